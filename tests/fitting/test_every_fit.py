"""One battery of checks, which the result of every fitting function must pass."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose

import pyaft
from pyaft import Crisk, DataWarning, Surv
from pyaft.fitting import job

ESTIMATES = ["coxph", "aftsrr", "ahaz", "crr"]
PATHS = ["glmnet", "penAFT", "penWLS", "ahazpen"]
TUNED = ["cv_glmnet", "penAFT_cv", "penWLS_cv", "tune_ahazpen"]
every_fit = pytest.mark.parametrize("name", [*ESTIMATES, *PATHS, *TUNED])
every_estimate = pytest.mark.parametrize("name", ESTIMATES)
every_penalized = pytest.mark.parametrize("name", [*PATHS, *TUNED])

FRAME = pyaft.datasets.load("veteran").rename(index="P{}".format)
FRAME = FRAME.assign(cause=FRAME["status"] * np.where(np.arange(137) % 5, 1, 2), patient=np.arange(137) // 2)
TERMS, TIMES = "karno + age + celltype", [20, 60, 150]


def formula(name, terms=TERMS):
    return f"{'Crisk(time, cause)' if name == 'crr' else 'Surv(time, status)'} ~ {terms}"


def options(name):
    return {} if name in ESTIMATES else {"nlambda": 20} | ({"random_state": 0} if name in TUNED else {})


def make(name, terms=TERMS, data=FRAME, **more):
    return getattr(pyaft, name)(formula=formula(name, terms), data=data, **options(name) | more)


fitted = cache(make)


def at(name):
    """The arguments that choose one model."""
    return {"s": fitted(name).lambda_[-5]} if name in PATHS else {"s": "lambda.min"} if name in TUNED else {}


def failing(name, fit, new):
    values = fit.predict(new, type="incidence" if name == "crr" else "survival", times=TIMES, **at(name))
    return values if name == "crr" else 1 - values


def drawn_words(ax):
    return " ".join(text.get_text() for text in ax.figure.findobj(Text))


def test_the_battery_has_every_fitting_function():
    assert {name for name in pyaft.__all__ if job.plan(getattr(pyaft, name))} == {*ESTIMATES, *PATHS, *TUNED}


@every_fit
def test_sizes_class_and_printing(name):
    fit = fitted(name)
    assert (fit.nobs, fit.nvars) == (137, 5)
    assert fit.nevent == np.sum(FRAME["cause" if name == "crr" else "status"] == 1)
    assert getattr(pyaft, type(fit).__name__) is type(fit)
    assert isinstance(fit, pyaft.Fit)
    assert "<table" in fit._repr_html_()
    assert f"137 rows, {fit.nevent} events" in repr(fit)
    assert f"137 rows, {fit.nevent} events" in fit._repr_html_()


@every_fit
def test_the_matrix_form_by_name_is_the_same_fit(name):
    y = Crisk(FRAME["time"], FRAME["cause"]) if name == "crr" else Surv(FRAME["time"], FRAME["status"])
    fit = getattr(pyaft, name)(X=FRAME[["karno", "age", "celltype"]], y=y, **options(name))
    assert_allclose(fit.coef(**at(name)), fitted(name).coef(**at(name)))


@every_fit
def test_the_link_is_x_times_the_coefficients(name):
    fit, x = fitted(name), pd.get_dummies(FRAME[["karno", "age", "celltype"]], drop_first=True).to_numpy(float)
    link = fit.predict(FRAME, **at(name))
    assert link.index.equals(FRAME.index)
    assert_allclose(link, x @ fit.coef(**at(name)))
    assert_allclose(fit.predict(type="coef", **at(name)), fit.coef(**at(name)))
    table = fit.summary(**at(name))
    assert_allclose(table["coef"], fit.coef(**at(name))[table.index])


@every_fit
def test_a_higher_risk_fails_earlier(name):
    fit = fitted(name)
    risk = fit.predict(FRAME, type="risk", **at(name))
    assert pyaft.Cindex(risk, Surv(FRAME["time"], FRAME["status"])) > 0.65
    chances = failing(name, fit, FRAME).to_numpy()[np.argsort(risk.to_numpy())]
    assert (np.diff(chances, axis=0) > -1e-12).all()
    assert (np.diff(chances, axis=1) >= 0).all()
    assert 0 <= chances.min() < 0.3 < 0.7 < chances.max() <= 1


@every_fit
def test_curves_agree_with_predictions_and_rows_stand_alone(name):
    fit, new = fitted(name), FRAME[:5].assign(karno=[50, np.nan, 70, 30, 90])
    curves, chances = fit.survfit(new, **at(name)), failing(name, fit, new)
    assert_allclose(curves.at(TIMES), chances if name == "crr" else 1 - chances)
    assert_allclose(curves.median(), fit.predict(new, type="median", **at(name)))
    assert chances.isna().all(axis=1).tolist() == [False, True, False, False, False]
    assert_allclose(failing(name, fit, new[3:4]), chances[3:4])


@every_fit
def test_a_saved_fit_is_the_same(name):
    fit, loaded = fitted(name), pickle.loads(pickle.dumps(fitted(name)))
    assert repr(loaded) == repr(fit)
    pd.testing.assert_frame_equal(failing(name, loaded, FRAME), failing(name, fit, FRAME))


@every_fit
def test_plots(name):
    fit = fitted(name)
    assert fit.plot().lines
    assert "karno" in drawn_words(fit.plot_coefficients(**at(name)))
    assert "karno" in drawn_words(fit.plot_nomogram(100, **at(name)))
    assert "optimistic" in drawn_words(fit.plot_risk_groups(FRAME, **at(name)))


@every_fit
def test_validation_takes_the_fit_and_its_function(name):
    grid = {"lambda_": at(name)["s"]} if name in PATHS else {}
    scores = pyaft.validate(fitted(name), data=FRAME[::2], **at(name)).scores
    nested = pyaft.validate(formula(name), FRAME, getattr(pyaft, name), 3, random_state=0, **at(name), **grid).scores
    assert 0.6 < nested.loc["concordance", "estimate"] < scores.loc["concordance", "estimate"] + 0.05


@every_fit
def test_bad_requests_are_refused_alike(name):
    fit = fitted(name)
    with pytest.raises(ValueError, match="Did you mean 'median'"):
        fit.predict(FRAME, type="medain", **at(name))
    with pytest.raises(TypeError, match="needs times="):
        fit.predict(FRAME, type="incidence" if name == "crr" else "survival", **at(name))
    with pytest.warns(DataWarning, match="makes no use of newx"):
        fit.predict(FRAME, type="coef", **at(name))
    with pytest.raises(TypeError, match="Here it is called data"):
        make(name, df=FRAME)


@every_penalized
def test_ridge_and_lasso_by_name(name):
    for penalty, alpha in (
        ({"penalty": "ridge"}, 0),
        ({"penalty": "lasso"}, 1),
        ({"penalty": "lasso", "alpha": 0.5}, 0.5),
    ):
        assert_allclose(make(name, **penalty).beta.toarray(), make(name, alpha=alpha).beta.toarray())
    for alpha in (0.5, 1):
        with pytest.raises(ValueError, match='"ridge" means alpha=0'):
            make(name, penalty="ridge", alpha=alpha)


@every_estimate
def test_the_wald_test_follows_from_the_variance(name):
    fit = fitted(name)
    assert fit.tests.columns.tolist() == ["statistic", "df", "p"]
    assert_allclose(fit.tests.loc["wald"][:2], [fit.coef() @ np.linalg.solve(fit.vcov(), fit.coef()), 5])
    assert_allclose(list(fit.waldtest.values()), fit.tests.loc["wald"])


@every_estimate
@pytest.mark.parametrize("how", ["cluster", "id", "term"])
def test_copies_of_a_subject_add_no_information(name, how):
    exact = {"ties": "breslow"} if name == "coxph" else {}
    alone = make(name, data=FRAME.assign(patient=range(137)), cluster="patient", **exact)
    twice = pd.concat([FRAME.assign(patient=range(137))] * 2, ignore_index=True)
    terms, grouped = (f"{TERMS} + cluster(patient)", {}) if how == "term" else (TERMS, {how: "patient"})
    fit = make(name, terms, twice, **grouped, **exact)
    assert (fit.robust, fit.clusters) == (True, 137)
    assert_allclose(fit.summary()["se"], alone.summary()["se"], rtol=0.05 if name == "aftsrr" else 1e-6)


@every_estimate
def test_a_collinear_column_is_left_out(name):
    frame = FRAME.eval("total = karno + age")
    with pytest.warns(DataWarning, match=r"Left out \(NaN\), as collinear with earlier columns.*'total'"):
        fit = make(name, "karno + age + total + celltype", frame)
    assert fit.left_out == ["total"]
    assert fit.summary().loc["total"].isna().all()
    assert_allclose(fit.summary().drop("total"), fitted(name).summary(), rtol=1e-5)
    assert_allclose(fit.tests, fitted(name).tests, rtol=1e-5)
    assert_allclose(failing(name, fit, frame), failing(name, fitted(name), frame), atol=1e-6)


def test_a_clustered_additive_screen_is_one_fit_for_each_term():
    table = make("ahaz", univariate=True, cluster="patient").summary().drop(columns="q")
    alone = [make("ahaz", term, cluster="patient").summary() for term in TERMS.split("+")]
    assert_allclose(table, pd.concat(alone))
