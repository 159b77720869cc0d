"""Every form of X gives the in-memory answer, within its memory."""

import os
import signal
import threading
import tracemalloc
import weakref

import dask
import dask.array as da
import joblib
import numpy as np
import pandas as pd
import pytest
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pyaft
from pyaft._utils import resources
from pyaft.data import callbacks
from pyaft.matrix import base as matrix
from pyaft.matrix import chunked
from pyaft.matrix.storage import as_matrix
from pyaft.path import ridge
from tests.support import assert_same_path, every_model, random_study, short_grid

pytestmark = pytest.mark.usefixtures("small_working_sets")

RNG = np.random.default_rng(0)
GENOTYPES = RNG.binomial(2, 0.2, (90, 300)).astype(np.int8)
GENOTYPES[:, 7], GENOTYPES[:, 8] = 0, 2
Y = pyaft.Surv(np.ceil(20 * np.exp(GENOTYPES[:, :4] @ [1, -1, 1, 1] + RNG.standard_normal(90))), RNG.random(90) < 0.7)
FOLDS = np.arange(90) % 3


def mapped(folder):
    GENOTYPES.tofile(folder / "x")
    return np.memmap(folder / "x", np.int8, "r", shape=GENOTYPES.shape)


FORMS = {
    "fortran": lambda _: np.asfortranarray(GENOTYPES, float),
    "float32": lambda _: GENOTYPES.astype(np.float32),
    "int8": lambda _: np.asfortranarray(GENOTYPES),
    "big-endian float16": lambda _: GENOTYPES.astype(">f2"),
    "strided": lambda _: np.repeat(GENOTYPES[::-1], 2, axis=1).astype(float)[::-1, ::2],
    "csc": lambda _: sparse.csc_matrix(GENOTYPES),
    "coo": lambda _: sparse.coo_array(GENOTYPES),
    "memmap": mapped,
    "dask": lambda _: da.from_array(GENOTYPES, chunks=((50, 1, 39), (170, 130))),
    "zarr": lambda _: zarr.array(GENOTYPES, chunks=(64, 200)),
}


def tuned(model, x, **options):
    return model.cv(x, Y, foldid=FOLDS, tol=1e-9, **model.penalty(0.7), **model.short(5, 0.4), **options)


@every_model
@pytest.mark.parametrize("form", FORMS)
def test_forms_of_x(model, form, tmp_path, monkeypatch):
    x, want = FORMS[form](tmp_path), tuned(model, GENOTYPES.astype(float))
    monkeypatch.setattr(matrix, "BLOCK_ENTRIES", 4000)
    got, s = tuned(model, x), want.lambda_[-1]
    assert_allclose(got.lambda_, want.lambda_)
    assert_same_path(got.fit, want.fit, 1e-3)
    assert_same_path(got.curve.mean, want.curve.mean, 1e-3)
    assert_same_path(got.predict(x, got.lambda_[-1]), want.predict(GENOTYPES, s), 1e-3)
    assert_allclose(got.predict(x, got.lambda_[-1], "median"), want.predict(GENOTYPES, s, "median"), rtol=1e-3)


@pytest.mark.parametrize(
    "convert", [np.array, np.asfortranarray, sparse.csr_matrix, lambda x: da.from_array(x, (700, 300))]
)
def test_a_nan_deep_inside_is_located(convert):
    x, y = random_study(0, 2000, 700)
    x[1717, 555] = np.nan
    with pytest.raises(ValueError, match="column 555 in row 1717"):
        pyaft.glmnet(convert(x), y)


def masked_genotypes():
    x = GENOTYPES.copy()
    x[17, 55] = -9
    return np.ma.masked_equal(x, -9)


MASKED = {
    "integers": masked_genotypes,
    "objects": lambda: masked_genotypes().astype(object),
    "list of rows": lambda: list(masked_genotypes()),
    "dask": lambda: da.ma.masked_equal(da.from_array(masked_genotypes().data, (40, 100)), -9),
    "dask chunks": lambda: da.from_array(masked_genotypes(), (40, 100), asarray=False),
}


@every_model
@pytest.mark.parametrize("form", MASKED)
def test_a_masked_entry_is_missing(model, form):
    with pytest.raises(ValueError, match=r"missing value \(NaN\) in column 55 in row 17"):
        model.fit(MASKED[form](), Y)


@pytest.mark.parametrize("form", MASKED)
def test_a_row_with_a_masked_entry_can_be_omitted(form):
    complete, options = np.delete(np.arange(90), 17), {"nlambda": 4, "lambda_min_ratio": 0.4, "tol": 1e-9}
    with pytest.warns(pyaft.DataWarning, match="Dropped 1 row of 90"):
        got = pyaft.glmnet(MASKED[form](), Y, na_action="omit", **options)
    want = pyaft.glmnet(GENOTYPES[complete], Y[complete], **options)
    assert_same_path(got, want, 1e-6)
    s = want.lambda_[-1] * 0.9
    assert_same_path(got.coef(s, exact=True), want.coef(s, exact=True), 1e-6)


def test_omitting_a_row_does_not_copy_x():
    x, y = random_study(3, 1000, 3000)
    x[5, 7] = np.nan
    with pytest.warns(pyaft.DataWarning, match="Dropped 1 row"):
        used = peak(lambda: pyaft.glmnet(x, y, na_action="omit", nlambda=2, lambda_min_ratio=0.9, n_jobs=1))
    assert used < x.nbytes / 4


@pytest.mark.parametrize("form", MASKED)
def test_a_masked_entry_predicts_nothing(form):
    fit = pyaft.glmnet(GENOTYPES, Y, alpha=0, lambda_=1)
    assert np.flatnonzero(np.isnan(fit.predict(MASKED[form](), 1))).tolist() == [17]


@pytest.mark.parametrize("form", FORMS)
def test_chosen_rows_of_every_form(form, tmp_path):
    rows, weights = np.arange(1, 90, 3), np.arange(30.0)
    chosen = as_matrix(FORMS[form](tmp_path), "X").take_rows(rows)
    assert_array_equal(chosen.read(np.arange(30), np.arange(300)).T, GENOTYPES[rows])
    assert_array_equal(chosen.cross(weights[None], matrix.SERIAL)[0], weights @ GENOTYPES[rows])
    assert_allclose(chosen.sums(weights, matrix.SERIAL)[0], np.average(GENOTYPES[rows], 0, weights), atol=1e-14)


def peak(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@every_model
@pytest.mark.parametrize("kind", ["float32", "sparse"])
@short_grid
def test_neither_a_fit_nor_its_folds_copy_x(model, kind):
    rng = np.random.default_rng(1)
    x = rng.standard_normal((1000, 12_000), np.float32)
    y = pyaft.Surv(np.exp(x[:, 0] + rng.standard_normal(1000)))
    given = sparse.csc_matrix(x * (x > 2.3), dtype=float) if kind == "sparse" else x
    assert peak(lambda: model.cv(given, y, nfolds=3, n_jobs=1, **model.short(4, 0.7))) < x.nbytes / 2


UNCOPIED = {
    "uint16": lambda x: x.astype(np.uint16),
    "uint32": lambda x: x.astype(np.uint32),
    "uint64": lambda x: x.astype(np.uint64),
    "float16": lambda x: x.astype(np.float16),
    "big-endian": lambda x: x.astype(">f4"),
    "unaligned": lambda x: np.frombuffer(b"0" + x.astype(np.float32).tobytes(), np.float32, offset=1).reshape(x.shape),
    "masked": lambda x: np.ma.masked_equal(x, 9),
    "sparse float32": lambda x: sparse.csc_matrix(x, dtype=np.float32),
    "sparse uint8": sparse.csc_matrix,
}


@pytest.mark.parametrize("form", UNCOPIED)
def test_no_number_type_is_converted_whole(form):
    rng = np.random.default_rng(1)
    counts = rng.integers(0, 3, (2000, 4000), np.uint8)
    x, y = UNCOPIED[form](counts), pyaft.Surv(np.exp(counts[:, 0] + rng.standard_normal(2000)))
    assert peak(lambda: pyaft.glmnet(x, y, nlambda=2, lambda_min_ratio=0.9, n_jobs=1).predict(x)) < counts.size


def given_to_exclude(x, **options):
    seen = []
    pyaft.glmnet(x, Y, exclude=lambda x: seen.append(x) or [0], nlambda=2, lambda_min_ratio=0.9, **options)
    return seen[0]


def test_a_callback_sees_float64_data_in_place():
    x = GENOTYPES.astype(float)
    seen = given_to_exclude(x)
    assert np.shares_memory(seen, x)
    assert (seen.flags.writeable, x.flags.writeable) == (False, True)
    frame = pd.DataFrame(x).add_prefix("g")
    assert given_to_exclude(frame).equals(frame.set_axis(frame.columns.astype(object), axis=1))
    by_columns = sparse.csc_matrix(x)
    assert np.shares_memory(given_to_exclude(by_columns).data, by_columns.data)
    assert by_columns.data.flags.writeable


@pytest.mark.parametrize("form", FORMS)
def test_a_callback_gets_float64_whatever_the_form(form, tmp_path):
    seen = given_to_exclude(FORMS[form](tmp_path))
    assert seen.dtype == float
    assert_array_equal(seen.toarray() if sparse.issparse(seen) else seen, GENOTYPES)


@pytest.mark.parametrize("convert", [np.array, pd.DataFrame, sparse.csc_matrix])
def test_a_callback_may_write_to_its_x(convert):
    def first_column(x):
        x *= 2
        if isinstance(x, pd.DataFrame):
            x.iloc[0, 0] = 9
        return [0]

    x, options = convert(GENOTYPES.astype(float)), {"nlambda": 3, "lambda_min_ratio": 0.5}
    assert_same_path(pyaft.glmnet(x, Y, exclude=first_column, **options), pyaft.glmnet(x, Y, exclude=[0], **options), 0)
    assert_array_equal(x.toarray() if sparse.issparse(x) else x, GENOTYPES)


def test_a_callback_that_takes_no_x_costs_no_copy(monkeypatch):
    monkeypatch.setattr(callbacks, "_copy", None)
    fit = pyaft.cv_glmnet(GENOTYPES, Y, exclude=lambda y: [0], foldid=FOLDS, nlambda=3, lambda_min_ratio=0.5)
    assert fit.glmnet_fit.beta[0].nnz == 0


@short_grid
def test_folds_hold_one_copy_for_a_callback_at_a_time(monkeypatch):
    copies, alive = [], []

    def none(x):
        copies.append(weakref.ref(x))
        threading.Event().wait(0.02)  # time for another fold to arrive
        alive.append(sum(copy() is not None for copy in copies))
        return []

    monkeypatch.setattr(callbacks, "SMALL_COPY", 0)
    pyaft.cv_glmnet(GENOTYPES, Y, exclude=none, foldid=FOLDS, nlambda=2, lambda_min_ratio=0.9, n_jobs=3)
    assert alive == [1] * 4


def test_a_copy_beyond_memory_is_refused(monkeypatch):
    monkeypatch.setattr(resources, "ALWAYS_FITS", 0)
    monkeypatch.setattr(resources, "available_memory", lambda: 1e4)
    with pytest.raises(pyaft.TooLargeError, match=r"copy of 90 rows of X for the function .* result in its place"):
        given_to_exclude(GENOTYPES)
    with pytest.raises(pyaft.TooLargeError, match=r"from CSR to CSC needs .* Pass it as CSC"):
        pyaft.glmnet(sparse.csr_matrix(GENOTYPES), Y)


@every_model
def test_a_working_set_beyond_memory_is_refused(model, monkeypatch):
    x, y = random_study(2, 100, 2000)
    monkeypatch.setattr(resources, "ALWAYS_FITS", 0)
    monkeypatch.setattr(resources, "available_memory", lambda: 1e6)
    assert model.fit(x, y, nlambda=2, **model.penalty(0)).converged.all()  # a rotated ridge holds no column
    monkeypatch.setattr(ridge, "available_memory", lambda: 0)
    with pytest.raises(pyaft.TooLargeError, match=r"2,000 columns .* needs .* GB .* larger alpha"):
        model.fit(x, y, nlambda=2, **model.penalty(0))
    with pytest.raises(pyaft.TooLargeError, match="100 solutions with 2,000 nonzeros"):
        model.fit(sparse.csc_matrix(x), y, nlambda=100, **model.penalty(0))


def test_offsets_beyond_32_bits(tmp_path):
    # A file with holes takes no disk. Only the entries that are read matter here.
    x = np.memmap(tmp_path / "x", np.int8, "w+", shape=(70_000, 40_000))
    x[-1, -1] = x[-2, 0] = 2
    for view in (x, x.T):
        rows, columns = (np.array([size - 2, size - 1, 0]) for size in view.shape)
        assert_array_equal(matrix.DenseMatrix(view).read(rows, columns).T, view[np.ix_(rows, columns)])
    far_apart = matrix.DenseMatrix(x[1::69_998])
    assert far_apart.cross(np.ones((1, 2)), matrix.SERIAL)[0, -1] == 2


@pytest.fixture(scope="module")
def client():
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with (
        # Each kill starts this timer, and a worker that is down when it ends, even from a later kill, stays down.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"}),
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **loopback) as cluster,
        Client(cluster, set_as_default=False) as found,
    ):
        yield found


on_cluster = pytest.mark.xdist_group("cluster")


@on_cluster
@every_model
def test_a_worker_killed_during_a_pass_changes_nothing(model, client, monkeypatch, tmp_path):
    x = da.from_array(GENOTYPES, (45, 100))
    want, passes, cross = model.fit(x, Y, **model.short()), [], chunked.DaskMatrix.cross
    product, victim, this_process = chunked._cross, tmp_path / "victim", os.getpid()

    def die_once(chunk, vectors):
        """The first task to get here kills its own worker, while the pass waits for its result."""
        assert os.getpid() != this_process
        try:
            victim.touch(exist_ok=False)
        except FileExistsError:
            return product(chunk, vectors)
        victim.write_text(str(os.getpid()))
        os.kill(os.getpid(), signal.SIGKILL)

    def kill_during_second_pass(self, *arguments):
        passes.append(1)
        with monkeypatch.context() as patch:
            if len(passes) == 2:
                patch.setattr(chunked, "_cross", die_once)
            return cross(self, *arguments)

    client.wait_for_workers(2, timeout=120)
    workers = set(client.run(os.getpid).values())
    monkeypatch.setattr(chunked.DaskMatrix, "cross", kill_during_second_pass)
    with client.as_current():
        assert_same_path(model.fit(x, Y, **model.short()), want, 0)
    assert int(victim.read_text()) in workers - set(client.run(os.getpid).values())


@on_cluster
@every_model
def test_folds_and_alphas_run_on_the_cluster(model, client):
    options = {"foldid": FOLDS, **model.penalty([0.5, 1]), **model.short()}
    want = model.cv(GENOTYPES, Y, **options)
    client.wait_for_workers(2, timeout=120)
    before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    with client.as_current(), joblib.parallel_config("dask", client=client):
        got = model.cv(GENOTYPES, Y, **options)
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) >= before + 6
    assert got.alpha_scores.equals(want.alpha_scores)
