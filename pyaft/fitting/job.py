"""What a call of a fitting function asks for. Procedures that refit get it from the same arguments, through `plan`."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Generic, ParamSpec, Protocol, Self, TypeVar, get_args

from pyaft._utils.aliases import Seed
from pyaft._utils.arrays import Ints
from pyaft._utils.keywords import keywords, parameters
from pyaft.data import subsets
from pyaft.data.study import Study
from pyaft.path.runs import RunOptions
from pyaft.results.base import Fit

# What every fitting function calls its data, with R's names for them. The first that a function has is meant.
DATA_NAMES = {"formula": ("formula", "surv", "x", "X"), "X": ("X", "x", "formula"), "y": ("y", "logY", "surv", "data")}


class Learns(Protocol):
    def learn(self, study: Study, run_options: RunOptions, random_state: Seed | None) -> Any: ...


class Wraps(Protocol):
    @classmethod
    def of(cls, found: Any) -> Self: ...


Arguments = ParamSpec("Arguments")
Result = TypeVar("Result", bound=Wraps, covariant=True)

BY_NAME: dict[str, Callable[..., Fit]] = {}  # the functions that `validate` and the like know by a model's name
_PLANS: dict[Callable[..., Any], Callable[..., "Job[Any]"]] = {}


@dataclass(frozen=True)
class Job(Generic[Result]):
    """A learner, the study to give it, and the class that wraps what it finds."""

    result: type[Result]
    study: Study
    learner: Learns
    run_options: RunOptions
    random_state: Seed | None = None

    def run(self) -> Result:
        return self.result.of(self.learner.learn(self.study, self.run_options, self.random_state))

    def on_rows(self, rows: Ints) -> Self:
        return replace(self, study=subsets.on_rows(self.study, rows))


def entry_point(
    refused: Mapping[str, str] = {}, aliases: Mapping[str, str] = {}, model: str | None = None
) -> Callable[[Callable[Arguments, Job[Result]]], Callable[Arguments, Result]]:
    """Makes a public function of one that translates its arguments into a `Job`: it checks their names, and runs it.

    The function also takes its data as `formula=` and `data=`, or as `X=` and `y=`, whatever R calls them. It refuses
    each argument in `refused` with that reason. Procedures that refit know it by the name `model`.
    """

    def decorate(translate: Callable[Arguments, Job[Result]]) -> Callable[Arguments, Result]:
        taken = parameters(translate)
        renamed = {"gamma": "that of MCP and SCAD is called concavity"} if "concavity" in taken else {}
        data = {name: own for name, options in DATA_NAMES.items() for own in options[::-1] if own in taken}
        data = {name: own for name, own in data.items() if name != own}
        checked = keywords({**refused, **({} if "gamma" in taken else renamed)}, {**data, **aliases})(translate)

        @functools.wraps(checked)
        def run(*args: Arguments.args, **options: Arguments.kwargs) -> Result:
            return checked(*args, **options).run()

        signature = inspect.signature(translate)
        job = signature.return_annotation
        result = job.removeprefix("Job[").removesuffix("]") if isinstance(job, str) else get_args(job)[0]
        run.__annotations__ = translate.__annotations__ | {"return": result}
        run.__dict__["__signature__"] = signature.replace(return_annotation=result)
        _PLANS[run] = checked
        if model is not None:
            BY_NAME[model] = run  # type: ignore[assignment]
        return run

    return decorate


def plan(function: Callable[..., Any]) -> Callable[..., Job[Any]] | None:
    """What gives the `Job` of a fitting function's call. None for any other function."""
    return _PLANS.get(function) if inspect.isfunction(function) else None
