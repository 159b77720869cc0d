"""The design-matrix interface: the few things that every model asks of X, for X dense or sparse."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from pyaft.data.arrays import Floats, Ints, distinct
from pyaft.kernels import passes
from pyaft.kernels.columns import SparseColumns

BLOCK_ENTRIES = 1 << 25  # read at a time, so that a file is read in order and Ctrl-C is heard
NATIVE = {np.dtype(kind) for kind in ("f8", "f4", "i1", "u1", "i2", "i4", "i8")}


class Pace:
    """How a pass runs: on how many threads, and what it calls between blocks (which may raise)."""

    def __init__(self, threads: int = 1, poll: Callable[[], None] = lambda: None) -> None:
        self.threads, self.poll = threads, poll


SERIAL = Pace()


class Matrix(ABC):
    """X as the user gave it. It is only ever read."""

    shape: tuple[int, int]

    @property
    def entries(self) -> int:
        """How many numbers a pass reads."""
        return self.shape[0] * self.shape[1]

    @abstractmethod
    def sums(self, weights: Floats, pace: Pace) -> tuple[Floats, Floats]:
        """Each column's weighted mean and Σ w (x − mean)², which is exactly 0 for a constant column."""

    @abstractmethod
    def cross(self, vectors: Floats, pace: Pace) -> Floats:
        """vectors @ X"""

    @abstractmethod
    def read(self, rows: Ints, columns: Ints, pace: Pace = SERIAL) -> Floats:
        """A copy of X[rows, columns], with one column in each of its rows."""

    def read_into(
        self, out: Floats, slots: Ints, rows: Ints, columns: Ints, center: Floats, factor: Floats, pace: Pace
    ) -> None:
        """out[slots[k]] = (X[rows, columns[k]] − center[k]) × factor[k]"""
        for part in spans(len(columns), BLOCK_ENTRIES // len(rows)):
            block = self.read(rows, columns[part], pace)
            block -= center[part, None]
            block *= factor[part, None]
            out[slots[part], : len(rows)] = block

    def times(self, coef: sparse.csc_matrix, rows: Ints | None = None, center: Floats | None = None) -> Floats:
        """(X[rows] − center) @ coef, reading only the columns with a coefficient. A gap in one of those gives NaN."""
        rows = np.arange(self.shape[0]) if rows is None else rows
        out, used, by_column = np.zeros((len(rows), coef.shape[1])), distinct(coef.indices), coef.tocsr()
        for part in spans(len(used), BLOCK_ENTRIES // 4 // max(len(rows), 1)):
            block, values = self.read(rows, used[part]), by_column[used[part]].toarray()
            if center is not None:
                block -= center[used[part], None]
            gaps = ~np.isfinite(block)
            if gaps.any():
                block[gaps] = 0
                out[gaps.T @ (values != 0)] = np.nan
            out += block.T @ values
        return out


def spans(size: int, step: int) -> Iterator[slice]:
    step = max(step, 1)
    return (slice(start, min(start + step, size)) for start in range(0, size, step))


def centered_sums(origin: Floats, shifted: Floats, total: float) -> tuple[Floats, Floats]:
    """The mean and the centred sum of squares, from Σ w (x − origin) and Σ w (x − origin)²."""
    with np.errstate(invalid="ignore", over="ignore"):
        return origin + shifted[0] / total, np.maximum(shifted[1] - shifted[0] * (shifted[0] / total), 0)


class DenseMatrix(Matrix):
    """An array or memory map of any layout and numeric type."""

    def __init__(self, values: Any) -> None:
        values = np.asarray(values)
        if values.dtype == bool:
            values = values.view(np.uint8)
        if values.dtype not in NATIVE or not values.flags.aligned:
            values = values.astype(np.float32 if values.dtype.itemsize <= 2 else float)
        self.values, self.shape = values, values.shape

    def blocks(self, pace: Pace) -> Iterator[tuple[slice, slice]]:
        """Rows and columns of blocks that are contiguous in memory."""
        (rows, columns), everything = self.shape, slice(None)
        by_column = abs(self.values.strides[0]) <= abs(self.values.strides[1])
        for part in (
            spans(columns, max(64, BLOCK_ENTRIES // rows))
            if by_column
            else spans(rows, max(32, BLOCK_ENTRIES // columns))
        ):
            pace.poll()
            yield (everything, part) if by_column else (part, everything)

    def shifted_sums(self, weights: Floats, origin: Floats, pace: Pace) -> Floats:
        out = np.zeros((2, self.shape[1]))
        for rows, columns in self.blocks(pace):
            passes.add_sums(self.values[rows, columns], weights[rows], origin[columns], out[:, columns], pace.threads)
        return out

    def sums(self, weights: Floats, pace: Pace) -> tuple[Floats, Floats]:
        origin = self.values[weights.argmax()].astype(float)
        return centered_sums(origin, self.shifted_sums(weights, origin, pace), weights.sum())

    def cross(self, vectors: Floats, pace: Pace) -> Floats:
        out = np.zeros((len(vectors), self.shape[1]))
        for rows, columns in self.blocks(pace):
            passes.add_cross(self.values[rows, columns], vectors[:, rows], out[:, columns], pace.threads)
        return out

    def read(self, rows: Ints, columns: Ints, pace: Pace = SERIAL) -> Floats:
        size = len(columns)
        out = np.empty((size, len(rows)))
        self.read_into(out, np.arange(size), rows, columns, np.zeros(size), np.ones(size), pace)
        return out

    def read_into(
        self, out: Floats, slots: Ints, rows: Ints, columns: Ints, center: Floats, factor: Floats, pace: Pace
    ) -> None:
        rows, columns, slots = (np.ascontiguousarray(index, np.intp) for index in (rows, columns, slots))
        for part in spans(len(columns), BLOCK_ENTRIES // max(len(rows), 1)):
            pace.poll()
            passes.gather(self.values, rows, columns[part], center[part], factor[part], slots[part], out, pace.threads)


class SparseMatrix(Matrix):
    """Any SciPy sparse matrix, held by columns."""

    def __init__(self, values: Any) -> None:
        values = sparse.csc_matrix(values, dtype=float)
        if not values.has_canonical_format:
            values = values.copy()
            values.sum_duplicates()
        self.values, self.shape = values, values.shape

    @property
    def entries(self) -> int:
        return self.values.nnz

    def sums(self, weights: Floats, pace: Pace) -> tuple[Floats, Floats]:
        x, total = self.values, weights.sum()
        origin = np.asarray(x[[int(weights.argmax())]].toarray()).ravel()
        shifted = np.zeros((2, self.shape[1]))
        for part in spans(self.shape[1], BLOCK_ENTRIES // 256 * self.shape[1] // max(x.nnz, 1)):
            pace.poll()
            entries, size = slice(x.indptr[part.start], x.indptr[part.stop]), part.stop - part.start
            column = np.repeat(np.arange(size), np.diff(x.indptr[part.start : part.stop + 1]))
            weight, base = weights[x.indices[entries]], origin[part]
            full = np.bincount(column, weight > 0, size) == np.count_nonzero(weights)
            in_zeros = np.where(full, 0, total - np.bincount(column, weight, size))
            with np.errstate(invalid="ignore", over="ignore"):
                values = x.data[entries] - base[column]
                shifted[0, part] = np.bincount(column, weight * values, size) - in_zeros * base
                shifted[1, part] = np.bincount(column, weight * values**2, size) + in_zeros * base**2
        return centered_sums(origin, shifted, total)

    def cross(self, vectors: Floats, pace: Pace) -> Floats:
        columns = SparseColumns(self.values, np.arange(self.shape[0]))
        out = np.empty((len(vectors), self.shape[1]))
        for row, vector in zip(out, vectors):
            pace.poll()
            row[:] = columns.gradient(np.arange(self.shape[1], dtype=np.intc), vector)
        return out

    def read(self, rows: Ints, columns: Ints, pace: Pace = SERIAL) -> Floats:
        return self.values[:, columns][rows].T.toarray(order="C")

    def times(self, coef: sparse.csc_matrix, rows: Ints | None = None, center: Floats | None = None) -> Floats:
        out = (self.values @ coef).toarray()[slice(None) if rows is None else rows]
        out[~np.isfinite(out)] = np.nan
        return out if center is None else out - coef.T @ center
