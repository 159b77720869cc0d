"""What a fit remembers about its columns, and how it reads new data by them."""

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints, as_floats, as_series, check_length
from pyaft._utils.foreign import foreign_series
from pyaft._utils.messages import listing, suggestion, warn
from pyaft.data.absent import Supply, filled
from pyaft.data.formula.adapter import is_formulaic, model_matrix_terms, warn_of_other_coding
from pyaft.data.formula.encoded import evaluated_names, new_matrix
from pyaft.data.formula.encoding import Coding
from pyaft.data.formula.evaluate import Memory, Scope
from pyaft.data.formula.syntax import names_in, written
from pyaft.data.genetics.variants import Origins
from pyaft.data.response.surv import Surv
from pyaft.data.tables.annotated import frame_for, is_table, widened
from pyaft.data.tables.factors import as_factor
from pyaft.data.tables.frames import (
    as_frame,
    is_frame,
    numeric_block,
    numeric_columns,
    sparse_block,
    sparse_columns,
    with_text_names,
    without_index_columns,
)
from pyaft.data.tables.keys import as_text, in_column_order, with_default
from pyaft.data.tables.labels import align, is_default
from pyaft.data.tables.wide import WideTable, block_names, frame_with, in_a_row, shadowed, without
from pyaft.matrix.base import DenseMatrix, Matrix, SparseMatrix
from pyaft.matrix.joined import side_by_side
from pyaft.matrix.storage import as_matrix, dimensions


@dataclass(frozen=True, eq=False)
class NewData:
    """Rows to predict for. `index` is None unless they came from pandas."""

    matrix: Matrix
    index: pd.Index | None
    scope: Scope | None
    by_id: bool = False  # whether the index holds a wide table's ids


@dataclass(eq=False)
class Schema:
    """`names` and `terms` give each column's name and term. `coding` is None if X was a bare matrix.

    `integer_names` says that the frame named columns by integers, which `names` may hold as text. `origins` is for a
    fit on a wide table. If X was `precoded` by formulaic, new data may be raw or coded.
    """

    names: pd.Index
    terms: pd.Index
    coding: Coding | None = None
    strata_levels: list[Any] | None = None
    has_offset: bool = False
    role_columns: dict[str, str] = field(default_factory=dict)
    integer_names: bool = False
    origins: Origins | None = None
    precoded: bool = False

    def coded_by(self, matrix: Any) -> "Schema":
        """For a fit on all of formulaic's ModelMatrix: with its names and terms, and its way to code a raw table."""
        nodes, states = model_matrix_terms(matrix)
        owners = {name: node[1] for node in nodes for name in states[node[1]]["columns"]}
        if len(owners) != len(self.names) or (self.coding and list(owners) != self.names.tolist()):
            return self
        names, coding = pd.Index(owners, object), Coding([(node,) for node in nodes], memory=Memory(states))
        return replace(self, names=names, terms=pd.Index(owners.values(), object), coding=coding, precoded=True)

    def on_columns(self, columns: Ints) -> "Schema":
        """It names those columns, but cannot read new data."""
        return replace(self, names=self.names[columns], terms=self.terms[columns])

    def select(self, wanted: Any, argument: str) -> Ints:
        """Positions, from positions, a boolean mask, column names or term names."""
        if wanted is None:
            return np.zeros(0, np.intp)
        if isinstance(wanted, pd.Series) and wanted.dtype.kind == "b" and self._has_all(wanted.index):
            wanted = in_column_order(wanted, self.names, argument)
        if (series := foreign_series(wanted)) is not None:
            wanted = series
        items = list(wanted) if isinstance(wanted, Iterable) and not _is_single(wanted) else [wanted]
        if items and all(isinstance(item, bool | np.bool_) for item in items):
            check_length(items, len(self.names), f"{argument}, as a mask,", "columns")
            return np.flatnonzero(items)
        if self.integer_names and self._means_names(items, isinstance(wanted, pd.Index), argument):
            items = [str(int(item)) if _is_whole(item) else item for item in items]
        found: list[int] = []
        for item in items:
            if isinstance(item, str):
                found += self._named(item, argument)
            elif _is_whole(item) and 0 <= item < len(self.names):
                found.append(int(item))
            else:
                hint = f" For the column of that name, write {str(item)!r}." if str(item) in self.names else ""
                raise ValueError(
                    f"{argument} has {listing([item])}, but the positions of the {len(self.names)} columns run from 0 "
                    f"to {len(self.names) - 1}.{hint}"
                )
        return np.array(list(dict.fromkeys(found)), np.intp)

    def completed(self, given: Any, argument: str, default: float) -> Any:
        """A dict of some columns and terms as a value for every column. Anything else stays as it is."""
        return with_default(given, self.names, argument, default, self.select) if isinstance(given, Mapping) else given

    def _has_all(self, labels: pd.Index) -> bool:
        return bool(as_text(labels).isin(as_text(self.names)).all())

    def _means_names(self, items: list[object], from_index: bool, argument: str) -> bool:
        """Whether integers are names. They are positions wherever they can be, unless they come as a pandas Index."""
        integers = [int(item) for item in items if _is_whole(item)]
        terms = as_text(self.terms)
        known = set(terms)
        named = [integer for integer in integers if str(integer) in known]
        if from_index and named == integers:
            return True
        if not all(0 <= integer < len(terms) for integer in integers):
            return bool(named)
        if doubtful := [integer for integer in named if terms[integer] != str(integer)]:
            integer = doubtful[0]
            warn(
                f"{argument} has {integer}, which was read as a position (the column {listing(self.names[[integer]])})"
                f", but is also a column's name. Write {str(integer)!r} for the name, or a boolean mask for positions."
            )
        return False

    def _named(self, name: str, argument: str) -> list[int]:
        if name in self.names:
            return [self.names.get_loc(name)]
        if name.isdecimal() and int(name) in self.names:
            return [self.names.get_loc(int(name))]
        bare = name.replace(" ", "").replace("`", "")
        terms = [str(term).replace(" ", "").replace("`", "") for term in self.terms.tolist()]
        found = [k for k, term in enumerate(terms) if term == bare]
        wrappers = tuple(
            f"{function}({bare}{end}"
            for function in ("factor", "as.factor", "C", "relevel", "relevel(factor")
            for end in "),"
        )
        found = found or [k for k, term in enumerate(terms) if term.startswith(wrappers) and not is_interaction(term)]
        if not found:
            options = [option for option in (*self.terms, *self.names) if isinstance(option, str)]
            raise ValueError(f"{argument} names {name!r}, which is not a column or term.{suggestion(name, options)}")
        return found

    def read(self, newx: Any) -> NewData:
        """A missing call in it is NaN until the matrix is `imputed`, or is multiplied with a centre.

        A column that it lacks is an error only once it is read, as it is for a coefficient other than zero.
        """
        new = self._read(widened(newx, "newx"))
        if self.origins is None:
            return new
        return replace(new, matrix=filled(new.matrix, self.names.isin(self.origins.variants.index)))

    def _read(self, newx: Any) -> NewData:
        if is_formulaic(newx, "ModelMatrix"):
            spec, newx = newx.model_spec, newx.__wrapped__
            if self.precoded and not is_frame(newx) and list(spec.column_names) != self.names.tolist():
                raise ValueError("newx has other columns than the model. Pass the raw table, which the fit can code.")
            if self.precoded and self.coding:
                warn_of_other_coding(spec, self.coding.memory.states)
        if isinstance(newx, WideTable):
            return self._read_wide(newx)
        if newx is None:
            raise TypeError('Predictions need newx, the rows to predict for. For coefficients, use type="coef".')
        if (series := foreign_series(newx)) is not None:
            newx = as_floats(series, "newx")
        if isinstance(newx, pd.Series):
            newx = newx.to_frame() if self._is_column(newx) else newx.to_frame().T.infer_objects()
        if is_frame(newx):
            return self._read_frame(as_frame(newx, "newx"))
        if self.coding is not None and (self.coding.response or self.coding.levels):
            raise TypeError("This model encodes columns by name, so newx must be a DataFrame.")
        if not sparse.issparse(newx) and dimensions(newx) == 1:
            newx = np.reshape(newx, (-1, 1) if len(self.names) == 1 else (1, -1))
        return self._checked(NewData(as_matrix(newx, "newx"), None, None))

    def _is_column(self, values: pd.Series) -> bool:
        """Whether a Series is the model's only column, rather than one row. A column's name may also be a row's."""
        if len(self.names) > 1:
            return False
        name = self.names[0]
        if name not in values.index:
            return True
        return values.index.inferred_type == "integer" and (self.coding is None or values.name in (None, name))

    def _read_frame(self, frame: pd.DataFrame) -> NewData:
        if self.coding is None:
            return self._checked(NewData(by_position(without_index_columns(frame)), frame.index, None))
        if self.precoded and frame.columns.isin(self.names.difference(evaluated_names(self.coding.terms))).any():
            return replace(self, terms=self.names, coding=Coding(self.names.tolist()), precoded=False)._read_frame(
                frame
            )
        scope = Scope(with_text_names(frame), self.coding.memory, training=False)
        return NewData(new_matrix(self.coding, self.terms, scope, Supply(scope.frame.columns)), frame.index, scope)

    def _read_wide(self, table: WideTable) -> NewData:
        coding = self.coding
        if coding is None:
            return self._checked(NewData(by_position(table), table.index, None, by_id=True))
        needed = evaluated_names(coding.terms, *coding.strata, *coding.offsets)
        if self.origins is None:
            table = self._unshadowed(table, coding)
            supply = Supply(in_a_row(table.frame.columns, block_names(table)).unique())
        else:
            table, supply = self.origins.matched(table)
        scope = Scope(frame_with(table, [*needed, *self.role_columns.values()]), coding.memory, training=False)
        return NewData(new_matrix(coding, self.terms, scope, supply, table), table.index, scope, by_id=True)

    def _unshadowed(self, table: WideTable, coding: Coding) -> WideTable:
        """For a fit on a frame, which cannot say whether a column belongs to an AnnData's obs or to its variables."""
        used = {*self.names, *evaluated_names(coding.terms)}
        twice = [name for name in shadowed(table) if name in used]
        if coding.response is None:  # as X, an AnnData is its variables
            return without(table, twice)
        if twice:
            warn(f"{listing(twice)} is in obs and among the variables. It is taken from obs.")
        return table

    def _checked(self, new: NewData) -> NewData:
        if new.matrix.shape[1] != len(self.names):
            raise ValueError(f"newx has {new.matrix.shape[1]} columns, but the model was fitted on {len(self.names)}.")
        return new

    def _role(self, role: str, given: Any, new: NewData) -> pd.Series | None:
        """An offset or strata vector: the one given, or the column that played that role in training."""
        given = self.role_columns.get(role) if given is None and new.scope else given
        if isinstance(given, str) and new.scope and (given in new.scope.frame or role in self.role_columns):
            return new.scope.column(given)
        if given is None:
            return None
        if new.index is not None:
            rows = pd.DataFrame(index=new.index)
            given = align({"newx": WideTable(rows, [], rows.columns) if new.by_id else rows, f"new{role}": given})[
                f"new{role}"
            ]
        values = as_series([given] * new.matrix.shape[0] if np.ndim(given) == 0 else given, f"new{role}")
        check_length(values, new.matrix.shape[0], f"new{role}")
        return values

    def offset(self, new: NewData, newoffset: Any) -> Floats:
        if newoffset is not None and not self.has_offset:
            raise ValueError("newoffset was given, but the model was fitted without an offset= argument.")
        total = np.zeros(new.matrix.shape[0])
        if self.has_offset:
            values = self._role("offset", newoffset, new)
            if values is None:
                raise ValueError("The model was fitted with an offset, so predictions need newoffset=.")
            total += as_floats(values, "newoffset")
        if self.coding and new.scope:
            total += new.scope.offset(self.coding.offsets)
        return np.where(np.isfinite(total), total, np.nan)

    def strata(self, new: NewData, newstrata: Any) -> Ints:
        """Each row's stratum, as its position among the training strata; −1 where it is missing."""
        if self.strata_levels is None:
            if newstrata is not None:
                raise ValueError("newstrata was given, but the model has no strata.")
            return np.zeros(new.matrix.shape[0], np.intp)
        if newstrata is None and self.coding and self.coding.strata and new.scope:
            factor = new.scope.strata(self.coding.strata)
            assert factor is not None
            return factor.recode(self.strata_levels, f"The stratum {' + '.join(map(written, self.coding.strata))}")
        values = self._role("strata", newstrata, new)
        if values is None:
            raise ValueError("The model has strata, so curves need newstrata=.")
        return as_factor(values).recode(self.strata_levels, "The stratum in newstrata")

    def response(self, data: Any) -> Surv:
        """The formula's left side, on new data."""
        if self.coding is None or self.coding.response is None or not is_table(data):
            raise TypeError("The response is needed too: pass it as a Surv.")
        frame = frame_for(data, "newx", names_in(self.coding.response))
        surv = Scope(frame, self.coding.memory, training=False).response(self.coding.response)
        return surv.replace(index=frame.index)


def is_interaction(term: str) -> bool:
    """A colon inside brackets is a range, as in factor(stage, levels=1:4)."""
    depths = accumulate((letter == "(") - (letter == ")") for letter in term)
    return any(letter == ":" and depth == 0 for letter, depth in zip(term, depths))


def _is_single(wanted: object) -> bool:
    return isinstance(wanted, str) or getattr(wanted, "ndim", 1) == 0


def _is_whole(item: object) -> TypeGuard[float]:
    return isinstance(item, numbers.Real) and float(item).is_integer()


def by_position(frame: pd.DataFrame | WideTable) -> Matrix:
    """A table's columns as they stand, for a model that knows no names."""
    if isinstance(frame, WideTable):
        parts = [(block.matrix, block.names) for block in frame.blocks]
        if frame.frame.shape[1] and not frame.annotations:
            own = frame.frame.loc[:, frame.frame.columns.isin(frame.columns)]
            parts.append((by_position(own), own.columns))
        return side_by_side([part for part, _ in parts], [frame.columns.get_indexer(names) for _, names in parts])
    names = frame.columns
    if names.inferred_type == "integer" and not is_default(names) and is_default(names.sort_values()):
        warn(
            f"newx has the columns {listing(names)}, which were read by position, as the model was fitted on a matrix. "
            "Sort them with .sort_index(axis=1), or pass .to_numpy() if the positions are right."
        )
    if 0 < len(names) == len(sparse_columns(frame)):
        return SparseMatrix(sparse_block(frame, names.tolist()))
    if numeric_columns(frame).all():
        return DenseMatrix(numeric_block(frame))
    return DenseMatrix(np.column_stack([as_floats(column, f"Column {name!r}") for name, column in frame.items()]))
