"""Products with two-bit columns, and fits whose working set stays packed."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyaft
from pyaft.data.schema import by_position
from pyaft.kernels.linalg.packed_columns import PackedColumns
from pyaft.matrix.base import Execution
from pyaft.path import working_set
from pyaft.solvers import smooth
from tests.plink_files import opened


def packed(values, threads=1):
    columns = PackedColumns(values.shape[1], threads)
    for slot, column in enumerate(values):
        columns.reserve(slot + 1)
        columns.put(slot, np.ascontiguousarray(column, float))
    return columns


def test_a_product_worked_by_hand():
    columns, slots = packed(np.array([[0, 1, 2, 0.5, 2], [1, 2, 3, 4, 5]])), np.array([1, 0], np.intc)
    assert_array_equal(columns.predict(slots, np.array([1.0, 10.0])), [1, 12, 23, 9, 25])
    assert_array_equal(columns.gradient(slots, np.array([1.0, 0, -1, 2, 1])), [11, 1])


@pytest.mark.parametrize("rows", [1, 3, 4, 257, 1030, 16_385, 70_001])
def test_products_are_those_of_the_dense_columns_on_any_threads(rows):
    rng = np.random.default_rng(rows)
    values = np.array([rng.choice(rng.standard_normal(kinds), rows) for kinds in rng.integers(1, 7, 31)])
    values[0, :-1], values[0, -1] = 0, 1  # a value that comes only in the last byte
    slots, coef, vector = rng.permutation(31)[:27].astype(np.intc), rng.standard_normal(27), rng.standard_normal(rows)
    one, two = packed(values), packed(values, threads=2)
    assert_array_equal(one.read(np.arange(31)), values)
    assert_allclose(one.predict(slots, coef), coef @ values[slots], atol=1e-12)
    assert_allclose(one.gradient(slots, vector), values[slots] @ vector, atol=1e-9)
    assert_array_equal(one.predict(slots, coef), two.predict(slots, coef))
    assert_array_equal(one.gradient(slots, vector), two.gradient(slots, vector))


def cohort(rows, variants, seed=0):
    rng = np.random.default_rng(seed)
    calls = rng.binomial(2, rng.uniform(0.05, 0.95, variants), (rows, variants)).astype(float)
    time = np.exp(calls[:, :20] @ rng.normal(0, 0.3, 20) + rng.logistic(size=rows))
    calls[rng.random(calls.shape) < 0.03] = np.nan
    frame = pd.DataFrame(calls, [f"s{k}" for k in range(rows)], [f"rs{k}" for k in range(variants)])
    return frame, pyaft.Surv(time, rng.random(rows) < 0.7)


@pytest.mark.parametrize("rows", [5, 33, 16_391])
@pytest.mark.parametrize("weighted", [False, True])
def test_a_pass_over_a_file_is_that_over_the_filled_matrix(tmp_path, rows, weighted):
    calls, rng = cohort(rows, 23)[0], np.random.default_rng(1)
    weights = (rng.random(rows) if weighted else np.full(rows, 2.0)) * (np.arange(rows) % 5 != 1)
    matrix = by_position(opened(tmp_path / "a.bed", calls)).trained(weights)
    means = weights @ calls.fillna(0).to_numpy() / (weights @ calls.notna().to_numpy())
    filled = np.where(calls.isna(), means, calls)
    assert_allclose(matrix.sums(weights, Execution()), [means, weights @ (filled - means) ** 2], atol=1e-9)
    for width in range(1, 8):
        vectors = rng.standard_normal((width, rows))
        assert_allclose(matrix.cross(vectors, Execution()), vectors @ filled, atol=1e-9)


TIGHT = {"nlambda": 8, "tol": 1e-8}
FITS = {
    "cox": lambda x, y: pyaft.glmnet(x, y, unpenalized=["age", "rs3"], **TIGHT),
    "cox group": lambda x, y: pyaft.glmnet(x, y, penalty="SG", alpha=0.3, groups=np.arange(61) // 6, **TIGHT),
    "cox mcp": lambda x, y: pyaft.glmnet(x, y, penalty="MCP", concavity=30, **TIGHT),
    "cox relaxed": lambda x, y: pyaft.glmnet(x, y, relax=True, **TIGHT).relaxed,
    "additive": lambda x, y: pyaft.ahazpen(y, x, **TIGHT),
    "least squares": lambda x, y: pyaft.penWLS(x, y, alpha=0.5, **TIGHT),
    "gehan": lambda x, y: pyaft.penAFT(x, y, alpha=0.5, **TIGHT),
}


@pytest.mark.parametrize("name", FITS)
@pytest.mark.parametrize(("largest_hessian", "slow_steps"), [(5, 0), (5, 10_000), (400, 20)])
def test_a_packed_working_set_gives_the_dense_fit(tmp_path, monkeypatch, name, largest_hessian, slow_steps):
    calls, y = cohort(working_set.PACKED_ROWS + 3, 60)
    age = pd.DataFrame({"age": np.random.default_rng(2).normal(60, 8, len(calls))}, calls.index)
    filled, table = age.join(calls.fillna(calls.mean())), pyaft.cbind(age, opened(tmp_path / "a.bed", calls))
    monkeypatch.setattr(smooth, "PACKED_HESSIAN", largest_hessian)
    monkeypatch.setattr(smooth, "SLOW_STEPS", slow_steps)
    dense = FITS[name](filled, y)
    monkeypatch.setattr(working_set, "DenseColumns", type("NeverMade", (), {}))
    monkeypatch.setattr(smooth, "SQUARE_ROWS", 0)
    fit = FITS[name](table, y)
    assert fit.converged.all()
    assert fit.df[-1] > 20
    scale = np.abs(dense.predict(filled).to_numpy()).max()
    assert_allclose(fit.predict(table), dense.predict(filled), atol=1e-4 * scale)
    assert_allclose(fit.choose().eta(7), dense.choose().eta(7), atol=1e-4 * scale)
