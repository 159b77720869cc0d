"""The design-matrix interface: the few things that every model asks of X, for X dense or sparse."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints, Mask, distinct
from pyaft._utils.resources import require_memory
from pyaft.kernels.linalg import passes
from pyaft.kernels.linalg.sparse_columns import SparseColumns

# These set only the speed and the size of temporary arrays.
BLOCK_ENTRIES = 1 << 25  # read at a time, so that a file is read in order and Ctrl-C is heard
COPIED_ENTRIES = 1 << 23  # the same, where a block is copied as float64: 64 MB
SPARSE_ENTRIES = 1 << 17  # the same, where each nonzero takes several temporary numbers, which should stay cached
LEAST_COLUMNS = 64  # in a block of a very tall X, so that two threads each have a tile
LEAST_ROWS = 32  # in a block of a very wide X: the height of a tile


class Execution:
    """How a pass runs: on how many threads, and what it calls between blocks (which may raise)."""

    def __init__(self, threads: int = 1, poll: Callable[[], None] = lambda: None) -> None:
        self.threads, self.poll = threads, poll


SERIAL = Execution()


class Matrix(ABC):
    """X as the user gave it. It is only ever read."""

    shape: tuple[int, int]
    imputes = False  # whether it has missing calls, which count as their column's training mean once that is known

    def trained(self, weights: Floats) -> "Matrix":
        """X with each missing call as its column's mean under these weights."""
        return self

    def imputed(self, means: Floats) -> "Matrix":
        """X with each missing call as its column's entry in `means`."""
        return self

    @property
    def entries(self) -> int:
        """How many numbers a pass reads."""
        return self.shape[0] * self.shape[1]

    @abstractmethod
    def sums(self, weights: Floats, execution: Execution) -> tuple[Floats, Floats]:
        """Each column's weighted mean and Σ w (x − mean)², which is exactly 0 for a constant column."""

    def sums_and_cross(self, vectors: Floats, execution: Execution) -> tuple[Floats, Floats, Floats | None]:
        """The `sums` for the weights `vectors[0]`, and if the same pass can give it, `vectors[1]` @ X.

        That vector sums to zero.
        """
        return *self.sums(vectors[0], execution), None

    @abstractmethod
    def cross(self, vectors: Floats, execution: Execution) -> Floats:
        """vectors @ X"""

    @abstractmethod
    def read(self, rows: Ints, columns: Ints, execution: Execution = SERIAL) -> Floats:
        """A copy of X[rows, columns], with one column in each of its rows."""

    @abstractmethod
    def take_rows(self, rows: Ints) -> "Matrix":
        """X[rows], which whatever the other rows hold cannot affect. Only a sparse X is copied."""

    def rows_with_gaps(self) -> Mask:
        """Which rows have a missing entry."""
        rows, gaps = np.arange(self.shape[0]), np.zeros(self.shape[0], bool)
        if 0 in self.shape:
            return gaps
        suspects = np.flatnonzero(np.isnan(self.sums(np.ones(len(rows)), SERIAL)[1]))
        for part in spans(len(suspects), COPIED_ENTRIES // len(rows)):
            gaps |= np.isnan(self.read(rows, suspects[part])).any(axis=0)
        return gaps

    def read_into(
        self, out: Floats, slots: Ints, rows: Ints, columns: Ints, center: Floats, factor: Floats, execution: Execution
    ) -> None:
        """out[slots[k]] = (X[rows, columns[k]] − center[k]) × factor[k]"""
        for part in spans(len(columns), BLOCK_ENTRIES // len(rows)):
            block = self.read(rows, columns[part], execution)
            block -= center[part, None]
            block *= factor[part, None]
            out[slots[part], : len(rows)] = block

    def times(self, coef: sparse.csc_matrix, rows: Ints | None = None, center: Floats | None = None) -> Floats:
        """(X[rows] − center) @ coef, reading only the columns with a coefficient. A gap in one of those gives NaN.

        `center` holds the training means, so a missing call adds nothing.
        """
        matrix = self if center is None else self.imputed(center)
        rows = np.arange(self.shape[0]) if rows is None else rows
        used = distinct(coef.indices[coef.data != 0])
        out, by_column = np.zeros((len(rows), coef.shape[1])), coef.tocsr()
        for part in spans(len(used), COPIED_ENTRIES // max(len(rows), 1)):
            block, values = matrix.read(rows, used[part]), by_column[used[part]].toarray()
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


class Gathering(Matrix):
    """A matrix that copies columns straight to their place, centring and scaling them on the way."""

    @abstractmethod
    def read_into(
        self, out: Floats, slots: Ints, rows: Ints, columns: Ints, center: Floats, factor: Floats, execution: Execution
    ) -> None: ...

    def read(self, rows: Ints, columns: Ints, execution: Execution = SERIAL) -> Floats:
        size = len(columns)
        out = np.empty((size, len(rows)))
        if len(rows):
            self.read_into(out, np.arange(size), rows, columns, np.zeros(size), np.ones(size), execution)
        return out


class DenseMatrix(Gathering):
    """An array or memory map of any layout and numeric type, read in place.

    X is the rows `kept` of `values`, or all of them if that is None. An entry is missing where `mask` is true.
    """

    def __init__(self, values: Any) -> None:
        self.values, self.shape = np.asarray(values), np.shape(values)
        if self.values.dtype.kind not in "fiub":
            self.values = self.values.astype(float)
        self.mask: Mask | None = values.mask if np.ma.is_masked(values) else None
        self.kept: Ints | None = None

    def take_rows(self, rows: Ints) -> "DenseMatrix":
        view = copy.copy(self)
        view.kept = (np.arange(self.shape[0]) if self.kept is None else self.kept)[rows]
        view.shape = (len(view.kept), self.shape[1])
        return view

    def _source(self, rows: slice = slice(None), columns: slice = slice(None)) -> passes.StridedArray:
        stored = (rows if self.kept is None else slice(None), columns)
        mask = None if self.mask is None else self.mask[stored]
        return passes.StridedArray(self.values[stored], mask, None if self.kept is None else self.kept[rows])

    def blocks(self, execution: Execution) -> Iterator[tuple[slice, slice]]:
        """Rows and columns of blocks that are contiguous in memory."""
        (rows, columns), everything = self.shape, slice(None)
        by_column = abs(self.values.strides[0]) <= abs(self.values.strides[1])
        for part in (
            spans(columns, max(LEAST_COLUMNS, BLOCK_ENTRIES // rows))
            if by_column
            else spans(rows, max(LEAST_ROWS, BLOCK_ENTRIES // columns))
        ):
            execution.poll()
            yield (everything, part) if by_column else (part, everything)

    def shifted_sums(self, vectors: Floats, origin: Floats, execution: Execution) -> Floats:
        out = np.zeros((3, self.shape[1]))
        for rows, columns in self.blocks(execution):
            passes.add_sums(
                self._source(rows, columns), vectors[:, rows], origin[columns], out[:, columns], execution.threads
            )
        return out

    def sums_and_cross(self, vectors: Floats, execution: Execution) -> tuple[Floats, Floats, Floats]:
        heaviest = vectors[0].argmax()
        origin = self.values[heaviest if self.kept is None else self.kept[heaviest]].astype(float)
        shifted = self.shifted_sums(vectors, origin, execution)
        return *centered_sums(origin, shifted, vectors[0].sum()), shifted[2]

    def sums(self, weights: Floats, execution: Execution) -> tuple[Floats, Floats]:
        return self.sums_and_cross(np.array([weights, weights]), execution)[:2]

    def cross(self, vectors: Floats, execution: Execution) -> Floats:
        out = np.zeros((len(vectors), self.shape[1]))
        for rows, columns in self.blocks(execution):
            passes.add_cross(self._source(rows, columns), vectors[:, rows], out[:, columns], execution.threads)
        return out

    def read_into(
        self, out: Floats, slots: Ints, rows: Ints, columns: Ints, center: Floats, factor: Floats, execution: Execution
    ) -> None:
        rows, columns, slots = (np.ascontiguousarray(index, np.intp) for index in (rows, columns, slots))
        source = self._source()
        for part in spans(len(columns), BLOCK_ENTRIES // max(len(rows), 1)):
            execution.poll()
            passes.gather(source, rows, columns[part], center[part], factor[part], slots[part], out, execution.threads)


class SparseMatrix(Matrix):
    """Any SciPy sparse matrix, held by columns in its own numeric type. A canonical CSC matrix is read in place."""

    def __init__(self, values: Any) -> None:
        if values.format != "csc":
            _require_sparse_copy(values, f"Converting X from {values.format.upper()} to CSC", "Pass it as CSC.")
        values = sparse.csc_matrix(values)
        if not values.has_canonical_format:
            _require_sparse_copy(values, "Sorting the entries of X", "Call its sum_duplicates(), which works in place.")
            values = values.sorted_indices()
        if not values.has_canonical_format:
            values.data = values.data.astype(float)  # a narrow type could overflow as the duplicates are added
            values.sum_duplicates()
        self.values, self.shape = values, values.shape

    def take_rows(self, rows: Ints) -> "SparseMatrix":
        _require_sparse_copy(self.values, "Leaving out rows of a sparse X", "Pass it without them.")
        return SparseMatrix(self.values[rows])

    def column_runs(self, columns: int, entries: int) -> Iterator[slice]:
        """Runs of columns with about so many nonzeros each."""
        return spans(columns, entries * self.shape[1] // max(self.entries, 1))

    @property
    def entries(self) -> int:
        return self.values.nnz

    def sums(self, weights: Floats, execution: Execution) -> tuple[Floats, Floats]:
        x, total = self.values, weights.sum()
        origin = np.asarray(x[[int(weights.argmax())]].toarray(), float).ravel()
        shifted = np.zeros((2, self.shape[1]))
        for part in self.column_runs(self.shape[1], SPARSE_ENTRIES):
            execution.poll()
            entries, size = slice(x.indptr[part.start], x.indptr[part.stop]), part.stop - part.start
            column = np.repeat(np.arange(size), np.diff(x.indptr[part.start : part.stop + 1]))
            weight, base = weights[x.indices[entries]], origin[part]
            full = np.bincount(column, weight > 0, size) == np.count_nonzero(weights)
            in_zeros = np.where(full, 0, total - np.bincount(column, weight, size))
            with np.errstate(invalid="ignore", over="ignore"):
                values = x.data[entries].astype(float, copy=False) - base[column]
                shifted[0, part] = np.bincount(column, weight * values, size) - in_zeros * base
                shifted[1, part] = np.bincount(column, weight * values**2, size) + in_zeros * base**2
        return centered_sums(origin, shifted, total)

    def cross(self, vectors: Floats, execution: Execution) -> Floats:
        columns = SparseColumns(self.values, np.arange(self.shape[0]))
        out = np.empty((len(vectors), self.shape[1]))
        for row, vector in zip(out, vectors):
            execution.poll()
            row[:] = columns.gradient(np.arange(self.shape[1], dtype=np.intc), vector)
        return out

    def read(self, rows: Ints, columns: Ints, execution: Execution = SERIAL) -> Floats:
        return self.values[:, columns][rows].T.astype(float, copy=False).toarray(order="C")

    def times(self, coef: sparse.csc_matrix, rows: Ints | None = None, center: Floats | None = None) -> Floats:
        if self.values.dtype == float:
            out = (self.values @ coef).toarray()
        else:  # SciPy would convert all of X first
            out, used, by_column = np.zeros((self.shape[0], coef.shape[1])), distinct(coef.indices), coef.tocsr()
            for part in self.column_runs(len(used), COPIED_ENTRIES):
                out += (self.values[:, used[part]].astype(float) @ by_column[used[part]]).toarray()
        out = out if rows is None else out[rows]
        out[~np.isfinite(out)] = np.nan
        return out if center is None else out - coef.T @ center


def _require_sparse_copy(values: Any, purpose: str, way_out: str) -> None:
    require_memory(float(values.nnz) * (values.dtype.itemsize + np.dtype(np.intc).itemsize), purpose, way_out)
