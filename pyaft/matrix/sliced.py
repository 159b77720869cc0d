"""The design-matrix interface for any array that can be sliced, such as Zarr's, h5py's or a backed AnnData's."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints
from pyaft.matrix.base import SERIAL, DenseMatrix, Execution, Matrix, SparseMatrix, centered_sums, spans

SLICED_ENTRIES = 1 << 22  # in a block, unless one of the array's chunks has more; this sets only the speed


def can_slice(x: Any) -> bool:
    """Whether it has a shape, a NumPy type and slicing, and is not already in NumPy's or SciPy's hands."""
    if isinstance(x, np.ndarray | np.generic) or sparse.issparse(x) or not hasattr(type(x), "__getitem__"):
        return False
    return hasattr(x, "shape") and isinstance(getattr(x, "dtype", None), np.dtype)


class SlicedMatrix(Matrix):
    """The rows `kept` of `values`, which is only ever asked for ``values[a:b, c:d]``, and may give a sparse block."""

    def __init__(self, values: Any) -> None:
        self.values, self.shape = values, (int(values.shape[0]), int(values.shape[1]))
        self.kept: Ints = np.arange(self.shape[0])
        self.height, self.width = _block_shape(values, *self.shape)

    def take_rows(self, rows: Ints) -> "SlicedMatrix":
        view = copy.copy(self)
        view.kept = self.kept[rows]
        view.shape = (len(view.kept), self.shape[1])
        return view

    def _blocks(self, rows: Ints, columns: Ints, execution: Execution) -> Iterator[tuple[Ints, Ints, Any]]:
        """Each block that holds some of X[rows, columns]: their places in those two lists, and their values."""
        across = list(_runs(columns, self.width))
        for row_places, row_span, local_rows in _runs(self.kept[rows], self.height):
            for column_places, column_span, local_columns in across:
                execution.poll()
                block = self.values[row_span, column_span]
                block = block if sparse.issparse(block) else np.asanyarray(block)
                block = block.tocsr() if sparse.issparse(block) and block.format not in ("csr", "csc") else block
                block = block if local_columns is None else block[:, local_columns]
                yield row_places, column_places, block if local_rows is None else block[local_rows]

    def _all_blocks(self, execution: Execution) -> Iterator[tuple[Ints, Ints, Any]]:
        return self._blocks(np.arange(self.shape[0]), np.arange(self.shape[1]), execution)

    def sums(self, weights: Floats, execution: Execution) -> tuple[Floats, Floats]:
        origin = self.read(np.array([weights.argmax()]), np.arange(self.shape[1]), execution)[:, 0]
        shifted = np.zeros((2, self.shape[1]))
        for rows, columns, block in self._all_blocks(execution):
            total = weights[rows].sum()
            matrix = SparseMatrix(block) if sparse.issparse(block) else DenseMatrix(block)
            # A block without weight adds nothing, but a gap in it must still show.
            means, squares = matrix.sums(weights[rows] if total else np.ones(len(rows)), execution)
            with np.errstate(invalid="ignore", over="ignore"):
                shifts = means - origin[columns]
                shifted[:, columns] += total * shifts, (total > 0) * squares + total * shifts**2
        return centered_sums(origin, shifted, weights.sum())

    def cross(self, vectors: Floats, execution: Execution) -> Floats:
        out = np.zeros((len(vectors), self.shape[1]))
        for rows, columns, block in self._all_blocks(execution):
            share = np.take(vectors, rows, axis=1)
            out[:, columns] += share @ block if sparse.issparse(block) else DenseMatrix(block).cross(share, execution)
        return out

    def read(self, rows: Ints, columns: Ints, execution: Execution = SERIAL) -> Floats:
        out = np.empty((len(columns), len(rows)))
        for row_places, column_places, block in self._blocks(rows, columns, execution):
            values = block.toarray() if sparse.issparse(block) else np.ma.filled(block.astype(float), np.nan)
            out[np.ix_(column_places, row_places)] = values.T
        return out


def _block_shape(values: Any, rows: int, columns: int) -> tuple[int, int]:
    """Whole chunks, first along a row of them. Without chunks, whole rows, or a CSC matrix's whole columns."""
    chunks = getattr(values, "chunks", None)
    if not (isinstance(chunks, tuple) and len(chunks) == 2 and all(isinstance(size, int) for size in chunks)):
        chunks = (rows, 1) if getattr(values, "format", None) == "csc" else (1, columns)
    height, width = max(min(chunks[0], rows), 1), max(min(chunks[1], columns), 1)
    width = min(width * max(SLICED_ENTRIES // (height * width), 1), max(columns, 1))
    return height * max(SLICED_ENTRIES // (height * width), 1), width


def _runs(wanted: Ints, step: int) -> Iterator[tuple[Ints, slice, Ints | None]]:
    """For each stretch of `step` with some `wanted` positions: their places in that list, the slice that covers them,
    and their places in the slice, or None if they are all of it.
    """
    order = np.argsort(wanted, kind="stable")
    ordered = wanted[order]
    for stretch in spans(int(wanted.max(initial=-1)) + 1, step):
        first, last = np.searchsorted(ordered, [stretch.start, stretch.stop])
        if first < last:
            local = ordered[first:last] - ordered[first]
            whole = np.array_equal(local, np.arange(len(local)))
            yield order[first:last], slice(int(ordered[first]), int(ordered[last - 1]) + 1), None if whole else local
