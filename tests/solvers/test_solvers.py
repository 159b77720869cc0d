"""The papers' algorithms reach the default solver's optimum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft import Surv
from pyaft.kernels.published.svrg import SAMPLERS
from tests.aft.test_gehan import objectives
from tests.support import GEHAN, assert_same_path, awkward_response, random_study

DETERMINISTIC = ["cd", "pgd", "fista", "lbfgsb"]
SOLVERS = [(name, {}) for name in [*DETERMINISTIC, "svrg-mb"]] + [("hsvrg", {"sampler": name}) for name in SAMPLERS]


@pytest.mark.parametrize(("solver", "control"), SOLVERS, ids=str)
@pytest.mark.parametrize("alpha", [0, 0.5, 1])
@pytest.mark.parametrize("lambdas", [[0.03], [0.5, 0.2, 0.1, 0.02]], ids=["cold", "path"])
def test_cox_solvers(solver, control, alpha, lambdas):
    x, y = random_study(0, 80, 12, ties=True)
    options = {
        "weights": 1 + np.arange(80) % 3,
        "offset": x[:, 0] / 10,
        "alpha": alpha,
        "lambda_": lambdas,
        "tol": 1e-5,
    }
    options |= {"unpenalized": [5], "lower_limits": -0.2}
    fit, default = (
        pyaft.glmnet(x, y, solver=solver, control=control, random_state=1, **options),
        pyaft.glmnet(x, y, **options),
    )
    assert_same_path(fit, default, 1e-4)
    assert_array_equal(fit.df, default.df)
    assert_allclose(fit.dev_ratio, default.dev_ratio, atol=1e-5)
    assert fit.history["objective"].iloc[-1] == pytest.approx(default.history["objective"].iloc[-1], abs=1e-9)
    assert fit.history[["inner_products", "seconds"]].diff().min().min() >= 0


@pytest.mark.parametrize("solver", DETERMINISTIC)
def test_deterministic_solvers_take_any_response(solver):
    rng = np.random.default_rng(1)
    x, y, options = (
        rng.standard_normal((70, 6)),
        awkward_response(rng, 70),
        {"lambda_": 0.01, "cox_ties": "efron", "tol": 1e-5},
    )
    assert_same_path(pyaft.glmnet(x, y, solver=solver, **options), pyaft.glmnet(x, y, **options))


@pytest.mark.parametrize("solver", ["pgd", "fista", "svrg-mb", "hsvrg"])
def test_proximal_solvers_take_groups(solver):
    options = {
        "penalty": "SG",
        "alpha": 0.3,
        "groups": np.arange(8) % 3,
        "lambda_": 0.05,
        "tol": 1e-5,
        "random_state": 0,
    }
    assert_same_path(
        pyaft.glmnet(*random_study(2), solver=solver, **options), pyaft.glmnet(*random_study(2), **options)
    )


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_2svrg_is_as_good_as_its_chains_allow(sampler):
    x, y = random_study(3, 120, 5)
    optimum = pyaft.glmnet(x, y, lambda_=0.02, tol=1e-7).history["objective"].iloc[-1]
    with pytest.warns(pyaft.ConvergenceWarning):
        history = pyaft.glmnet(x, y, lambda_=0.02, solver="2svrg", control={"sampler": sampler}, random_state=0).history
    excess = history["objective"].to_numpy() - optimum
    assert 0 < excess[-1] < 1e-3 * excess[0]


def test_a_seed_repeats_a_run_and_a_wild_step_backs_off():
    x, y = random_study(4)
    runs = [
        pyaft.glmnet(x, y, lambda_=0.05, solver="hsvrg", control={"step": 1e4}, random_state=seed) for seed in (1, 1, 2)
    ]
    assert runs[0].history["objective"].equals(runs[1].history["objective"])
    assert not runs[0].history["objective"].equals(runs[2].history["objective"])
    assert all(run.converged.all() for run in runs)


@pytest.mark.parametrize(("alpha", "groups"), [(1, None), (0.5, None), (0.5, np.arange(40) // 4)])
def test_admm(alpha, groups):
    x, y = random_study(5, 45, 40, ties=True)
    options = GEHAN.short(6) | GEHAN.penalty(alpha, groups)
    optimum = objectives(GEHAN.fit(x, y, tol=1e-8, **options), x, y, alpha, groups=groups)
    for settings, allowed in (
        ({}, 2e-3),
        ({"tol_rel": 1e-6, "gamma": 1, "admm_max_iter": 1e6}, 2e-5),
        ({"tol": 1e-4, "admm_max_iter": 1e6}, 1e-4),
    ):
        fit = GEHAN.fit(x, y, solver="admm", **options, **settings)
        values = objectives(fit, x, y, alpha, groups=groups)
        assert_allclose(values, optimum, rtol=allowed)
        assert (values * (1 - fit.optimality) <= optimum * (1 + 1e-12)).all()
    with pytest.warns(pyaft.ConvergenceWarning, match="admm_max_iter"):
        assert not GEHAN.fit(x, y, solver="admm", admm_max_iter=3, **options).converged.all()


def test_admm_refuses_pairs_that_would_not_fit():
    times = np.arange(1.0, 2_000_001)
    with pytest.raises(pyaft.TooLargeError, match=r'GB of memory.*solver="auto"'):
        pyaft.penAFT(times % 7, np.log(times), np.ones(len(times)), solver="admm")


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("hsvrg", {"cox_ties": "efron"}, '"hsvrg" cannot handle Efron ties'),
        ("2svrg", {"strata": np.arange(60) % 2}, '"2svrg" cannot handle strata'),
        ("svrg-mb", {"y": Surv(np.zeros(60), np.arange(1, 61), np.ones(60))}, "cannot handle start-stop"),
        ("lbfgsb", {"penalty": "SG", "alpha": 0, "groups": np.arange(8) // 2}, "cannot handle a group penalty"),
        ("svrg-mb", {"control": {"sampler": "ais"}}, "no argument 'sampler'"),
        ("hsvrg", {"control": {"sampler": "imh"}}, "sampler must be one of"),
        ("admm", {}, "solver must be one of"),
    ],
)
def test_refusals(solver, options, message):
    with pytest.raises(ValueError, match=message):
        pyaft.glmnet(**dict(zip("xy", random_study(0))) | options, solver=solver)


@pytest.mark.parametrize(
    ("alpha", "lam", "want"),
    [(0, 1, [-0.2288, 0.0577, 0.0173]), (1, 1 / 70, [-0.5414, 0.1317, 0]), (0.5, 1 / 75, [-0.5475, 0.1428, 0])],
)
def test_the_tutorials_coefficients(alpha, lam, want):
    frame = pyaft.datasets.load("veteran").sort_values("time", kind="stable").drop_duplicates("time")
    formula = "Surv(time, status) ~ scale(karno) + scale(diagtime) + scale(age)"
    fit = pyaft.glmnet(formula, frame, alpha=alpha, lambda_=lam, standardize=False, solver="pgd", tol=1e-6)
    assert_allclose(fit.coef(lam), want, atol=1e-4)


def test_convergence_plot():
    fits = [pyaft.glmnet(*random_study(6), lambda_=0.05, solver=name) for name in ("auto", "fista")]
    ax = pyaft.plot_convergence(fits)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["auto", "fista"]
    assert_array_equal(ax.lines[1].get_xdata(), fits[1].history["inner_products"])
    assert ax.get_yscale() == "log"


def test_simulators_follow_their_models():
    drawn = pyaft.genSurvData(20_000, 6, 3, 1.5, random_state=1)
    assert_allclose(np.corrcoef(drawn["X"].T)[0], 0.7 ** np.arange(6), atol=0.03)
    assert sorted(np.abs(drawn.beta)) == [0, 0, 0, 1.5, 1.5, 1.5]
    assert_array_equal(drawn.logY, pyaft.genSurvData(20_000, 6, 3, 1.5, random_state=1).logY)
    aft = pyaft.simulate.logistic_aft(20_000, 12, random_state=1)
    assert np.var(np.log(aft.failure) - aft.X @ aft.beta) == pytest.approx(4 * np.pi**2 / 3, rel=0.05)
    equal = pyaft.simulate.equicorrelated(20_000, 5, rho=0.3, random_state=1)
    assert_allclose(np.cov(equal.X.T), 0.3 + 0.7 * np.eye(5), atol=0.04)
    cox = pyaft.simulate.weibull_cox(20_000, 4, random_state=1)
    assert_allclose(pyaft.glmnet("Surv(time, status) ~ .", cox.to_frame(), lambda_=0).coef(0), cox.beta, atol=0.04)
