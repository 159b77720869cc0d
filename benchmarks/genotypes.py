"""The Cox lasso on a biobank's genotypes, from opening the file to the fit."""

import tempfile
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pyaft
from benchmarks import peers
from benchmarks.bed import random_genotypes
from benchmarks.scale import allocated
from benchmarks.speed import ABSENT, Chosen
from benchmarks.timing import header, row, timed
from benchmarks.workloads import Data, Workload
from pyaft.matrix.base import spans

MEAN_CENSORING = 0.3  # of the typical time to failure
MISSING = -9  # as adelie reads it
COLUMNS_AT_A_TIME = 500


def _cohort(folder: str, samples: int, variants: int, causal: int, seed: int) -> Data:
    """X is the file's path. The log hazard has variance 1, spread over `causal` variants."""
    rng = np.random.default_rng(seed)
    path = random_genotypes(folder, samples, variants, rng)
    calls = pyaft.read_bed(path)[:, rng.choice(variants, causal, replace=False)].to_frame()
    risk = ((calls - calls.mean()) / calls.std()).fillna(0).to_numpy() @ rng.normal(0, causal**-0.5, causal)
    failure, censoring = rng.exponential(size=samples) / np.exp(risk), rng.exponential(MEAN_CENSORING, samples)
    return Data(path, np.minimum(failure, censoring), (failure <= censoring).astype(int))


def _workload(folder: str, samples: int, variants: int, causal: int, last_share: float, suffix: str = "") -> Workload:
    make = partial(_cohort, folder, samples, variants, causal)
    return Workload(f"bed-{samples}x{variants}{suffix}", make, {"lambda_min_ratio": last_share})


def _path(data: Data, **options: Any) -> Any:
    return pyaft.glmnet(pyaft.read_bed(data.X), data.y, **options)


def _cross_validation(data: Data, **options: Any) -> Any:
    return pyaft.cv_glmnet(pyaft.read_bed(data.X), data.y, random_state=0, **options)


def _one_read(path: Path) -> float:
    words = np.memmap(path, np.uint64, "r", shape=path.stat().st_size // 8)
    return timed(words.sum)[0]


def _as_int8(path: Path) -> np.ndarray:
    table = pyaft.read_bed(path)
    calls = np.empty(table.shape, np.int8, order="F")
    for part in spans(table.shape[1], COLUMNS_AT_A_TIME):
        calls[:, part] = np.nan_to_num(table[:, part].to_frame().to_numpy(), nan=MISSING)
    return calls


def genotypes(chosen: Chosen) -> None:
    """Cox paths on .bed files of 250 and 500 MB against adelie, and the first one's ten-fold cross-validation."""
    columns = ("selected", "pyaft, s", "in reads", "allocated, MB", "adelie, s", "ratio", "difference", "CV, in paths")
    header("Genotypes", "Workload", *columns)
    with tempfile.TemporaryDirectory() as folder:
        sparse = _workload(folder, 20_000, 50_000, 20, 0.2)
        for workload, data in chosen([sparse, _workload(folder, 40_000, 50_000, 1000, 0.15, "-polygenic")]):
            options = workload.options | {"n_jobs": 1}
            seconds, fit = timed(partial(_path, data, **options), 3)
            size = allocated(partial(_path, data, **options))[0]
            cells = [workload.name, fit.df[-1], seconds, seconds / _one_read(data.X), size]
            if peer := peers.run("adelie", replace(data, X=_as_int8(data.X)), fit.lambda_):
                difference = np.abs(fit.beta.toarray() - peer.coef).max() / np.abs(peer.coef).max()
                cells += [peer.seconds, peer.seconds / seconds, difference]
            else:
                cells += [ABSENT, "", ""]
            in_paths = timed(partial(_cross_validation, data, **options))[0] / seconds if workload is sparse else ""
            row(*cells, in_paths)


def genotypes_large(chosen: Chosen) -> None:
    """Cox paths on .bed files of 2.5 and 5 GB, and the first one's ten-fold cross-validation, on two cores."""
    header("Large genotype files", "Workload", "Call", "seconds", "selected", "optimality", "allocated, MB")
    with tempfile.TemporaryDirectory() as folder:
        wide = _workload(folder, 50_000, 200_000, 20, 0.2)
        for workload, data in chosen([wide, _workload(folder, 400_000, 50_000, 20, 0.2)]):
            calls = {"glmnet": _path} | ({"cv_glmnet": _cross_validation} if workload is wide else {})
            for name, call in calls.items():
                size, (seconds, fit) = allocated(partial(timed, partial(call, data, n_jobs=2, **workload.options), 1))
                row(workload.name, name, seconds, fit.df[-1], fit.optimality.max(), size)
