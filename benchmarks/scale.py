"""Large data: growth in time and memory, sparse and memory-mapped X, and the gain from two cores."""

import tempfile
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

import pyaft
from benchmarks import peers, workloads
from benchmarks.speed import ABSENT, Chosen, against_cox_peers, fit_additive, fit_cox, fit_gehan
from benchmarks.timing import header, row, timed
from benchmarks.workloads import Data, Workload
from pyaft.matrix.base import DenseMatrix, Execution

FITS: dict[str, tuple[Callable[..., Any], str]] = {
    "Gehan": (fit_gehan, "lambda_ratio_min"),
    "Cox": (fit_cox, "lambda_min_ratio"),
    "additive": (fit_additive, "lambda_minf"),
}


def allocated(call: Callable[[], Any]) -> tuple[float, Any]:
    """The call's peak allocation in MB, and its result. The kernels allocate through NumPy, so they are counted."""
    tracemalloc.start()
    try:
        result = call()
        return tracemalloc.get_traced_memory()[1] / 1e6, result
    finally:
        tracemalloc.stop()


def biobank(chosen: Chosen) -> None:
    """The default Gehan path on half a million rows, against scikit-survival's Cox path."""
    header(
        "Half a million rows",
        "Workload",
        "Gehan, s",
        "largest gap",
        "scikit-survival's Cox, s",
        "ratio",
        "extra memory / X",
    )
    for workload, data in chosen([workloads.aft(500_000, 100)]):
        seconds, fit = timed(lambda: fit_gehan(data))
        peer = peers.run("scikit-survival", data, fit_cox(data, nlambda=1).lambda_[0] * np.geomspace(1, 0.05, 100))
        versus = (peer.seconds, seconds / peer.seconds) if peer else (ABSENT, "")
        row(
            workload.name,
            seconds,
            fit.optimality.max(),
            *versus,
            allocated(lambda: fit_gehan(data))[0] * 1e6 / data.X.nbytes,
        )


def growth(chosen: Chosen) -> None:
    """Ten times the rows, and ten times the columns."""
    header("Growth", "From", "To", "Model", "time ratio", "memory ratio")
    for pair in ([(50_000, 100), (500_000, 100)], [(200, 25_000), (200, 250_000)]):
        found = list(chosen([workloads.aft(*shape) for shape in pair]))
        for model, (fit, ratio) in FITS.items() if len(found) == 2 else ():
            calls = [lambda data=data: fit(data, **{ratio: 0.1}) for _, data in found]
            times, sizes = [timed(call, 3)[0] for call in calls], [allocated(call)[0] for call in calls]
            row(found[0][0].name, found[1][0].name, model, times[1] / times[0], sizes[1] / sizes[0])


def square(chosen: Chosen) -> None:
    """The default path with as many columns as rows, whose last solutions nearly interpolate."""
    header("As many columns as rows", "Workload", "Model", "one core, s", "two cores, s", "selected", "optimality")
    for workload, data in chosen([workloads.aft(3000, 3000)]):
        for model, fit in {"Cox": fit_cox, "additive": fit_additive}.items():
            (one, path), two = timed(lambda: fit(data), 1), timed(lambda: fit(data, n_jobs=2), 1)[0]
            row(workload.name, model, one, two, path.df[-1], path.optimality.max())


def _sparse_study(seed: int) -> Data:
    rng = np.random.default_rng(seed)
    x = sparse.random(50_000, 20_000, 0.005, "csc", random_state=rng, data_rvs=rng.standard_normal)
    failure = rng.exponential(np.exp(-x[:, :100] @ rng.choice([-1.0, 1.0], 100)))
    censoring = rng.exponential(2, len(failure))
    return Data(x, np.minimum(failure, censoring), (failure <= censoring).astype(int))


def sparse_cox(chosen: Chosen) -> None:
    """Cox on 50,000 × 20,000 with 0.5% nonzeros, 100 of the columns having an effect."""
    header("Sparse Cox: seconds (KKT violation)", "Workload", "pyaft", "glmstar", "adelie", "ratio to the fastest")
    for workload, data in chosen([Workload("sparse-50000x20000", _sparse_study)]):
        against_cox_peers(workload.name, data, ["glmstar", "adelie"], lambda_min_ratio=0.05)


def cores(chosen: Chosen) -> None:
    """One core against two."""
    header("One core's time over two cores'", "Workload", "Call", *FITS)
    for workload, data in chosen([workloads.study("lymphoma")]):
        calls = [
            lambda jobs: pyaft.penAFT_cv(data.X, data.y, random_state=1, n_jobs=jobs),
            lambda jobs: pyaft.cv_glmnet(data.X, data.y, random_state=1, n_jobs=jobs),
            lambda jobs: pyaft.tune_ahazpen(data.y, data.X, random_state=1, n_jobs=jobs),
        ]
        row(workload.name, "default CV", *map(_gain, calls))
    for workload, data in chosen([workloads.aft(2000, 10_000)]):
        calls = [
            lambda jobs: pyaft.penAFT_cv(data.X, data.y, lambda_ratio_min=0.3, random_state=1, n_jobs=jobs),
            lambda jobs: pyaft.cv_glmnet(data.X, data.y, lambda_min_ratio=0.2, random_state=1, n_jobs=jobs),
            lambda jobs: pyaft.tune_ahazpen(data.y, data.X, lambda_minf=0.2, random_state=1, n_jobs=jobs),
        ]
        row(workload.name, "CV", *map(_gain, calls))
    for workload, data in chosen([workloads.aft(10_000, 20_000), workloads.aft(200_000, 500), workloads.aft(100, 500)]):
        row(
            workload.name,
            "one path",
            *(_gain(lambda jobs: fit(data, n_jobs=jobs, **{ratio: 0.2})) for fit, ratio in FITS.values()),
        )
    for workload, data in chosen([workloads.aft(500_000, 100)]):
        row(workload.name, "default path", _gain(lambda jobs: fit_gehan(data, n_jobs=jobs)), "", "")


def _gain(call: Callable[[int], Any]) -> float:
    one, two = np.min([[timed(lambda: call(jobs), 2)[0] for jobs in (1, 2)] for _ in range(2)], axis=0)
    return one / two


def _genotypes(seed: int, file: Path, rows: int = 20_000, columns: int = 200_000) -> Data:
    rng, x = np.random.default_rng(seed), np.memmap(file, np.int8, "w+", shape=(rows, columns))
    for first in range(0, rows, 200):
        bits = rng.integers(0, 256, (200, columns), np.uint8)
        np.add(bits & 15 < 5, bits < 80, out=x[first : first + 200], dtype=np.int8)  # two alleles of frequency 5/16
    failure = np.exp(0.5 * x[:, :: columns // 20].sum(axis=1) + rng.logistic(size=rows))
    censoring = rng.exponential(np.quantile(failure, 0.6), rows)
    return Data(x, np.minimum(failure, censoring), (failure <= censoring).astype(int))


def mapped(chosen: Chosen) -> None:
    """A 4 GB memory-mapped matrix of genotypes, in a temporary file."""
    header("Memory-mapped int8", "Workload", "Model", "seconds", "passes", "selected", "optimality", "allocated, MB")
    with tempfile.TemporaryDirectory() as folder:
        for workload, data in chosen(
            [Workload("genotypes-20000x200000", lambda seed: _genotypes(seed, Path(folder, "x")))]
        ):
            counted = _Counted(data.X)
            for model, (fit, ratio) in FITS.items():
                counted.passes = 1  # the column statistics and the null gradient share one
                size, (seconds, path) = allocated(
                    lambda: timed(lambda: fit(replace(data, X=counted), n_jobs=2, **{ratio: 0.2}), 1)
                )
                row(workload.name, model, seconds, counted.passes, path.df[-1], path.optimality.max(), size)
            seconds = timed(lambda: counted.cross(np.ones((8, len(data.time))), Execution()), 1)[0]
            print(
                f"\nOne core, one pass, 8 vectors: {seconds:.3g} s, or {seconds / data.X.size * 1e9:.2g} ns an entry."
            )


class _Counted(DenseMatrix):
    passes = 0

    def cross(self, vectors: Any, execution: Execution) -> Any:
        self.passes += 1
        return super().cross(vectors, execution)


def formulas(chosen: Chosen) -> None:
    """What a formula of 25,000 plain columns adds to the matrix form."""
    header("Seconds beyond the matrix form", "Workload", "Right side", "fit", "prediction")
    for workload, data in chosen([workloads.aft(200, 25_000)]):
        frame = pd.DataFrame(
            np.column_stack([data.time, data.status, data.X]),
            columns=["time", "status", *(f"g.{k}" for k in range(25_000))],
        )
        fitting, fit = timed(lambda: fit_cox(data, dfmax=10))
        predicting = timed(lambda: fit.predict(data.X))[0]
        for name, right in {"a dot": ".", "written out": " + ".join(frame.columns[2:])}.items():
            seconds, by_formula = timed(
                lambda: pyaft.glmnet(f"Surv(time, status) ~ {right}", frame, dfmax=10, n_jobs=1)
            )
            row(workload.name, name, seconds - fitting, timed(lambda: by_formula.predict(frame))[0] - predicting)
