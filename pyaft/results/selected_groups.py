"""Which groups a fit with a group penalty has in its model."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints, distinct
from pyaft._utils.messages import listing, plural
from pyaft.matrix.joined import sources
from pyaft.penalties.base import Penalty
from pyaft.results.chosen import Chosen


@dataclass(frozen=True, eq=False)
class GroupParts:
    """The coefficients that are ever nonzero, with a row for each column's part in each of its groups.

    `values` is parts × λ, on the scaled columns. `column` and `group` say whose part a row is, and a column outside
    the penalty has the group −1. The first so many `sets` of the `labels` are pathways.
    """

    values: Floats
    column: Ints
    group: Ints
    labels: list[Hashable]
    sets: int

    @classmethod
    def of(cls, chosen: Chosen, penalty: Penalty, labels: list[Hashable] | None, sets: int) -> "GroupParts":
        if labels is None or penalty.group is None:
            raise ValueError("This needs a fit with a group penalty, and this fit was given no groups.")
        first, *others = (path.by_group @ sparse.csc_matrix(mix) for path, mix in chosen.parts)
        parts = sum(others, first).tocsc()
        parts.eliminate_zeros()
        used = distinct(parts.indices)
        column = sources(len(chosen.schema.names), penalty.copies)[used]
        return cls(parts[used].toarray(), column, penalty.group[used], labels, sets)

    def selected(self) -> list[Hashable]:
        """In the order of the labels."""
        return [self.labels[code] for code in np.unique(self.group[self.group >= 0])]

    def _pathways(self) -> Ints:
        """Those in the model, by falling norm."""
        in_set = (self.group >= 0) & (self.group < self.sets)
        squares = np.bincount(self.group[in_set], np.sum(self.values[in_set] ** 2, axis=1))
        return np.argsort(-squares, kind="stable")[: np.count_nonzero(squares)]

    def pathways_of(self, columns: Ints) -> list[str]:
        """For each column, the pathways through which it is in the model, with its largest part first."""
        names: dict[int, list[str]] = {column: [] for column in columns.tolist()}
        for part in np.argsort(-np.abs(self.values).sum(axis=1), kind="stable"):
            if 0 <= self.group[part] < self.sets and self.column[part] in names:
                names[self.column[part]].append(str(self.labels[self.group[part]]))
        return [", ".join(own) for own in names.values()]

    def sentence(self) -> str:
        names = [self.labels[code] for code in self._pathways()]
        opening = f"{len(names)} of {plural(self.sets, 'pathway')} selected"
        return f"{opening}: {listing(names, 8)}." if names else f"{opening}."
