"""Curves and tests without a model, as in R's survival."""

from __future__ import annotations

from typing import TypedDict, Unpack, cast, get_args

from pyaft._utils.aliases import Formula, NaAction, Numbers, Response, RowValues, Table, Vector
from pyaft._utils.arrays import as_floats, choice, number
from pyaft._utils.keywords import RefusedArgument, keywords
from pyaft.data.response.surv import as_surv
from pyaft.data.tables.labels import align
from pyaft.models.product_limit import Confidence, ConfType
from pyaft.nonparametric.group_curves import GroupCurves, group_curves
from pyaft.nonparametric.rank_test import RankTest
from pyaft.nonparametric.risk_groups import RiskGroups
from pyaft.nonparametric.samples import Roles, read_samples
from pyaft.plots import Axes, CurveLook, drawing

LEAST_RHO = -10  # below this, the curve's powers may overflow
SHARED_REFUSALS = {
    "subset": "pass only those rows, as in data=frame[frame.age > 60]",
    "timefix": "times that differ only by rounding are always ties",
}
CURVE_REFUSALS = SHARED_REFUSALS | {
    "se_fit": "standard errors are always computed",
    "start_time": "use Surv(pmax(start, t), stop, event) on the rows with stop > t",
    **dict.fromkeys(("type", "stype", "ctype"), "the curve is Kaplan and Meier's, and cumhaz is Nelson and Aalen's"),
}


class CurveOptions(TypedDict, total=False):
    """The keywords of `survfit`, for the generic function's signature."""

    data: Table | None
    conf_int: float | None
    conf_type: ConfType
    id: RowValues | None
    cluster: RowValues | None
    robust: bool | None
    na_action: NaAction | None


@keywords(CURVE_REFUSALS)
def survfit(
    formula: Formula | Response,
    groups: Vector | Table | None = None,
    weights: RowValues | None = None,
    *,
    data: Table | None = None,
    conf_int: float | None = None,
    conf_type: ConfType = "log",
    id: RowValues | None = None,
    cluster: RowValues | None = None,
    robust: bool | None = None,
    na_action: NaAction | None = None,
) -> GroupCurves:
    """What `pyaft.survfit` does with anything but a fitted model. The arguments are described there."""
    scale = cast(ConfType, choice(conf_type, "conf_type", get_args(ConfType)))
    if scale == "none" and conf_int is not None:
        raise RefusedArgument('conf_int is the level of the limits, and conf_type="none" asks for none.')
    level = 0.95 if conf_int is None else number(conf_int, "conf_int", 0, 1, "()")
    roles: Roles = {"weights": weights, "id": id, "cluster": cluster}
    samples = read_samples(formula, groups, data, roles, na_action, strata_as="groups")
    return group_curves(samples, Confidence(level, scale), robust)


@keywords(SHARED_REFUSALS)
def survdiff(
    formula: Formula | Response,
    groups: Vector | Table | None = None,
    rho: float = 0,
    *,
    data: Table | None = None,
    weights: RowValues | None = None,
    strata: RowValues | None = None,
    na_action: NaAction | None = None,
) -> RankTest:
    """Test whether groups have the same survival curve: the log-rank test, or another of the G-rho family.

    With a `Crisk` response it is Gray's test, that they have the same cumulative incidence of the cause.

    Parameters
    ----------
    formula : str or Surv
        Each combination of the variables on the right is a group. Groups are compared within any ``strata()``.
    groups : array-like or DataFrame
        With a `Surv`, each row's group. After a formula, the frame may stand here.
    rho : float
        Each event counts S(t)^rho times. 0 is the log-rank test, and 1 is Peto and Peto's, which favours early events.
    weights : array-like or str, optional
        Whole numbers, which count as repeated rows.
    strata : array-like or str, optional
        In place of ``strata()``.
    na_action : {"omit", "raise"}
        A formula omits incomplete rows, with a warning. With a `Surv`, they are an error by default.

    Returns
    -------
    RankTest
        It has the statistic `chisq` with its `df` and `pvalue`, and each group's observed and expected events, `obs`
        and `exp`.

    Examples
    --------
    >>> test = pyaft.survdiff("Surv(time, status) ~ sex", data=pyaft.datasets.load("lung"))
    >>> round(test.chisq, 2), test.df, round(test.pvalue, 4)
    (10.33, 1, 0.0013)
    """
    rho = number(rho, "rho", LEAST_RHO)
    roles: Roles = {"weights": weights, "strata": strata}
    return RankTest._of(read_samples(formula, groups, data, roles, na_action, strata_as="strata"), rho)


@drawing(shared=CurveLook)
def plot_risk_groups(
    risk: Vector,
    y: Response,
    ax: Axes | None = None,
    *,
    groups: int | None = None,
    cutoffs: Numbers | None = None,
    **look: Unpack[CurveLook],
) -> Axes:
    """Draw Kaplan–Meier curves for groups of any risk score, in which higher fails earlier.

    The p-value holds only if neither the score nor the cut-offs were chosen on these rows' outcomes.

    Parameters
    ----------
    risk : array-like
        Each row's score.
    y : Surv
        If it has strata, the test is stratified.
    groups : int
        How many equal groups, 3 by default. Rows of one risk stay together, so there may be fewer.
    cutoffs : array-like, optional
        Where to cut instead. A risk equal to a cut-off is in the lower group.
    conf_int, censor, risk_table, pvalue, times
        As in `GroupCurves.plot`.
    """
    if hasattr(risk, "plot_risk_groups"):
        raise TypeError("risk must be a vector. For a fitted model, call its method: fit.plot_risk_groups(newx).")
    risk, surv = align({"risk": risk, "y": as_surv(y)}).values()
    divided = RiskGroups.of(as_floats(risk, "risk"), surv, groups, cutoffs)
    return divided.plot(ax, look)
