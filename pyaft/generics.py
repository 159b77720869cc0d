"""R's generic functions, which call the methods of the same name.

Other Parameters
----------------
fit : any result
    The object whose method is called.
*args
    The method's arguments.
**options
    The method's keywords.
"""

from __future__ import annotations

from typing import Any, Literal, ParamSpec, Protocol, TypeVar, Unpack, overload

from pyaft._utils.aliases import Formula, Lambda, Predictors, Response, RowValues, Table, Vector
from pyaft._utils.arrays import Ints
from pyaft.data.formula.adapter import is_formula
from pyaft.nonparametric import functions as curves
from pyaft.nonparametric.group_curves import GroupCurves
from pyaft.results.base import NEW_ROWS
from pyaft.results.cumulative_hazard import CumulativeHazard
from pyaft.results.curves import SurvivalCurves
from pyaft.results.prediction_types import SurvfitOptions
from pyaft.results.predictor import Predictor
from pyaft.results.tuned import TunedFit

# Each function has the arguments and the result of its object's method, whatever the object.
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result", covariant=True)


class HasCoef(Protocol[Arguments, Result]):
    def coef(self, *args: Arguments.args, **options: Arguments.kwargs) -> Result: ...


class HasPredict(Protocol[Arguments, Result]):
    def predict(self, *args: Arguments.args, **options: Arguments.kwargs) -> Result: ...


class HasPlot(Protocol[Arguments, Result]):
    def plot(self, *args: Arguments.args, **options: Arguments.kwargs) -> Result: ...


class HasSurvfit(Protocol[Arguments, Result]):
    def survfit(self, *args: Arguments.args, **options: Arguments.kwargs) -> Result: ...


class HasSummary(Protocol[Arguments, Result]):
    def summary(self, *args: Arguments.args, **options: Arguments.kwargs) -> Result: ...


def coef(fit: HasCoef[Arguments, Result], *args: Arguments.args, **options: Arguments.kwargs) -> Result:
    """A result's coefficients, for those who are used to R. It is the same as ``fit.coef(...)``.

    Returns
    -------
    object
        What the result's own `coef` gives. See its help for the arguments.
    """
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
    """A result's predictions, for those who are used to R. It is the same as ``fit.predict(...)``.

    Returns
    -------
    object
        What the result's own `predict` gives. See its help for the arguments.
    """
    return fit.predict(*args, **options)


def plot(fit: HasPlot[Arguments, Result], *args: Arguments.args, **options: Arguments.kwargs) -> Result:
    """A result's main plot, for those who are used to R. It is the same as ``fit.plot(...)``.

    Returns
    -------
    object
        What the result's own `plot` gives. See its help for the arguments.
    """
    return fit.plot(*args, **options)


@overload
def survfit(fit: HasSurvfit[Arguments, Result], *args: Arguments.args, **options: Arguments.kwargs) -> Result: ...
@overload
def survfit(fit: TunedFit, newx: Predictors | None = None, **options: Unpack[SurvfitOptions]) -> SurvivalCurves: ...
@overload
def survfit(
    fit: Predictor, newx: Predictors | Lambda | None = None, s: Lambda | None = None, **options: Unpack[SurvfitOptions]
) -> SurvivalCurves | list[SurvivalCurves]: ...
@overload
def survfit(
    formula: Formula | Response,
    /,
    groups: Vector | Table | None = None,
    weights: RowValues | None = None,
    **options: Unpack[curves.CurveOptions],
) -> GroupCurves: ...
@overload
def survfit(
    *, formula: Formula, weights: RowValues | None = None, **options: Unpack[curves.CurveOptions]
) -> GroupCurves: ...
def survfit(fit: Any = None, *args: Any, **options: Any) -> Any:
    """Kaplan–Meier curves, as `GroupCurves`. Given a fitted model, it is ``fit.survfit(...)``.

    Call it as ``survfit("Surv(time, status) ~ sex", data=frame)``, or as ``survfit(y, groups)`` with a `Surv`.
    A `Crisk` response gives Aalen–Johansen curves of the cumulative incidence, as `GroupIncidence`.

    Parameters
    ----------
    formula : str or Surv
        Each combination of the variables on the right is a group, those in ``strata()`` included. ``~ 1`` gives one
        curve. ``Surv(start, stop, event)`` allows delayed entry.
    groups : array-like or DataFrame, optional
        With a `Surv`, each row's group.
    weights : array-like or str, optional
        Case weights. Rows of weight 0 are left out.
    conf_int : float
        The level of the limits, 0.95 by default.
    robust : bool, optional
        The infinitesimal jackknife variance, in place of Greenwood's. As in R, it is the default with clusters, with
        a subject who fails twice, and with weights that are not whole numbers.
    conf_type : {"log", "log-log", "plain", "logit", "arcsin", "none"}
        The scale on which the limits are symmetric.
    id : array-like or str, optional
        Each row's subject.
    cluster, na_action
        As in `coxph`.

    Returns
    -------
    GroupCurves, GroupIncidence or SurvivalCurves
        Without a model, a curve for each group, with `summary`, `table` and `plot`. For a fitted model, its predicted
        curves.

    Examples
    --------
    >>> pyaft.survfit("Surv(time, status) ~ sex", data=pyaft.datasets.load("lung")).table["median"].tolist()
    [270.0, 426.0]
    """
    if isinstance(fit, Predictor) and len(args) == 1 and "s" not in options and options.keys() & {"newx", *NEW_ROWS}:
        return fit.survfit(s=args[0], **options)  # R's order, in which s comes first
    if callable(getattr(fit, "survfit", None)):
        return fit.survfit(*args, **options)
    if fit is None and "formula" in options:
        return curves.survfit(**options)
    if not is_formula(fit) and not isinstance(fit, list) and not hasattr(fit, "shape"):
        raise TypeError(f"survfit() takes a formula, a Surv or a fitted model; got {type(fit).__name__}.")
    return curves.survfit(fit, *args, **options)


def summary(fit: HasSummary[Arguments, Result], *args: Arguments.args, **options: Arguments.kwargs) -> Result:
    """A result's table, for those who are used to R. It is the same as ``fit.summary(...)``.

    Returns
    -------
    object
        What the result's own `summary` gives. See its help for the arguments.
    """
    return fit.summary(*args, **options)
