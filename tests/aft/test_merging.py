"""Equal rows are solved as one, and nothing that a fit reports can tell."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import pyaft
from pyaft import Surv
from pyaft.aft import merging
from pyaft.aft.solver import GehanSolver
from tests import definitions
from tests.support import assert_same_path

RNG = np.random.default_rng(5)
X = 1.0 * (RNG.random((1500, 4)) < 0.3)
Y = Surv(np.ceil(np.minimum(3 * np.exp(X @ [0.8, -0.5, 0.3, 0] + RNG.normal(size=1500)), 9)), RNG.random(1500) < 0.6)
CASES = {
    "plain": (X, {}),
    "sparse": (sparse.csc_matrix(X), {}),
    "weights and strata": (X, {"weights": RNG.choice([0, 0.5, 3], 1500), "strata": RNG.integers(2, size=1500)}),
    "offset": (X, {"offset": 0.3 * RNG.integers(2, size=1500)}),
    "unpenalized": (X, {"unpenalized": [1]}),
}


@pytest.fixture
def sizes(monkeypatch):
    """The number of rows in each solve."""
    seen, solve = [], GehanSolver.solve
    monkeypatch.setattr(GehanSolver, "solve", lambda self, goal: seen.append(self.columns.rows) or solve(self, goal))
    return seen


@pytest.mark.parametrize("case", CASES)
def test_merged_and_unmerged_fits_agree(case, sizes, monkeypatch):
    x, options = CASES[case]
    merged = pyaft.penAFT(x, Y, alpha=0.5, nlambda=6, tol=1e-9, **options)
    assert max(sizes) < 500
    monkeypatch.setattr(merging, "LEAST_ROWS", np.inf)
    whole = pyaft.penAFT(x, Y, alpha=0.5, nlambda=6, tol=1e-9, **options)
    assert sizes[-1] > 900
    assert_allclose(merged.lambda_, whole.lambda_, rtol=2e-3 if case == "unpenalized" else 1e-12)
    assert merged.nobs == whole.nobs
    assert np.array_equal(merged.X_sd, whole.X_sd)
    assert_same_path(merged.coef(whole.lambda_, exact=True), whole, 1e-3)


def test_merging_ends_when_a_continuous_column_joins(sizes, monkeypatch):
    x = np.column_stack([X, np.random.default_rng(0).standard_normal(1500)])
    options = {"unpenalized": [0], "lambda_": [0.05, 0.01, 0.001]}
    fit = pyaft.penAFT(x, Y, **options)
    assert sizes[0] < 50
    assert sizes[-1] == 1500
    monkeypatch.setattr(merging, "LEAST_ROWS", np.inf)
    exact = pyaft.penAFT(x, Y, tol=1e-8, **options)
    for lam in fit.lambda_:
        ours, best = (
            definitions.gehan_loss(np.log(Y.time) - x @ coef, Y.status) + lam * np.abs(coef * fit.X_sd)[1:].sum()
            for coef in (fit.coef(lam).to_numpy(), exact.coef(lam).to_numpy())
        )
        assert ours == pytest.approx(best, rel=1e-4)
