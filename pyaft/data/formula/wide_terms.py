"""A formula's terms on a wide table. Only the columns that must be evaluated are read into its frame."""

from collections.abc import Iterable

import pandas as pd

from pyaft._utils.messages import listing, warn
from pyaft.data.formula.encoded import evaluated_names
from pyaft.data.formula.syntax import Node, names_in
from pyaft.data.formula.terms import RightSide, Term, expand
from pyaft.data.tables.frames import positions
from pyaft.data.tables.wide import WideTable, block_names, frame_with, in_a_row, shadowed, without


def expand_wide(table: WideTable, response: Node, right: Node, roles: list[str]) -> tuple[WideTable, RightSide]:
    """The table, with a frame that can evaluate the formula, and the formula's right side."""
    mentioned = {*names_in(response), *names_in(right), *roles}
    table = _unshadowed(table, mentioned)
    hidden = table.frame.columns.tolist() if table.annotations else []
    known = in_a_row(table.frame.columns, block_names(table)).unique()
    side = expand(right, (known if hidden else table.columns).tolist(), {*names_in(response), *roles, *hidden})
    if "." in mentioned and (twice := shadowed(table)):
        warn(f"{listing(twice)} is in obs and among the variables. It is taken from obs, and the dot leaves it out.")
    plain = [term[0][1] for term in side.terms if len(term) == 1 and term[0][0] == "name"]
    if unknown := set(plain).union(side.removed).difference(known.tolist()):
        positions(pd.DataFrame(columns=known), sorted(unknown))
    others = [response, *side.strata, *side.offsets, *side.clusters]
    return _with_copies(table, [*evaluated_names(side.terms, *others), *roles]), side


def every_column(table: WideTable, roles: list[str]) -> tuple[WideTable, list[Term]]:
    """For the matrix form: the table, and a term for each column that plays no role."""
    table = _with_copies(_unshadowed(table, roles), roles)
    return table, [(("name", name),) for name in table.columns.tolist() if name not in roles]


def beside(table: WideTable | None) -> list[str]:
    """The names of the numeric columns that are not in the frame."""
    if table is None:
        return []
    names = block_names(table)
    return names[~names.isin(table.frame.columns)].tolist()


def _unshadowed(table: WideTable, mentioned: Iterable[str]) -> WideTable:
    """An annotation hides the variable of the same name only if it is mentioned."""
    return without(table, set(shadowed(table)).difference(mentioned))


def _with_copies(table: WideTable, names: list[str]) -> WideTable:
    frame = frame_with(table, names)
    copy = WideTable(frame, table.blocks, table.columns, table.annotations)
    copy.copied = frame.columns[table.frame.shape[1] :].tolist()
    return copy
