"""R's generic functions, which call the methods of the same name."""

from typing import Any, Literal, ParamSpec, Protocol, TypeVar, overload

from pyaft.data.arrays import Ints
from pyaft.results.cumulative_hazard import CumulativeHazard

# Each function has the arguments and the result of its object's method, whatever the object.
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result", covariant=True)


class HasCoef(Protocol[Arguments, Result]):
    def coef(self, *args: Arguments.args, **options: Arguments.kwargs) -> Result: ...


class HasPredict(Protocol[Arguments, Result]):
    def predict(self, *args: Arguments.args, **options: Arguments.kwargs) -> Result: ...


class HasPlot(Protocol[Arguments, Result]):
    def plot(self, *args: Arguments.args, **options: Arguments.kwargs) -> Result: ...


class HasSummary(Protocol[Arguments, Result]):
    def summary(self, *args: Arguments.args, **options: Arguments.kwargs) -> Result: ...


def coef(fit: HasCoef[Arguments, Result], *args: Arguments.args, **options: Arguments.kwargs) -> Result:
    """``fit.coef(...)``"""
    return fit.coef(*args, **options)


@overload
def predict(fit: HasPredict[Arguments, Result], *args: Arguments.args, **options: Arguments.kwargs) -> Result: ...
@overload
def predict(
    fit: HasPredict[..., object], *args: object, type: Literal["nonzero"], **options: object
) -> Ints | list[Ints]: ...
@overload
def predict(
    fit: HasPredict[..., object], *args: object, type: Literal["cumhaz"], **options: object
) -> CumulativeHazard: ...
def predict(fit: Any, *args: Any, **options: Any) -> Any:
    """``fit.predict(...)``"""
    return fit.predict(*args, **options)


def plot(fit: HasPlot[Arguments, Result], *args: Arguments.args, **options: Arguments.kwargs) -> Result:
    """``fit.plot(...)``"""
    return fit.plot(*args, **options)


def survfit(fit: Any, *args: Any, **options: Any) -> Any:
    """``fit.survfit(...)``"""
    return fit.survfit(*args, **options)


def summary(fit: HasSummary[Arguments, Result], *args: Arguments.args, **options: Arguments.kwargs) -> Result:
    """``fit.summary(...)``"""
    return fit.summary(*args, **options)
