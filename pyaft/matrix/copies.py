"""X with some columns given again after the last, as overlapping groups need them. Nothing is stored twice."""

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.matrix.base import SERIAL, Execution, Matrix


def sources(size: int, copies: Ints | None) -> Ints:
    """For each of `size` columns and then each of their `copies`, the column of X that it stands for."""
    return np.arange(size) if copies is None else np.append(np.arange(size), copies)


class WithCopies(Matrix):
    """Column k is column `source[k]` of `stored`."""

    def __init__(self, stored: Matrix, copies: Ints) -> None:
        self.stored, self.copies, self.source = stored, copies, sources(stored.shape[1], copies)
        self.shape = (stored.shape[0], len(self.source))

    @property
    def entries(self) -> int:
        return self.stored.entries

    def sums(self, weights: Floats, execution: Execution) -> tuple[Floats, Floats]:
        means, squares = self.stored.sums(weights, execution)
        return means[self.source], squares[self.source]

    def cross(self, vectors: Floats, execution: Execution) -> Floats:
        return np.take(self.stored.cross(vectors, execution), self.source, axis=1)

    def read(self, rows: Ints, columns: Ints, execution: Execution = SERIAL) -> Floats:
        return self.stored.read(rows, self.source[columns], execution)

    def read_into(
        self, out: Floats, slots: Ints, rows: Ints, columns: Ints, center: Floats, factor: Floats, execution: Execution
    ) -> None:
        self.stored.read_into(out, slots, rows, self.source[columns], center, factor, execution)

    def take_rows(self, rows: Ints) -> "WithCopies":
        return WithCopies(self.stored.take_rows(rows), self.copies)
