"""Splits a linear predictor into what each variable adds to it, for a nomogram."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from math import prod

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft.data.arrays import Floats, Ints, Mask
from pyaft.data.factors import as_factor, label
from pyaft.data.formula.syntax import Node, names_in, title
from pyaft.data.matrix import Matrix
from pyaft.data.schema import Schema

FEW_VALUES = 5  # up to here, a number's values are listed, as a factor's levels are
GRID = 201  # values at which a curved effect is evaluated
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
                yield part
                continue
            for name in linked:
                yield from self._by_term(name, terms[name], np.flatnonzero(owners == name))

    def _by_column(self, columns: Ints) -> Iterator[Part]:
        for column in columns[self.coef[columns] != 0]:
            name, values = self.schema.names[column], self.matrix.read(self.rows, np.array([column]))[0]
            yield [ruler_of(name if isinstance(name, str) else f"Column {name}", values, self.coef[column])]

    def _by_term(self, name: str, nodes: tuple[Node, ...], columns: Ints) -> Iterator[Part]:
        assert self.schema.coding is not None
        if levels := self.schema.coding.levels.get(name):
            adds = np.append(np.zeros(len(levels) - len(columns)), self.coef[columns])
            is_wrapped = nodes[0][0] == "call" and nodes[0][1] in ("factor", "as.factor", "C", "relevel")
            shown = title(nodes[0][2][0]) if is_wrapped and nodes[0][2] else name
            yield [Ruler(shown, [label(level) for level in levels], adds, listed=True)]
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
            values, fixed = grids[main], {name: grids[name].iloc[k] for name, k in zip(others, case)}
            new = table.iloc[np.zeros(len(values), np.intp)].assign(**{main: values.array}, **fixed)
            adds = schema.read(new).matrix.times(sparse.csc_matrix(coef[kept, None]))[:, 0]
            known, listed = np.isfinite(adds), len(values) < GRID
            name = main + (", if " + " and ".join(f"{k} = {label(v)}" for k, v in fixed.items()) if fixed else "")
            shown = [label(value) for value in values[known].tolist()] if listed else values[known].to_numpy(float)
            part += [Ruler(name, shown, adds[known], listed)] if known.any() else []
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
        return pd.Series(np.linspace(values.min(), values.max(), GRID))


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
