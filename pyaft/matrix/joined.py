"""Matrices side by side, and some columns of one, or the same ones again, without a copy."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints, Mask, distinct
from pyaft.matrix.base import COPIED_ENTRIES, DenseMatrix, Execution, Gathering, Matrix, SparseMatrix
from pyaft.matrix.bed import BedMatrix


class Joined(Gathering):
    """Column k is column `source[k]` of all the `parts` in a row. A pass also reads the columns that are left out."""

    def __init__(self, parts: Sequence[Matrix], source: Ints) -> None:
        self.parts, self.source, self.shape = parts, source, (parts[0].shape[0], len(source))
        self.starts = np.cumsum([0, *(part.shape[1] for part in parts)])
        self.imputes = any(part.imputes for part in parts)

    @property
    def entries(self) -> int:
        return sum(part.entries for part in self.parts)

    def shares(self, columns: Ints) -> Iterator[tuple[Matrix, Ints, Ints]]:
        """Each part that holds some of the `columns`, with their places in that list, and in the part."""
        wanted = self.source[columns]
        for part, start, end in zip(self.parts, self.starts, self.starts[1:]):
            places = np.flatnonzero((start <= wanted) & (wanted < end))
            if len(places):
                yield part, places, wanted[places] - start

    def _each(self, change: Callable[[Matrix], Matrix]) -> "Joined":
        return Joined([change(part) for part in self.parts], self.source)

    def take_rows(self, rows: Ints) -> "Joined":
        return self._each(lambda part: part.take_rows(rows))

    def trained(self, weights: Floats) -> "Joined":
        return self._each(lambda part: part.trained(weights)) if self.imputes else self

    def imputed(self, means: Floats) -> "Joined":
        if not self.imputes:
            return self
        spread = np.zeros(self.starts[-1])
        spread[self.source] = means
        shares = np.split(spread, self.starts[1:-1])
        return Joined([part.imputed(share) for part, share in zip(self.parts, shares)], self.source)

    def sums(self, weights: Floats, execution: Execution) -> tuple[Floats, Floats]:
        means, squares = np.hstack([part.sums(weights, execution) for part in self.parts])
        return means[self.source], squares[self.source]

    def cross(self, vectors: Floats, execution: Execution) -> Floats:
        return np.take(np.hstack([part.cross(vectors, execution) for part in self.parts]), self.source, axis=1)

    def read_into(
        self, out: Floats, slots: Ints, rows: Ints, columns: Ints, center: Floats, factor: Floats, execution: Execution
    ) -> None:
        for part, places, own in self.shares(columns):
            part.read_into(out, slots[places], rows, own, center[places], factor[places], execution)

    def times(self, coef: sparse.csc_matrix, rows: Ints | None = None, center: Floats | None = None) -> Floats:
        out, by_column = np.zeros((self.shape[0] if rows is None else len(rows), coef.shape[1])), coef.tocsr()
        used = distinct(coef.indices)
        for part, places, own in self.shares(used):
            placing = sparse.csr_matrix((np.ones(len(own)), (own, used[places])), (part.shape[1], self.shape[1]))
            means = None if center is None else placing @ center / np.bincount(own, None, part.shape[1]).clip(1)
            out += part.times((placing @ by_column).tocsc(), rows, means)
        return out

    def rows_with_gaps(self) -> Mask:
        if len(self.source) < self.starts[-1]:  # a gap in a column that is left out does not count
            return super().rows_with_gaps()
        return np.logical_or.reduce([part.rows_with_gaps() for part in self.parts])


def side_by_side(parts: Sequence[Matrix], places: Sequence[Ints]) -> Matrix:
    """Each part's columns go to its `places`, which together number the result's columns."""
    source, filled = np.argsort(np.concatenate(places)), [part for part in parts if part.shape[1]] or parts[:1]
    return some_columns(filled[0], source) if len(filled) == 1 else Joined(filled, source)


def some_columns(matrix: Matrix, columns: Ints) -> Matrix:
    """X[:, columns]. A few are copied, so that a pass need not read the others."""
    if np.array_equal(columns, np.arange(matrix.shape[1])):
        return matrix
    if isinstance(matrix, BedMatrix):
        return matrix.take_columns(columns)
    if isinstance(matrix, SparseMatrix):
        return SparseMatrix(matrix.values[:, columns])
    if isinstance(matrix, Joined) and len(columns):
        shares = list(matrix.shares(columns))
        return side_by_side([some_columns(part, own) for part, _, own in shares], [places for _, places, _ in shares])
    if not matrix.imputes and matrix.shape[0] * len(columns) <= COPIED_ENTRIES and 2 * len(columns) <= matrix.shape[1]:
        return DenseMatrix(matrix.read(np.arange(matrix.shape[0]), columns).T)
    return Joined([matrix], columns)


def sources(size: int, copies: Ints | None) -> Ints:
    """For each of `size` columns and then each of their `copies`, the column of X that it stands for."""
    return np.arange(size) if copies is None else np.append(np.arange(size), copies)
