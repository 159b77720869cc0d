"""Turns terms and a table into a matrix, the same way in training and in prediction."""

import datetime
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pyaft.data.arrays import Floats, Ints, Mask, as_floats
from pyaft.data.factors import Factor, as_factor, check_text, label, warn_of_twins
from pyaft.data.formula.evaluate import Memory, Scope
from pyaft.data.formula.functions import is_text
from pyaft.data.formula.syntax import Node, names_in, title, written
from pyaft.data.formula.terms import Term
from pyaft.data.frames import numeric_block, numeric_columns, positions
from pyaft.data.messages import listing
from pyaft.data.resources import require_memory


@dataclass
class Coding:
    """How a formula makes columns. It holds only plain values, so a saved fit can keep it.

    A term that is a plain numeric column is stored as its name, and bypasses evaluation. `levels` has each factor's
    training levels, by its title.
    """

    terms: list[Any]
    response: Node | None = None
    strata: list[Node] = field(default_factory=list)
    offsets: list[Node] = field(default_factory=list)
    levels: dict[str, list[Any]] = field(default_factory=dict)
    memory: Memory = field(default_factory=Memory)

    @classmethod
    def plan(cls, terms: Sequence[Term], frame: pd.DataFrame, **parts: Any) -> "Coding":
        plain = {("name", name) for name in frame.columns[numeric_columns(frame)].tolist()}
        return cls([term[0][1] if len(term) == 1 and term[0] in plain else term for term in terms], **parts)


class Variables:
    """The values of a coding's variables on one table: a block of plain columns, and the others by node."""

    def __init__(self, coding: Coding, scope: Scope) -> None:
        self.coding, self.scope, frame = coding, scope, scope.frame
        self.plain = [term for term in coding.terms if isinstance(term, str)]
        block = frame.iloc[:, positions(frame, self.plain, "The new data")]
        if numeric_columns(block).all():
            self.block = numeric_block(block)
        else:
            self.block = np.column_stack([as_floats(block[name], f"Column {name!r}") for name in self.plain])
        nodes = dict.fromkeys(node for term in coding.terms if not isinstance(term, str) for node in term)
        self.others = {node: self._classify(node, scope.vector(node)) for node in nodes}

    def _classify(self, node: Node, value: Any) -> Factor | Floats:
        name = title(node)
        if isinstance(value, np.ndarray):
            return value
        if not self.scope.training:
            levels = self.coding.levels.get(name)
            if levels is None:
                return as_floats(value, f"Column {name!r}")
            if not _is_logical(levels) or is_text(value):
                return Factor(as_factor(value).recode(levels, f"Column {name!r}"), levels)
            return Factor(as_factor(value.astype(float)).recode([0, 1], f"Column {name!r}"), levels)
        cell = value.dropna().iloc[0] if value.notna().any() else None
        if isinstance(cell, datetime.date | datetime.time | pd.Period):
            raise ValueError(
                f"Column {name!r} holds dates such as {str(cell)!r}. Convert it to a number (subtract a starting "
                f"date), drop it (`- {written(node)}` in a formula), or write factor({written(node)})."
            )
        if pd.api.types.infer_dtype(value) == "boolean":
            return Factor(value.astype("boolean").astype("Int8").to_numpy(np.intp, na_value=-1), [False, True])
        if not is_text(value):
            return as_floats(value, f"Column {name!r}")
        factor = as_factor(value)
        if cell is not None and not isinstance(value.dtype, pd.CategoricalDtype):
            check_text(factor, name, written(node))
        warn_of_twins(factor.compact(), f"Column {name!r}")
        return factor

    def gaps(self) -> dict[str, Mask]:
        """The missing rows of each column that has some. A gap made by an expression goes under the expression."""
        found = {}
        if self.block.dtype.kind == "f":
            missing = np.isnan(self.block)
            found = {self.plain[k]: missing[:, k] for k in np.flatnonzero(missing.any(axis=0))}
        for node, value in self.others.items():
            missing = value.codes < 0 if isinstance(value, Factor) else np.atleast_2d(np.isnan(value).T).any(axis=0)
            found |= blame(np.asarray(missing), [node], self.scope)
        return found

    def learn_levels(self, rows: Ints) -> None:
        """Fix each factor's levels as those that the kept rows have."""
        for node, value in self.others.items():
            if isinstance(value, Factor):
                levels = value.levels if _is_logical(value.levels) else value.take(rows).compact().levels
                self.coding.levels[title(node)] = levels
                position = {level: k for k, level in enumerate(levels)}
                codes = np.array([position.get(level, -1) for level in value.levels] + [-1])[value.codes]
                self.others[node] = Factor(codes, levels)

    def matrix(self, rows: Ints | None = None) -> tuple[np.ndarray, list[str], list[str]]:
        """The design matrix on the given rows, its column names, and each column's term."""
        keep: Any = slice(None) if rows is None or len(rows) == len(self.block) else rows
        if not self.others:
            return self.block[keep], self.plain, self.plain
        names: list[str] = []
        owners: list[str] = []
        plain_places, built = [], []
        margins: set[frozenset[Node]] = {frozenset()}
        for term in self.coding.terms:
            if isinstance(term, str):
                plain_places.append(len(names))
                names.append(term)
                owners.append(term)
                margins.add(frozenset([("name", term)]))
                continue
            parts = [self._columns(node, _has_margin(term, node, margins, self.others[node])) for node in term]
            margins.add(frozenset(term))
            for reverse in product(*parts[::-1]):  # the first variable varies fastest
                built.append((len(names), reverse))
                names.append(":".join(name for name, _, _ in reverse[::-1]))
            owners += [":".join(map(title, term))] * (len(names) - len(owners))
        repeated = [name for name, times in Counter(names).items() if times > 1]
        if repeated:
            raise ValueError(f"The formula makes duplicate column names: {listing(repeated)}. Rename a column.")
        block = self.block[keep]
        require_memory(8.0 * len(block) * len(names), "The formula's matrix", "Pass a sparse matrix, or drop terms.")
        out = np.empty((len(block), len(names)), order="F")
        out[:, plain_places] = block
        for place, factors in built:
            out[:, place] = 1
            for _, values, level in factors:
                with np.errstate(invalid="ignore"):
                    out[:, place] *= (
                        values[keep] if level is None else np.where(values[keep] < 0, np.nan, values[keep] == level)
                    )
        return out, names, owners

    def _columns(self, node: Node, contrasts: bool) -> list[tuple[str, Any, int | None]]:
        """A variable's columns, each as a name, values, and the level that it marks if the values are codes."""
        value, name = self.others[node], title(node)
        if not isinstance(value, Factor):
            if value.ndim == 1:
                return [(name, value, None)]
            return [(f"{name}[{k + 1}]", column, None) for k, column in enumerate(value.T)]
        if contrasts and _is_logical(value.levels):
            return [(name, value.codes, 1)]
        # A factor of one level keeps its constant column, which gets a zero coefficient like any other.
        first = int(contrasts and len(value.levels) > 1)
        marks = list(enumerate(value.levels))[first:]
        return [(f"{name}[{'T.' * first}{label(level)}]", value.codes, k) for k, level in marks]


def _is_logical(levels: list[Any]) -> bool:
    return len(levels) == 2 and levels[0] is False and levels[1] is True


def _has_margin(term: Term, node: Node, earlier: set[frozenset[Node]], value: Any) -> bool:
    """R's rule: a factor loses its first level if the rest of its term lies within an earlier term."""
    rest = frozenset(term) - {node}
    return isinstance(value, Factor) and (rest in earlier or any(rest <= margin for margin in earlier))


def blame(missing: Mask, nodes: list[Node], scope: Scope) -> dict[str, Mask]:
    """Split an expression's missing rows among the columns that caused them, and the expression itself."""
    if not missing.any():
        return {}
    found, unexplained = {}, missing.copy()
    for name in (name for node in nodes for name in names_in(node) if name in scope.frame.columns):
        gaps = missing & scope.column(name).isna().to_numpy()
        if gaps.any():
            found[name] = gaps
            unexplained &= ~gaps
    if unexplained.any():
        found[" + ".join(map(title, nodes))] = unexplained
    return found
