"""Learns a formula's knots, scales and quantiles again from some of the rows, without a copy of the other columns."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Ints
from pyaft._utils.messages import plural, warn
from pyaft.data.formula.bases import BASES
from pyaft.data.formula.encoding import Coding, Variables
from pyaft.data.formula.evaluate import Memory, Scope
from pyaft.data.formula.statistics import STATISTICS
from pyaft.data.formula.syntax import Node, children, names_in, title, written
from pyaft.data.formula.values import is_logical
from pyaft.data.study import Study
from pyaft.data.tables.factors import as_factor
from pyaft.matrix.base import DenseMatrix, Matrix
from pyaft.matrix.joined import Joined

LEARNERS = {*BASES, *STATISTICS, "cut"}


def learns(node: Node) -> bool:
    """Whether a row's value may depend on the other rows."""
    is_learner = node[0] == "call" and node[1].removeprefix("np.").removeprefix("numpy.") in LEARNERS
    return is_learner or node[0] == "python" or any(map(learns, children(node)))


def learns_outside_terms(coding: Coding | None) -> bool:
    """Whether the response, the strata or an offset does, which only a new reading of the rows can repeat."""
    if coding is None or coding.response is None:
        return False
    return any(map(learns, [coding.response, *coding.strata, *coding.offsets]))


@dataclass(frozen=True, eq=False)
class Relearner:
    """The part of a `coding` that takes evaluation, its table on the study's rows, and the columns that it makes."""

    coding: Coding
    frame: pd.DataFrame
    columns: Ints
    learning: list[Node]

    @classmethod
    def of(cls, study: Study, frame: pd.DataFrame) -> Self | None:
        """None if no term learns. `frame` is the table that the study was read from."""
        coding = study.schema.coding
        assert coding is not None
        nodes = list(dict.fromkeys(node for term in coding.terms if not isinstance(term, str) for node in term))
        if not (learning := [node for node in nodes if learns(node)]):
            return None
        used = {name for node in nodes for name in names_in(node)}
        # A plain column that is also in an interaction decides that one's contrasts.
        terms = [term for term in coding.terms if not isinstance(term, str) or term in used]
        owners = [term if isinstance(term, str) else ":".join(map(title, term)) for term in terms]
        table = frame[[name for name in sorted(used) if name in frame.columns]].iloc[study.kept]
        return cls(replace(coding, terms=terms), table, np.flatnonzero(study.schema.terms.isin(owners)), learning)

    def matrix(self, whole: Matrix, train: Ints) -> tuple[Matrix, Ints]:
        """X on all the rows, coded by what the `train` rows teach, and those of them that this coding leaves complete.

        A cut at their own quantiles leaves out the lowest. Other factors keep the whole table's levels.
        """
        forgotten = {written(part) for node in self.learning for part in _learning_parts(node)}
        states = {
            key: {name: value for name, value in state.items() if key not in forgotten or name == "spec"}
            for key, state in self.coding.memory.states.items()
        }
        memory, levels = Memory(states, dict(self.coding.memory.constants)), dict(self.coding.levels)
        scope = Scope(self.frame.iloc[train], memory, training=True)
        for node in self.learning:
            value = scope.vector(node)
            if isinstance(value, pd.Series) and title(node) in levels and not is_logical(value):
                levels[title(node)] = as_factor(value).compact().levels
        coding = replace(self.coding, levels=levels, memory=memory)
        values = Variables(coding, Scope(self.frame, memory, training=False)).matrix()[0]
        if values.shape[1] != len(self.columns):
            terms = ", ".join(map(title, self.learning))
            raise ValueError(f"The training rows give {terms} other levels than the whole table does.")
        complete = train[~np.isnan(values[train]).any(axis=1)]
        if len(complete) < len(train):
            warn(f"Dropped {plural(len(train) - len(complete), 'row')} from a training set, for a missing value.")
        source = np.arange(whole.shape[1])
        source[self.columns] = whole.shape[1] + np.arange(len(self.columns))
        return Joined([whole, DenseMatrix(values)], source), complete


def _learning_parts(node: Node) -> Iterator[Node]:
    if learns(node):
        yield node
        for child in children(node):
            yield from _learning_parts(child)
