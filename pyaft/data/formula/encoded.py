"""A table's design matrix. It is sparse if most of a frame's columns are, and refers to a wide table's blocks."""

from collections.abc import Collection, Sequence
from itertools import groupby

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft._utils.messages import listing
from pyaft.data.absent import Absent, Supply
from pyaft.data.formula.encoding import CALL_MEANS, Coding, Variables
from pyaft.data.formula.evaluate import Scope
from pyaft.data.formula.syntax import Node, names_in, title
from pyaft.data.formula.terms import Term
from pyaft.data.tables.frames import positions, sparse_block, sparse_columns
from pyaft.data.tables.wide import WideTable, block_matrix, block_names, in_a_row
from pyaft.matrix.base import SERIAL, DenseMatrix, Matrix, SparseMatrix
from pyaft.matrix.joined import side_by_side


class Encoded:
    """`Variables`, except that sparse columns are set aside, and join the others in the finished matrix."""

    def __init__(self, coding: Coding, scope: Scope, skipped: Collection[Term | str] = ()) -> None:
        self.terms = [term for term in coding.terms if term not in skipped]
        self.aside = _sparse_terms(self.terms, scope.frame)
        if self.aside:
            self.block = sparse_block(scope.frame, self.aside)
        self.variables = Variables(coding, scope, {*skipped, *self.aside})

    def gaps(self) -> dict[str, Mask]:
        found = self.variables.gaps()
        if self.aside:
            entries = np.flatnonzero(np.isnan(self.block.data))
            for column in np.unique(np.searchsorted(self.block.indptr, entries, side="right") - 1):
                found[self.aside[column]] = np.isnan(self.block[:, [column]].toarray()[:, 0])
        return found

    def matrix(self, rows: Ints | None = None) -> tuple[Matrix, list[str], list[str]]:
        """The design matrix on the given rows, its column names, and each column's term."""
        values, names, owners = self.variables.matrix(rows)
        if not self.aside:
            return DenseMatrix(values), names, owners
        block = self.block if rows is None or len(rows) == self.block.shape[0] else self.block[rows]
        if not names:
            return SparseMatrix(block), self.aside, self.aside
        order = _in_term_order(self.terms, owners, self.aside)
        whole = sparse.hstack([sparse.csc_matrix(values.astype(float)), block], format="csc")
        names, owners = names + self.aside, owners + self.aside
        return SparseMatrix(whole[:, order]), [names[k] for k in order], [owners[k] for k in order]


class WideEncoded:
    """`Encoded`, except that the columns which are not in the scope's frame stay in the blocks of a wide table."""

    def __init__(self, coding: Coding, scope: Scope, table: WideTable, skipped: Collection[Term | str] = ()) -> None:
        self.terms = [term for term in coding.terms if term not in skipped]
        plain = pd.Index([term for term in self.terms if isinstance(term, str)], object)
        self.aside = plain[~plain.isin(scope.frame.columns)]
        if not self.aside.isin(block_names(table)).all():
            known = in_a_row(scope.frame.columns, block_names(table)).unique()
            positions(pd.DataFrame(columns=known), self.aside.tolist())
        aside = self.aside.tolist()
        self.block = block_matrix(table, self.aside) if aside else None
        self.rest = Encoded(coding, scope, {*skipped, *aside})
        self.variables, self.table = self.rest.variables, table

    def _interacting_variants(self) -> list[str]:
        """Those that are only multiplied. Inside a function, such as factor(), a missing call is a missing value."""
        nodes = self.variables.others
        inside = {name for node in nodes if node[0] != "name" for name in names_in(node)}
        copied = pd.Index(
            [name for name in self.table.copied if ("name", name) in nodes and name not in inside], object
        )
        genotypes = [block.names for block in self.table.blocks if block.variants is not None]
        return [name for names in genotypes for name in copied[copied.isin(names)]]

    def gaps(self) -> dict[str, Mask]:
        imputed = set(self._interacting_variants())
        return {name: rows for name, rows in self.rest.gaps().items() if name not in imputed}

    def learn_means(self, rows: Ints, weights: Floats) -> None:
        """Of the variants in interactions, on the kept rows."""
        if names := self._interacting_variants():
            calls = block_matrix(self.table, pd.Index(names, object)).take_rows(rows)
            means = calls.trained(weights).sums(weights, SERIAL)[0]
            self.variables.coding.memory.states[CALL_MEANS] = dict(zip(names, means.tolist()))
            self.variables.fill_calls()

    def matrix(self, rows: Ints | None = None) -> tuple[Matrix, list[str], list[str]]:
        rest, names, owners = self.rest.matrix(rows)
        if self.block is None:
            return rest, names, owners
        block = self.block if rows is None or len(rows) == self.block.shape[0] else self.block.take_rows(rows)
        aside = self.aside.tolist()
        if repeated := set(names).intersection(aside):
            raise ValueError(f"The formula makes duplicate column names: {listing(sorted(repeated))}. Rename a column.")
        order = _in_term_order(self.terms, owners, aside)
        whole = side_by_side([rest, block], np.split(np.argsort(order), [len(names)]))
        names, owners = names + aside, owners + aside
        return whole, [names[k] for k in order], [owners[k] for k in order]


def new_matrix(
    coding: Coding, owners: pd.Index, scope: Scope, supply: Supply, table: WideTable | None = None
) -> Matrix:
    """X for new data, with `Absent` columns for the terms that they cannot supply. `owners` has each column's term."""
    known = {*supply.columns.tolist()}
    lacking: dict[Term | str, list[str]] = {}
    for term in coding.terms:
        names = [term] if isinstance(term, str) else [name for node in term for name in names_in(node)]
        if needed := [name for name in names if name not in known and name not in coding.memory.constants]:
            lacking[term] = needed
    encoded = Encoded(coding, scope, lacking) if table is None else WideEncoded(coding, scope, table, lacking)
    if not lacking:
        return encoded.matrix()[0]
    needs = {term if isinstance(term, str) else ":".join(map(title, term)): lacking[term] for term in lacking}
    gone = owners.isin(list(needs))
    absent = Absent(len(scope.frame), owners[gone], needs, supply)
    return side_by_side([encoded.matrix()[0], absent], [np.flatnonzero(~gone), np.flatnonzero(gone)])


def evaluated_names(terms: Sequence[Term | str], *others: Node | None) -> list[str]:
    """The names that must be in the frame: those in the `others`, and in any term but a plain column."""
    nodes = [node for term in terms if not isinstance(term, str) for node in term if len(term) > 1 or node[0] != "name"]
    return [name for node in (*nodes, *others) if node is not None for name in names_in(node)]


def _in_term_order(terms: list[Term | str], owners: list[str], aside: list[str]) -> list[int]:
    """The order of the formula, for columns of the terms `owners` that are followed by those set `aside`."""
    places: dict[Term | str, int] = {name: len(owners) + k for k, name in enumerate(aside)}
    others = (list(run) for _, run in groupby(range(len(owners)), owners.__getitem__))
    return [k for term in terms for k in ([places[term]] if term in places else next(others))]


def _sparse_terms(terms: list[Term | str], frame: pd.DataFrame) -> list[str]:
    """A column that is in an interaction stays with the others, as it decides which contrasts they get."""
    held_sparse = sparse_columns(frame)
    if not held_sparse:
        return []
    interacting = {node for term in terms if not isinstance(term, str) for node in term}
    plain = [term for term in terms if isinstance(term, str)]
    found = [term for term in plain if term in held_sparse and ("name", term) not in interacting]
    return found if 2 * len(found) >= len(terms) else []
