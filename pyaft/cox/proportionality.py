"""Grambsch and Therneau's score test of proportional hazards: equation (4) of docs/inference.md."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from pyaft._utils.arrays import Floats, Ints, Mask, as_floats, check_length, rows_by_code
from pyaft.cox.basis import find_basis
from pyaft.cox.newton import FLAT, inverse_root
from pyaft.cox.partial_likelihood import PartialLikelihood
from pyaft.cox.residuals import Residuals
from pyaft.data.response.surv import Surv
from pyaft.models.kaplan_meier import KaplanMeier
from pyaft.saving.state import saved

TransformName: TypeAlias = Literal["km", "rank", "identity", "log"]
Transform: TypeAlias = TransformName | Callable[[Floats], Floats]
UNTESTABLE = 1e-10  # of a unit column's information. A direction with less says nothing of a trend in time


@saved("Trend")
@dataclass(frozen=True, eq=False)
class Trend:
    """What to plot, with a row for each event in order of time.

    `x` is the transformed time. `y` has the scaled Schoenfeld residuals, a column for each test, and `variance` their
    variance at a weight of 1. The `weights` average 1. `level` is what y averages under proportional hazards. y is NaN
    in a stratum where its term does not vary.
    """

    time: Floats
    x: Floats
    y: Floats
    weights: Floats
    variance: Floats
    level: Floats


def transformed_times(surv: Surv, transform: Transform) -> Floats:
    """g(t) at the events. As in R, "km" and "rank" take no account of strata or weights."""
    times = surv.time[surv.status == 1]
    if callable(transform):
        values = as_floats(transform(surv.time.copy()), "The result of transform")
        check_length(values, len(surv), "The result of transform")
        return values[surv.status == 1]
    if transform == "km":
        curve = KaplanMeier.fit(surv.time, surv.status, start=surv.start)
        return 1 - curve.levels[np.searchsorted(curve.times, times)]  # just before each time
    if transform == "rank":
        ordered = np.sort(surv.time)
        return (np.searchsorted(ordered, times) + np.searchsorted(ordered, times, "right") + 1) / 2
    with np.errstate(divide="ignore"):
        return np.log(times) if transform == "log" else times


def trend_tests(
    residuals: Residuals, columns: Floats, groups: list[Ints], transform: Transform
) -> tuple[list[tuple[float, int]], Trend]:
    """χ² and its degrees of freedom for each group of the estimated `columns`, and then for all of them."""
    model, at, solution = residuals.model, residuals.at, residuals.solution
    events, estimated = residuals.status == 1, ~np.isnan(solution.coef)
    x = transformed_times(model.outcome.surv, transform)
    if not np.isfinite(x).all():
        raise ValueError("The transformed time is not finite at every event. Is there an event at time 0?")
    if not np.ptp(x):
        raise ValueError("The transformed time is the same at every event, so there is no trend to test.")
    by_event, by_bin = (x - x.mean()) / x.std(), np.zeros(len(model.timeline.times))
    by_bin[model.timeline.leave[events]] = by_event
    by_term, weights = by_bin[model.term_bin], model.weights[events]

    basis = find_basis(PartialLikelihood(model), columns, solution.center[estimated])
    schoenfeld, information = residuals.schoenfeld(basis.values), at.information(basis.values)
    root = inverse_root(at, information)
    explained = at.information(basis.values, by_term) @ root
    score = (weights * by_event) @ schoenfeld - explained @ (at.score(basis.values) @ root)
    variance = at.information(basis.values, by_term**2) - explained @ explained.T

    forth = np.zeros((len(score), len(columns)))  # column k is forth[:, k] @ basis.values
    forth[:, basis.kept] = np.linalg.inv(basis.back)
    tests = []
    for group in [*groups, np.arange(len(columns))]:
        span = np.linalg.qr(forth[:, group])[0]
        values, axes = np.linalg.eigh(span.T @ variance @ span)
        seen = values > UNTESTABLE * weights.sum()
        statistic = model.total_weight * np.sum((score @ span @ axes[:, seen]) ** 2 / values[seen])
        tests.append((float(statistic) if seen.any() else np.nan, int(seen.sum())))

    # As in R, a group of several columns is drawn as one: its part of Xβ, whose coefficient is 1.
    coef = solution.coef[estimated]
    mixes = np.column_stack([forth[:, group] @ (coef[group] if len(group) > 1 else [1.0]) for group in groups])
    level = np.array([1.0 if len(group) > 1 else coef[group[0]] for group in groups])
    lengths = np.linalg.norm(mixes, axis=0).clip(np.finfo(float).tiny)
    mixes /= lengths
    varies = _varies(columns, groups, model.outcome.surv.stratum_codes)
    scaled, counted = _scaled(at, mixes.T @ basis.values, mixes.T @ information @ mixes, varies)
    y = np.where(varies[events], level + residuals.schoenfeld(scaled) / lengths, np.nan)
    spread = np.diag(at.information(scaled)).clip(0)  # R inverts the average information, which can give less than 0
    own_variance = spread / counted / lengths**2 / (model.total_weight * weights.mean())
    times = model.outcome.surv.time[events]
    order = np.argsort(times, kind="stable")
    return tests, Trend(times[order], x[order], y[order], (weights / weights.mean())[order], own_variance, level)


def _varies(columns: Floats, groups: list[Ints], strata: Ints) -> Mask:
    """Rows × groups: whether any of the group's columns varies in the row's stratum. Strata are consecutive."""
    is_first = np.diff(strata, prepend=-1) != 0
    starts = np.flatnonzero(is_first)
    by_column = np.maximum.reduceat(columns, starts, axis=1) > np.minimum.reduceat(columns, starts, axis=1)
    return np.column_stack([by_column[group].any(axis=0) for group in groups])[np.cumsum(is_first) - 1]


def _scaled(at: PartialLikelihood, terms: Floats, information: Floats, varies: Mask) -> tuple[Floats, Floats]:
    """The terms times the inverse of an average event's information, and the weight of the events that each has.

    As in R, an entry of the information is averaged over the events of the strata in which both its terms vary.
    """
    failed = at.model.weights * at.model.outcome.surv.status
    shared = (varies.T * failed) @ varies
    shared[shared == 0] = 1  # such terms have no information in common either
    kinds = np.packbits(varies, axis=1).copy(order="C")
    scaled = np.zeros(terms.shape)
    for rows in rows_by_code(np.unique(kinds.view(f"V{kinds.shape[1]}").ravel(), return_inverse=True)[1]):
        own = np.flatnonzero(varies[rows[0]])
        values, axes = np.linalg.eigh((information / shared)[np.ix_(own, own)])
        values[np.abs(values) < FLAT] = FLAT  # averages over different events can also leave one truly negative
        scaled[np.ix_(own, rows)] = (axes / values) @ axes.T @ terms[np.ix_(own, rows)]
    return scaled, shared.diagonal()


def smooth(trend: Trend, column: int, df: int, grid: Floats) -> tuple[Floats, Floats]:
    """A natural spline with `df` coefficients through one column of y, and its standard error, on the `grid` of x."""
    known = ~np.isnan(trend.y[:, column])
    x, y, root_weights = trend.x[known], trend.y[known, column], np.sqrt(trend.weights[known])
    low, span = x.min(), np.ptp(x) or 1
    knots = np.unique(np.quantile((x - low) / span, np.linspace(0, 1, df)))
    to_coef = np.linalg.pinv(_natural_basis((x - low) / span, knots) * root_weights[:, None])
    on_grid = _natural_basis((grid - low) / span, knots)
    leverage = np.sum(on_grid @ (to_coef @ to_coef.T) * on_grid, axis=1)
    return on_grid @ (to_coef @ (root_weights * y)), np.sqrt(trend.variance[column] * leverage)


def _natural_basis(x: Floats, knots: Floats) -> Floats:
    """1, x and differences of truncated cubes, which are straight beyond the outer knots."""
    cubes = (x[:, None] - knots).clip(0) ** 3
    slopes = (cubes[:, :-1] - cubes[:, -1:]) / (knots[-1] - knots[:-1])
    return np.column_stack([np.ones(len(x)), x, slopes[:, :-1] - slopes[:, -1:]])
