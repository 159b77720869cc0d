"""The design-matrix interface for PLINK's two-bit calls. A .bed file is mapped and read where it lies."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft.kernels.linalg.genotypes import Calls
from pyaft.matrix.base import BLOCK_ENTRIES, LEAST_COLUMNS, DenseMatrix, Execution, Gathering, spans

HEADER = b"\x6c\x1b\x01"  # two magic bytes, and one that says that each variant's calls lie together
CALLS_A_BYTE = 4
COPIES = np.array([2, np.nan, 1, 0])  # of allele 1, for each two-bit code
MISSING = 1  # the code

# These set the speed only.
FEW_SAMPLES = 0.1  # below this share of the file's samples, a pass picks them one by one,
PICKED_ENTRIES = 1 << 17  # so many at a time


def bytes_a_variant(samples: int) -> int:
    return -(-samples // CALLS_A_BYTE)


class CallFile(ABC):
    """A file of two-bit calls. A pickle holds only its name."""

    def __init__(self, path: Path, samples: int, variants: int, stamp: tuple[int, int] | None = None) -> None:
        self.path, self.samples, self.variants = path, samples, variants
        self.stamp = stamp or self._stamp()
        self.check()

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.path, self.samples, self.variants, self.stamp)

    def _stamp(self) -> tuple[int, int]:
        status = self.path.stat()
        return status.st_size, status.st_mtime_ns

    def check(self) -> None:
        """Reading a mapped file that has since been cut short would end the process."""
        if not self.path.exists() or self._stamp() != self.stamp:
            reader = f"read_{self.path.suffix[1:]}"
            raise ValueError(f"{self.path} has changed or gone since {reader} opened it. Read it again.")

    @abstractmethod
    def packed(self, variants: Ints) -> tuple[np.ndarray, Ints]:
        """Rows of .bed codes, and which of them are these variants'."""


class BedFile(CallFile):
    """`stored` has a row of bytes for each variant."""

    def __init__(self, path: Path, samples: int, variants: int, stamp: tuple[int, int] | None = None) -> None:
        super().__init__(path, samples, variants, stamp)
        self.stored = np.asarray(np.memmap(path, np.uint8, "r", len(HEADER), (variants, bytes_a_variant(samples))))

    def packed(self, variants: Ints) -> tuple[np.ndarray, Ints]:
        return self.stored, variants


class BedMatrix(Gathering):
    """The file's `samples` × its `variants`, as copies of allele 1, or of allele 2 where `swapped`.

    A missing call reads as the column's entry in `means`. With `weights`, each of those is found when first needed.
    """

    imputes = True

    def __init__(self, file: CallFile) -> None:
        self.file, self.shape = file, (file.samples, file.variants)
        self.samples: Ints = np.arange(file.samples, dtype=np.intp)
        self.variants: Ints = np.arange(file.variants, dtype=np.intp)
        self.swapped: Mask = np.zeros(file.variants, bool)
        self.means: Floats = np.full(file.variants, np.nan)
        self.weights: Floats | None = None

    def _with(self, **changes: object) -> "BedMatrix":
        view = copy.copy(self)
        vars(view).update(changes)
        view.shape = (len(view.samples), len(view.variants))
        return view

    def trained(self, weights: Floats) -> "BedMatrix":
        return self._with(weights=weights.astype(float), means=np.full(self.shape[1], np.nan))

    def imputed(self, means: Floats) -> "BedMatrix":
        return self._with(weights=None, means=means)

    def take_rows(self, rows: Ints) -> "BedMatrix":
        view = self._with(samples=self.samples[rows])
        return view if self.weights is None else view.trained(self.weights[rows])

    def take_columns(self, columns: Ints) -> "BedMatrix":
        return self._with(variants=self.variants[columns], swapped=self.swapped[columns], means=self.means[columns])

    def other_allele(self, marked: Mask) -> "BedMatrix":
        """Counts the other allele in the marked columns."""
        return self._with(swapped=self.swapped ^ marked, means=np.where(marked, 2 - self.means, self.means))

    def rows_with_gaps(self) -> Mask:
        return np.zeros(self.shape[0], bool)

    def _values(self, columns: Ints, missing: Floats | float) -> Floats:
        """Columns × 4: what each code stands for."""
        values = np.where(self.swapped[columns, None], 2 - COPIES, COPIES)
        values[:, MISSING] = missing
        return values

    def _blocks(self, columns: Ints, values: Floats, places: Ints, execution: Execution) -> Iterator[Calls]:
        places = np.ascontiguousarray(places, np.intp)
        for part in spans(len(columns), max(LEAST_COLUMNS, BLOCK_ENTRIES // self.file.samples)):
            execution.poll()
            self.file.check()
            yield Calls(*self.file.packed(self.variants[columns[part]]), values[part], places[part], execution.threads)

    def _products(self, vectors: Floats, columns: Ints, values: Floats, execution: Execution) -> Floats:
        """Whole bytes decode fastest, so most passes give the file's other samples zeros."""
        out, places = np.zeros((len(vectors), len(columns))), np.arange(len(columns))
        if len(self.samples) < FEW_SAMPLES * self.file.samples:
            for part in spans(len(columns) if len(self.samples) else 0, PICKED_ENTRIES // max(len(self.samples), 1)):
                picked = np.empty((part.stop - part.start, len(self.samples)))
                for calls in self._blocks(columns[part], values[part], places, execution):
                    calls.gather(self.samples, picked)
                out[:, part] = DenseMatrix(picked.T).cross(vectors, execution)
            return out
        spread = np.array([np.bincount(self.samples, vector, self.file.samples) for vector in vectors], float)
        for calls in self._blocks(columns, values, places, execution):
            calls.cross(spread, out)
        return out

    def _tallies(self, weights: Floats, columns: Ints, execution: Execution) -> Floats:
        """The weight of each column's zeros, ones, twos and missing calls: 4 × columns. Equal weights are counted."""
        spread = np.bincount(self.samples, weights, CALLS_A_BYTE * bytes_a_variant(self.file.samples))
        out, marked = np.zeros((4, len(columns))), spread > 0
        if np.all(spread[marked] == spread.max()):
            marks = np.packbits(np.column_stack([marked, np.zeros_like(marked)]), bitorder="little")
            for calls in self._blocks(columns, np.zeros((len(columns), 4)), np.arange(len(columns)), execution):
                calls.count_codes(marks, out)
            out *= spread.max()
        else:
            for tally, is_code in zip(out, np.eye(4)):
                tally[:] = self._products(weights[None], columns, np.tile(is_code, (len(columns), 1)), execution)[0]
        return np.where(self.swapped[columns], out[[0, 2, 3, MISSING]], out[[3, 2, 0, MISSING]])

    def _means(self, columns: Ints, execution: Execution) -> Floats:
        unknown = columns[np.isnan(self.means[columns])]
        if self.weights is not None and len(unknown):
            self.means[unknown] = _mean_of_called(self._tallies(self.weights, unknown, execution))
        return self.means[columns]

    def sums(self, weights: Floats, execution: Execution) -> tuple[Floats, Floats]:
        every = np.arange(self.shape[1])
        tallies = self._tallies(weights, every, execution)
        if self.weights is not None and np.array_equal(weights, self.weights):
            self.means[:] = _mean_of_called(tallies)
        values = np.repeat(np.arange(4.0)[:, None], len(every), axis=1)
        values[-1] = np.where(tallies[-1] > 0, self._means(every, execution), 0)
        origin = values[tallies.argmax(axis=0), every]  # so that a constant column's mean is exact
        means = origin + (tallies * (values - origin)).sum(axis=0) / weights.sum()
        return means, (tallies * (values - means) ** 2).sum(axis=0)

    def cross(self, vectors: Floats, execution: Execution) -> Floats:
        every = np.arange(self.shape[1])
        return self._products(vectors, every, self._values(every, self._means(every, execution)), execution)

    def read_into(
        self, out: Floats, slots: Ints, rows: Ints, columns: Ints, center: Floats, factor: Floats, execution: Execution
    ) -> None:
        values = (self._values(columns, self._means(columns, execution)) - center[:, None]) * factor[:, None]
        for calls in self._blocks(columns, values, slots, execution):
            calls.gather(self.samples[rows], out)


def _mean_of_called(tallies: Floats) -> Floats:
    """A variant that was never called is a constant 0."""
    zeros, ones, twos = tallies[:3]
    called = zeros + ones + twos
    return (ones + 2 * twos) / np.where(called > 0, called, 1)
