"""Reads either form of a fitting function's data into one validated record."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints, Mask, as_floats, as_series, check_length, choice
from pyaft._utils.foreign import foreign_series
from pyaft._utils.messages import plural, refuse_rows, warn
from pyaft.data.formula.adapter import is_formulaic
from pyaft.data.formula.encoded import Encoded, WideEncoded
from pyaft.data.formula.encoding import Coding, blame
from pyaft.data.formula.evaluate import Memory, Scope
from pyaft.data.formula.syntax import names_in, parse_formula
from pyaft.data.formula.terms import Term, expand
from pyaft.data.formula.wide_terms import beside, every_column, expand_wide
from pyaft.data.genetics.variants import Origins
from pyaft.data.leaks import check_columns, check_terms
from pyaft.data.response.intervals import warn_of_overlaps
from pyaft.data.response.outcome import Outcome
from pyaft.data.response.surv import Surv, stratifySurv, with_ties
from pyaft.data.roles import aligned_rows, role_columns
from pyaft.data.schema import Schema
from pyaft.data.tables.annotated import widened
from pyaft.data.tables.factors import Factor, as_factor, warn_of_twins
from pyaft.data.tables.frames import as_frame, has_integer_names, index_columns, is_frame, positions, with_text_names
from pyaft.data.tables.labels import is_default
from pyaft.data.tables.wide import WideTable
from pyaft.matrix.base import Matrix
from pyaft.matrix.design import NonFiniteError
from pyaft.matrix.storage import as_matrix, dimensions

LABELS = ("foldid", "id", "cluster")  # the roles that put rows in groups
REMEMBERED = ("offset", "strata", "id", "cluster")  # the roles whose columns are looked for in new data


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
    """`roles` holds weights, offset, strata, foldid and id, each a vector, a column name or None.

    The formula may have cluster() only if `roles` also has the key "cluster".
    """
    if data is None:
        raise TypeError("A formula needs data=, a DataFrame.")
    data = widened(data, "data")
    wide = data if isinstance(data, WideTable) else None
    original = as_frame(data, "data") if wide is None else wide.frame
    frame = with_text_names(original)
    if not len(frame):
        raise ValueError("There is nothing to fit: data has no rows.")
    roles = aligned_rows(data, "data", None, roles)[1]
    named = role_columns(roles, frame)
    response, right = parse_formula(formula)
    if wide is None:
        side = expand(right, frame.columns.tolist(), {*names_in(response), *named.values(), *index_columns(frame)})
        positions(frame, side.removed)
    else:
        wide, side = expand_wide(wide, response, right, list(named.values()))
        frame = wide.frame
    if side.strata and roles.get("strata") is not None:
        raise ValueError("Give strata either in the formula or as strata=, not both.")
    scope = Scope(frame, Memory(), training=True)
    if side.clusters:
        _check_cluster_term(roles)
        roles["cluster"] = scope.cluster(side.clusters)
        named["cluster"] = str(roles["cluster"].name)
    surv, strata, offset = scope.response(response), scope.strata(side.strata), scope.offset(side.offsets)
    terms = _without_blank_columns(side.terms, frame)
    parts = {"response": response, "strata": side.strata, "offsets": side.offsets, "memory": scope.memory}
    coding = Coding.plan(terms, frame, beside(wide), **parts)
    gaps = blame(incomplete(surv), [response], scope)
    if strata is not None:
        surv = surv.replace(strata=strata)
        gaps = merged(gaps, blame(strata.codes < 0, side.strata, scope))
    gaps = merged(gaps, blame(np.isnan(offset), side.offsets, scope))
    study = Reader(surv, roles, scope, named, gaps, offset).encode(coding, na_action or "omit", "The data", wide)
    study.schema.integer_names = has_integer_names(original)
    if not check_terms(response, [*terms, tuple(side.strata), tuple(side.offsets)]):
        check_columns(study.matrix, study.outcome, study.schema.names)
    return study


def from_matrix(
    x: Any, surv: Surv, roles: dict[str, Any], na_action: str | None, name: str, logged: bool = False
) -> Study:
    """A gap in the matrix form is an error unless `na_action` is "omit". If `logged`, the times are logarithms."""
    if isinstance(x, Surv):
        raise TypeError(f"{name} is a Surv, but must hold the predictors. Are the arguments in the right order?")
    if is_formulaic(x, "ModelMatrix"):
        study = from_matrix(x.__wrapped__, surv, roles, na_action, name, logged)
        return replace(study, schema=study.schema.coded_by(x))
    x = widened(x, name)
    if (series := foreign_series(x)) is not None:
        x = series
    surv, roles = aligned_rows(x, name, surv, roles)
    gaps = {"time": np.isnan(surv.time), "the event status": np.isnan(surv.status)}
    if surv.start is not None:
        gaps["start"] = np.isnan(surv.start)
    if surv.strata is not None:
        gaps["strata"] = surv.strata.codes < 0
        if roles.get("strata") is not None:
            raise ValueError("Give strata either through stratifySurv or as strata=, not both.")
    x = x.to_frame() if isinstance(x, pd.Series) else x
    named = {role: given for role, given in roles.items() if isinstance(given, str)}
    if isinstance(x, WideTable):
        check_length(surv, len(x), "The response", f"rows in {name}")
        x, terms = every_column(x, list(named.values()))
        coding = Coding.plan(terms, x.frame, beside(x))
        reader = Reader(surv, roles, Scope(x.frame, coding.memory, training=True), named, gaps, logged=logged)
        study = reader.encode(coding, na_action or "raise", name, x)
    elif is_frame(x):
        original = as_frame(x, name)
        check_length(surv, len(original), "The response", f"rows in {name}")
        frame = with_text_names(original)
        terms = [(("name", column),) for column in frame.columns.tolist() if column not in named.values()]
        coding = Coding.plan(terms, frame)
        reader = Reader(surv, roles, Scope(frame, coding.memory, training=True), named, gaps, logged=logged)
        study = reader.encode(coding, na_action or "raise", name)
        study.schema.integer_names = has_integer_names(original)
        if len(study.schema.names) == frame.shape[1] and not coding.levels:
            study.schema.names = original.columns
    else:
        matrix = as_matrix(np.reshape(x, (-1, 1)) if dimensions(x) == 1 else x, name)
        check_length(surv, matrix.shape[0], "The response", f"rows in {name}")
        if na_action == "omit":
            gaps[name] = matrix.rows_with_gaps()
        study = Reader(surv, roles, None, {}, gaps, logged=logged).keep(matrix, na_action or "raise", name)
    check_columns(study.matrix, study.outcome, study.schema.names)
    return study


class Reader:
    """Collects the vectors that go with X, and drops incomplete rows from all of them together."""

    def __init__(
        self,
        surv: Surv,
        roles: dict[str, Any],
        scope: Scope | None,
        named: dict[str, str],
        gaps: dict[str, Mask],
        formula_offset: Floats | float = 0.0,
        logged: bool = False,
    ) -> None:
        self.surv, self.scope, self.named, self.gaps = surv.replace(index=None), scope, named, gaps
        self.logged = logged
        self.roles = {role: self._vector(role, given) for role, given in roles.items() if given is not None}
        self.weights = self._numbers("weights", 1)
        self.offset = self._numbers("offset", 0) + formula_offset
        refuse_rows(self.weights < 0, "weights is negative", "Case weights cannot be negative.")
        refuse_rows(np.isinf(self.weights), "weights is infinite")
        refuse_rows(np.isinf(self.offset), "offset is infinite")
        if "strata" in self.roles:
            self.surv = stratifySurv(self.surv, self.roles["strata"]).replace(index=None)

    def _vector(self, role: str, given: Any) -> pd.Series:
        if isinstance(given, str):
            if self.scope is None:
                raise TypeError(f"{role}={given!r} names a column, which needs a formula or a DataFrame.")
            given = self.scope.column(given)
        values = as_series(given, role)
        check_length(values, len(self.surv), role)
        self.gaps = merged(self.gaps, {self.named.get(role, role): values.isna().to_numpy()})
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

    def encode(self, coding: Coding, na_action: str, name: str, wide: WideTable | None = None) -> Study:
        assert self.scope is not None
        encoded = Encoded(coding, self.scope) if wide is None else WideEncoded(coding, self.scope, wide)
        self.gaps = merged(self.gaps, encoded.gaps())
        if isinstance(encoded, WideEncoded) and encoded.block is not None and na_action == "omit":
            self.gaps = merged(self.gaps, {"the matrix": encoded.block.rows_with_gaps()})
        kept = self.complete_rows(na_action)
        encoded.variables.learn_levels(kept)
        if isinstance(encoded, WideEncoded) and self.weights[kept].any():
            encoded.learn_means(kept, self.weights[kept])
        matrix, names, terms = encoded.matrix(kept)
        schema = Schema(pd.Index(names, dtype=object), pd.Index(terms, dtype=object), coding)
        schema.origins = None if wide is None else Origins.of(wide, schema.names)
        study, index = self.study(matrix, schema, kept, name), self.scope.frame.index
        return replace(study, outcome=replace(study.outcome, labelled=not is_default(index)), index=index[kept])

    def keep(self, matrix: Matrix, na_action: str, name: str) -> Study:
        kept = self.complete_rows(na_action)
        if len(kept) < len(self.surv):
            matrix = matrix.take_rows(kept)
        names = pd.RangeIndex(matrix.shape[1])
        return self.study(matrix, Schema(names, names), kept, name)

    def study(self, matrix: Matrix, schema: Schema, kept: Ints, name: str) -> Study:
        if 0 in matrix.shape:
            raise ValueError(f"There is nothing to fit: the design matrix has no {'columns' if len(kept) else 'rows'}.")
        surv = with_ties(self.surv.take(kept), self.logged)
        outcome = Outcome(surv, self.weights[kept], self.offset[kept], self.logged, surv.censored_code or 0)
        if outcome.surv.strata is not None:
            outcome.surv.strata = outcome.surv.strata.compact()
            schema.strata_levels = outcome.surv.strata.levels
            warn_of_twins(outcome.surv.strata, "The strata variable")
        if not outcome.weights @ outcome.surv.status > 0:
            if outcome.surv.competing is not None and not outcome.surv.status.any():
                raise ValueError(f"There are no events of the cause {outcome.surv.failcode!r} in the complete rows.")
            weighted = " with a positive weight" if outcome.surv.status.any() else ": every row is censored"
            raise ValueError(f"There are no events{weighted}. Check the event codes (1 or True marks an event).")
        schema.has_offset = "offset" in self.roles
        schema.role_columns = {role: self.named[role] for role in REMEMBERED if role in self.named}
        labels = {role: as_factor(self.roles[role]).take(kept).compact() for role in LABELS if role in self.roles}
        if "id" in labels:
            warn_of_overlaps(outcome.surv, labels["id"].codes, outcome.surv.stratum_codes, kept)
        return Study(matrix.trained(outcome.weights), outcome, schema, kept, len(self.surv), None, labels, name)


def _check_cluster_term(roles: dict[str, Any]) -> None:
    if "cluster" not in roles:
        raise ValueError(
            "cluster() asks for clustered standard errors, which this function does not give. Remove it, or use "
            "coxph. To keep a subject's rows in one fold of a cross-validation, pass id=."
        )
    if roles["cluster"] is not None:
        raise ValueError("Give the clusters either in the formula or as cluster=, not both.")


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


def incomplete(surv: Surv) -> Mask:
    return np.isnan(surv.time + surv.status + (0 if surv.start is None else surv.start))


def merged(gaps: dict[str, Mask], more: dict[str, Mask]) -> dict[str, Mask]:
    return gaps | {name: rows | gaps.get(name, False) for name, rows in more.items()}
