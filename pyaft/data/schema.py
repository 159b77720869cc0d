"""What a fit remembers about its columns, and how it reads new data by them."""

import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyaft.data.arrays import Floats, Ints, as_floats, as_series, check_length
from pyaft.data.factors import as_factor
from pyaft.data.formula.encoding import Coding, Variables
from pyaft.data.formula.evaluate import Scope
from pyaft.data.formula.syntax import written
from pyaft.data.frames import as_frame, is_frame, with_text_names
from pyaft.data.matrix import DenseMatrix, Matrix
from pyaft.data.messages import suggestion
from pyaft.data.storage import as_matrix
from pyaft.data.surv import Surv


@dataclass(frozen=True, eq=False)
class NewData:
    """Rows to predict for. `index` is None unless they came from pandas."""

    matrix: Matrix
    index: pd.Index | None
    scope: Scope | None


@dataclass(eq=False)
class Schema:
    """`names` and `terms` give each column's name and term. `coding` is None if X was a bare matrix."""

    names: pd.Index
    terms: pd.Index
    coding: Coding | None = None
    strata_levels: list[Any] | None = None
    has_offset: bool = False
    role_columns: dict[str, str] = field(default_factory=dict)

    def select(self, wanted: Any, argument: str) -> Ints:
        """Positions, from positions, a boolean mask, column names or term names."""
        if wanted is None:
            return np.zeros(0, np.intp)
        items = [wanted] if np.ndim(wanted) == 0 and not isinstance(wanted, set) else list(wanted)
        if items and all(isinstance(item, bool | np.bool_) for item in items):
            check_length(items, len(self.names), f"{argument}, as a mask,", "columns")
            return np.flatnonzero(items)
        found: list[int] = []
        for item in items:
            if isinstance(item, str):
                found += self._named(item, argument)
            elif isinstance(item, numbers.Real) and float(item).is_integer() and 0 <= float(item) < len(self.names):
                found.append(int(float(item)))
            else:
                raise ValueError(
                    f"{argument} has {item!r}, but the positions of the {len(self.names)} columns run from 0 to "
                    f"{len(self.names) - 1}."
                )
        return np.array(list(dict.fromkeys(found)), np.intp)

    def _named(self, name: str, argument: str) -> list[int]:
        if name in self.names:
            return [self.names.get_loc(name)]
        bare = name.replace(" ", "").replace("`", "")
        terms = [str(term).replace(" ", "").replace("`", "") for term in self.terms.tolist()]
        found = [k for k, term in enumerate(terms) if term == bare]
        wrappers = tuple(
            f"{function}({bare}{end}"
            for function in ("factor", "as.factor", "C", "relevel", "relevel(factor")
            for end in "),"
        )
        found = found or [k for k, term in enumerate(terms) if term.startswith(wrappers) and ":" not in term]
        if not found:
            options = [option for option in (*self.terms, *self.names) if isinstance(option, str)]
            raise ValueError(f"{argument} names {name!r}, which is not a column or term.{suggestion(name, options)}")
        return found

    def read(self, newx: Any) -> NewData:
        if newx is None:
            raise TypeError('Predictions need newx, the rows to predict for. For coefficients, use type="coef".')
        if isinstance(newx, pd.Series):
            one_column = len(self.names) == 1 and self.names[0] not in newx.index
            newx = newx.to_frame() if one_column else newx.to_frame().T.infer_objects()
        if is_frame(newx) or isinstance(newx, dict):
            return self._read_frame(as_frame(newx, "newx"))
        if self.coding is not None and (self.coding.response or self.coding.levels):
            raise TypeError("This model encodes columns by name, so newx must be a DataFrame.")
        if not sparse.issparse(newx) and np.ndim(newx) == 1:
            newx = np.reshape(newx, (-1, 1) if len(self.names) == 1 else (1, -1))
        return self._checked(NewData(as_matrix(newx, "newx"), None, None))

    def _read_frame(self, frame: pd.DataFrame) -> NewData:
        if self.coding is None:
            block = np.column_stack([as_floats(column, f"Column {name!r}") for name, column in frame.items()])
            return self._checked(NewData(DenseMatrix(block), frame.index, None))
        scope = Scope(with_text_names(frame), self.coding.memory, training=False)
        return NewData(DenseMatrix(Variables(self.coding, scope).matrix()[0]), frame.index, scope)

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
        if self.coding is None or self.coding.response is None or not is_frame(data):
            raise TypeError("The response is needed too: pass it as a Surv.")
        frame = with_text_names(as_frame(data, "newx"))
        return Scope(frame, self.coding.memory, training=False).response(self.coding.response)
