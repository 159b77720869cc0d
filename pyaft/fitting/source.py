"""The data of a procedure that refits many times."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Formula, NaAction, RowValues
from pyaft._utils.arrays import Ints, as_series
from pyaft._utils.keywords import RefusedArgument
from pyaft.data.formula.adapter import as_formula, is_formulaic
from pyaft.data.formula.encoded import evaluated_names
from pyaft.data.formula.encoding import Coding, Variables
from pyaft.data.formula.evaluate import Scope
from pyaft.data.formula.syntax import names_in, parse_formula, with_right, written
from pyaft.data.reading import Rows, read_study
from pyaft.data.response.surv import Surv, as_surv
from pyaft.data.roles import aligned_rows, role_columns
from pyaft.data.study import Study
from pyaft.data.tables.annotated import frame_for, is_wide, widened
from pyaft.data.tables.factors import Factor, as_factor
from pyaft.data.tables.frames import as_frame, is_frame, with_text_names
from pyaft.data.tables.wide import WideTable, without


@dataclass(frozen=True, eq=False)
class Source:
    """A call's data: a formula and its table, or X and a `Surv`. Each role is a column's name, or values in order."""

    x: Any
    data: Any
    roles: dict[str, Any]
    na_action: NaAction | None = None

    @classmethod
    def of(cls, x: object, data: object, y: object, na_action: NaAction | None, **roles: RowValues | None) -> Self:
        if data is not None and y is not None:
            raise RefusedArgument("Give data with a formula, or y with a matrix, not both.")
        if (data := y if data is None else data) is None:
            raise TypeError("Pass a formula and data=, or X and the response.")
        if isinstance(x, Surv):
            raise TypeError("The response came first, but the matrix form takes X and then the response.")
        if isinstance(x := as_formula(x, data), str):
            table = widened(data, "data") if is_wide(data) else with_text_names(as_frame(data, "data"))
            return cls(x, table, {}, na_action).with_roles(roles)
        if not is_formulaic(x, "ModelMatrix"):
            x = as_frame(x, "X") if is_frame(x) else widened(x, "X")
        surv = aligned_rows(x, "X", as_surv(data), {})[0]
        return cls(x, surv.replace(index=None), {}, na_action).with_roles(roles)

    @property
    def predictors(self) -> Any:
        """The formula's table, or X."""
        return self.data if isinstance(self.x, str) else self.x

    @property
    def table(self) -> pd.DataFrame | None:
        """The frame, which of a wide table is only a part."""
        table = self.predictors.frame if isinstance(self.predictors, WideTable) else self.predictors
        return table if isinstance(table, pd.DataFrame) else None

    def evaluated(self, coding: Coding) -> pd.DataFrame:
        """The frame, with every column that the coding evaluates."""
        return frame_for(self.predictors, "data", evaluated_names(coding.terms))

    def without(self, column: str) -> Self:
        table = self.predictors
        table = without(table, [column]) if isinstance(table, WideTable) else table.drop(columns=column)
        return replace(self, data=table) if isinstance(self.x, str) else replace(self, x=table)

    def formula_names(self) -> set[str]:
        """Those that the formula mentions, the dot among them. The matrix form has none."""
        if not isinstance(self.x, str):
            return set()
        return {name for side in parse_formula(self.x) for name in names_in(side)}

    def without_id_term(self) -> Self:
        """For a model that is not told of the id's column, and would take it for a predictor."""
        column = self.roles.get("id")
        if not isinstance(column, str):
            return self
        if not isinstance(self.x, str):
            return self.without(column)
        named = self.formula_names()
        if "." not in named or column in named:
            return self
        return replace(self, x=f"{self.x} - {written(('name', column))}")

    @property
    def size(self) -> int:
        return len(self.data)

    def with_roles(self, roles: Mapping[str, Any]) -> Self:
        given, table = {role: values for role, values in roles.items() if values is not None}, self.table
        if twice := sorted(given.keys() & self.roles.keys()):
            raise RefusedArgument(f"{twice[0]} was given twice: in the model, and beside it.")
        given = aligned_rows(self.predictors, "the data", None, given)[1]
        named = {} if table is None else role_columns(given, table)
        values = {
            role: each if isinstance(each, str) else as_series(each, role).reset_index(drop=True).rename(None).array
            for role, each in (given | named).items()
        }
        return replace(self, roles=self.roles | values)

    def with_formula(self, formula: Formula | None) -> Self:
        """With a model's own formula, if it has one. That may start at its ~."""
        if formula is None:
            return self
        if not isinstance(self.x, str):
            raise TypeError("A model can have its own formula only in the formula form, with data=.")
        text = as_formula(formula, self.data)
        return replace(self, x=with_right(self.x, text) if text.lstrip().startswith("~") else text)

    def has_one_for_each_row(self, values: Any) -> bool:
        if isinstance(values, pd.Series) and is_wide(self.predictors):  # it is matched by id, and may have more
            return True
        return values is None or isinstance(values, str) or np.shape(values)[:1] == (self.size,)

    def study(self) -> Study:
        rows = Rows(na_action=self.na_action, takes_clusters=True, takes_competing=True, **self.roles)
        return read_study(self.x, self.data, rows, "X")

    def factors(self, study: Study) -> list[Factor]:
        """The strata and the factors of a `study` that was read from here, on its rows."""
        coding, table, strata = study.schema.coding, self.table, study.outcome.surv.strata
        found = [] if strata is None else [strata]
        if coding is None or table is None or study.schema.precoded:
            return found
        table = self.evaluated(coding)
        coding = replace(coding, terms=[term for term in coding.terms if not isinstance(term, str)])
        used = {name for term in coding.terms for node in term for name in names_in(node)}
        scope = Scope(table[[name for name in used if name in table]].iloc[study.kept], coding.memory, training=False)
        for node in (term[0] for term in coding.terms if term[0][0] == "python"):
            coded = [name for name in node[2] if re.search(rf"\bC\(`?{re.escape(name)}`?[,)]", node[1])]
            found += [as_factor(x) for x in map(scope.column, node[2]) if x.dtype.kind not in "fiu" or x.name in coded]
        return found + [value for value in Variables(coding, scope).others.values() if isinstance(value, Factor)]

    def take(self, rows: Ints, study: Study) -> Self:
        """A copy of some rows, which are positions among those of the `study` that was read from here."""
        given = study.kept[rows]
        roles = {role: values if isinstance(values, str) else values[given] for role, values in self.roles.items()}
        if "id" in study.labels and "id" not in roles and "cluster" not in study.labels:
            roles["id"] = study.labels["id"].codes[rows]
        if isinstance(self.x, str):
            return replace(self, data=self.data.take(given), roles=roles)
        if self.table is not None:
            x = self.x.take(given)
        else:
            x = study.matrix.read(rows, np.arange(study.matrix.shape[1])).T
        return replace(self, x=x, data=self.data[given], roles=roles)
