"""Lassos with nearly as many variables as rows, which are solved by pivots, and X's quantized copy."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hadamard
from sklearn.linear_model import LassoLars

import pyaft
from pyaft.cox.model import Cox
from pyaft.data.response.outcome import Outcome
from pyaft.kernels.linalg.columns import DenseColumns
from pyaft.kernels.losses.penalty import Blocks
from pyaft.kernels.losses.risk_sets import RiskSets
from pyaft.kernels.losses.smooth import QuadraticLoss
from pyaft.kernels.smooth.active_hessian import ActiveHessian
from pyaft.matrix.base import DenseMatrix
from pyaft.matrix.quantized import QuantizedCopy
from tests.cox.test_cox import worst_violation
from tests.support import every_model, random_study


def least_squares(x, y, l1, lower=-np.inf, upper=np.inf):
    """The kernel for ‖y − Xβ‖² / 2n, with an intercept, and a function that gives its β."""
    rows, size = x.shape
    weights = np.full(rows, 1 / rows)
    everyone = RiskSets(None, np.ones(rows, np.intc), np.array([0, 2], np.intc))
    loss = QuadraticLoss(everyone, weights, np.array([0.0, 1.0]), np.ones(rows), weights * (y - y.mean()))
    columns = DenseColumns(rows, 1)
    columns.reserve(size)
    columns.values[:], columns.spread = x.T, x.std(axis=0)
    kernel, places = ActiveHessian(loss, columns, lambda: None), np.arange(size + 1, dtype=np.intc)
    kernel.offer(Blocks(places[:-1], places, *(np.zeros(size) + each for each in (l1, 0, lower, upper, 0))))

    def coefficients():
        slots, values, _ = kernel.solution()
        return np.bincount(slots, values, size)

    return kernel, coefficients


def test_orthogonal_columns_are_soft_thresholded_in_one_round():
    x, truth = hadamard(128)[:, 1:].astype(float), np.linspace(-2, 2, 127)
    kernel, coefficients = least_squares(x, x @ truth, 1)
    for lam in (0.1, 1.5, 0.01):
        assert kernel.solve(lam, 1e-9, 100) == 1
        assert_allclose(coefficients(), np.sign(truth) * np.maximum(np.abs(truth) - lam, 0), atol=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_pivots_meet_the_definition_with_copies_limits_and_free_columns(seed):
    rng = np.random.default_rng(seed)
    rows, size = [(110, 100), (100, 100), (90, 250)][seed % 3]
    x = rng.integers(0, 3, (rows, size)).astype(float) if seed % 2 else rng.normal(size=(rows, size))
    x[:, -10:-5], x[:, -5:] = x[:, :5], x[:, 5:10] + x[:, 10:15]
    x -= x.mean(axis=0)
    y, l1 = x[:, :20] @ rng.normal(size=20) + rng.normal(size=rows), rng.choice([0, 1, 1, 1, 1, 1, 1, 3], size)
    lower, upper = rng.choice([-np.inf, -np.inf, -0.1, 0], size), rng.choice([np.inf, np.inf, 0.2], size)
    kernel, coefficients = least_squares(x, y, l1, lower, upper)
    for lam in np.geomspace(0.3, 1e-4, 20):
        kernel.solve(lam, 1e-6 * lam, 1000)
        beta = coefficients()
        pull = x.T @ (y - y.mean() - x @ beta) / rows
        assert np.all((lower <= beta) & (beta <= upper))
        rises = np.where(beta < upper, pull - lam * l1 * np.where(beta >= 0, 1, -1), 0)
        falls = np.where(beta > lower, -pull - lam * l1 * np.where(beta <= 0, 1, -1), 0)
        assert max(rises.max(), falls.max()) < 2e-6 * lam


def test_pivots_agree_with_scikit_learns_lars():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(150, 160)), rng.normal(size=150)
    kernel, coefficients = least_squares(x - x.mean(axis=0), y, 1)
    for lam in (0.02, 0.003, 0.0005):
        kernel.solve(lam, 1e-10, 100)
        assert_allclose(coefficients(), LassoLars(lam, max_iter=5000).fit(x, y).coef_, atol=1e-7)


def test_a_square_cox_path_meets_the_definition():
    x, y = random_study(1, 800, 600)
    fit = pyaft.glmnet(x, y, nlambda=40, lambda_min_ratio=0.01)
    assert fit.converged.all()
    model = Cox(Outcome(y, np.ones(800), np.zeros(800)))
    scaled = (x / x.std(axis=0))[model.order]
    for lam, beta in zip(fit.lambda_, fit.coef().to_numpy().T * x.std(axis=0)):
        gradient = scaled.T @ model.loss()(scaled @ beta)[1]
        assert np.where(beta == 0, np.abs(gradient) - lam, np.abs(gradient + lam * np.sign(beta))).max() < 1e-3 * lam


def test_the_quantized_copy_of_two_rows_is_exact_but_for_rounding():
    quantized = QuantizedCopy(DenseMatrix(np.array([[1.0, 5, 7], [3, 5, -1]])))
    assert quantized.prepare()
    assert_allclose(quantized.cross(np.array([[1.0, -1]])), [[-2, 0, 8]], rtol=1e-4)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("rows", [3, 33, 1000])
def test_the_quantized_copy_keeps_its_bound(order, rows):
    rng = np.random.default_rng(rows)
    x = rng.standard_t(1, (rows, 41)) * 10.0 ** rng.integers(-20, 20, 41)
    x[:, 0], x[:, 1], x[:, 2] = 7, np.arange(rows) == 0, 1e6 + rng.normal(size=rows)
    vectors = np.vstack([x.T[1:6], rng.normal(size=(2, rows))])  # a column itself comes nearest to overflowing
    vectors -= vectors.mean(axis=1, keepdims=True)
    quantized = pickle.loads(pickle.dumps(QuantizedCopy(DenseMatrix(np.asarray(x, order=order)))))
    assert quantized.prepare()
    errors = np.abs(quantized.cross(vectors) - vectors @ (x - x.mean(axis=0)))
    assert np.all(errors <= quantized.error * np.outer(np.linalg.norm(vectors, axis=1), x.std(axis=0)))


def test_columns_whose_squares_leave_the_range_of_floats_get_no_quantized_copy():
    assert not QuantizedCopy(DenseMatrix(np.array([[1e200, 0, 1], [0, 1, 0]]))).prepare()


@every_model
def test_the_quantized_copy_changes_no_fit(model, monkeypatch):
    x, y = random_study(2, 60, 2000)
    x[:, 9], x[0, 10:20] = 1, 1e4  # in a fold without row 0, these are far narrower than the quantized copy has them
    options = {"weights": np.random.default_rng(0).integers(0, 4, 60), "unpenalized": [0, 1], **model.short(20, 0.3)}
    passes, cross = [], QuantizedCopy.cross
    monkeypatch.setattr(QuantizedCopy, "cross", lambda *given: passes.append(1) or cross(*given))
    rough = model.cv(x, y, nfolds=3, random_state=0, **options)
    monkeypatch.setattr("pyaft.matrix.quantized.MOST_ENTRIES", 0)
    assert passes
    passes.clear()
    exact = model.cv(x, y, nfolds=3, random_state=0, **options)
    assert not passes
    assert_array_equal(rough.lambda_, exact.lambda_)
    assert_allclose(rough.predict(x), exact.predict(x), atol=1e-2)


def test_a_path_that_was_checked_on_the_quantized_copy_meets_the_definition():
    x, y = random_study(4, 40, 3000)
    assert worst_violation(pyaft.glmnet(x, y, nlambda=20, lambda_min_ratio=0.05), x, y) < 1e-3


@pytest.mark.parametrize("penalty", [{}, {"penalty": "SG", "alpha": 0.3, "groups": np.arange(300) // 5}])
@pytest.mark.parametrize("seed", range(4))
def test_a_tight_tolerance_is_met_where_the_loss_has_lost_digits(seed, penalty):
    # With delayed entry, risk sets are differences of running sums, and near separation those nearly cancel.
    rng = np.random.default_rng(seed)
    x = np.exp(2 * rng.normal(size=(120, 300)))
    time = np.exp((x / x.std(axis=0))[:, :10] @ rng.normal(0, 0.5, 10) + rng.logistic(0, 0.5, 120))
    fit = pyaft.glmnet(
        x, pyaft.Surv(time * rng.uniform(0, 0.6, 120), time, np.ones(120)), nlambda=30, tol=1e-8, **penalty
    )
    assert fit.converged.all()
