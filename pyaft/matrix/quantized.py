"""A 16-bit copy of a small, wide X. Its passes move a quarter of the bytes, and their error has a known bound."""

import threading
from typing import Any

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.kernels.linalg.quantized import LENGTH, multiply, round_off
from pyaft.kernels.linalg.vectors import aligned
from pyaft.matrix.base import DenseMatrix, Matrix, spans

# These set the speed and the memory only.
LEAST_ENTRIES, MOST_ENTRIES = 100_000, 16_000_000  # 32 MB
LONG_GRID = 20  # values of λ, whose checks repay making it
LINE = 32  # entries in a cache line
AT_A_TIME = 60_000  # entries, which stay in the cache between being gathered and rounded


class QuantizedCopy:
    """It is made when first used, and must last for one call only, as the user may then change X.

    A column's product with a vector that sums to zero is off by at most `error` × its spread × the vector's length.
    """

    def __init__(self, matrix: DenseMatrix) -> None:
        self.matrix, self.lock = matrix, threading.Lock()
        self.columns: np.ndarray | None = None
        rounding = 0.5 * np.sqrt(matrix.shape[0]) / LENGTH  # of either factor
        self.error = rounding * (2 + rounding) * np.sqrt(matrix.shape[0])

    def __reduce__(self) -> tuple[Any, ...]:
        return QuantizedCopy, (self.matrix,)

    @classmethod
    def if_it_pays(cls, matrix: Matrix, lambdas: int) -> "QuantizedCopy | None":
        """For a grid of so many values."""
        if not (type(matrix) is DenseMatrix and matrix.values.dtype == float and matrix.shape[0] < matrix.shape[1]):
            return None
        return cls(matrix) if LEAST_ENTRIES <= matrix.entries <= MOST_ENTRIES and lambdas >= LONG_GRID else None

    def prepare(self) -> bool:
        """Make the copy, once, and tell whether it can be used: not if some column's squares overflow or underflow."""
        with self.lock:
            if self.columns is None:
                self._make()
        return self.usable

    def _make(self) -> None:
        matrix, (rows, count) = self.matrix, self.matrix.shape
        columns, self.units, self.usable = _unfilled(count, rows), np.empty(count), True
        if matrix.kept is None and matrix.values.flags.f_contiguous and matrix.values.flags.aligned:
            self.usable = round_off(matrix.values.T, columns, self.units)
        else:
            for part in spans(count, AT_A_TIME // rows):
                block = matrix.read(np.arange(rows), np.arange(part.start, part.stop))
                self.usable &= round_off(block, columns[part], self.units[part])
        self.columns, self.spreads = columns, self.units * (LENGTH / np.sqrt(rows))

    def cross(self, vectors: Floats) -> Floats:
        """About vectors @ X, for vectors that sum to zero."""
        assert self.columns is not None
        rounded, units = _unfilled(*vectors.shape), np.empty(len(vectors))
        round_off(vectors, rounded, units)
        out = np.empty((len(vectors), len(self.columns)))
        multiply(rounded, units, self.columns, self.units, out)
        return out


def _unfilled(count: int, rows: int) -> np.ndarray:
    return aligned(count, -(-rows // LINE) * LINE, np.int16, np.empty)
