"""The design-matrix interface for a Dask array. Each chunk is reduced where it lies, by the dense kernels."""

from collections.abc import Callable, Sequence
from typing import Any

import dask
import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.blas import serial_blas
from pyaft.matrix.base import SERIAL, DenseMatrix, Execution, Matrix, centered_sums

FAN_IN = 8  # partial sums that one task adds: few enough to hold at once, and enough to keep the graph small


class DaskMatrix(Matrix):
    """Tasks are pure functions of a chunk, so the scheduler can redo those of a worker that dies."""

    def __init__(self, values: Any) -> None:
        if np.isnan(values.shape).any():
            values = values.copy().compute_chunk_sizes()
        self.values = values
        self.shape, self.chunks = (int(values.shape[0]), int(values.shape[1])), values.to_delayed()
        self.row_spans, self.column_spans = (
            {k: slice(end - size, end) for k, (size, end) in enumerate(zip(sizes, np.cumsum(sizes))) if size}
            for sizes in values.chunks
        )

    def take_rows(self, rows: Ints) -> "DaskMatrix":
        return DaskMatrix(self.values[rows])

    def _sum_down(
        self, task: Callable[..., Floats], by_row: Floats, by_column: Floats | None, execution: Execution
    ) -> Floats:
        """Run `task` on every chunk, and add the results down each column of chunks."""
        execution.poll()
        shares = {i: _shared(by_row[..., rows].copy()) for i, rows in self.row_spans.items()}
        totals = []
        for j, columns in self.column_spans.items():
            extra = () if by_column is None else (_shared(by_column[columns]),)
            parts = [dask.delayed(task)(self.chunks[i, j], share, *extra) for i, share in shares.items()]
            while len(parts) > 1:
                parts = [dask.delayed(sum)(parts[k : k + FAN_IN]) for k in range(0, len(parts), FAN_IN)]
            totals += parts
        return np.concatenate(dask.compute(*totals), axis=1)

    def sums(self, weights: Floats, execution: Execution) -> tuple[Floats, Floats]:
        origin = self.read(np.array([weights.argmax()]), np.arange(self.shape[1]))[:, 0]
        return centered_sums(origin, self._sum_down(_sums, weights, origin, execution), weights.sum())

    def cross(self, vectors: Floats, execution: Execution) -> Floats:
        return self._sum_down(_cross, vectors, None, execution)

    def read(self, rows: Ints, columns: Ints, execution: Execution = SERIAL) -> Floats:
        execution.poll()
        row_parts, column_parts = _split(rows, self.row_spans), _split(columns, self.column_spans)
        tasks, places = [], []
        for i, row_places, local_rows in row_parts:
            for j, column_places, local_columns in column_parts:
                tasks.append(dask.delayed(_read)(self.chunks[i, j], local_rows, local_columns))
                places.append(np.ix_(column_places, row_places))
        out = np.empty((len(columns), len(rows)))
        for place, block in zip(places, dask.compute(*tasks)):
            out[place] = block
        return out


def _shared(values: np.ndarray) -> Any:
    """One node of the graph, however many tasks use it."""
    return dask.delayed(values, traverse=False)


def _split(index: Ints, spans: dict[int, slice]) -> Sequence[tuple[int, Ints, Any]]:
    """For each chunk that holds some of `index`: its number, their places in `index`, and their places in it."""
    found = ((k, span, np.flatnonzero((index >= span.start) & (index < span.stop))) for k, span in spans.items())
    return [(k, places, _shared(index[places] - span.start)) for k, span, places in found if len(places)]


def _dense(chunk: Any) -> DenseMatrix:
    return DenseMatrix(chunk.toarray() if sparse.issparse(chunk) else chunk)


def _sums(chunk: Any, weights: Floats, origin: Floats) -> Floats:
    return _dense(chunk).shifted_sums(np.array([weights, weights]), origin, SERIAL)[:2]


def _cross(chunk: Any, vectors: Floats) -> Floats:
    with serial_blas():
        return _dense(chunk).cross(vectors, SERIAL)


def _read(chunk: Any, rows: Ints, columns: Ints) -> np.ndarray:
    """In the chunk's own type, which for genotypes is an eighth of the bytes, unless a masked entry needs NaN."""
    matrix = _dense(chunk)
    return matrix.values[:, columns][rows].T if matrix.mask is None else matrix.read(rows, columns)
