"""One sample's cumulative incidence of a cause, with its variance: equation (4) of docs/competing-risks.md."""

from dataclasses import replace

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.data.response.surv import Surv
from pyaft.models.product_limit import Confidence, Counts, CurveEstimate, limits, sum_of_squares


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
    sizes, owners = (np.sqrt(weights), np.arange(len(surv))) if clusters is None else (weights, clusters)
    on_exit = np.column_stack([a, staying_b[moment] + b, -np.ones(len(surv))]) * sizes[:, None]
    changes, when = np.vstack([np.outer(sizes, [0, 0, 1]), on_exit]), np.append(0 * moment, moment)
    factors = np.column_stack([np.ones(len(value)), -value, staying_a - value * staying_b])
    std_err = np.sqrt(sum_of_squares(changes, when, np.tile(owners, 2), factors))
    lower, upper = limits(value, std_err, confidence)
    if confidence.scale != "none":
        lower[value == 0] = upper[value == 0] = 0
    return CurveEstimate(replace(counts, n_event=failing), value, std_err, lower, upper, first=0.0)
