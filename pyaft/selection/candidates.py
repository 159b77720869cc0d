"""What a selection procedure chooses among: the penalized columns or, with a group penalty, the groups."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft._utils.arrays import Ints
from pyaft.data.study import Study
from pyaft.matrix.design import Design
from pyaft.matrix.joined import sources
from pyaft.path.problem import Problem
from pyaft.path.solutions import Path
from pyaft.penalties.recipe import Request


@dataclass(frozen=True, eq=False)
class Candidates:
    """Column k belongs to `names[owners[k]]`. Its owner is −1 if it is `free`, excluded or constant.

    Where groups overlap, `owners` goes on with the columns' copies, and `source` has each one's column.
    """

    names: pd.Index
    owners: Ints
    free: Ints
    grouped: bool
    source: Ints

    @classmethod
    def of(cls, problem: Problem, study: Study) -> Self:
        assert isinstance(problem.penalty, Request)
        weighting, weights = problem.penalty.weighting.with_copies(), study.outcome.weights
        factors, grouping = weighting.factors, weighting.grouping
        if weighting.alpha == 0 and grouping is None:
            raise ValueError("Ridge (alpha=0) keeps every variable, so it selects nothing. Use a larger alpha.")
        counted = np.flatnonzero(weights > 0)
        with study.naming_bad_values():
            varies = Design(study.matrix, counted, weights[counted], standardize=True).spread > 0
        free, source = factors == 0, sources(len(varies), weighting.copies)
        if grouping is not None and problem.penalty.recipe.concavity_above is not None:
            free |= grouping.weights[grouping.groups.codes] == 0
        elif grouping is not None:
            free = (free | (weighting.alpha == 0)) & (grouping.weights[grouping.groups.codes] == 0)
            free[weighting.unpenalized] = True
        usable = varies[source] & np.isfinite(factors)
        if not (members := np.flatnonzero(usable & ~free)).size:
            raise ValueError("There is nothing to select: every column is unpenalized, excluded or constant.")
        owners = np.full(len(factors), -1)
        used, owners[members] = np.unique(grouping.groups.codes[members] if grouping else members, return_inverse=True)
        names = study.schema.names if grouping is None else pd.Index(grouping.groups.levels, name="group")
        return cls(names[used], owners, np.unique(source[usable & free]), grouping is not None, source)

    def __len__(self) -> int:
        return len(self.names)

    def sizes(self, path: Path) -> sparse.csc_matrix:
        """Candidates × λ: each one's sum of squared coefficients, on the penalized scale."""
        entries = path.by_group.tocoo()
        owners = self.owners[entries.row]
        kept = (owners >= 0) & (entries.data != 0)
        places = owners[kept], entries.col[kept]
        return sparse.csc_matrix((entries.data[kept] ** 2, places), (len(self), path.beta.shape[1]))

    def members(self, path: Path, position: int) -> dict[int, Ints]:
        """Each candidate that is selected at one λ, with its nonzero columns."""
        columns = path.by_group[:, position].nonzero()[0]
        owners = self.owners[columns]
        return {int(owner): self.source[columns[owners == owner]] for owner in np.unique(owners[owners >= 0])}
