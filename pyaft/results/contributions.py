"""Splits a linear predictor into what each variable adds to it, for a nomogram."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft.data.formula.syntax import Node, names_in, title
from pyaft.data.schema import Schema
from pyaft.data.tables.factors import as_factor, label
from pyaft.matrix.base import Matrix
from pyaft.results.jumps import stretches

FEW_VALUES = 5  # up to here, a number's values are listed, as a factor's levels are
GRID = 201  # even values, and as many quantiles, at which a curved effect is evaluated
MOST_CASES = 12  # combinations of the factors that one variable interacts with


@dataclass(frozen=True, eq=False)
class Ruler:
    """What each of a variable's `values` adds. If they are `listed`, nothing lies between them."""

    name: str
    values: list[str] | Floats
    adds: Floats
    listed: bool


Part = list[Ruler]  # a subject is on exactly one of them


def ruler_of(name: str, column: Floats, coef: float) -> Ruler:
    distinct = np.unique(column)
    if len(distinct) <= FEW_VALUES and not (distinct % 1).any():
        return Ruler(name, [label(value) for value in distinct.tolist()], coef * distinct, listed=True)
    return Ruler(name, distinct[[0, -1]], coef * distinct[[0, -1]], listed=False)


@dataclass(frozen=True, eq=False)
class Contributions:
    """The ranges come from the `rows` of `matrix`. With their `table`, terms are traced back to its variables."""

    schema: Schema
    coef: Floats
    matrix: Matrix
    rows: Ints
    table: pd.DataFrame | None
    infinite: Mask

    def parts(self) -> Iterator[Part]:
        """One for each set of terms that share variables, in the formula's order. Their sum is Xβ."""
        coding, selected = self.schema.coding, np.flatnonzero(self.coef)
        if coding is None:
            yield from self._by_column(selected)
            return
        made = {":".join(map(title, term)): term for term in coding.terms if not isinstance(term, str)}
        terms = {name: made.get(name, (("name", name),)) for name in map(str, self.schema.terms[selected])}
        owners = self.schema.terms.astype(str)
        for linked in _linked(terms, set(coding.memory.constants)):
            nodes = list(dict.fromkeys(node for name in linked for node in terms[name]))
            columns = np.flatnonzero(owners.isin(linked))
            is_simple = len(nodes) == 1 and (nodes[0][0] == "name" or title(nodes[0]) in coding.levels)
            if not is_simple and (part := self._by_variable(nodes, columns)):
                yield self._marked(part, columns)
                continue
            for name in linked:
                yield from self._by_term(name, terms[name], np.flatnonzero(owners == name))

    def _by_column(self, columns: Ints) -> Iterator[Part]:
        for column in columns[self.coef[columns] != 0]:
            name, values = self.schema.names[column], self.matrix.read(self.rows, np.array([column]))[0]
            ruler = ruler_of(name if isinstance(name, str) else f"Column {name}", values, self.coef[column])
            yield self._marked([ruler], np.array([column]))

    def _marked(self, part: Part, columns: Ints) -> Part:
        """The length of an infinite effect is only where the solver stopped, and its name must say so."""
        if not (infinite := self.infinite[columns]).any():
            return part
        note = "no finite estimate" if infinite.all() else "not every estimate is finite"
        return [replace(ruler, name=f"{ruler.name}\n({note})") for ruler in part]

    def _by_term(self, name: str, nodes: tuple[Node, ...], columns: Ints) -> Iterator[Part]:
        assert self.schema.coding is not None
        if levels := self.schema.coding.levels.get(name):
            coded = self.schema.coding.contrasts(nodes[0]) if len(columns) < len(levels) else None
            adds = (coded[1] if coded else np.eye(len(levels))[:, -len(columns) :]) @ self.coef[columns]
            is_wrapped = nodes[0][0] == "call" and nodes[0][1] in ("factor", "as.factor", "C", "relevel")
            shown = title(nodes[0][2][0]) if is_wrapped and nodes[0][2] else name
            yield self._marked([Ruler(shown, [label(level) for level in levels], adds, listed=True)], columns)
        elif self.table is None:
            if nodes != (("name", name),):
                raise ValueError(f"To draw {name} on its variables' own scales, pass the training table as data=.")
            yield from self._by_column(columns)
        elif len(columns) == 1:  # such as a product of two measurements, which the reader can work out
            yield from self._by_column(columns)
        else:
            raise ValueError(
                f"A nomogram cannot draw {name}: a variable may interact only with up to {MOST_CASES} combinations of "
                "levels, or in a plain product with another."
            )

    def _by_variable(self, nodes: list[Node], columns: Ints) -> Part:
        """A ruler for one variable at each combination of the others, if those have few values. Otherwise, none."""
        if self.table is None:
            return []
        table = self.table.iloc[self.rows]
        names = [name for name in dict.fromkeys(name for node in nodes for name in names_in(node)) if name in table]
        grids = {name: self._grid(table[name], nodes) for name in names}
        *others, main = sorted(names, key=lambda name: len(grids[name]))
        if prod(len(grids[name]) for name in others) > MOST_CASES:
            return []
        (schema, kept), coef, part = self._on_table(), np.zeros(len(self.coef)), []
        coef[columns] = self.coef[columns]
        for case in product(*(range(len(grids[name])) for name in others)):
            fixed = {name: grids[name].iloc[k] for name, k in zip(others, case)}
            effect = partial(_effect, schema, coef[kept], table.iloc[:1].assign(**fixed), main)
            condition = ", if " + " and ".join(f"{k} = {label(v)}" for k, v in fixed.items()) if fixed else ""
            part += _rulers(main, condition, grids[main], effect)
        return part

    def _on_table(self) -> tuple[Schema, Mask]:
        """The schema without the columns that lie in a wide table's blocks, and which of its columns are left."""
        schema, coding = self.schema, self.schema.coding
        assert coding is not None
        assert self.table is not None
        apart = {term for term in coding.terms if isinstance(term, str)}.difference(self.table.columns)
        kept, coding = ~schema.names.isin(apart), replace(coding, terms=[t for t in coding.terms if t not in apart])
        return Schema(schema.names[kept], schema.terms[kept], coding), kept

    def _grid(self, values: pd.Series, nodes: list[Node]) -> pd.Series:
        """The values that a variable is drawn at: its own in order, if it is a factor or has few."""
        assert self.schema.coding is not None
        codes, first = np.unique(as_factor(values).codes, return_index=True)
        first, levels = first[codes >= 0], self.schema.coding.levels
        is_factor = any(
            len(levels.get(title(node), ())) >= len(first) for node in nodes if values.name in names_in(node)
        )
        if is_factor or len(first) <= FEW_VALUES or not pd.api.types.is_numeric_dtype(values):
            return values.iloc[first]
        known, shares = values.dropna().to_numpy(float), np.linspace(0, 1, GRID)
        common = np.quantile(known, shares, method="inverted_cdf")  # a skewed variable needs its detail there
        return pd.Series(np.union1d(np.linspace(known.min(), known.max(), GRID), common))


def _effect(schema: Schema, coef: Floats, row: pd.DataFrame, name: str, values: Any) -> Floats:
    """What the terms add for one `row`, at each of these values of the variable `name`."""
    new = row.iloc[np.zeros(len(values), np.intp)].assign(**{name: values})
    return schema.read(new).matrix.times(sparse.csc_matrix(coef[:, None]))[:, 0]


def _rulers(name: str, case: str, grid: pd.Series, effect: Callable[[Any], Floats]) -> Part:
    """One, or if the effect jumps, one for each stretch between its jumps. Level stretches share one."""
    if len(grid) < GRID:
        adds = effect(grid.array)
        known = np.isfinite(adds)
        return [Ruler(name + case, list(map(label, grid[known].tolist())), adds[known], True)] if known.any() else []
    part, level = [], {}
    for values, condition in stretches(effect, grid.to_numpy()):
        adds = effect(values)
        values, adds = values[np.isfinite(adds)], adds[np.isfinite(adds)]
        if len(adds) and condition and np.allclose(adds, adds[0], rtol=1e-9, atol=1e-9):
            level[condition] = adds[0]
        elif len(adds):
            part.append(Ruler(f"{name} {condition}".strip() + case, values, adds, listed=False))
    return [Ruler(name + case, list(level), np.array([*level.values()]), True), *part] if level else part


def _linked(terms: dict[str, tuple[Node, ...]], constants: set[str]) -> list[list[str]]:
    """The terms, in sets that share no variable with each other."""
    sets: list[tuple[list[str], set[str]]] = []
    for name, nodes in terms.items():
        members, variables = [name], {each for node in nodes for each in names_in(node)} - constants
        touched = [k for k, (_, theirs) in enumerate(sets) if theirs & variables]
        for k in reversed(touched):
            earlier, theirs = sets.pop(k)
            members, variables = earlier + members, variables | theirs
        sets.insert(touched[0] if touched else len(sets), (members, variables))
    return [members for members, _ in sets]
