"""The scikit-learn estimators: their seeds, their checks of features, and scikit-survival's curves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import as_integrated_brier_score_scorer, integrated_brier_score
from sksurv.util import Surv

import pyaft
from pyaft.estimators import AdditiveHazards, CoxPH, GehanAFT

VETERAN = pyaft.datasets.load("veteran")
X, Y = VETERAN[["karno", "age", "diagtime"]], Surv.from_arrays(VETERAN["status"] == 1, VETERAN["time"])
TIMES = [20.5, 60, 150.5]
every_estimator = pytest.mark.parametrize("estimator", [GehanAFT, CoxPH, AdditiveHazards])


def test_the_seed_reaches_a_stochastic_solver_at_a_fixed_lambda():
    options = {"solver": "svrg-mb"}
    want = pyaft.glmnet(X, Y, lambda_=0.01, random_state=3, **options).coef(0.01)
    assert_array_equal(CoxPH(0.01, random_state=3, options=options).fit(X, Y).coef_, want)
    assert_array_equal(CoxPH(0.01, options=options | {"random_state": 3}).fit(X, Y).coef_, want)
    assert not np.array_equal(CoxPH(0.01, random_state=4, options=options).fit(X, Y).coef_, want)


@every_estimator
def test_settings_of_cross_validation_at_a_fixed_lambda(estimator):
    want = estimator(0.01).fit(X, Y).coef_
    assert_array_equal(clone(estimator(0.01, random_state=1)).fit(X, Y).coef_, want)
    with pytest.warns(pyaft.DataWarning, match="A fixed lambda_ makes no use of nfolds=3 or rule='1se'"):
        assert_array_equal(estimator(0.01, nfolds=3, rule="1se").fit(X, Y).coef_, want)


@pytest.mark.parametrize("method", ["predict_survival_function", "predict_cumulative_hazard_function"])
def test_cox_curves_are_scikit_survivals(method):
    ours, theirs = CoxPH(0, tol=1e-8).fit(X, Y), CoxPHSurvivalAnalysis(tol=1e-14).fit(X, Y)
    assert_array_equal(ours.unique_times_, theirs.unique_times_)
    assert_allclose(getattr(ours, method)(X, True), getattr(theirs, method)(X, True), rtol=1e-5)
    for got, want in zip(getattr(ours, method)(X[:3]), getattr(theirs, method)(X[:3]), strict=True):
        assert got.domain == want.domain
        assert_array_equal(got.x, want.x)
        assert_allclose(got.a * got.y + got.b, want.a * want.y + want.b, rtol=1e-5)
        assert_allclose(got(TIMES), want(TIMES), rtol=1e-5)


@every_estimator
@pytest.mark.parametrize("lambda_", [0.01, None])
def test_functions_of_time_are_survfits(estimator, lambda_):
    fit = estimator(lambda_, random_state=0).fit(X, Y)
    want, functions = fit.survfit(X[:4]).at(TIMES), fit.predict_survival_function(X[:4])
    assert_allclose([function(TIMES) for function in functions], want)
    assert_allclose([np.exp(-hazard(TIMES)) for hazard in fit.predict_cumulative_hazard_function(X[:4])], want)
    assert_allclose([function(function.x) for function in functions], fit.predict_survival_function(X[:4], True))
    assert isinstance(functions[0](0), float)
    assert functions[0](0) == 1
    with pytest.raises(ValueError, match=r"x must be within \[0; 999\]"):
        functions[0](1000)


@every_estimator
def test_a_pipeline_under_the_brier_scorer(estimator):
    pipeline = make_pipeline(StandardScaler(), estimator(0.01))
    scorer = as_integrated_brier_score_scorer(pipeline, TIMES).fit(X, Y)
    want = integrated_brier_score(Y, Y, estimator(0.01).fit(X, Y).survfit(X).at(TIMES), TIMES)
    assert scorer.score(X, Y) == pytest.approx(-want, rel=1e-3)
    grid = {"estimator__lambda_": [1e3, 0.01]}
    search = GridSearchCV(as_integrated_brier_score_scorer(estimator(), TIMES), grid, cv=[(np.r_[:137], np.r_[:137])])
    assert search.fit(X, Y).best_params_ == {"estimator__lambda_": 0.01}


@every_estimator
@pytest.mark.parametrize("method", ["predict", "survfit", "predict_survival_function"])
def test_features_are_checked(estimator, method):
    with pytest.raises(NotFittedError):
        getattr(estimator(0.01), method)(X)
    named, unnamed = (getattr(estimator(0.01).fit(x, Y), method) for x in (X, X.to_numpy()))
    with pytest.raises(ValueError, match="Feature names seen at fit time, yet now missing:\n- age"):
        named(X.rename(columns={"age": "Age"}))
    with pytest.raises(ValueError, match=f"X has 2 features, but {estimator.__name__} is expecting 3"):
        unnamed(X.to_numpy()[:, :2])
    with pytest.warns(UserWarning, match="X does not have valid feature names"):
        named(X.to_numpy())
    with pytest.warns(UserWarning, match="X has feature names, but"):
        unnamed(X)


@every_estimator
def test_rows_are_paired_by_position(estimator):
    ids, weights = pd.Index([f"p{k}" for k in range(137)]), 1.0 + np.arange(137) % 3
    x, y, want = X.set_axis(ids), VETERAN[["time", "status"]].set_axis(ids[::-1]), estimator(0.01).fit(X, Y, weights)
    with pytest.warns(pyaft.DataWarning, match="same row labels in different orders, and were paired by position"):
        fit = estimator(0.01).fit(x, y, pd.Series(weights, ids[::-1]))
    assert_array_equal(fit.coef_, want.coef_)
    with pytest.warns(pyaft.DataWarning, match="X and y have the same row labels"):
        assert fit.score(x, y) == want.score(X, Y)


def test_a_frame_is_matched_by_name():
    fit = CoxPH(0.01, options={"weights": "w"}).fit(X.assign(w=2.0), Y)
    want = X @ fit.coef_
    assert_allclose(fit.predict(VETERAN.iloc[:, ::-1]), want)
    assert_allclose(fit.predict(X.iloc[5]), want[5])
    assert_allclose(fit.predict(X.iloc[5].to_dict()), want[5])


def test_the_additive_estimator_takes_the_stepwise_scad_by_name():
    scad, lasso = (AdditiveHazards(0.002, penalty=penalty).fit(X, Y).coef_ for penalty in ("sscad", None))
    assert_allclose(scad, pyaft.ahazpen(Y, X, penalty="sscad", lambda_=0.002).coef(0.002))
    assert not np.allclose(scad, lasso)


def test_what_a_control_or_sample_weight_displaces_is_reported():
    with pytest.warns(UserWarning, match="has its own alpha and groups"):
        AdditiveHazards(0.01, 0.1, options={"penalty": pyaft.lasso_control()}).fit(X, Y)
    with pytest.warns(UserWarning, match="sample_weight takes the place"):
        CoxPH(0.01, options={"weights": np.ones(137)}).fit(X, Y, np.ones(137))
