"""The model and the data of a procedure that refits many times."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Formula, NaAction, RowValues
from pyaft._utils.arrays import Ints, as_series, choice
from pyaft._utils.keywords import RefusedArgument, parameters
from pyaft._utils.messages import suggestion
from pyaft.additive.ahazpen import tune_ahazpen
from pyaft.aft.penaft import penAFT_cv
from pyaft.aft.penwls import penWLS_cv
from pyaft.cox.cv_glmnet import cv_glmnet
from pyaft.data.formula.encoded import evaluated_names
from pyaft.data.formula.encoding import Coding, Variables
from pyaft.data.formula.evaluate import Scope
from pyaft.data.formula.syntax import names_in, parse_formula, sides, written
from pyaft.data.reading import Rows, read_study
from pyaft.data.response.surv import Surv, as_surv
from pyaft.data.roles import aligned_rows, role_columns
from pyaft.data.study import Study
from pyaft.data.tables.annotated import frame_for, is_wide, widened
from pyaft.data.tables.factors import Factor
from pyaft.data.tables.frames import as_frame, is_frame, with_text_names
from pyaft.data.tables.wide import WideTable, without
from pyaft.fitting.job import plan
from pyaft.results.estimate import Estimate
from pyaft.results.predictor import Predictor

Fit: TypeAlias = Predictor | Estimate
Tuner: TypeAlias = Callable[..., Fit]
ModelName: TypeAlias = Literal["gehan", "cox", "additive", "wls"]
ModelChoice: TypeAlias = ModelName | Formula | Mapping[str, Any] | Tuner

TUNERS: dict[str, Tuner] = {"gehan": penAFT_cv, "cox": cv_glmnet, "additive": tune_ahazpen, "wls": penWLS_cv}
ROLES = ("weights", "offset", "strata", "id", "cluster")
OWN_ARGUMENTS = ("random_state", "n_jobs", "progress")


@dataclass(frozen=True)
class Model:
    """A fitting function, its arguments, and its formula if it has one of its own."""

    function: Tuner
    options: dict[str, Any]
    formula: str | None = None

    @classmethod
    def of(cls, given: ModelChoice, label: object = None, **more: object) -> Self:
        """From a name, a function, a formula, or a dict of arguments that may hold "model" and "formula".

        A formula or a dict that names no model is the one that `label` names. Failing that, a formula is for Cox.
        """
        if isinstance(given, Mapping) and len(given) == 1 and label is None and next(iter(given)) in TUNERS:
            ((label, given),) = given.items()
        options: dict[str, Any]
        options = dict(given) if isinstance(given, Mapping) else {"formula" if _is_formula(given) else "model": given}
        formula = options.pop("formula", None)
        is_cox = label is None or (formula is not None and label not in TUNERS)
        function = options.pop("model", "cox" if is_cox else label)
        if isinstance(function, Fit):
            raise TypeError(
                "A model is fitted again on each resample, so give its name or its function and not a finished fit, "
                'as in {"model": pyaft.coxph, "formula": "~ age"}. To score a fit, use validate(fit, data=new).'
            )
        if not callable(function):
            name = 'A model given by its arguments, without "model",' if function is label else "A model"
            function = TUNERS[choice(function, name, TUNERS)]
        if isinstance(function, partial) and not function.args:
            options, function = function.keywords | options, function.func
        if twice := sorted(options.keys() & more.keys()):
            raise RefusedArgument(f"{twice[0]} was given twice: in the model, and beside it.")
        return cls(function, options | more, formula)

    def takes(self, name: str) -> bool:
        taken = inspect.signature(self.function).parameters.values()
        return any(each.name == name or each.kind == each.VAR_KEYWORD for each in taken)

    def view_of(self, source: "Source") -> "Source":
        return source if self.takes("id") else source.without_id_term()

    def arguments(self, source: "Source", **offered: object) -> tuple[tuple[Any, ...], dict[str, Any]]:
        """For a call on the `source`. The subjects and what is `offered` go only to a function that takes them."""
        offered |= {"id": source.roles.get("id"), "na_action": source.na_action}
        options = {role: values for role, values in source.roles.items() if role != "id"}
        lacking = [role for role in options if not self.takes(role)]
        if lacking and plan(self.function) is None:  # ours give their own reasons
            raise RefusedArgument(
                f"The model must be fitted with the {lacking[0]}, but takes no {lacking[0]}= argument."
            )
        options |= self.options
        options |= {name: value for name, value in offered.items() if value is not None and self.takes(name)}
        source = self.view_of(source)
        if isinstance(source.x, str):
            return (source.x,), options | {"data": source.data}
        response_first = next(iter(inspect.signature(self.function).parameters)) == "surv"
        return (source.data, source.x) if response_first else (source.x, source.data), options


def refuse_misplaced(model: Model, caller: Callable[..., Any]) -> None:
    """An argument that only the `caller` may set, or a misspelt one of the model's or the caller's."""
    for name in model.options:
        if name in OWN_ARGUMENTS:
            raise RefusedArgument(f"{name} goes in the call of {caller.__name__}, not in the model's arguments.")
        if not model.takes(name) and (hint := suggestion(name, [*parameters(caller), *parameters(model.function)])):
            raise RefusedArgument(f"Neither {caller.__name__}() nor its model has an argument {name!r}.{hint}")


def _is_formula(given: object) -> bool:
    return isinstance(given, str) and "~" in given


@dataclass(frozen=True, eq=False)
class Source:
    """A call's data: a formula and its table, or X and a `Surv`. Each role is a column's name, or values in order."""

    x: Any
    data: Any
    roles: dict[str, Any]
    na_action: NaAction | None = None

    @classmethod
    def of(cls, x: object, data: object, na_action: NaAction | None = None, **roles: RowValues | None) -> Self:
        if data is None:
            raise TypeError("Pass a formula and data=, or X and the response.")
        if isinstance(x, Surv):
            raise TypeError("The response came first, but the matrix form takes X and then the response.")
        if isinstance(x, str):
            table = widened(data, "data") if is_wide(data) else with_text_names(as_frame(data, "data"))
            return cls(x, table, {}, na_action).with_roles(roles)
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

    def for_model(self, model: Model) -> tuple[Self, Model]:
        """With the model's formula, and with its arguments that go by row, which leave the model."""
        source = self
        if model.formula is not None:
            if not isinstance(self.x, str):
                raise TypeError("A model can have its own formula only in the formula form, with data=.")
            response = sides(self.x)[0] if model.formula.lstrip().startswith("~") else ""
            source = replace(self, x=response + model.formula)
        own = {role: model.options[role] for role in ROLES if role in model.options}
        own = {role: values for role, values in own.items() if self.has_one_for_each_row(values)}
        options = {name: value for name, value in model.options.items() if name not in own}
        return source.with_roles(own), Model(model.function, options)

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
        if coding is None or table is None:
            return found
        table = self.evaluated(coding)
        coding = replace(coding, terms=[term for term in coding.terms if not isinstance(term, str)])
        used = {name for term in coding.terms for node in term for name in names_in(node)}
        scope = Scope(table[[name for name in used if name in table]].iloc[study.kept], coding.memory, training=False)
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
