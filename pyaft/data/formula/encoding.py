"""Turns terms and a table into a matrix, the same way in training and in prediction."""

import datetime
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints, Mask, as_floats
from pyaft._utils.messages import listing, warn
from pyaft._utils.resources import require_memory
from pyaft.data.formula.adapter import contrast_coding
from pyaft.data.formula.evaluate import Memory, Scope
from pyaft.data.formula.limits import MOST_COLUMNS, check_size
from pyaft.data.formula.syntax import Node, names_in, title, written
from pyaft.data.formula.terms import Term
from pyaft.data.formula.values import is_logical, is_ordered, is_text
from pyaft.data.tables.factors import Factor, Level, as_factor, check_text, label, warn_of_twins
from pyaft.data.tables.frames import index_columns, numeric_block, numeric_columns, positions

CALL_MEANS = "means of missing calls"  # a key among the memory's states that no expression can have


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
    levels: dict[str, list[Level]] = field(default_factory=dict)
    memory: Memory = field(default_factory=Memory)

    def contrasts(self, node: Node) -> tuple[list[str], Floats] | None:
        """For a factor that has other than treatment contrasts: its columns' endings, and each level's values."""
        name, levels = self.memory.states.get(written(node), {}).get("contrasts"), self.levels[title(node)]
        return contrast_coding(name, [label(level) for level in levels]) if name and len(levels) > 1 else None

    @classmethod
    def plan(cls, terms: Sequence[Term], frame: pd.DataFrame, beside: Sequence[str] = (), **parts: Any) -> "Coding":
        """`beside` names more numeric columns, which are not in the frame."""
        if "response" not in parts and (saved := index_columns(frame)):  # in the matrix form, nobody named them
            terms = [term for term in terms if term[0][1] not in saved]
        plain = {("name", name) for name in (*frame.columns[numeric_columns(frame)].tolist(), *beside)}
        return cls([term[0][1] if len(term) == 1 and term[0] in plain else term for term in terms], **parts)


class Variables:
    """The values of a coding's variables on one table: a block of plain columns, and the others by node.

    The `skipped` terms make no columns, but still decide which contrasts the others get.
    """

    def __init__(self, coding: Coding, scope: Scope, skipped: Collection[Term | str] = ()) -> None:
        self.coding, self.scope, frame = coding, scope, scope.frame
        self.terms = [term for term in coding.terms if term not in skipped]
        self.plain = [term for term in self.terms if isinstance(term, str)]
        block = frame.iloc[:, positions(frame, self.plain, "The new data")]
        if numeric_columns(block).all():
            self.block = numeric_block(block)
        else:
            self.block = np.column_stack([as_floats(block[name], f"Column {name!r}") for name in self.plain])
        nodes = dict.fromkeys(node for term in self.terms if not isinstance(term, str) for node in term)
        self.others = {node: self._classify(node, scope.vector(node)) for node in nodes}
        self.fill_calls()

    def fill_calls(self) -> None:
        """Give the missing calls of the variants in interactions their training means, if the memory has those."""
        means = self.coding.memory.states.get(CALL_MEANS, {})
        for name, mean in means.items():
            if isinstance(calls := self.others.get(("name", name)), np.ndarray):
                self.others["name", name] = np.where(np.isnan(calls), mean, calls)
        if places := [k for k, name in enumerate(self.plain) if name in means] if means else []:
            self.block, calls = self.block.astype(float), self.block[:, places]
            self.block[:, places] = np.where(np.isnan(calls), [means[self.plain[k]] for k in places], calls)

    def _classify(self, node: Node, value: pd.Series | Floats) -> Factor | Floats:
        name = title(node)
        if isinstance(value, np.ndarray):
            return value
        if not self.scope.training:
            levels = self.coding.levels.get(name)
            if levels is None:
                return as_floats(value, f"Column {name!r}")
            if not _is_logical(levels) or is_text(value):
                return Factor(as_factor(value).recode(levels, f"Column {name!r}"), levels)
            truths = pd.Series(as_floats(value, f"Column {name!r}"))
            return Factor(as_factor(truths).recode([0, 1], f"Column {name!r}"), levels)
        if value.dtype.kind in "fiu":
            return as_floats(value, f"Column {name!r}")
        cell = value.dropna().iloc[0] if value.notna().any() else None
        if isinstance(cell, datetime.date | datetime.time | pd.Period):
            raise ValueError(
                f"Column {name!r} holds dates such as {str(cell)!r}. Convert it to a number (subtract a starting "
                f"date), drop it (`- {written(node)}` in a formula), or write factor({written(node)})."
            )
        if isinstance(cell, list | dict | np.ndarray):
            raise ValueError(
                f"Column {name!r} is nested: each cell holds several values. Give each a column of its own, or drop it "
                f"(`- {written(node)}` in a formula)."
            )
        if is_logical(value):
            return Factor(value.astype("boolean").astype("Int8").to_numpy(np.intp, na_value=-1), [False, True])
        if not is_text(value):
            return as_floats(value, f"Column {name!r}")
        factor = as_factor(value)
        if cell is not None and not isinstance(value.dtype, pd.CategoricalDtype):
            check_text(factor, name, written(node))
        warn_of_twins(factor.compact(), f"Column {name!r}")
        if is_ordered(value) and not self._reads_ordered_column(node):
            warn(f"{name} gets treatment contrasts, where R would give an ordered factor polynomial ones.")
        return factor

    def _reads_ordered_column(self, node: Node) -> bool:
        frame = self.scope.frame
        return any(is_ordered(frame[name]) for name in names_in(node) if name in frame.columns)

    def gaps(self) -> dict[str, Mask]:
        """The missing rows of each column that has some. A gap made by an expression goes under the expression."""
        found = {}
        if self.block.dtype.kind == "f":
            missing = np.isnan(self.block)
            found = {self.plain[k]: missing[:, k] for k in np.flatnonzero(missing.any(axis=0))}
        for node, value in self.others.items():
            missing = value.codes < 0 if isinstance(value, Factor) else np.atleast_2d(np.isnan(value).T).any(axis=0)
            for name, rows in blame(np.asarray(missing), [node], self.scope).items():
                found[name] = rows | found.get(name, False)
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
        keep: Ints | slice = slice(None) if rows is None or len(rows) == len(self.block) else rows
        if not self.others:
            return self.block[keep], self.plain, self.plain
        block = self.block[keep]
        contrasts = self._contrasts()
        columns = {key: self._columns(*key) for key in {key for keys in contrasts for key in keys}}
        made = sum(prod(len(columns[key]) for key in keys) for keys in contrasts if keys)
        check_size(made, MOST_COLUMNS, "columns made from terms", "Merge rare levels, or cross fewer factors.")
        width = made + len(self.plain)
        require_memory(8.0 * len(block) * width, "The formula's matrix", "Pass a sparse matrix, or drop terms.")
        out = np.empty((len(block), width), order="F")
        titles = {node: title(node) for node in self.others}
        names: list[str] = []
        owners: list[str] = []
        plain_places = []
        with np.errstate(invalid="ignore", over="ignore"):
            for term, keys in zip(self.terms, contrasts):
                if isinstance(term, str):
                    plain_places.append(len(names))
                    names.append(term)
                    owners.append(term)
                    continue
                owner = ":".join([titles[node] for node in term])
                for reverse in product(*[columns[key] for key in keys[::-1]]):  # the first variable varies fastest
                    _multiply(reverse, keep, out[:, len(names)])
                    names.append(":".join([part.name for part in reverse[::-1]]))
                    owners.append(owner)
        repeated = [name for name, times in Counter(names).items() if times > 1]
        if repeated:
            raise ValueError(f"The formula makes duplicate column names: {listing(repeated)}. Rename a column.")
        out[:, plain_places] = block
        return out, names, owners

    def _contrasts(self) -> list[list[tuple[Node, bool]]]:
        """Each term's variables, and whether each loses its first level. A plain column's list is empty."""
        factors = {node for node, value in self.others.items() if isinstance(value, Factor)}
        margins, found = _Margins(), {}
        for term in self.coding.terms:
            nodes = () if isinstance(term, str) else term
            found[term] = [(node, node in factors and margins.cover(term, node)) for node in nodes]
            if factors:
                margins.add(nodes or (("name", term),))
        return [found[term] for term in self.terms]

    def _columns(self, node: Node, contrasts: bool) -> list["_Column"]:
        value, name = self.others[node], title(node)
        if not isinstance(value, Factor):
            if value.ndim == 1:
                return [_Column(name, value)]
            if node[0] == "python":
                return list(map(_Column, self.coding.memory.states[name]["columns"], value.T))
            return [_Column(f"{name}[{k + 1}]", column) for k, column in enumerate(value.T)]
        if contrasts and (coded := self.coding.contrasts(node)):
            return [
                _Column(name + end, np.append(each, np.nan)[value.codes]) for end, each in zip(coded[0], coded[1].T)
            ]
        if contrasts and _is_logical(value.levels):
            return [_Column(name, value.codes, 1)]
        # A factor of one level keeps its constant column, which gets a zero coefficient like any other.
        if contrasts and len(value.levels) > 1:
            return [_Column(f"{name}[T.{label(level)}]", value.codes, k) for k, level in enumerate(value.levels) if k]
        return [_Column(f"{name}[{label(level)}]", value.codes, k) for k, level in enumerate(value.levels)]


class _Column(NamedTuple):
    """One column of a variable. With a `level`, the values are a factor's codes, and it marks that one."""

    name: str
    values: Floats | Ints
    level: int | None = None


def _multiply(parts: Sequence[_Column], rows: Ints | slice, out: Floats) -> None:
    out.fill(1)
    for part in parts:
        values = part.values[rows]
        out *= values if part.level is None else np.where(values < 0, np.nan, values == part.level)


class _Margins:
    """The terms so far. R's rule: a factor loses its first level if the rest of its term lies within one of them."""

    def __init__(self) -> None:
        self.terms: set[frozenset[Node]] = {frozenset()}
        self.holding: defaultdict[Node, list[frozenset[Node]]] = defaultdict(list)

    def add(self, term: Term) -> None:
        variables = frozenset(term)
        self.terms.add(variables)
        for node in term:
            self.holding[node].append(variables)

    def cover(self, term: Term, factor: Node) -> bool:
        rest = frozenset(term) - {factor}
        if rest in self.terms:
            return True
        fewest = min((self.holding[node] for node in rest), key=len)
        return any(rest <= earlier for earlier in fewest)


def _is_logical(levels: list[Level]) -> bool:
    return len(levels) == 2 and levels[0] is False and levels[1] is True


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
        expression = " + ".join(map(title, nodes))
        found[expression] = unexplained | found.get(expression, False)
    return found
