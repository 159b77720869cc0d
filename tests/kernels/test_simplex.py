"""The simplex method, which takes over a Gehan lasso path once the splitting has become slow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pyaft
from pyaft import Surv
from pyaft.aft import solver as gehan
from pyaft.aft.solver import GehanSolver
from tests import definitions
from tests.support import random_study


def excess(beta, x, y, lam, factors, weights=None, strata=None):
    """The objective's relative excess over that of an interior-point solver's solution."""
    log_time = np.log(y.time)
    ours, best = (
        definitions.gehan_loss(log_time - x @ each, y.status, weights, strata) + lam * factors @ abs(each)
        for each in (beta, definitions.gehan_by_cones(x, log_time, y.status, lam, 1, factors, None, weights, strata))
    )
    return ours / best - 1


@pytest.fixture
def pivoted(monkeypatch):
    """Each try of the simplex method: the point that it found, or None."""
    points, by_simplex = [], gehan.GehanSolver._by_simplex

    def recorded(self, goal):
        if self.simplex is None:
            return None
        points.append(by_simplex(self, goal))
        return points[-1]

    monkeypatch.setattr(gehan.GehanSolver, "_by_simplex", recorded)
    return points


@pytest.fixture
def at_once(monkeypatch):
    monkeypatch.setattr(gehan, "PIVOT_COST", 0)


@pytest.mark.usefixtures("at_once")
def test_three_rows_by_hand(pivoted):
    # The residuals are 0, 1 − β and 3 − 2β. Their three gaps close at β = 1, 1.5 and 2, so the loss's slope is
    # −4/9 up to 1, then −2/9 up to 1.5, and then 2/9.
    x, log_time = np.array([[0.0], [1], [2]]), np.array([0.0, 1, 3])
    fit = pyaft.penAFT(x, log_time, np.ones(3), lambda_=[0.4, 0.3, 0.2], standardize=False)
    assert len(pivoted) == 3
    assert_allclose(fit.coef().to_numpy()[0, 1:], [1, 1.5], rtol=1e-14)


@pytest.mark.usefixtures("at_once")
@pytest.mark.parametrize("form", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize("kind", ["plain", "tied times", "weights and strata", "factors"])
@pytest.mark.parametrize("seed", range(3))
def test_every_vertex_is_the_optimum_of_the_linear_program(kind, seed, form, pivoted):
    rng = np.random.default_rng(seed)
    x, y = random_study(seed, 24, 10 + 15 * seed, ties=kind == "tied times")
    weights, strata, factors = np.ones(24), np.zeros(24, int), np.ones(x.shape[1])
    if kind == "weights and strata":
        weights, strata = rng.uniform(0.3, 3, 24), rng.integers(3, size=24)
    if kind == "factors":
        factors = np.append([0, 0], rng.uniform(0.2, 2, len(factors) - 2))
    options = {"weights": weights, "weight_set": {"w": factors}, "standardize": False}
    fit = pyaft.penAFT(form(x), pyaft.stratifySurv(y, strata), lambda_=np.geomspace(0.2, 0.004, 9), **options)
    assert len(pivoted) >= 7
    assert all(point and point.optimality < 1e-9 for point in pivoted)
    for lam, beta in list(zip(fit.lambda_, fit.coef().to_numpy().T))[2::2]:
        assert excess(beta, x, y, lam, factors, weights, strata) == pytest.approx(0, abs=1e-6)


@pytest.mark.usefixtures("at_once")
@pytest.mark.parametrize("seed", range(6))
def test_degenerate_data_are_solved_one_way_or_the_other(seed):
    rng = np.random.default_rng(seed)
    x = rng.integers(0, 2, (20, 12))[rng.integers(20, size=40)][:, rng.integers(12, size=18)].astype(float)
    y = Surv(rng.integers(1, 4, 40), rng.random(40) < 0.7)
    fit = pyaft.penAFT(x, y, nlambda=8, lambda_ratio_min=0.01, standardize=False)
    lam, beta = fit.lambda_[-1], fit.coef().to_numpy()[:, -1]
    assert excess(beta, x, y, lam, np.ones(18)) == pytest.approx(0, abs=1e-4)


def test_a_simplex_that_falls_short_hands_back_to_the_splitting(monkeypatch, pivoted):
    x, y = random_study(1, 40, 60)
    usual = pyaft.penAFT(x, y, nlambda=10)
    pivoted.clear()
    for name in ("PIVOT_COST", "PATIENCE"):  # so it may take no pivot
        monkeypatch.setattr(gehan, name, 0)
    fit = pyaft.penAFT(x, y, nlambda=10)
    assert pivoted.count(None) == gehan.SIMPLEX_FAILURES
    objectives = [each.path.loss + each.lambda_ * abs(each.beta.toarray()).sum(axis=0) for each in (fit, usual)]
    assert_allclose(*objectives, rtol=1e-4)


def test_a_perfect_fit_is_kept_without_a_pivot(pivoted):
    fit = pyaft.penAFT(*random_study(2, 30, 200), lambda_ratio_min=0.02)
    assert fit.path.loss[-5:].max() < 1e-12
    assert not fit.path.iterations[-4:].any()
    assert pivoted[-1].lam == fit.lambda_[-1]


@pytest.mark.filterwarnings("ignore::pyaft.ConvergenceWarning")
def test_the_gap_at_the_last_allowed_pivot_counts_the_waiting_columns(monkeypatch):
    by_simplex, claims = GehanSolver._by_simplex, []

    def checked(self, goal):
        point = by_simplex(self, goal)
        if point and point.optimality <= goal.tol:
            claims.append(self.optimality(point, goal) / goal.tol)
        return point

    monkeypatch.setattr(GehanSolver, "_by_simplex", checked)
    for seed in range(4):
        rng = np.random.default_rng(seed)
        x, noise = rng.normal(size=(20, 60)), rng.normal(size=20)
        for limit in range(5, 25):
            pyaft.penAFT(
                x, x[:, 0] + noise, np.ones(20), nlambda=12, lambda_ratio_min=0.02, control={"max_iter": limit}
            )
    assert len(claims) > 100
    assert max(claims) <= 1
