"""Odd shapes, ties, weights and scales: fits converge, and to the optimum, or are refused with a clear error."""

import os
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import pyaft
from pyaft import Surv
from tests import definitions

pytestmark = pytest.mark.usefixtures("small_working_sets")

KNOWN_SEEDS = 60  # on which every fit must converge. Among many more, a few may give up and say so
SEEDS = range(int(os.environ.get("PYAFT_SEEDS", KNOWN_SEEDS)))


def odd_problem(seed, counting=True):
    rng = np.random.default_rng(seed)

    def sometimes(chance=0.25):
        return rng.random() < chance

    n, p = rng.choice([1, 2, 3, 6, 15, 25, 40]), rng.choice([1, 2, 5, 20, 150])
    x = rng.standard_normal((n, p)) + sometimes() * 3 * rng.standard_normal((n, 1))
    time = np.exp(10 * np.tanh((x[:, 0] * rng.choice([0, 1, 5]) + rng.standard_normal(n)) / 10))
    if sometimes():
        x = np.round(x) * (rng.random((n, p)) < 0.4)
    if sometimes():
        x[:, -1] = rng.choice([0, 1]) * x[:, 0] + 0.1
    if sometimes(0.1):
        x[rng.integers(n), 0] = 1e5
    if sometimes():
        x = (x + sometimes() * 2000) * 10.0 ** rng.uniform(-3, 3, p)
    if sometimes(0.4):
        time = np.ceil(time.argsort().argsort() / rng.choice([2, 10, 100]) + 0.1)
    time = time * rng.choice([1, 1, 1e-4, 1e6])
    status = (rng.random(n) < rng.choice([0.15, 0.6, 1])).astype(float)
    y = (
        Surv(time * rng.random(n) * (rng.random(n) < 0.6), time, status)
        if counting and sometimes()
        else Surv(time, status)
    )
    y = pyaft.stratifySurv(y, rng.integers(3, size=n)) if counting and sometimes() else y
    groups = np.unique(rng.integers(1 + p // 3, size=p), return_inverse=True)[1] if sometimes() else None
    return SimpleNamespace(
        seed=seed,
        x=x,
        given=sparse.csr_matrix(x) if sometimes(0.15) else x,
        y=y,
        groups=groups,
        rng=rng,
        sometimes=sometimes,
        weights=rng.choice([0, 0.01, 1, 30], n) if sometimes() else np.ones(n),
        alpha=rng.choice([0, 0.05, 0.5, 0.9] if groups is not None else [0, 0.05, 0.5, 1, 1, 1]),
        factors=np.append(rng.choice([0, 0.2, 1, 1, 1, 1, 1, 5], p - 1), 1) if sometimes() else np.ones(p),
        standardize=not sometimes(),
        ratio=rng.choice([0.3, 0.05, 1e-3]),
    )


def attempt(case, function, *args, **options):
    """The fit, whose flags must match its warning; or None if the data have no events."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pyaft.ConvergenceWarning)
        warnings.filterwarnings("always", "There is no finite estimate")
        if not case.weights @ case.y.status:
            with pytest.raises(ValueError, match="no events"):
                function(*args, **options)
            return None
        fit = function(*args, nlambda=8, standardize=case.standardize, **options)
    assert len(caught) == (not fit.converged.all()) + bool(fit.infinite)
    assert fit.converged.all() or case.seed >= KNOWN_SEEDS
    assert np.isfinite(fit.coef().to_numpy()).all()
    curves = fit.predict(case.x, s=fit.lambda_[-1], type="survival", times=np.sort(case.y.time), **stratum_of(case))
    curves = curves[case.weights > 0]
    assert ((curves >= 0) & (curves <= 1)).all()
    assert (np.diff(curves) <= 1e-12).all()
    return fit


def stratum_of(case):
    return {} if case.y.strata is None else {"newstrata": np.array(case.y.strata.levels)[case.y.strata.codes]}


def assert_optimal(case, fit, loss_at, factors, ridge, lower=-np.inf, upper=np.inf):
    """The KKT conditions at every λ. Without groups, SciPy must also find no better model in the middle of the path."""
    scale = definitions.weighted_scale(case.x, case.weights) if case.standardize else 1
    lower, upper, alpha = lower * scale, upper * scale, case.alpha

    def scaled(beta):
        value, gradient = loss_at(beta / scale)
        return value, gradient / scale

    null, null_gradient = scaled(np.zeros(case.x.shape[1]))
    solutions = [*zip(fit.lambda_[fit.converged], fit.coef().to_numpy().T[fit.converged] * scale)]
    for lam, beta in solutions:
        violation = definitions.kkt_violation(
            beta, scaled(beta)[1], lam, alpha, factors, case.groups, lower, upper, ridge
        )
        assert violation <= 1e-3 * max(lam, 1e-4 * np.abs(null_gradient).max()) + 1e-13 * np.abs(case.x / scale).max()
    for lam, beta in solutions[3:4] if case.groups is None else ():
        l1, l2 = lam * alpha * factors, lam * (1 - alpha) * ridge
        other = definitions.by_quasi_newton(scaled, l1, l2, lower, upper)
        ours, theirs = (scaled(b)[0] + l1 @ np.abs(b) + l2 @ b**2 / 2 for b in (beta, other))
        assert ours <= theirs + 1e-3 * abs(null - theirs) + 1e-9 * abs(null) + 1e-14


def fit_cox(seed):
    case = odd_problem(seed)
    case.ties = str(case.rng.choice(["breslow", "efron"]))
    case.limits = (-0.1, 0.3) if case.sometimes() else (-np.inf, np.inf)
    return case, attempt(
        case,
        pyaft.glmnet,
        case.given,
        case.y,
        weights=case.weights,
        alpha=case.alpha,
        penalty_factor=case.factors,
        lambda_min_ratio=case.ratio,
        cox_ties=case.ties,
        lower_limits=case.limits[0],
        upper_limits=case.limits[1],
        groups=case.groups,
        penalty="EN" if case.groups is None else "SG",
    )


def fit_additive(seed):
    case = odd_problem(seed)
    penalty = pyaft.lasso_control(case.alpha) if case.groups is None else pyaft.sg_control(case.groups, case.alpha)
    options = {"weights": case.weights, "penalty": penalty, "penalty_wgt": case.factors, "lambda_minf": case.ratio}
    return case, attempt(case, pyaft.ahazpen, case.y, case.given, **options)


def fit_gehan(seed, plain=True):
    case = odd_problem(seed, counting=False)
    if plain:
        case.weights[:] = 1
    else:
        size = len(case.y)
        case.weights = case.rng.choice([0, 0.01, 1, 30], size) if case.sometimes(0.7) else np.ones(size)
        if case.sometimes(0.6):
            case.y = pyaft.stratifySurv(case.y, case.rng.integers(case.rng.choice([2, 3, 10]), size=size))
    options = {
        "weights": case.weights,
        "strata": stratum_of(case).get("newstrata"),
        "alpha": case.alpha,
        "weight_set": {"w": case.factors},
        "groups": case.groups,
        "penalty": "EN" if case.groups is None else "SG",
        "lambda_ratio_min": case.ratio,
    }
    return case, attempt(case, pyaft.penAFT, case.given, np.log(case.y.time), case.y.status, **options)


def fit_weighted_gehan(seed):
    return fit_gehan(seed, plain=False)


@pytest.mark.parametrize("fit", [fit_cox, fit_additive, fit_gehan, fit_weighted_gehan])
def test_nearly_every_path_converges(fit):
    """Beyond the known seeds, the tests below can only check the fits that claim to have converged."""
    paths = [path.converged.all() for _, path in map(fit, SEEDS) if path]
    assert len(paths) > len(SEEDS) / 2
    assert np.mean(paths) >= 0.95


@pytest.mark.parametrize("seed", SEEDS)
def test_cox(seed):
    case, fit = fit_cox(seed)
    x, factors = case.x - case.x[case.weights.argmax()], case.factors / case.factors.mean()

    def loss_at(coef):
        value, gradient, _ = definitions.cox(case.y, x @ coef, case.weights, case.ties)
        return value, gradient @ x

    if fit:
        assert_optimal(case, fit, loss_at, factors, factors, *case.limits)


@pytest.mark.parametrize("seed", SEEDS)
def test_additive(seed):
    case, fit = fit_additive(seed)
    if fit:
        sums = definitions.additive(case.y, case.x - case.x[case.weights.argmax()], case.weights)
        D, d, _ = (each / case.weights.sum() for each in sums)
        assert_optimal(case, fit, lambda b: (b @ D @ b / 2 - b @ d, D @ b - d), case.factors, np.ones(len(d)))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("plain", [True, False])
def test_gehan(seed, plain):
    case, fit = fit_gehan(seed, plain)
    rows = case.weights, case.y.stratum_codes
    log_time, status = np.log(case.y.time), case.y.status
    if not fit or np.count_nonzero(case.weights) == 1:
        return
    x = (case.x - fit.X_mean) / fit.X_sd * (np.ptp(case.x[case.weights > 0], axis=0) > 0)
    null, penalty = definitions.gehan_loss(log_time, status, *rows), (case.alpha, case.factors, case.groups)
    for lam, beta in [*zip(fit.lambda_[fit.converged], fit.beta.toarray().T[fit.converged])][1::3]:
        other = definitions.gehan_by_cones(x, log_time, status, lam, *penalty, *rows)
        ours, theirs = (
            definitions.gehan_loss(log_time - x @ b, status, *rows) + lam * definitions.penalty(b, *penalty)
            for b in (beta, other)
        )
        assert ours <= theirs * (1 + 1.01e-4) + 1e-7 * null + 1e-12
