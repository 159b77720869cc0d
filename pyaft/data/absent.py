"""Missing calls in new data, and the columns that new data lack. Both matter only where a model has a coefficient."""

import copy
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft._utils.messages import listing, plural, warn
from pyaft.data.tables.frames import positions
from pyaft.matrix.base import COPIED_ENTRIES, SERIAL, DenseMatrix, Execution, Matrix, spans
from pyaft.matrix.joined import Joined


def filled(matrix: Matrix, marked: Mask) -> Matrix:
    """With NaN in the `marked` columns taken for a missing call, wherever those do not come from a .bed file."""
    if isinstance(matrix, Joined):
        spread = np.zeros(matrix.starts[-1], bool)
        spread[matrix.source] = marked
        return Joined(list(map(filled, matrix.parts, np.split(spread, matrix.starts[1:-1]))), matrix.source)
    return Filled(matrix, marked) if marked.any() and not matrix.imputes else matrix


class Filled(Matrix):
    """New rows of any form, in which NaN is a missing call in the `marked` columns."""

    imputes = True

    def __init__(self, base: Matrix, marked: Mask) -> None:
        self.base, self.marked, self.shape = base, marked, base.shape
        self.means: Floats = np.full(base.shape[1], np.nan)

    def imputed(self, means: Floats) -> Self:
        view = copy.copy(self)
        view.base, view.means = self.base.imputed(means), np.where(self.marked, means, np.nan)
        return view

    def take_rows(self, rows: Ints) -> Self:
        view = copy.copy(self)
        view.base = self.base.take_rows(rows)
        view.shape = view.base.shape
        return view

    def read(self, rows: Ints, columns: Ints, execution: Execution = SERIAL) -> Floats:
        values = self.base.read(rows, columns, execution)
        return np.where(np.isnan(values), self.means[columns, None], values)

    def _copies(self, execution: Execution) -> Iterator[DenseMatrix]:
        for part in spans(self.shape[1], COPIED_ENTRIES // self.shape[0]):
            yield DenseMatrix(self.read(np.arange(self.shape[0]), np.arange(part.start, part.stop), execution).T)

    def sums(self, weights: Floats, execution: Execution) -> tuple[Floats, Floats]:
        means, squares = np.hstack([block.sums(weights, execution) for block in self._copies(execution)])
        return means, squares

    def cross(self, vectors: Floats, execution: Execution) -> Floats:
        return np.hstack([block.cross(vectors, execution) for block in self._copies(execution)])


@dataclass(frozen=True, eq=False)
class Supply:
    """The `columns` that new data have. Of the model's `variants`, they have those in `clashes` with other alleles."""

    columns: pd.Index
    variants: Collection[str] = ()
    clashes: Mapping[str, str] = field(default_factory=dict)
    forgives: bool = False

    def require(self, names: list[str], in_terms: bool) -> None:
        """Refuse to go on without these, or warn if they are variants whose calls may count as missing."""
        if others := [name for name in names if name not in self.variants]:
            positions(pd.DataFrame(columns=self.columns), others, "The new data")
        if not names:
            return
        lacking, clashing = ([name for name in names if (name in self.clashes) == clash] for clash in (False, True))
        faults = [f"lack {listing(lacking)}"] if lacking else []
        faults += [f"have other alleles at {listing(clashing)} ({self.clashes[clashing[0]]})"] if clashing else []
        problem = f"The model uses {plural(len(names), 'variant')} that the new data cannot supply: they "
        problem += " and ".join(faults)
        if in_terms:
            raise ValueError(f"{problem}. A variant in a function or an interaction must be in the new data.")
        if not self.forgives:
            raise ValueError(f'{problem}. To count their calls as missing, open the file with absent="mean".')
        warn(f"{problem}. Their calls count as missing.")


class Absent(Filled):
    """The columns of X that new data cannot make. Each has its term, and each term `needs` some names that they lack.

    Whatever reads such a column gets an error, or the training mean if the `supply` forgives that.
    """

    def __init__(self, rows: int, terms: pd.Index, needs: Mapping[str, list[str]], supply: Supply) -> None:
        super().__init__(DenseMatrix(np.broadcast_to(np.nan, (rows, len(terms)))), np.ones(len(terms), bool))
        self.terms, self.needs, self.supply = terms, needs, supply

    def read(self, rows: Ints, columns: Ints, execution: Execution = SERIAL) -> Floats:
        terms = self.terms[columns].tolist()
        names = dict.fromkeys(name for term in terms for name in self.needs[term])
        self.supply.require(list(names), in_terms=any(term not in names for term in terms))
        return super().read(rows, columns, execution)
