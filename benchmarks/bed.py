"""A PLINK file set with missing calls, and covariates beside it. All times are CPU time on one core."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import pandas as pd

import pyaft
from benchmarks.scale import FITS, allocated
from benchmarks.speed import Chosen
from benchmarks.timing import header, row
from benchmarks.workloads import Data, Workload
from pyaft.data.schema import by_position
from pyaft.matrix.base import DenseMatrix, Execution
from pyaft.matrix.bed import HEADER, MISSING

SHAPES = [(10_000, 20_000), (50_000, 200_000)]
FREQUENCIES = np.linspace(0.05, 0.5, 10)  # of allele 1, by turns
MISSING_SHARE = 0.01
COVARIATES = ["age", "sex", *(f"PC{k}" for k in range(1, 9))]
CAUSAL = 20
LAST_SHARE = 0.2  # of the first λ, at which each path ends
BLOCK = 200  # variants written at a time
MAPPED_ENTRIES = 10**9  # of the int8 copy, which has all the samples


def _random_bytes(frequency: float) -> np.ndarray:
    """65,536 bytes, in the proportions in which four independent calls make each."""
    chances = (1 - MISSING_SHARE) * np.array([frequency**2, 0, 2 * frequency * (1 - frequency), (1 - frequency) ** 2])
    chances[MISSING] = MISSING_SHARE
    of_bytes = chances[(np.arange(256)[:, None] >> np.arange(0, 8, 2)) & 3].prod(axis=1)
    return np.searchsorted(np.cumsum(of_bytes), (np.arange(1 << 16) + 0.5) / (1 << 16)).astype(np.uint8)


def random_genotypes(folder: str, samples: int, variants: int, rng: np.random.Generator) -> Path:
    path, tables = Path(folder, f"cohort{samples}.bed"), [_random_bytes(frequency) for frequency in FREQUENCIES]
    with path.open("wb") as file:
        file.write(HEADER)
        for block in range(variants // BLOCK):
            draws = rng.integers(1 << 16, size=BLOCK * samples // 4, dtype=np.uint16)
            file.write(tables[block % len(tables)].take(draws).tobytes())
    path.with_suffix(".fam").write_text("".join(f"0 s{k} 0 0 0 -9\n" for k in range(samples)))
    path.with_suffix(".bim").write_text("".join(f"1\trs{k}\t0\t{k + 1}\tA\tG\n" for k in range(variants)))
    return path


def _cohort(folder: str, samples: int, variants: int, seed: int) -> Data:
    rng = np.random.default_rng(seed)
    genotypes = pyaft.read_bed(random_genotypes(folder, samples, variants, rng))
    covariates = pd.DataFrame(rng.standard_normal((samples, len(COVARIATES))), genotypes.index, COVARIATES)
    causal = genotypes[:, rng.choice(variants, CAUSAL, replace=False)].to_frame()
    effect = 0.5 * causal.fillna(causal.mean()).sum(axis=1) + 0.3 * covariates.sum(axis=1)
    failure = np.exp(effect.to_numpy() + rng.logistic(size=samples))
    censoring = rng.exponential(np.quantile(failure, 0.6), samples)
    return Data(pyaft.cbind(covariates, genotypes), np.minimum(failure, censoring), (failure <= censoring).astype(int))


def _cpu_seconds(call: Callable[[], Any]) -> tuple[float, Any]:
    start = process_time()
    result = call()
    return process_time() - start, result


def _passes(table: Any, folder: str) -> list[tuple[str, list[float]]]:
    """Nanoseconds an entry: the .bed file's, and those of its first variants as int8 maps in each of two layouts."""
    rows = len(table)
    columns, ones = min(table.shape[1] - len(COVARIATES), MAPPED_ENTRIES // rows), np.ones(rows)
    whole = by_position(table).trained(ones)
    matrices = [whole]
    for order in "FC":
        mapped = np.memmap(Path(folder, order), np.int8, "w+", shape=(rows, columns), order=order)
        for first in range(0, columns, BLOCK):
            calls = whole.read(np.arange(rows), len(COVARIATES) + np.arange(first, first + BLOCK))
            mapped[:, first : first + BLOCK] = calls.astype(np.int8).T
        matrices.append(DenseMatrix(mapped))
    vectors = np.random.default_rng(0).standard_normal((8, rows))
    kinds = {
        "column statistics": lambda matrix: matrix.sums(ones, Execution()),
        "1 vector": lambda matrix: matrix.cross(vectors[:1], Execution()),
        "8 vectors": lambda matrix: matrix.cross(vectors, Execution()),
    }
    return [
        (kind, [min(_cpu_seconds(partial(run, each))[0] for _ in range(2)) / each.entries * 1e9 for each in matrices])
        for kind, run in kinds.items()
    ]


def bed(chosen: Chosen) -> None:
    """A 2.5 GB .bed file with 1% missing calls and ten covariates, in a temporary folder."""
    fits = FITS | {"least squares": (_fit_least_squares, "lambda_ratio_min")}
    with tempfile.TemporaryDirectory() as folder:
        shapes = [Workload(f"bed-{n}x{p}", partial(_cohort, folder, n, p)) for n, p in SHAPES]
        for workload, data in chosen(shapes):
            header(f"{workload.name}: ns an entry", "Pass", ".bed", "int8 by column", "int8 by row", "to the faster")
            for kind, (own, *others) in _passes(data.X, folder):
                row(kind, own, *others, own / min(others))
            header(workload.name, "Model", "CPU seconds", "selected variants", "optimality", "allocated, MB")
            for model, (fit, ratio) in fits.items():
                call = partial(fit, data, unpenalized=COVARIATES, n_jobs=1, **{ratio: LAST_SHARE})
                size, (seconds, path) = allocated(partial(_cpu_seconds, call))
                row(model, seconds, path.df[-1] - len(COVARIATES), path.optimality.max(), size)
    print("\nThe targets are a pass at most twice an int8 map's, and under 1,500 MB.")


def _fit_least_squares(data: Data, **options: Any) -> Any:
    return pyaft.penWLS(data.X, data.y, **options)
