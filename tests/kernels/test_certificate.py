"""A fit that says it converged is near its optimum, and an estimate that is infinite is named."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pyaft
from pyaft import Surv
from pyaft.cox.model import Cox
from tests import definitions
from tests.support import ADDITIVE, COX, GEHAN, every_model, hazard_models, random_study, short_grid

RNG = np.random.default_rng(0)
X, YEAR = RNG.standard_normal((200, 4)), RNG.integers(1995, 2016, 200).astype(float)
TREND = (YEAR - 2005) / 6
Y = Surv(RNG.exponential(np.exp(0.6 * X[:, 1] - X[:, 0] + 0.5 * TREND**3 - TREND)), RNG.random(200) < 0.7)
RAW, CENTRED = (np.column_stack([X, year, year**2, year**3]) for year in (YEAR, TREND))
FRAME = pd.DataFrame(X).add_prefix("x").assign(time=Y.time, status=Y.status)
SPARED = (Y.status == 0) & (np.arange(200) % 3 == 0)
ALL = "Surv(time, status) ~ ."


def assert_same_model(got, x, want, other, s):
    """The two fits' predictors differ only by a constant."""
    difference, spread = got.predict(x, s) - want.predict(other, s), want.predict(other, s).std()
    assert got.converged.all()
    assert difference.std() < 0.01 * spread


@every_model
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize("standardize", [True, False])
def test_unpenalized_powers_of_the_year(model, form, standardize):
    options = {"lambda_": 0.05, "unpenalized": [4, 5, 6], "standardize": standardize}
    got, want = model.fit(form(RAW), Y, **options), model.fit(CENTRED, Y, tol=1e-7, **options)
    assert_same_model(got, RAW, want, CENTRED, 0.05)
    assert_allclose(got.predict(RAW, 0.05, "median"), want.predict(CENTRED, 0.05, "median"), rtol=0.2)
    assert_same_model(pickle.loads(pickle.dumps(got)), RAW, want, CENTRED, 0.05)
    assert_allclose(got.coef(0.05, exact=True), got.coef(0.05))


@pytest.mark.parametrize("lam", [0, 0.05])
def test_the_gehan_objective_is_the_linear_programs(lam):
    rows = np.arange(70)
    fit = GEHAN.fit(RAW[rows], Y[rows], lambda_=lam, unpenalized=[4, 5, 6] if lam else None)
    factors, log_time = np.append(X[rows].std(axis=0, ddof=1), np.zeros(3)), np.log(Y.time[rows])
    loss = definitions.gehan_loss(log_time - fit.predict(RAW[rows], lam), Y.status[rows])
    optimum = definitions.gehan_lasso_optimum(CENTRED[rows], log_time, Y.status[rows], lam, factors)
    assert loss + lam * factors @ np.abs(fit.coef(lam)) == pytest.approx(optimum, rel=1e-4)


@every_model
@pytest.mark.parametrize("lambdas", [0, [0.1, 0]])
def test_powers_of_the_year_without_a_penalty(model, lambdas):
    assert_same_model(model.fit(RAW, Y, lambda_=lambdas), RAW, model.fit(CENTRED, Y, lambda_=0), CENTRED, 0)


def test_powers_of_the_year_beside_a_limit():
    options = {"lambda_": 0, "upper_limits": [0.5, *[np.inf] * 6]}
    got = COX.fit(RAW, Y, **options)
    assert got.coef(0)[0] == pytest.approx(0.5)
    assert_same_model(got, RAW, COX.fit(CENTRED, Y, **options), CENTRED, 0)


@pytest.mark.parametrize("lambdas", [1e-13, [0.1, 1e-13, 1e-14]])
def test_gehan_at_a_vanishing_lambda_is_the_unpenalized_fit(lambdas):
    got, want = GEHAN.fit(RAW, Y, lambda_=lambdas), GEHAN.fit(CENTRED, Y, lambda_=[1e-13], unpenalized=range(7))
    assert_same_model(got, RAW, want, CENTRED, 1e-13)


@hazard_models
def test_a_smooth_loss_at_a_vanishing_lambda_is_right_though_rounding_forbids_its_certificate(model):
    with pytest.warns(pyaft.ConvergenceWarning, match="1 of 1 λ values did not converge"):
        got = model.fit(RAW, Y, lambda_=1e-13)
    want = model.fit(CENTRED, Y, lambda_=0).predict(CENTRED, 0)
    assert (got.predict(RAW, 1e-13) - want).std() < 0.02 * want.std()


def test_relaxed_fits_of_nearly_collinear_columns():
    fit = COX.fit(RAW, Y, lambda_=0.01, alpha=0.1, relax=True)
    assert fit.df[0] == 7
    assert_same_model(fit.relaxed, RAW, COX.fit(CENTRED, Y, lambda_=[0.01], unpenalized=range(7)), CENTRED, 0.01)


@every_model
@pytest.mark.parametrize("scales", [[1e5, 1e-4, 1, 1], [1e-6, 1e-6, 1e3, 1]])
def test_columns_of_very_different_scales(model, scales):
    want = model.fit(X, Y, lambda_=0, tol=1e-6)
    assert_same_model(model.fit(X * scales, Y, lambda_=0, standardize=False), X * scales, want, X, 0)
    free = model.fit(X * scales, Y, lambda_=1e9, standardize=False, unpenalized=[0, 1])
    assert_same_model(free, X * scales, model.fit(X, Y, lambda_=1e9, unpenalized=[0, 1], tol=1e-6), X, 1e9)


@every_model
def test_a_narrow_column_is_not_lost_beside_a_wide_one(model):
    scales, lam = np.array([1e4, 1e-3, 1, 1]), 1e-5
    got = model.fit(X * scales, Y, lambda_=lam, standardize=False)
    factors = {"gehan": "weight_set", "cox": "penalty_factor", "additive": "penalty_wgt"}[model.name]
    same = lam * np.mean(1 / scales) if model is COX else lam  # glmnet rescales its factors
    weights = {"w": 1 / scales} if model is GEHAN else 1 / scales
    want = model.fit(X, Y, lambda_=same, standardize=False, tol=1e-7, **{factors: weights})
    assert got.converged.all()
    assert_allclose(got.coef(lam) * scales, want.coef(same), atol=0.01 * np.abs(want.coef(same)).max())


@every_model
def test_duplicate_unpenalized_columns_share_their_coefficient(model):
    twice = model.fit(X[:, [0, 0, 1, 2]], Y, lambda_=0.05, unpenalized=[0, 1], tol=1e-6).coef(0.05)
    once = model.fit(X[:, [0, 1, 2, 2]], Y, lambda_=0.05, unpenalized=[0], tol=1e-6).coef(0.05)
    assert twice[0] == pytest.approx(twice[1])
    assert twice[0] + twice[1] == pytest.approx(once[0], rel=0.03)


@pytest.mark.parametrize("function", [pyaft.glmnet, pyaft.penAFT, pyaft.penWLS])
@pytest.mark.parametrize("how", [{"unpenalized": ["spared", "x2"], "nlambda": 5}, {"lambda_": [0.1, 0]}])
def test_a_level_without_events_is_named(function, how):
    with pytest.warns(pyaft.DataWarning, match="^There is no finite estimate for 'spared'( at λ = 0)?: ") as caught:
        fit = function(ALL, data=FRAME.assign(spared=1.0 * SPARED), **how)
    assert len(caught) == 1
    assert fit.infinite == ["spared"]
    assert "No finite estimate for 'spared'" in repr(fit)
    assert "No finite estimate for 'spared'" in fit.summary(fit.lambda_[-1]).caption
    assert ("No finite" in fit.summary(fit.lambda_[0]).caption) == ("unpenalized" in how)


@pytest.mark.parametrize("function", [pyaft.glmnet, pyaft.penAFT])
def test_a_reference_level_without_events_takes_its_factor_along(function):
    frame = FRAME.assign(site=np.where(SPARED, "a", np.resize(["b", "c"], 200)), year=YEAR)
    with pytest.warns(pyaft.DataWarning, match=r"for 'site\[T.b\]', 'site\[T.c\]':"):
        function(ALL + " + I(year^2)", data=frame, unpenalized=["site", "x0", "year", "I(year^2)"], nlambda=3)


def test_separation_by_a_mix_of_columns():
    early = 1.0 * (Y.time < np.median(Y.time))
    with pytest.warns(pyaft.DataWarning, match="no finite estimate for 'a', 'b':"):
        pyaft.glmnet(ALL, data=FRAME.assign(a=early + TREND, b=TREND), lambda_=0)


def test_finite_estimates_draw_no_warning():
    lone = SPARED.copy()
    lone[np.argmax(Y.time * Y.status * (Y.time < np.quantile(Y.time, 0.8)))] = True  # one event
    for model in (COX, GEHAN, ADDITIVE):
        assert not model.fit(np.column_stack([X, lone]), Y, lambda_=0).infinite
    assert not ADDITIVE.fit(np.column_stack([X, SPARED]), Y, lambda_=0).infinite
    assert COX.fit(np.column_stack([X, SPARED]), Y, lambda_=0, lower_limits=-3).coef(0)[4] == pytest.approx(-3)
    strong = Surv(np.random.default_rng(1).exponential(np.exp(-12 * X[:, 0])))
    assert COX.fit(X, strong, lambda_=0).coef(0)[0] == pytest.approx(12, rel=0.2)
    both_ways = np.where(SPARED, np.resize([1, -1], 200), 0)  # the censored rows hold it from both sides
    assert not GEHAN.fit(np.column_stack([X, both_ways]), Y, lambda_=0).infinite


@short_grid
def test_an_estimate_that_is_infinite_in_one_fold():
    lone = SPARED.copy()
    lone[np.argmax(Y.time * Y.status * (Y.time < np.median(Y.time)))] = True
    with pytest.warns(pyaft.DataWarning, match="In 1 of the 4 folds there is no finite estimate for 'rare'"):
        pyaft.cv_glmnet(ALL, data=FRAME.assign(rare=1.0 * lone), unpenalized="rare", foldid=np.arange(200) % 4)


def test_relaxed_fits_without_an_optimum_are_flagged():
    x = np.random.default_rng(2).standard_normal((40, 100))
    with pytest.warns(pyaft.ConvergenceWarning, match=r"of the 12 relaxed fits have no finite optimum") as caught:
        fit = pyaft.glmnet(x, Y[:40], relax=True, nlambda=12, lambda_min_ratio=0.05)
    flagged = ~fit.relaxed.converged
    assert len(caught) == 1
    assert 0 < flagged.sum() < len(flagged) - 1
    assert fit.converged.all()
    assert (np.abs(fit.relaxed.coef().to_numpy()).max(axis=0)[~flagged] < 20).all()
    assert "No finite estimate" in fit.summary(fit.lambda_[flagged][0], gamma=0.5).caption
    assert "No finite estimate" not in fit.summary(fit.lambda_[flagged][0], gamma=1).caption


def test_a_relaxed_fit_is_given_up_only_once_it_orders_every_event(monkeypatch):
    x, y = random_study(3, 40, 80)
    with pytest.warns(pyaft.ConvergenceWarning, match="no finite optimum"):
        quick = pyaft.glmnet(x, y, relax=True, nlambda=15).relaxed
    monkeypatch.setattr(Cox, "separating_loss", lambda self, columns: -np.inf)
    with pytest.warns(pyaft.ConvergenceWarning, match="no finite optimum"):
        patient = pyaft.glmnet(x, y, relax=True, nlambda=15).relaxed
    assert list(quick.converged) == list(patient.converged)
    assert not quick.converged.all()
    assert quick.npasses < 0.75 * patient.npasses
    for eta in (x @ quick.coef().to_numpy()[:, ~quick.converged]).T:
        assert all(eta[i] == eta[y.time >= y.time[i]].max() for i in np.flatnonzero(y.status))
