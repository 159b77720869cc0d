"""Reads a response and the groups that divide its rows, for curves and tests without a model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Formula, Response, RowValues, Table, Vector
from pyaft._utils.arrays import Floats, Ints, Mask, as_series, check_length, rows_by_code
from pyaft._utils.messages import listing, warn
from pyaft.data.formula.adapter import as_formula
from pyaft.data.formula.encoding import blame
from pyaft.data.formula.evaluate import Memory, Scope
from pyaft.data.formula.syntax import Node, children, names_in, parse_formula, title, written
from pyaft.data.formula.terms import DOT, expand
from pyaft.data.formula.values import is_categorical, is_text
from pyaft.data.leaks import check_terms
from pyaft.data.response.intervals import warn_of_overlaps
from pyaft.data.response.surv import Surv, as_surv, with_ties
from pyaft.data.roles import aligned_rows, role_columns
from pyaft.data.study import Reader, incomplete, merged
from pyaft.data.subjects import fail_together
from pyaft.data.tables.annotated import frame_for, is_table, is_wide, widened
from pyaft.data.tables.factors import FEW_LEVELS, Factor, as_factor, check_text, label, warn_of_twins
from pyaft.data.tables.frames import as_frame, index_columns, positions, with_text_names, without_index_columns
from pyaft.data.tables.wide import WideTable
from pyaft.saving.state import saved

MANY_LEVELS = 20  # beyond this, a column of numbers is more likely a measurement than a set of groups
Roles: TypeAlias = dict[str, RowValues | None]  # "weights", "strata", "id" and "cluster", where the caller takes them
StrataAs: TypeAlias = Literal["groups", "strata"]


@saved("Samples")
@dataclass(frozen=True, eq=False)
class Samples:
    """The complete rows of positive weight, by group. `dropped` has the positions of those with missing values.

    `subjects` and `clusters` number the rows that belong together.
    """

    surv: Surv
    groups: Factor
    weights: Floats
    dropped: Ints
    subjects: Ints | None = None
    clusters: Ints | None = None

    @property
    def whole_weights(self) -> bool:
        """Whether the weights can be counts of rows."""
        return not (self.weights % 1).any()

    @property
    def dependent(self) -> bool:
        """Whether there are clusters, or subjects who fail more than once."""
        return fail_together(self.surv, self.subjects, self.clusters)

    def continued(self, rows: Ints) -> Mask:
        """Which of these rows end where another of them starts, for the same subject."""
        surv = self.surv
        if self.subjects is None or surv.start is None:
            return np.zeros(len(rows), bool)
        starts = pd.MultiIndex.from_arrays([self.subjects[rows], surv.start[rows]])
        return pd.MultiIndex.from_arrays([self.subjects[rows], surv.time[rows]]).isin(starts)

    def members(self) -> list[Ints]:
        """Each group's rows."""
        return rows_by_code(self.groups.codes)


def read_samples(
    first: Formula | Response,
    groups: Vector | Table | None,
    data: Table | None,
    roles: Roles,
    na_action: str | None,
    strata_as: StrataAs,
) -> Samples:
    """From a formula and its frame, or from a response and its groups. As in R, curves take strata as more groups."""
    first = as_formula(first, groups if data is None else data, as_groups=True)
    if not isinstance(first, str):
        if data is not None:
            raise TypeError('data= goes with a formula such as "Surv(time, status) ~ sex". With a Surv, pass groups=.')
        return _from_vectors(as_surv(first), groups, roles, na_action or "raise", strata_as)
    if data is None and (is_table(groups) or isinstance(groups, Mapping)):
        return _from_formula(first, groups, roles, na_action or "omit", strata_as)
    if groups is not None:
        raise TypeError("A formula holds the response and the groups. Pass only data= with it.")
    if data is None:
        raise TypeError("A formula needs data=, a DataFrame.")
    return _from_formula(first, data, roles, na_action or "omit", strata_as)


def _from_formula(formula: str, data: Any, roles: Roles, na_action: str, strata_as: StrataAs) -> Samples:
    response, right = parse_formula(formula)
    if is_wide(data) and "." in names_in(right):
        raise ValueError("A dot would divide the rows by every column of a wide table. Name the groups' columns.")
    data = data if is_wide(data) else as_frame(data, "data")
    by_name = [given for given in roles.values() if isinstance(given, str)]
    frame = frame_for(data, "data", [*names_in(response), *names_in(right), *by_name])
    roles = aligned_rows(data, "data", None, roles)[1]
    named = role_columns(roles, frame)
    side = expand(right, frame.columns.tolist(), {*names_in(response), *named.values(), *index_columns(frame)})
    positions(frame, side.removed)
    for term in side.terms:
        if len(term) > 1:
            raise ValueError(
                f"Groups have no interactions. For every combination, write {' + '.join(map(written, term))}."
            )
    if side.offsets:
        raise ValueError(f"{written(side.offsets[0])} shifts a model's predictor, and here there is no model.")
    if side.strata and roles.get("strata") is not None:
        raise ValueError("Give strata either in the formula or as strata=, not both.")
    scope = Scope(frame, Memory(), training=True)
    if side.clusters:
        if "cluster" not in roles:
            raise ValueError("The log-rank test takes rows as independent. With cluster(), use coxph's robust tests.")
        if roles["cluster"] is not None:
            raise ValueError("Give the clusters either in the formula or as cluster=, not both.")
        roles["cluster"] = scope.cluster(side.clusters)
    surv, strata = scope.response(response), scope.strata(side.strata)
    nodes = [term[0] for term in side.terms]
    check_terms(response, [*side.terms, tuple(side.strata)])
    gaps = blame(incomplete(surv), [response], scope)
    if strata is not None and strata_as == "strata":
        surv, gaps = surv.replace(strata=strata), merged(gaps, blame(strata.codes < 0, side.strata, scope))
    elif strata is not None:
        order = list(_walk(right))
        nodes += [variable for node in side.strata for variable in node[2]]
        nodes.sort(key=lambda node: order.index(node if node in order else DOT))
    variables: dict[str, Factor] = {}
    for node in nodes:
        values = scope.vector(node)
        if isinstance(values, np.ndarray):
            raise ValueError(f"{written(node)} makes several columns, so it cannot divide the rows into groups.")
        factor = variables[title(node)] = _as_groups(values, title(node), written(node))
        gaps = merged(gaps, blame(factor.codes < 0, [node], scope))
    return _complete(Reader(surv, roles, scope, named, gaps), variables, na_action)


def _walk(node: Node) -> Iterator[Node]:
    """A formula's parts, in the order in which they are written."""
    yield node
    for child in children(node):
        yield from _walk(child)


def _from_vectors(
    surv: Surv, groups: Vector | Table | None, roles: Roles, na_action: str, strata_as: StrataAs
) -> Samples:
    if isinstance(groups, str):
        raise TypeError(f'groups={groups!r} names a column, which needs a formula: "Surv(time, status) ~ {groups}".')
    columns: dict[str, pd.Series] = {}
    if is_table(groups) or isinstance(groups, Mapping):
        groups = widened(groups, "groups")
        table = groups.to_frame() if isinstance(groups, WideTable) else as_frame(groups, "groups")
        table = with_text_names(without_index_columns(table))
        surv, roles = aligned_rows(groups, "groups", surv, roles)
        columns = dict(table.items())
    elif groups is not None:
        surv, roles = aligned_rows(groups, "groups", surv, roles)
        series = as_series(groups, "groups")
        columns = {series.name if isinstance(series.name, str) else "": series}
    else:
        roles = aligned_rows(surv, "y", None, roles)[1]
    gaps, variables = {"the time or the event status": incomplete(surv)}, {}
    for name, values in columns.items():
        check_length(values, len(surv), "groups")
        variables[name] = _as_groups(values, name or "groups", None)
        gaps[name or "groups"] = variables[name].codes < 0
    if surv.strata is not None:
        if roles.get("strata") is not None:
            raise ValueError("Give strata either through stratifySurv or as strata=, not both.")
        gaps = merged(gaps, {"strata": surv.strata.codes < 0})
        if strata_as == "groups":
            variables["stratum"], surv = surv.strata, surv.replace(strata=None)
    return _complete(Reader(surv, roles, None, {}, gaps), variables, na_action)


def _as_groups(values: pd.Series, name: str, in_formula: str | None) -> Factor:
    """A Categorical is taken at its word. Anything else may be a measurement or an identifier."""
    factor = as_factor(values)
    size, rows = len(factor.levels), int(np.sum(factor.codes >= 0))
    if is_text(values) and not is_categorical(values) and rows:
        check_text(factor, name, in_formula or name)
    elif not is_categorical(values):
        cut, keep = (f"cut({in_formula}, ...)", f"factor({in_formula})") if in_formula else ("pd.cut", "a Categorical")
        problem = f"{name!r} has {size} different values in {rows} rows, and each makes a group."
        advice = f"To divide a measurement, use {cut}. If the values really are groups, use {keep}."
        if size > max(FEW_LEVELS, rows / 2):
            raise ValueError(f"{problem} {advice}")
        if size > MANY_LEVELS:
            warn(f"{problem} {advice}")
    warn_of_twins(factor.compact(), f"Column {name!r}")
    return factor


def _complete(reader: Reader, variables: dict[str, Factor], na_action: str) -> Samples:
    if not len(reader.surv):
        raise ValueError("There is nothing to estimate: the data have no rows.")
    complete = reader.complete_rows(na_action)
    weighed = reader.weights[complete] > 0
    if not weighed.any():
        raise ValueError("Every weight is 0, so no rows are left.")
    crossed = _crossed(list(variables), [factor.take(complete) for factor in variables.values()], len(complete))
    groups, kept = crossed.take(weighed).compact(), complete[weighed]
    if emptied := sorted(set(crossed.levels) - set(groups.levels)):
        warn(f"Every weight is 0 in the group {listing(emptied)}, so it is left out.")
    surv = with_ties(reader.surv.take(kept))
    if surv.strata is not None:
        surv.strata = surv.strata.compact()
        warn_of_twins(surv.strata, "The strata variable")
    subjects, clusters = (
        as_factor(reader.roles[role]).codes[kept] if role in reader.roles else None for role in ("id", "cluster")
    )
    if subjects is not None:
        warn_of_overlaps(surv, subjects, groups.codes, kept)
    dropped = np.delete(np.arange(len(reader.surv)), complete)
    return Samples(surv, groups, reader.weights[kept], dropped, subjects, clusters)


def _crossed(names: Sequence[str], factors: Sequence[Factor], size: int) -> Factor:
    """One level for each combination that occurs, named and ordered as in R: the first variable varies slowest."""
    codes, first = np.zeros(size, np.intp), np.zeros(1, np.intp)
    for factor in factors:
        _, first, codes = np.unique(codes * len(factor.levels) + factor.codes, return_index=True, return_inverse=True)
    parts = [
        [f"{name}={label(factor.levels[k])}" if name else label(factor.levels[k]) for k in factor.codes[first]]
        for name, factor in zip(names, factors)
    ]
    return Factor(codes, [", ".join(each) for each in zip(*parts)] or ["All"])
