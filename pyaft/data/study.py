"""Reads either form of a fitting function's data into one validated record."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaft.data.arrays import Floats, Ints, Mask, as_floats, as_series, check_length, choice
from pyaft.data.design import NonFiniteError
from pyaft.data.factors import Factor, as_factor, warn_of_twins
from pyaft.data.formula.encoding import Coding, Variables, blame
from pyaft.data.formula.evaluate import Scope
from pyaft.data.formula.syntax import names_in, parse_formula
from pyaft.data.formula.terms import Term, expand
from pyaft.data.frames import as_frame, is_frame, positions, with_text_names
from pyaft.data.matrix import SERIAL, DenseMatrix, Matrix, SparseMatrix
from pyaft.data.messages import plural, refuse_rows, warn
from pyaft.data.schema import Schema
from pyaft.data.storage import as_matrix
from pyaft.data.surv import Surv, stratifySurv


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that a model knows of its rows but X. If `logged`, the times are logarithms."""

    surv: Surv
    weights: Floats
    offset: Floats
    logged: bool = False

    def __getitem__(self, rows: Ints) -> "Outcome":
        return Outcome(self.surv[rows], self.weights[rows], self.offset[rows], self.logged)

    def __len__(self) -> int:
        return len(self.weights)


@dataclass(frozen=True, eq=False)
class Study:
    """The complete rows of the user's data. `kept` holds their positions among the `size` rows given."""

    matrix: Matrix
    outcome: Outcome
    schema: Schema
    kept: Ints
    size: int
    index: pd.Index | None = None
    labels: dict[str, Factor] = field(default_factory=dict)
    matrix_name: str = "X"

    @property
    def dropped(self) -> Ints:
        return np.setdiff1d(np.arange(self.size), self.kept) if len(self.kept) < self.size else self.kept[:0]

    @contextmanager
    def naming_bad_values(self) -> Iterator[None]:
        """X is first read, and so first checked, deep inside a fit."""
        try:
            yield
        except NonFiniteError as error:
            try:
                error.explain(self.matrix, self.schema.names, self.matrix_name, self.kept)
            except ValueError as explained:
                raise explained from None


def from_formula(formula: str, data: Any, roles: dict[str, Any], na_action: str | None) -> Study:
    """`roles` holds weights, offset, strata, foldid and id, each a vector, a column name or None."""
    if data is None:
        raise TypeError("A formula needs data=, a DataFrame.")
    frame = with_text_names(as_frame(data, "data"))
    if not len(frame):
        raise ValueError("There is nothing to fit: data has no rows.")
    named = _role_columns(roles, frame)
    response, right = parse_formula(formula)
    side = expand(right, frame.columns.tolist(), {*names_in(response), *named.values()})
    positions(frame, side.removed)
    terms = _without_blank_columns(side.terms, frame)
    if side.strata and roles.get("strata") is not None:
        raise ValueError("Give strata either in the formula or as strata=, not both.")
    coding = Coding.plan(terms, frame, response=response, strata=side.strata, offsets=side.offsets)
    scope = Scope(frame, coding.memory, training=True)
    surv, strata, offset = scope.response(response), scope.strata(side.strata), scope.offset(side.offsets)
    gaps = blame(_incomplete(surv), [response], scope)
    if strata is not None:
        surv = Surv.unchecked(surv.time, surv.status, surv.start, strata)
        gaps = _merged(gaps, blame(strata.codes < 0, side.strata, scope))
    gaps = _merged(gaps, blame(np.isnan(offset), side.offsets, scope))
    return _Reader(surv, roles, scope, named, gaps, offset).encode(coding, na_action or "omit", "The data")


def from_matrix(x: Any, surv: Surv, roles: dict[str, Any], na_action: str | None, name: str) -> Study:
    """A gap in the matrix form is an error unless `na_action` is "omit"."""
    gaps = {"time": np.isnan(surv.time), "the event status": np.isnan(surv.status)}
    if surv.start is not None:
        gaps["start"] = np.isnan(surv.start)
    if surv.strata is not None:
        gaps["strata"] = surv.strata.codes < 0
        if roles.get("strata") is not None:
            raise ValueError("Give strata either through stratifySurv or as strata=, not both.")
    x = x.to_frame() if isinstance(x, pd.Series) else x
    if is_frame(x):
        original = as_frame(x, name)
        check_length(surv, len(original), "The response", f"rows in {name}")
        frame = with_text_names(original)
        named = {role: given for role, given in roles.items() if isinstance(given, str)}
        terms = [(("name", column),) for column in frame.columns.tolist() if column not in named.values()]
        coding = Coding.plan(terms, frame)
        reader = _Reader(surv, roles, Scope(frame, coding.memory, training=True), named, gaps)
        study = reader.encode(coding, na_action or "raise", name)
        if len(study.schema.names) == frame.shape[1] and not coding.levels:
            study.schema.names = original.columns
        return study
    if np.ndim(x) == 1:
        x = np.reshape(x, (-1, 1))
    matrix = as_matrix(x, name)
    check_length(surv, matrix.shape[0], "The response", f"rows in {name}")
    if na_action == "omit":
        gaps[name] = _rows_with_gaps(matrix)
    reader = _Reader(surv, roles, None, {}, gaps)
    kept = reader.complete_rows(na_action or "raise")
    if len(kept) < len(surv):
        if not isinstance(matrix, DenseMatrix | SparseMatrix):
            raise ValueError(f"Rows with missing values cannot be dropped from a chunked {name}; drop them first.")
        matrix = type(matrix)(matrix.values[kept])
    names = pd.RangeIndex(matrix.shape[1])
    return reader.study(matrix, Schema(names, names), kept, name)


class _Reader:
    """Collects the vectors that go with X, and drops incomplete rows from all of them together."""

    def __init__(
        self,
        surv: Surv,
        roles: dict[str, Any],
        scope: Scope | None,
        named: dict[str, str],
        gaps: dict[str, Mask],
        formula_offset: Floats | float = 0.0,
    ) -> None:
        self.surv, self.scope, self.named, self.gaps = surv, scope, named, gaps
        self.roles = {role: self._vector(role, given) for role, given in roles.items() if given is not None}
        self.weights = self._numbers("weights", 1)
        self.offset = self._numbers("offset", 0) + formula_offset
        refuse_rows(self.weights < 0, "weights is negative", "Case weights cannot be negative.")
        refuse_rows(np.isinf(self.weights), "weights is infinite")
        refuse_rows(np.isinf(self.offset), "offset is infinite")
        if "strata" in self.roles:
            self.surv = stratifySurv(surv, self.roles["strata"])

    def _vector(self, role: str, given: Any) -> pd.Series:
        if isinstance(given, str):
            if self.scope is None:
                raise TypeError(f"{role}={given!r} names a column, which needs a formula or a DataFrame.")
            given = self.scope.column(given)
        elif self.scope and isinstance(given, pd.Series) and _shuffled(given.index, self.scope.frame.index):
            raise ValueError(f"{role} has the data's index in another order. Reindex it, or pass its values.")
        values = as_series(given, role)
        check_length(values, len(self.surv), role)
        self.gaps = _merged(self.gaps, {self.named.get(role, role): values.isna().to_numpy()})
        return values

    def _numbers(self, role: str, default: float) -> Floats:
        return as_floats(self.roles[role], role) if role in self.roles else np.full(len(self.surv), float(default))

    def complete_rows(self, na_action: str) -> Ints:
        choice(na_action, "na_action", ("omit", "raise"))
        gaps = {name: rows for name, rows in self.gaps.items() if rows.any()}
        if not gaps:
            return np.arange(len(self.surv))
        if na_action == "raise":
            for name, rows in gaps.items():
                refuse_rows(rows, f"{name} is missing (NaN)", 'Impute or drop those rows; na_action="omit" drops them.')
        kept = np.flatnonzero(~np.any(list(gaps.values()), axis=0))
        worst = sorted(gaps, key=lambda name: -gaps[name].sum())
        counts = ", ".join(f"{name}: {gaps[name].sum()}" for name in worst[:12])
        counts += f", and {len(worst) - 12} more columns" if len(worst) > 12 else ""
        if not len(kept):
            raise ValueError(f"Every row has a missing value ({counts}). Impute or drop the worst columns.")
        warn(f"Dropped {plural(len(self.surv) - len(kept), 'row')} of {len(self.surv)} with missing values ({counts}).")
        return kept

    def encode(self, coding: Coding, na_action: str, name: str) -> Study:
        assert self.scope is not None
        variables = Variables(coding, self.scope)
        self.gaps = _merged(self.gaps, variables.gaps())
        kept = self.complete_rows(na_action)
        variables.learn_levels(kept)
        values, names, terms = variables.matrix(kept)
        schema = Schema(pd.Index(names, dtype=object), pd.Index(terms, dtype=object), coding)
        return replace(self.study(DenseMatrix(values), schema, kept, name), index=self.scope.frame.index[kept])

    def study(self, matrix: Matrix, schema: Schema, kept: Ints, name: str) -> Study:
        if 0 in matrix.shape:
            raise ValueError(f"There is nothing to fit: the design matrix has no {'columns' if len(kept) else 'rows'}.")
        outcome = Outcome(self.surv, self.weights, self.offset)[kept]
        if outcome.surv.strata is not None:
            outcome.surv.strata = outcome.surv.strata.compact()
            schema.strata_levels = outcome.surv.strata.levels
            warn_of_twins(outcome.surv.strata, "The strata variable")
        if not outcome.weights @ outcome.surv.status > 0:
            weighted = " with a positive weight" if outcome.surv.status.any() else ": every row is censored"
            raise ValueError(f"There are no events{weighted}. Check the event codes (1 or True marks an event).")
        schema.has_offset = "offset" in self.roles
        schema.role_columns = {role: self.named[role] for role in ("offset", "strata") if role in self.named}
        labels: dict[str, Factor] = {
            role: as_factor(self.roles[role]).take(kept).compact() for role in ("foldid", "id") if role in self.roles
        }
        return Study(matrix, outcome, schema, kept, len(self.surv), None, labels, name)


def _without_blank_columns(terms: list[Term], frame: pd.DataFrame) -> list[Term]:
    """read_csv calls a column without a header "Unnamed: k". It is a spreadsheet's blank margin, or a saved index."""
    for name in [name for name in frame.columns.tolist() if name.startswith("Unnamed: ")]:
        if (term := (("name", name),)) not in terms:
            continue
        if frame[name].isna().all():
            warn(f"Column {name!r} has no header and no values, so it is left out.")
            terms = [other for other in terms if other != term]
        else:
            warn(f"Column {name!r} has no header, but is a predictor. If it numbers the rows, read with index_col=0.")
    return terms


def _role_columns(roles: dict[str, Any], frame: pd.DataFrame) -> dict[str, str]:
    """The column that plays each role, whether it was given by name or as `frame[name]`."""
    named = {}
    for role, given in roles.items():
        name = given if isinstance(given, str) else getattr(given, "name", None)
        if isinstance(given, str) or (isinstance(name, str) and name in frame and _same(frame[name], given)):
            named[role] = str(name)
    return named


def _same(column: pd.Series, values: Any) -> bool:
    return column.reset_index(drop=True).equals(as_series(values, "").reset_index(drop=True))


def _shuffled(index: pd.Index, other: pd.Index) -> bool:
    plain = isinstance(index, pd.RangeIndex) and index.step == 1
    return not plain and len(index) == len(other) and not index.equals(other) and bool(index.isin(other).all())


def _incomplete(surv: Surv) -> Mask:
    return np.isnan(surv.time + surv.status + (0 if surv.start is None else surv.start))


def _merged(gaps: dict[str, Mask], more: dict[str, Mask]) -> dict[str, Mask]:
    return gaps | {name: rows | gaps.get(name, False) for name, rows in more.items()}


def _rows_with_gaps(matrix: Matrix) -> Mask:
    gaps, rows = np.zeros(matrix.shape[0], bool), np.arange(matrix.shape[0])
    for column in np.flatnonzero(np.isnan(matrix.sums(np.ones(len(rows)), SERIAL)[1])):
        gaps |= np.isnan(matrix.read(rows, np.array([column]))[0])
    return gaps
