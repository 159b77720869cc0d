"""Each kernel against brute force from its definition."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, sparse

from pyaft import Surv, stratifySurv
from pyaft._utils.blas import serial_blas
from pyaft.additive.model import Additive
from pyaft.cox.model import Cox
from pyaft.data.response.outcome import Outcome
from pyaft.kernels.gehan.certificate import duality_gap
from pyaft.kernels.gehan.loss import GehanLoss
from pyaft.kernels.gehan.tall import TallGehan
from pyaft.kernels.linalg.checking import compress, gradient_range
from pyaft.kernels.linalg.columns import DenseColumns
from pyaft.kernels.linalg.sparse_columns import SparseColumns
from pyaft.kernels.published.svrg import SAMPLERS, Svrg
from pyaft.matrix.base import SERIAL, DenseMatrix, Execution, SparseMatrix
from pyaft.penalties.base import Penalty
from pyaft.penalties.convex import elastic_net
from tests import definitions
from tests.support import awkward_response

seeds = pytest.mark.parametrize("seed", range(20))


def tied_residuals(seed, most=12):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, most)
    status = (np.arange(n) < rng.integers(1, n + 1)).astype(float)
    return rng, np.round(rng.standard_normal(n), rng.integers(3)), status, GehanLoss(n, int(status.sum()))


def test_gehan_by_hand():
    # Events at 0 and 1, censored at 3: the pairs give 1 + 3 + 2. With c = step / 9 = 0.1, each pair pulls by c.
    loss = GehanLoss(3, 2)
    assert loss(np.array([0.0, 1, 3])) == pytest.approx(6 / 9)
    assert_allclose(loss.proximal(np.array([0.0, 1, 3]), 0.9), [0.2, 1, 2.8])


@seeds
def test_gehan_value_and_subgradient(seed):
    rng, residuals, status, loss = tied_residuals(seed, 60)
    slope, value = loss.subgradient(residuals), definitions.gehan_loss(residuals, status)
    assert loss(residuals) == pytest.approx(value, abs=1e-14)
    for other in residuals + rng.standard_normal((20, len(status))) * 0.01:
        assert definitions.gehan_loss(other, status) >= value + slope @ (other - residuals) - 1e-14


@seeds
def test_gehan_prox(seed):
    rng, point, status, loss = tied_residuals(seed)
    n, step = len(point), 10 ** rng.uniform(-1, 2)
    pairs = np.array([np.eye(n)[j] - np.eye(n)[i] for i in np.flatnonzero(status) for j in range(n) if j != i])
    # The dual: project onto the pairs' forces, each between 0 and step / n².
    forces = optimize.lsq_linear(pairs.T, point, (0, step / n**2), "bvls", tol=1e-15).x
    assert_allclose(loss.proximal(point, step), point - forces @ pairs, atol=1e-10)


@pytest.mark.parametrize("shape", ["normal", "outliers", "ties", "geometric"])
def test_sorting_survives_any_distribution(shape):
    rng, loss = np.random.default_rng(0), GehanLoss(1500, 900)
    for _ in range(3):
        z = rng.standard_normal(1500)
        values = {"normal": z, "outliers": z / rng.random(1500) ** 4, "ties": np.round(z), "geometric": np.exp(40 * z)}[
            shape
        ]
        assert loss(values) == pytest.approx(definitions.gehan_loss(values, np.arange(1500) < 900), rel=1e-11)


@seeds
def test_gap_bounds_the_excess_of_any_point(seed):
    rng, y, status, loss = tied_residuals(seed)
    x, lam = rng.standard_normal((len(y), 3)), 0.05
    columns = DenseColumns(len(y), 1)
    columns.reserve(3)
    columns.values[:], columns.spread = x.T, np.ones(3)
    blocks = elastic_net(1, np.ones(3)).blocks(np.ones(3, bool), np.ones(3))
    optimum = definitions.gehan_lasso_optimum(x, y, status, lam, np.ones(3))
    for beta in rng.standard_normal((10, 3)) * 0.3:
        value, point = loss(y - x @ beta), y - x @ beta
        subgradient = (point - loss.proximal(point, 5.0)) / 5
        gap = duality_gap(blocks, columns, beta, -subgradient, y, loss.events, value, lam, 1e-9)
        assert (value + lam * np.abs(beta).sum()) * (1 - gap) <= optimum + 1e-9
        assert gap <= 1 + 1e-12
    assert duality_gap(blocks, columns, beta, -subgradient, y, loss.events, np.nan, lam, 1e-9) == np.inf


@seeds
def test_penalty_prox_and_entry(seed):
    rng, groups, ones = np.random.default_rng(seed), np.repeat([0, 1, 2], [3, 1, 4]), np.ones(8)
    factors, steps, point = rng.choice([0, 0.5, 1], 8), rng.uniform(0.2, 3, 8) ** (seed % 2), rng.normal(0, 2, 8)
    lower, upper = (rng.choice([0, 0.4, np.inf], (2, 8)) if seed % 3 else np.full((2, 8), np.inf)) * [[-1], [1]]
    blocks = Penalty(0.4 * factors, 0 * ones, groups, 0.6 * ones[:3], lower, upper).blocks(ones > 0, ones)
    beta = blocks.proximal(point, steps, 0.8)
    assert definitions.kkt_violation(beta, (beta - point) / steps, 0.8, 0.4, factors, groups, lower, upper) < 1e-10
    assert blocks(beta) == pytest.approx(definitions.penalty(beta, 0.4, factors, groups))
    pulled = np.where(point > 0, upper, lower) != 0
    for group, entry in enumerate(blocks.entries(-point)):
        assert (entry > 0) == pulled[groups == group].any()
        assert not blocks.proximal(point, ones, entry * (1 + 1e-9))[groups == group].any()
        assert entry == 0 or blocks.proximal(point, ones, entry * (1 - 1e-6))[groups == group].any()


def awkward_outcome(seed, n=30):
    rng = np.random.default_rng(seed)
    y = awkward_response(rng, n)
    y = Surv.unchecked(y.time, y.status, y.start if seed % 2 else None, y.strata if seed % 3 else None)
    return rng, Outcome(y, rng.choice([0, 0.5, 1, 3], n), rng.standard_normal(n))


@seeds
@pytest.mark.parametrize("ties", ["breslow", "efron"])
@pytest.mark.parametrize("spread", [1, 15, 3000])  # the larger ones cancel or underflow in plain running sums
def test_cox_loss_gradient_and_hessian(seed, ties, spread):
    rng, outcome = awkward_outcome(seed)
    model = Cox(outcome, ties)
    rows, loss, eta = model.outcome, model.loss(), spread * rng.standard_normal(len(model.order))
    value, gradient, hessian = definitions.cox(rows.surv, eta + rows.offset, rows.weights / model.total_weight, ties)
    assert loss(eta)[0] == pytest.approx(value, rel=1e-9, abs=1e-9)
    assert_allclose(loss(eta)[1], gradient, atol=1e-9)
    assert_allclose(loss.hessian_times(eta, np.eye(len(eta))), hessian, atol=1e-9)


@seeds
def test_additive_sums_are_their_integrals(seed):
    rng, outcome = awkward_outcome(seed)
    outcome.offset[:] = 0
    x, beta, model = rng.standard_normal((30, 3)), rng.standard_normal(3), Additive(outcome)
    columns = x[model.order].T
    D, d, B = definitions.additive(outcome.surv, x, outcome.weights)
    assert_allclose(columns @ model.curved(columns).T, D, atol=1e-10)
    assert_allclose(columns @ model.target, d, atol=1e-10)
    assert_allclose(model.event_terms(columns) @ model.event_terms(columns).T, B, atol=1e-10)
    want = definitions.additive_residuals(outcome.surv, x, outcome.weights, beta)
    assert_allclose(model.residuals(columns, beta @ columns).T, want[model.order], atol=1e-10)


@pytest.mark.parametrize("sampler", SAMPLERS)
def test_samplers_approach_the_exact_gradient(sampler):
    rng, n = np.random.default_rng(0), 80
    x, time, weights = (
        rng.standard_normal((n, 4)),
        np.sort(rng.integers(1, 20, n)).astype(float),
        rng.dirichlet(np.full(n, 3)),
    )
    anchor, beta, status = rng.normal(0, 0.4, 4), rng.normal(0, 0.4, 4), np.ones(n)
    kernel = Svrg(x, time, status, weights, np.zeros(n), sampler, 1, lambda: None)
    loss, gradient, _ = definitions.cox(Surv(time, status), x @ anchor, weights)
    assert_allclose(np.hstack(kernel.anchor(anchor)), [loss, *gradient @ x], atol=1e-12)
    exact, errors = definitions.cox(Surv(time, status), x @ beta, weights)[1] @ x, []
    for draws in (4, 64, 2048):
        estimates = [weights @ ([kernel.sampled_mean(i, beta, draws) for i in range(n)] - x) for _ in range(3)]
        errors.append(np.sqrt(np.mean((np.array(estimates) - exact) ** 2)))
    assert errors[0] > 2 * errors[1] > 4 * errors[2]
    assert errors[2] < 0.01


def extremes(dtype, shape):
    """Values over the whole range of an integer type, or of both signs for any other."""
    rng, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind in "iu":
        return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)
    return rng.random(shape) < 0.5 if dtype.kind == "b" else (100 * rng.standard_normal(shape)).astype(dtype)


def unaligned(x):
    out = np.zeros(x.nbytes + 1, np.uint8)[1:].view(x.dtype).reshape(x.shape)
    out[:] = x
    return out


def in_records(x):
    records = np.zeros(x.shape, [("flag", np.uint8), ("value", x.dtype)])
    records["value"] = x
    return records["value"]


def assert_reads_as(matrix, want):
    rng, (n, p) = np.random.default_rng(1), want.shape
    rows, columns, vectors = rng.permutation(n)[: n - 3], rng.permutation(p)[: p - 3], rng.standard_normal((3, n))
    center, factor, out = rng.standard_normal(p - 3), rng.random(p - 3), np.zeros((p - 3, n - 3))
    matrix.read_into(out, np.arange(p - 3), rows, columns, center, factor, SERIAL)
    assert_array_equal(out.T, (want[np.ix_(rows, columns)] - center) * factor)
    assert_allclose(matrix.cross(vectors, SERIAL), vectors @ want, rtol=0, atol=1e-11 * np.nanmax(np.abs(want)))
    assert_allclose(matrix.sums(np.ones(n), SERIAL)[1], n * want.var(axis=0), rtol=1e-11)


@pytest.mark.parametrize("dtype", "?bBhHiIlLqQefdg")
def test_every_number_type_in_every_layout(dtype):
    x = extremes(dtype, (270, 260))
    for typed in (x, x.astype(x.dtype.newbyteorder())):
        for laid in (typed, unaligned(typed), in_records(typed)):
            for view in (laid, laid.T, laid[::-2, ::3]):
                matrix = DenseMatrix(view)
                assert np.shares_memory(matrix.values, view)
                assert_reads_as(matrix, view.astype(float))


def test_every_float16():
    halves = np.arange(2**16, dtype=np.uint16).view(np.float16)[None]
    with np.errstate(invalid="ignore"):
        want = halves.astype(float)
    assert_array_equal(DenseMatrix(halves).cross(np.ones((1, 1)), SERIAL), want)
    assert_array_equal(DenseMatrix(halves).read(np.array([0]), np.arange(2**16)).T, want)


@pytest.mark.parametrize("dtype", "?bBhHiIqQfdg")
@pytest.mark.parametrize("index", [np.int32, np.int64])
def test_every_sparse_number_type(dtype, index):
    dense = extremes(dtype, (40, 30))
    dense[np.random.default_rng(2).random(dense.shape) < 0.6] = 0
    x, want, coef = sparse.csc_matrix(dense), dense.astype(float), np.eye(30)[:, [3, 7]] - np.eye(30)[:, [5, 3]]
    assert np.shares_memory(SparseMatrix(x).values.data, x.data)
    assert_reads_as(SparseMatrix(x), want)
    assert_allclose(SparseMatrix(x).times(sparse.csc_matrix(coef)), want @ coef)
    x.indices = x.indices.astype(index)
    columns, slots = SparseColumns(x, np.arange(40)), np.arange(30, dtype=np.intc)
    assert_allclose(columns.predict(slots, coef[:, 0].copy()), want @ coef[:, 0])
    assert_array_equal(columns.gradient(slots, np.eye(40)[4]), want[4])


def test_sparse_duplicates_add_up_without_overflow():
    x = sparse.csc_matrix((np.array([100, 1, 100], np.int8), [1, 0, 1], [0, 3]), (2, 1))
    assert SparseMatrix(x).read(np.arange(2), np.arange(1)).tolist() == [[1, 200]]
    assert x.indices.tolist() == [1, 0, 1]


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["f8", ">i2"])
def test_masks_and_chosen_rows(order, dtype, monkeypatch):
    monkeypatch.setattr("pyaft.matrix.base.BLOCK_ENTRIES", 4000)
    x, mask = extremes("i2", (1100, 70)).astype(dtype, order=order), np.zeros((1100, 70), bool)
    mask[[0, 40, 1099], [69, 3, 3]] = True
    matrix, want = DenseMatrix(np.ma.array(x, mask=mask)), np.where(mask, np.nan, x.astype(float))
    assert_reads_as(matrix, want)
    assert np.flatnonzero(matrix.rows_with_gaps()).tolist() == [0, 40, 1099]
    complete = np.flatnonzero(~mask.any(axis=1))
    assert_reads_as(matrix.take_rows(complete), want[complete])
    assert_reads_as(matrix.take_rows(np.arange(1, 1100)).take_rows(np.arange(1098, 0, -2)), want[1099:1:-2])


def large_products(x, threads):
    rng, (n, p) = np.random.default_rng(0), x.shape
    matrix, execution, vectors, slots = (
        DenseMatrix(x),
        Execution(threads),
        rng.standard_normal((3, n)),
        rng.permutation(p),
    )
    columns, order = DenseColumns(n, threads), slots.astype(np.intc)
    columns.reserve(p)
    with serial_blas():
        matrix.read_into(columns.padded, slots, rng.permutation(n), np.arange(p), np.zeros(p), np.ones(p), execution)
        passes = [*matrix.sums(np.ones(n), execution), matrix.cross(vectors, execution).ravel()]
    return np.concatenate([*passes, columns.predict(order, vectors[0, :p]), columns.gradient(order, vectors[1])])


@pytest.mark.parametrize("order", "CF")
def test_products_have_the_same_bits_on_any_threads_and_when_they_overlap(order):
    x = np.random.default_rng(0).standard_normal((2500, 1101), np.float32).copy(order)
    want = large_products(x, 1)
    with ThreadPoolExecutor(3) as callers:
        for got in callers.map(lambda threads: large_products(x, threads), [2, 3, 7, 2, 5, 4]):
            assert_array_equal(got, want)


@pytest.mark.parametrize("seed", range(4))
def test_the_additive_hessian_in_one_sweep_is_lin_and_yings(seed):
    rng = np.random.default_rng(seed)
    rows = [7, 40, 300, 700][seed]
    y = stratifySurv(Surv(rng.integers(1, 9, rows), rng.random(rows) < 0.7), rng.integers(2, size=rows))
    x, weights, slots = rng.standard_normal((rows, 5)), rng.uniform(0.2, 3, rows), np.array([3, 0, 4], np.intc)
    model = Additive(Outcome(y, weights, np.zeros(rows)))
    gram = model.loss(1).gram(np.ascontiguousarray(x[model.order].T), slots, lambda: None)
    assert_allclose(gram, definitions.additive(y, x[:, slots], weights)[0], atol=1e-10)


@pytest.mark.parametrize("allowed", [0, 0.5, 1e9])
def test_compressed_row_gradients_add_up_and_keep_their_bounds(allowed):
    rng = np.random.default_rng(0)
    vectors, weights = rng.standard_normal((9, 3)) @ rng.standard_normal((3, 30)), rng.uniform(0.1, 4, 30)
    vectors += 0.01 * rng.standard_normal(vectors.shape)
    remainders = vectors.copy()
    basis, mixes, lengths = compress(remainders, weights, np.full(9, float(allowed)))
    assert len(basis) == {0: 9, 0.5: 3, 1e9: 1}[allowed]
    assert_allclose(mixes @ basis + remainders, vectors, atol=1e-13)
    assert_allclose(lengths, np.sqrt(remainders**2 @ (1 / weights)), atol=1e-12)


def test_the_range_of_the_gradients():
    rng = np.random.default_rng(0)
    shares, gradients, slack, spread = (
        rng.normal(size=(7, 5)),
        rng.normal(size=(5, 1100)),
        rng.random(7),
        rng.random(1100),
    )
    high, low = gradient_range(shares, gradients, slack, spread)
    assert_allclose(high, np.max(shares @ gradients + np.outer(slack, spread), axis=0))
    assert_allclose(low, np.min(shares @ gradients - np.outer(slack, spread), axis=0))


@pytest.mark.parametrize("kind", ["smooth", "tied", "all equal", "outliers"])
@pytest.mark.parametrize("rows", [9, 300, 9000])
def test_the_tall_gehan_kernel_is_the_plain_one_on_any_threads(kind, rows):
    rng = np.random.default_rng(rows)
    y, eta = rng.standard_normal((2, rows))
    if kind in ("tied", "all equal"):
        y, eta = np.round([y, eta]) * (kind == "tied")
    y[1:3] += [1e6, -1e6] if kind == "outliers" else 0
    tall, plain = TallGehan(y, rows // 3), GehanLoss(rows, rows // 3)
    loss, row_gradient = tall(eta, 1)
    assert loss == pytest.approx(plain(y - eta))
    assert_array_equal(row_gradient, -plain.subgradient(y - eta))
    assert tall(eta, 3)[0] == loss
