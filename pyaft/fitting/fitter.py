"""The model of a procedure that refits many times: a fitting function with its arguments."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Self, TypeAlias

from pyaft._utils.aliases import Formula
from pyaft._utils.arrays import choice
from pyaft._utils.keywords import RefusedArgument, accepts, parameters
from pyaft._utils.other_names import argument_hint
from pyaft.data.formula.adapter import is_formula
from pyaft.fitting.job import BY_NAME, Job, plan
from pyaft.fitting.source import Source
from pyaft.results.base import Fit
from pyaft.tuning.cross_validation import CrossValidation
from pyaft.tuning.tuned import Learner

FittingFunction: TypeAlias = Callable[..., Fit]
ModelName: TypeAlias = Literal["gehan", "cox", "additive", "wls"]
ModelChoice: TypeAlias = ModelName | Formula | Mapping[str, Any] | FittingFunction

ROLES = ("weights", "offset", "strata", "id", "cluster")
OWN_ARGUMENTS = ("random_state", "n_jobs", "progress")


@dataclass(frozen=True)
class Fitter:
    """A fitting function, its arguments, and its formula if it has one of its own."""

    function: FittingFunction
    options: dict[str, Any]
    formula: Formula | None = None

    @classmethod
    def of(cls, given: ModelChoice, label: object = None, **more: object) -> Self:
        """From a name, a function, a formula, or a dict of arguments that may hold "model" and "formula".

        A formula or a dict that names no model is the one that `label` names. Failing that, a formula is for Cox.
        """
        if isinstance(given, Mapping) and len(given) == 1 and label is None and next(iter(given)) in BY_NAME:
            ((label, given),) = given.items()
        options: dict[str, Any]
        options = (
            {"formula": given}
            if _is_formula(given)
            else dict(given)
            if isinstance(given, Mapping)
            else {"model": given}
        )
        formula = options.pop("formula", None)
        is_cox = label is None or (formula is not None and label not in BY_NAME)
        function = options.pop("model", "cox" if is_cox else label)
        if isinstance(function, Fit):
            raise TypeError(
                "A model is fitted again on each resample, so give its name or its function and not a finished fit, "
                'as in {"model": pyaft.coxph, "formula": "~ age"}. To score a fit, use validate(fit, data=new).'
            )
        if not callable(function):
            name = 'A model given by its arguments, without "model",' if function is label else "A model"
            function = BY_NAME[choice(function, name, BY_NAME)]
        if isinstance(function, partial) and not function.args:
            options, function = function.keywords | options, function.func
        if twice := sorted(options.keys() & more.keys()):
            raise RefusedArgument(f"{twice[0]} was given twice: in the model, and beside it.")
        return cls(function, options | more, formula)

    def refuse_misplaced(self, caller: Callable[..., Any]) -> None:
        """An argument that only the `caller` may set, or a misspelt one of the model's or the caller's."""
        for name in self.options:
            if name in OWN_ARGUMENTS:
                raise RefusedArgument(f"{name} goes in the call of {caller.__name__}, not in the model's arguments.")
            if accepts(self.function, name):
                continue
            if hint := argument_hint(name, [*parameters(caller), *parameters(self.function)]):
                raise RefusedArgument(f"Neither {caller.__name__}() nor its model has an argument {name!r}.{hint}")

    def on(self, source: Source) -> tuple[Source, "Fitter"]:
        """The model's formula, and its arguments that go by row, move into the source."""
        own = {role: self.options[role] for role in ROLES if role in self.options}
        own = {role: values for role, values in own.items() if source.has_one_for_each_row(values)}
        options = {name: value for name, value in self.options.items() if name not in own}
        return source.with_formula(self.formula).with_roles(own), Fitter(self.function, options)

    def _keywords(self, source: Source, **offered: object) -> dict[str, Any]:
        """The subjects, and what is `offered`, go only to a function that takes them."""
        offered |= {"id": source.roles.get("id"), "na_action": source.na_action}
        offered = {name: value for name, value in offered.items() if value is not None and accepts(self.function, name)}
        return {role: values for role, values in source.roles.items() if role != "id"} | self.options | offered

    def job(self, source: Source, early_stop: bool) -> Job[Any] | None:
        """On all the rows. None for a user's function, or if some argument fits only the training rows."""
        planner, options = plan(self.function), self._keywords(source, random_state=0)  # it seeds a stochastic solver
        by_row = [options.get(name) for name in (*ROLES, "foldid")] + [getattr(options.get("tune"), "foldid", None)]
        if planner is None or options.get("cv_index") is not None or not all(map(source.has_one_for_each_row, by_row)):
            return None
        if "id" in source.roles and "id" not in options:
            raise RefusedArgument("A path function takes no id. Give the model's name, or its cross-validation.")
        names = ("formula", "data") if isinstance(source.x, str) else ("X", "y")
        job = planner(**dict(zip(names, (source.x, source.data))), **options)
        learner, may_stop = job.learner, early_stop and "early_stop" not in options
        if may_stop and isinstance(learner, Learner) and isinstance(learner.tuning, CrossValidation):
            return replace(job, learner=replace(learner, tuning=replace(learner.tuning, early_stop=True)))
        return job

    def view_of(self, source: Source) -> Source:
        return source if accepts(self.function, "id") else source.without_id_term()

    def call(self, source: Source, **offered: object) -> Fit:
        """As a user would call it: with a formula and `data=`, or with X and the response in its own order."""
        options, source = self._keywords(source, **offered), self.view_of(source)
        for role in source.roles.keys() & options.keys():
            if not accepts(self.function, role):
                raise RefusedArgument(f"The model must be fitted with the {role}, but takes no {role}= argument.")
        if isinstance(source.x, str):
            return self.function(source.x, data=source.data, **options)
        if list(parameters(self.function))[:1] == ["surv"]:
            return self.function(source.data, source.x, **options)
        return self.function(source.x, source.data, **options)


def _is_formula(given: object) -> bool:
    return "~" in given if isinstance(given, str) else is_formula(given)
