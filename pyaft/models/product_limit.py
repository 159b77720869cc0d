"""One sample's Kaplan–Meier curve with its counts, variance, limits and quantiles. docs/curves.md has the formulas."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft.data.response.surv import Surv

ConfType: TypeAlias = Literal["log", "log-log", "plain", "logit", "arcsin", "none"]
LEVEL = float(np.sqrt(np.finfo(float).eps))  # a curve this near to a height is at it, as in R


class Confidence(NamedTuple):
    level: float
    scale: ConfType


@dataclass(frozen=True, eq=False)
class Counts:
    """The weight at risk, failing and censored at each distinct stop time.

    `entries` has the start times, if there are any, in order, and `waiting` the weight of those from each one on.
    """

    time: Floats
    n_risk: Floats
    n_event: Floats
    n_censor: Floats
    entries: Floats
    waiting: Floats

    @classmethod
    def of(cls, surv: Surv, weights: Floats, continued: Mask) -> Self:
        """The weights must be positive. A row that is `continued` in another does not count as censored."""
        time, bins = np.unique(surv.time, return_inverse=True)
        failing = np.bincount(bins, weights * surv.status).astype(float)
        censored = np.bincount(bins, weights * (1 - surv.status)).astype(float)
        start = np.zeros(0) if surv.start is None else surv.start
        order = np.argsort(start)
        entries, waiting = start[order], _from_each_on(weights[order])
        entered = np.searchsorted(entries, time)
        staying = _from_each_on(failing + censored)[1:] - waiting[entered]
        # Rows are counted too, as a difference of weights need not be exactly 0 when nobody stays.
        rows_staying = _from_each_on(np.bincount(bins))[1:] - (len(entries) - entered)
        at_risk = np.where(rows_staying > 0, staying, 0) + censored + failing
        lost = np.bincount(bins, weights * (1 - surv.status) * ~continued).astype(float)
        return cls(time, at_risk, failing, lost, entries, waiting)

    def at_risk(self, times: Floats) -> Floats:
        """The weight with start < t ≤ stop. At time 0, it is that of the rows that start then."""
        following = np.searchsorted(self.time, times)
        entered = np.where(times > 0, np.searchsorted(self.entries, times), np.searchsorted(self.entries, 0, "right"))
        entered_by_then = np.searchsorted(self.entries, np.append(self.time, np.inf)[following])
        late = self.waiting[entered] - self.waiting[entered_by_then]
        return np.maximum(np.append(self.n_risk, 0)[following] - late, 0)


@dataclass(frozen=True, eq=False)
class CurveEstimate:
    """A step function of time with its standard error and limits, each given from `counts.time[k]` on.

    Before the first time, it is exactly `first`: 1 for a curve that falls, and 0 for one that rises.
    """

    counts: Counts
    value: Floats
    std_err: Floats
    lower: Floats
    upper: Floats
    first: float = 1.0

    def at(self, times: Floats) -> dict[str, Floats]:
        passed = np.searchsorted(self.counts.time, times, "right")
        before = {"value": self.first, "std_err": 0, "lower": self.first, "upper": self.first}
        return {name: np.append(start, getattr(self, name))[passed] for name, start in before.items()}

    def quantile(self, share: float, to_the_end: bool) -> tuple[float, float, float]:
        """The time by which a `share` has failed, then its limits: where the curve and its band have gone that far."""
        time, height = self.counts.time, 1 - share
        falling = (
            (self.value, self.lower, self.upper) if self.first else (1 - self.value, 1 - self.upper, 1 - self.lower)
        )
        found = [_crossing(time, curve, height, to_the_end) for curve in falling]
        return found[0], found[1], found[2]


def _crossing(time: Floats, curve: Floats, height: float, to_the_end: bool) -> float:
    """The first time at or below `height`, or the middle of a stretch that lies exactly on it.

    If the curve ends on that stretch, R's quantile() takes it `to_the_end` of follow-up, and R's median does not.
    """
    reached = np.flatnonzero(curve < height + LEVEL)
    if not len(reached):
        return np.nan
    below = np.flatnonzero(curve < height - LEVEL)
    if_never_below = -1 if to_the_end else reached[0]
    end = below[0] if len(below) else if_never_below
    return float(time[reached[0]] + time[end]) / 2


def product_limit(
    surv: Surv, weights: Floats, continued: Mask, confidence: Confidence, clusters: Ints | None
) -> CurveEstimate:
    """With Greenwood's variance or, given `clusters` of rows, the infinitesimal jackknife's."""
    counts = Counts.of(surv, weights, continued)
    survivors = counts.n_risk - counts.n_event
    value = np.cumprod(survivors / counts.n_risk, dtype=float)
    per_survivor = np.divide(1, survivors, out=np.zeros(len(value)), where=survivors > 0)
    greenwood = np.cumsum(counts.n_event / counts.n_risk * per_survivor)
    if clusters is None:
        variance = np.where(value > 0, greenwood, np.nan)
    else:
        variance = _jackknife(surv, weights, clusters, counts.time, greenwood, per_survivor)
    std_err = value * np.sqrt(variance)
    return CurveEstimate(counts, value, std_err, *limits(value, std_err, confidence))


def _jackknife(
    surv: Surv, weights: Floats, clusters: Ints, time: Floats, greenwood: Floats, per_survivor: Floats
) -> Floats:
    """The variance of log S(t): the sum of the clusters' squared influences, with no table of clusters × times.

    With G for Greenwood's sum, a row's influence is w [G(min(t, stop)) − G(start) − δ 1(stop ≤ t) / survivors(stop)].
    So a cluster's is a + b G(t), where a and b change only when one of its rows enters or leaves.
    """
    last = np.searchsorted(time, surv.time)
    first = np.zeros(len(surv), np.intp) if surv.start is None else np.searchsorted(time, surv.start, "right")
    on_entry = -weights * np.append(0, greenwood)[first]
    on_exit = weights * (greenwood[last] - surv.status * per_survivor[last])
    changes = np.column_stack([np.append(on_entry, on_exit), np.append(weights, -weights)])
    factors = np.column_stack([np.ones(len(time)), greenwood])
    return sum_of_squares(changes, np.append(first, last), np.tile(clusters, 2), factors)


def sum_of_squares(changes: Floats, moment: Ints, clusters: Ints, factors: Floats) -> Floats:
    """At each time, Σ (v'factors)² over the clusters. A cluster's v is the sum of its `changes` up to that `moment`."""
    order, total = np.argsort(moment, kind="stable"), np.zeros(len(factors))
    after = pd.DataFrame(changes[order]).groupby(clusters[order]).cumsum().to_numpy()
    before = after - changes[order]
    for j, k in np.ndindex(factors.shape[1], factors.shape[1]):
        steps = np.bincount(moment[order], after[:, j] * after[:, k] - before[:, j] * before[:, k], len(factors))
        total += np.cumsum(steps) * factors[:, j] * factors[:, k]
    return np.maximum(total, 0)


def limits(value: Floats, std_err: Floats, confidence: Confidence) -> tuple[Floats, Floats]:
    """Normal limits for a probability on the chosen scale, by the delta method. NaN where that scale has no value."""
    reach = special.ndtri((1 + confidence.level) / 2) * np.array([-std_err, std_err])
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        match confidence.scale:
            case "plain":
                ends = value + reach
            case "log":
                ends = value * np.exp(reach / value)
            case "log-log":
                ends = np.exp(np.log(value) * np.exp(reach / (value * np.log(value))))
            case "logit":
                ends = special.expit(special.logit(value) + reach / (value * (1 - value)))
            case "arcsin":
                angle = np.arcsin(np.sqrt(value)) + reach / (2 * np.sqrt(value * (1 - value)))
                ends = np.sin(np.clip(angle, 0, np.pi / 2)) ** 2
            case "none":
                ends = np.full(reach.shape, np.nan)
    lower, upper = np.clip(ends, 0, 1)
    return lower, upper


def _from_each_on(values: Floats | Ints) -> Floats:
    """The sums of values[k:], up to and including the empty one."""
    return np.append(np.cumsum(values[::-1])[::-1], 0.0)
