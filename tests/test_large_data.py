"""Every form of X gives the in-memory answer, within its memory."""

import os
import signal
import tracemalloc

import dask.array as da
import joblib
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import pyaft
from pyaft.data import chunked, matrix, resources
from tests.support import assert_same_path, every_model, random_study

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


def peak(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@every_model
@pytest.mark.parametrize("kind", ["float32", "sparse"])
def test_neither_a_fit_nor_its_folds_copy_x(model, kind):
    rng = np.random.default_rng(1)
    x = rng.standard_normal((1000, 12_000), np.float32)
    y = pyaft.Surv(np.exp(x[:, 0] + rng.standard_normal(1000)))
    given = sparse.csc_matrix(x * (x > 2.3), dtype=float) if kind == "sparse" else x
    assert peak(lambda: model.cv(given, y, nfolds=3, n_jobs=1, **model.short(4, 0.7))) < x.nbytes / 2


@every_model
def test_a_working_set_beyond_memory_is_refused(model, monkeypatch):
    x, y = random_study(2, 100, 2000)
    monkeypatch.setattr(resources, "ALWAYS_FITS", 0)
    monkeypatch.setattr(resources, "available_memory", lambda: 1e6)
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
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **loopback) as cluster,
        Client(cluster, set_as_default=False) as found,
    ):
        yield found


on_cluster = pytest.mark.xdist_group("cluster")


@on_cluster
@every_model
def test_a_worker_killed_in_mid_fit_changes_nothing(model, client, monkeypatch):
    x = da.from_array(GENOTYPES, (45, 100))
    want, passes, cross = model.fit(x, Y, **model.short()), [], chunked.DaskMatrix.cross

    def kill_during_second_pass(self, *arguments):
        passes.append(1)
        if len(passes) == 2:
            os.kill(min(client.run(os.getpid).values()), signal.SIGKILL)
        return cross(self, *arguments)

    client.wait_for_workers(2)
    monkeypatch.setattr(chunked.DaskMatrix, "cross", kill_during_second_pass)
    with client.as_current():
        assert_same_path(model.fit(x, Y, **model.short()), want, 0)
    assert len(passes) >= 2


@on_cluster
@every_model
def test_folds_and_alphas_run_on_the_cluster(model, client):
    options = {"foldid": FOLDS, **model.penalty([0.5, 1]), **model.short()}
    want = model.cv(GENOTYPES, Y, **options)
    client.wait_for_workers(2)
    before = client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    with client.as_current(), joblib.parallel_config("dask", client=client):
        got = model.cv(GENOTYPES, Y, **options)
    assert client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) >= before + 6
    assert got.alpha_scores.equals(want.alpha_scores)
