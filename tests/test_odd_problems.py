"""Odd shapes, ties, weights and scales: every fit is optimal, or flagged, or refused with a clear error."""

import os
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

import pyaft
from pyaft import Surv
from tests import definitions

SEEDS = range(int(os.environ.get("PYAFT_SEEDS", 60)))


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
    assert np.isfinite(fit.coef().to_numpy()).all()
    curves = fit.predict(case.x, s=fit.lambda_[-1], type="survival", times=np.sort(case.y.time), **stratum_of(case))
    curves = curves[case.weights > 0]
    assert ((curves >= 0) & (curves <= 1)).all()
    assert (np.diff(curves) <= 1e-12).all()
    return fit


def stratum_of(case):
    return {} if case.y.strata is None else {"newstrata": np.array(case.y.strata.levels)[case.y.strata.codes]}


def assert_kkt(case, fit, gradient_at, factors, **options):
    scale = definitions.weighted_scale(case.x, case.weights) if case.standardize else 1
    options |= {name: options[name] * scale for name in options.keys() & {"lower", "upper"}}
    null = np.abs(gradient_at(np.zeros(case.x.shape[1])) / scale).max()
    for lam, coef in zip(fit.lambda_[fit.converged], fit.coef().to_numpy().T[fit.converged]):
        violation = definitions.kkt_violation(
            coef * scale, gradient_at(coef) / scale, lam, case.alpha, factors, case.groups, **options
        )
        assert violation <= 1e-3 * max(lam, 1e-4 * null) + 1e-13 * np.abs(case.x / scale).max()


@pytest.mark.parametrize("seed", SEEDS)
def test_cox(seed):
    case = odd_problem(seed)
    ties, lower, upper = (
        case.rng.choice(["breslow", "efron"]),
        *((-0.1, 0.3) if case.sometimes() else (-np.inf, np.inf)),
    )
    fit = attempt(
        case,
        pyaft.glmnet,
        case.given,
        case.y,
        weights=case.weights,
        alpha=case.alpha,
        penalty_factor=case.factors,
        lambda_min_ratio=case.ratio,
        cox_ties=str(ties),
        lower_limits=lower,
        upper_limits=upper,
        groups=case.groups,
        penalty="EN" if case.groups is None else "SG",
    )
    if fit:
        x = case.x - case.x[case.weights.argmax()]
        factors = case.factors / case.factors.mean()
        assert_kkt(
            case,
            fit,
            lambda coef: definitions.cox(case.y, x @ coef, case.weights, ties)[1] @ x,
            factors,
            lower=lower,
            upper=upper,
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_additive(seed):
    case = odd_problem(seed)
    penalty = pyaft.lasso_control(case.alpha) if case.groups is None else pyaft.sg_control(case.groups, case.alpha)
    fit = attempt(
        case,
        pyaft.ahazpen,
        case.y,
        case.given,
        weights=case.weights,
        penalty=penalty,
        penalty_wgt=case.factors,
        lambda_minf=case.ratio,
    )
    if fit:
        D, d, _ = definitions.additive(case.y, case.x - case.x[case.weights.argmax()], case.weights)
        assert_kkt(case, fit, lambda coef: (D @ coef - d) / case.weights.sum(), case.factors, ridge=1)


@pytest.mark.parametrize("seed", SEEDS)
def test_gehan(seed):
    case = odd_problem(seed, counting=False)
    case.weights[:] = 1
    log_time, status = np.log(case.y.time), case.y.status
    options = {
        "alpha": case.alpha,
        "weight_set": {"w": case.factors},
        "groups": case.groups,
        "penalty": "EN" if case.groups is None else "SG",
    }
    fit = attempt(case, pyaft.penAFT, case.given, log_time, status, lambda_ratio_min=case.ratio, **options)
    if not fit or len(status) == 1:
        return
    x = (case.x - fit.X_mean) / fit.X_sd * (np.ptp(case.x, axis=0) > 0)
    betas, null = fit.beta.toarray().T, definitions.gehan_loss(log_time, status)
    unit = np.where(x.any(axis=0), x.std(axis=0), 1)
    losses = np.array([definitions.gehan_loss(log_time - x @ beta, status) for beta in betas])
    penalties = np.array([definitions.penalty(beta, case.alpha, case.factors, case.groups) for beta in betas])
    for k in np.flatnonzero(fit.converged)[::3]:
        lam = fit.lambda_[k]
        best = np.min(losses + lam * penalties)
        if case.alpha == 1:
            best = min(best, definitions.gehan_lasso_optimum(x / unit, log_time, status, lam, case.factors / unit))
        assert losses[k] + lam * penalties[k] <= best * (1 + 1.01e-4) + 1e-7 * null + 1e-12
