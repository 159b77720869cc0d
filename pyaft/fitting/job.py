"""What a call of a fitting function asks for. Procedures that refit get it from the same arguments, through `plan`."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, ParamSpec, Protocol, Self, TypeVar, get_args

from pyaft._utils.aliases import Seed
from pyaft._utils.arrays import Ints
from pyaft._utils.keywords import keywords, parameters
from pyaft._utils.seeds import generator
from pyaft.data import subsets
from pyaft.data.study import Study
from pyaft.path.runs import RunOptions
from pyaft.tuning.learner import Learner


class Wraps(Protocol):
    @classmethod
    def of(cls, found: Any) -> Self:
        """The result, from what the learner found."""


Arguments = ParamSpec("Arguments")
Result = TypeVar("Result", bound=Wraps)


@dataclass(frozen=True)
class Job(Generic[Result]):
    """A learner, the study to give it, and the class that wraps what it finds."""

    result: type[Result]
    study: Study
    learner: Learner
    run_options: RunOptions
    random_state: Seed | None = None

    def run(self) -> Result:
        if self.learner.tuning is None:
            return self.result.of(self.learner.fit(self.study, self.run_options))
        return self.result.of(self.learner.tune(self.study, self.run_options, generator(self.random_state)))

    def on_rows(self, rows: Ints) -> Self:
        return replace(self, study=subsets.on_rows(self.study, rows))


_PLANS: dict[Callable[..., Any], Callable[..., Job[Any]]] = {}


def entry_point(
    refused: dict[str, str],
) -> Callable[[Callable[Arguments, Job[Result]]], Callable[Arguments, Result]]:
    """Makes a public function of one that translates its arguments into a `Job`: it checks their names, and runs it."""

    def decorate(translate: Callable[Arguments, Job[Result]]) -> Callable[Arguments, Result]:
        taken = parameters(translate)
        renamed = {"gamma": "that of MCP and SCAD is called concavity"} if "concavity" in taken else {}
        checked = keywords(refused if "gamma" in taken else refused | renamed)(translate)

        @functools.wraps(checked)
        def run(*args: Arguments.args, **options: Arguments.kwargs) -> Result:
            return checked(*args, **options).run()

        signature = inspect.signature(translate)
        (result,) = get_args(signature.return_annotation)
        run.__annotations__ = translate.__annotations__ | {"return": result}
        run.__dict__["__signature__"] = signature.replace(return_annotation=result)
        _PLANS[run] = checked
        return run

    return decorate


def plan(function: Callable[..., Any]) -> Callable[..., Job[Any]] | None:
    """What gives the `Job` of a fitting function's call, or of a partial one's. None for any other function."""
    if isinstance(function, functools.partial):
        inner = plan(function.func)
        return inner and functools.partial(inner, *function.args, **function.keywords)
    return _PLANS.get(function) if inspect.isfunction(function) else None
