"""Case weights and strata in the Gehan model: its kernels, its fits, its cross-validation and its curves."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from sksurv.nonparametric import kaplan_meier_estimator

import pyaft
from pyaft import Surv
from pyaft.aft.gehan import Gehan
from pyaft.data.response.outcome import Outcome
from pyaft.estimators import GehanAFT
from pyaft.kernels.gehan.loss import GehanLoss
from pyaft.kernels.gehan.weighted import WeightedGehanLoss
from tests import definitions
from tests.support import assert_same_path, random_study, short_grid

seeds = pytest.mark.parametrize("seed", range(30))
X, Y = random_study(3, 60, 5, ties=True)
LOG = np.log(Y.time)
COUNTS, STRATA = np.random.default_rng(3).integers([[4], [3]], size=(2, 60))
REPEATED = np.repeat(np.arange(60), COUNTS)
GIVEN = {"weights": COUNTS, "strata": STRATA}


def weighted_residuals(seed, most=12):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, most)
    status, weights = 1.0 * (np.arange(n) < rng.integers(n + 1)), np.exp(rng.normal(0, 1.5, n))
    strata = np.unique(rng.integers(rng.integers(1, 4), size=n), return_inverse=True)[1]
    loss = WeightedGehanLoss(int(status.sum()), weights, strata)
    return rng, np.round(rng.standard_normal(n), rng.integers(3)), (status, weights, strata), loss


def test_by_hand():
    # Events at 0 and 1 and a censored row at 3, of weights 1, 2 and 1: the pairs give 2 + 3 + 4, over 4².
    weights, residuals = np.array([1.0, 2, 1]), np.array([0.0, 1, 3])
    loss = WeightedGehanLoss(2, weights, np.zeros(3, int))
    assert loss(residuals) == pytest.approx(9 / 16)
    assert_allclose(loss.subgradient(residuals), np.array([-3, 0, 3]) / 16)
    # With c = 0.1, a row moves by c times the weight that pulls it.
    assert_allclose(loss.proximal(residuals * weights**0.5, 1.6) / weights**0.5, [0.3, 1, 2.7])
    # With the first row in a stratum of its own, one pair is left: 4 over 4 × 3.
    assert WeightedGehanLoss(2, weights, np.array([1, 0, 0]))(residuals) == pytest.approx(4 / 12)


@seeds
def test_value_and_subgradient(seed):
    _, residuals, rows, loss = weighted_residuals(seed, 60)
    pulls = definitions.gehan_pairs(*rows) * (residuals > residuals[:, None])
    assert loss(residuals) == pytest.approx(definitions.gehan_loss(residuals, *rows), abs=1e-14)
    assert_allclose(loss.subgradient(residuals), pulls.sum(axis=0) - pulls.sum(axis=1), atol=1e-14)


@seeds
def test_prox(seed):
    rng, residuals, rows, loss = weighted_residuals(seed)
    n, step, roots = len(residuals), 10 ** rng.uniform(-1, 2), np.sqrt(rows[1])
    pairs = definitions.gehan_pairs(*rows) * (1 - np.eye(n))
    i, j = np.nonzero(pairs)
    point, pulls = residuals * roots, (np.eye(n)[j] - np.eye(n)[i]) / roots
    forces = optimize.lsq_linear(pulls.T, point, (0, step * pairs[i, j]), "bvls", tol=1e-15).x if len(i) else i
    assert_allclose(loss.proximal(point, step), point - forces @ pulls, atol=1e-9)


@seeds
def test_prox_is_that_of_repeated_rows(seed):
    rng = np.random.default_rng(seed)
    counts, residuals, step = rng.integers(1, 9, 200), np.round(rng.standard_normal(200), 2), 10 ** rng.uniform(0, 4)
    weighted = WeightedGehanLoss(120, 1.0 * counts, np.zeros(200, int)).proximal(residuals * counts**0.5, step)
    repeated = GehanLoss(counts.sum(), counts[:120].sum()).proximal(np.repeat(residuals, counts), step)
    assert_allclose(np.repeat(weighted / counts**0.5, counts), repeated, atol=1e-11)


@pytest.mark.parametrize("strata", [1, 4])
def test_hessian_is_that_of_the_pairs_within_bins(strata):
    rng = np.random.default_rng(strata)
    y = pyaft.stratifySurv(Surv(np.exp(rng.random(640)), rng.random(640) < 0.6), rng.integers(strata, size=640))
    model = Gehan(Outcome(y, rng.uniform(0.2, 3, 640), np.zeros(640)))
    edges = np.quantile(model.centred_y, np.linspace(0, 1, 65))
    bins = np.searchsorted(edges[1:-1], model.centred_y)
    pairs = definitions.gehan_pairs(model.status, model.weights, model.strata) * (bins[:, None] == bins)
    pairs = (pairs + pairs.T) / np.diff(edges)[bins]
    hessian = model.loss().hessian_times(np.zeros(640), np.eye(640))
    assert_allclose(hessian, np.diag(pairs.sum(axis=1)) - pairs, atol=1e-15)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_matrix])
def test_the_linear_program_agrees(form):
    weights, lam = np.random.default_rng(0).uniform(0.2, 3, 60), 0.03
    pairs = definitions.gehan_pairs(Y.status, weights, STRATA)
    i, j = np.nonzero(pairs)
    scale = np.sqrt(np.cov(X.T, aweights=weights, ddof=0).diagonal() * 60 / 59)
    dx, dy = X[j] - X[i], LOG[j] - LOG[i]
    costs = np.r_[lam * scale, lam * scale, pairs[i, j]]
    exact = optimize.linprog(costs, sparse.hstack([-dx, dx, -sparse.eye(len(i))]), -dy)
    fit = pyaft.penAFT(form(X), LOG, Y.status, lambda_=lam, weights=weights, strata=STRATA, tol=1e-6)
    coef = fit.coef(lam).to_numpy()
    assert_allclose(fit.X_sd, scale)
    assert pairs[i, j] @ np.maximum(dy - dx @ coef, 0) + lam * scale @ np.abs(coef) == pytest.approx(exact.fun, 2e-6)


def test_largest_lambda():
    fit = pyaft.penAFT(X, Y, nlambda=2, **GIVEN)
    pairs, x = definitions.gehan_pairs(Y.status, COUNTS, STRATA), X / fit.X_sd
    differences = x[:, None] - x
    untied = np.einsum("ij,ijk", pairs * (LOG[:, None] < LOG), differences)
    tied = np.einsum("ij,ijk", pairs * (LOG[:, None] == LOG), np.abs(differences))
    assert fit.lambda_[0] == pytest.approx(np.max(np.abs(untied) + tied) + 1e-4, 1e-12)
    assert fit.df[0] == 0


@pytest.mark.parametrize("alpha", [0, 0.5])
def test_a_weight_is_a_repeated_row(alpha):
    options = {"alpha": alpha, "standardize": False, "nlambda": 6, "tol": 1e-9}
    weighted = pyaft.penAFT(X, Y, **GIVEN, **options)
    repeated = pyaft.penAFT(X[REPEATED], Y[REPEATED], strata=STRATA[REPEATED], **options)
    assert_allclose(weighted.lambda_, repeated.lambda_)
    assert_same_path(weighted, repeated)


@pytest.mark.parametrize("size", [1e-200, 3, 1e200])
def test_zero_weights_drop_out_and_only_ratios_count(size):
    kept = COUNTS > 0
    fit, subset = pyaft.penAFT(X, Y, weights=size * kept), pyaft.penAFT(X[kept], Y[kept])
    assert_allclose(fit.lambda_, subset.lambda_)
    assert_same_path(fit, subset, 1e-3)


def test_a_stratum_may_have_its_own_unit_of_time():
    options = {"strata": STRATA, "alpha": 0.5, "lambda_": [0.1, 0.01], "tol": 1e-9}
    assert_same_path(pyaft.penAFT(X, Surv(Y.time * 30**STRATA, Y.status), **options), pyaft.penAFT(X, Y, **options))


def test_each_stratum_has_its_own_weighted_curve():
    frame = pd.DataFrame(X).add_prefix("x").assign(time=Y.time, status=Y.status, w=COUNTS, centre=STRATA)
    fit = pyaft.penAFT("Surv(time, status) ~ . + strata(centre)", frame, weights="w", lambda_=0.02, alpha=0.5)
    assert_same_path(fit, pyaft.penAFT(X, Y, lambda_=0.02, alpha=0.5, **GIVEN), 1e-3)
    link = fit.predict(frame, 0.02).to_numpy()
    for stratum in range(3):
        rows = REPEATED[STRATA[REPEATED] == stratum]
        steps, levels = kaplan_meier_estimator(Y.status[rows] == 1, (Y.time * np.exp(-link))[rows])
        clear = np.diff(steps, append=np.inf) > 1e-8
        curve = fit.survfit(frame.iloc[rows[:1]], 0.02).at(steps[clear] * np.exp(link[rows[0]]) * (1 + 1e-10))
        assert_allclose(curve.to_numpy()[0], levels[clear], atol=1e-12)


@short_grid
def test_cross_validation():
    foldid, options = np.arange(60) % 3, {"lambda_": [0.2, 0.05, 0.02], "alpha": 0.5, "tol": 1e-10}
    cv, residuals = pyaft.penAFT_cv(X, Y, foldid=foldid, **GIVEN, **options), np.empty((60, 3))
    for fold, held in enumerate(foldid == np.arange(3)[:, None]):
        fit = pyaft.penAFT(X[~held], Y[~held], weights=COUNTS[~held], strata=STRATA[~held], **options)
        residuals[held] = LOG[held, None] - pyaft.penAFT_predict(fit, X[held])
        within = [definitions.gehan_loss(e, Y.status[held], COUNTS[held], STRATA[held]) for e in residuals[held].T]
        assert_allclose(cv.cv_err_obj[fold], within, rtol=1e-4)
    pooled = [definitions.gehan_loss(e, Y.status, COUNTS, STRATA) for e in residuals.T]
    assert_allclose(cv.cv_err_linPred, pooled, rtol=1e-4)
    rows = REPEATED[STRATA[REPEATED] == 1]
    steps, levels = kaplan_meier_estimator(Y.status[rows] == 1, np.exp(residuals[rows, 1]))
    curve = cv.survfit(cv.full_fit.X_mean[None], 0.05, newstrata=[1])
    assert_allclose(curve.at(np.sqrt(steps[1:] * steps[:-1]))[0], levels[:-1], atol=1e-12)


@short_grid
@pytest.mark.parametrize("foldid", [np.arange(60), np.where(COUNTS == 0, 3, np.arange(60) % 3)])
def test_folds_without_weight_count_for_nothing(foldid):
    kept, options = COUNTS > 0, {"nlambda": 5, "lambda_ratio_min": 0.2, "alpha": 0.5, "tol": 1e-9}
    cv = pyaft.penAFT_cv(X, Y, foldid=foldid, **GIVEN, **options)
    subset = pyaft.penAFT_cv(
        X[kept], Y[kept], foldid=foldid[kept], weights=COUNTS[kept], strata=STRATA[kept], **options
    )
    assert_allclose(cv.cv_err_linPred, subset.cv_err_linPred, rtol=1e-4)
    assert_allclose(cv.within.error, subset.within.error, rtol=1e-3)


def test_an_infinite_estimate_is_judged_within_strata():
    # In each stratum the events share a value, though not the same one, and no censored row has less.
    column = STRATA + (Y.status == 0) * (np.arange(60) % 2)
    x, options = np.column_stack([column, X]), {"unpenalized": [0], "lambda_": 0.05}
    with pytest.warns(pyaft.DataWarning, match="no finite estimate for 0"):
        assert pyaft.penAFT(x, Y, strata=STRATA, **options).infinite == [0]
    assert not pyaft.penAFT(x, Y, **options).infinite


def test_the_estimator_and_the_metric_take_weights():
    estimator = GehanAFT(0.05).fit(X, Y, sample_weight=COUNTS)
    assert_allclose(estimator.coef_, pyaft.penAFT(X, Y, lambda_=0.05, weights=COUNTS).coef(0.05))
    loss = pyaft.metrics.gehan_loss(X[:, 0], pyaft.stratifySurv(Y, STRATA), COUNTS)
    assert loss == pytest.approx(definitions.gehan_loss(LOG - X[:, 0], Y.status, COUNTS, STRATA))
    with pytest.raises(ValueError, match="No row has a positive weight"):
        pyaft.metrics.gehan_loss(X[:, 0], Y, np.zeros(60))


@pytest.mark.parametrize("function", [pyaft.penWLS, pyaft.penWLS_cv])
def test_least_squares_refuses_both(function):
    with pytest.raises(ValueError, match="no case weights"):
        function(X, Y, weights=COUNTS)
    with pytest.raises(ValueError, match="no strata"):
        function(X, Y, strata=STRATA)
    with pytest.raises(ValueError, match="no strata"):
        function(X, pyaft.stratifySurv(Y, STRATA))
