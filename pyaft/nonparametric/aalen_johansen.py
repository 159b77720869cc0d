"""One sample's cumulative incidence of a cause, with its variance: equation (4) of docs/competing-risks.md."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints
from pyaft.data.response.surv import Surv
from pyaft.models.product_limit import Confidence, Counts, CurveEstimate, limits


def incidence_at(surv: Surv, weights: Floats, times: Floats) -> Floats:
    """The estimate alone. Without competing events, it is 1 less the Kaplan–Meier curve."""
    knots, moment = np.unique(surv.time, return_inverse=True)
    at_risk = np.cumsum(np.bincount(moment, weights)[::-1])[::-1]
    alive = np.cumprod(np.append(1, 1 - np.bincount(moment, weights * surv.any_event) / at_risk))
    steps = alive[:-1] * np.bincount(moment, weights * surv.status) / at_risk
    return np.append(0, np.cumsum(steps).clip(max=1))[np.searchsorted(knots, times, "right")]


def aalen_johansen(surv: Surv, weights: Floats, confidence: Confidence, clusters: Ints | None) -> CurveEstimate:
    """The variance is the infinitesimal jackknife's. Without `clusters` of rows, the weights are counts."""
    counts = Counts.of(Surv.unchecked(surv.time, surv.any_event), weights, np.zeros(len(surv), bool))
    moment, at_risk = np.searchsorted(counts.time, surv.time), counts.n_risk
    failing, survivors = np.bincount(moment, weights * surv.status).astype(float), at_risk - counts.n_event
    per_failure = np.cumprod(np.append(1, survivors / at_risk)[:-1]) / at_risk
    value = np.cumsum(per_failure * failing).clip(max=1)

    # Once it has left, a row's influence is a − F(t) b. Until then it is that of a row that is censored at t.
    per_survivor = np.divide(1, survivors, out=np.zeros(len(value)), where=survivors > 0)
    greenwood = counts.n_event / at_risk * per_survivor
    staying_a, staying_b = -np.cumsum(per_failure * failing / at_risk + value * greenwood), -np.cumsum(greenwood)
    b = surv.any_event * per_survivor[moment]
    a = staying_a[moment] + surv.status * per_failure[moment] + value[moment] * b
    sizes = np.sqrt(weights) if clusters is None else weights
    changes = np.column_stack([a, staying_b[moment] + b, -np.ones(len(surv))]) * sizes[:, None]
    factors = np.column_stack([np.ones(len(value)), -value, staying_a - value * staying_b])
    std_err = np.sqrt(_sum_of_squares(changes, moment, np.arange(len(surv)) if clusters is None else clusters, factors))
    lower, upper = limits(value, std_err, confidence)
    if confidence.scale != "none":
        lower[value == 0] = upper[value == 0] = 0
    return CurveEstimate(replace(counts, n_event=failing), value, std_err, lower, upper, first=0.0)


def _sum_of_squares(changes: Floats, moment: Ints, clusters: Ints, factors: Floats) -> Floats:
    """At each time, Σ (v'factors)² over the clusters, with no table of clusters × times.

    A cluster's v holds the sums of a and b over its rows that have left, and the weight of the others. Each row
    `changes` that at its own `moment`.
    """
    order = np.argsort(moment, kind="stable")
    changes, moment, clusters = changes[order], moment[order], clusters[order]
    entered = -np.bincount(clusters, changes[:, 2])
    after = pd.DataFrame(changes).groupby(clusters).cumsum().to_numpy() + np.outer(entered[clusters], [0, 0, 1])
    before, total = after - changes, (entered @ entered) * factors[:, 2] ** 2
    for j, k in np.ndindex(3, 3):
        steps = np.bincount(moment, after[:, j] * after[:, k] - before[:, j] * before[:, k])
        total += np.cumsum(steps) * factors[:, j] * factors[:, k]
    return np.maximum(total, 0)
