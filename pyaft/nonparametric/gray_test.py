"""Gray's test that groups have one cumulative incidence of a cause: equation (5) of docs/competing-risks.md."""

import numpy as np

from pyaft._utils.arrays import Floats, Ints, rows_by_code
from pyaft._utils.resources import require_memory
from pyaft.data.response.surv import Surv
from pyaft.nonparametric.log_rank import RankSums
from pyaft.nonparametric.samples import Samples

TABLES = 16  # of times × groups, held at once
SINGULAR = 1e-10  # an eigenvalue of the scores' correlations, below which it is rounding
LEAST_LEFT = 1e-12  # of the pooled share that has not failed, which rounding or a late lone group can take below 0


def gray_test(samples: Samples, rho: float = 0) -> RankSums:
    """The weights must be whole numbers, and count as repeated rows."""
    surv, size = samples.surv, len(samples.groups.levels)
    codes = surv.stratum_codes
    observed, expected = np.zeros((2, size, codes.max() + 1))
    variance = np.zeros((size, size))
    for code, rows in enumerate(rows_by_code(codes)):
        if surv.status[rows].any():
            present, groups = np.unique(samples.groups.codes[rows], return_inverse=True)
            observed[present, code], expected[present, code], own = _stratum(
                surv[rows], samples.weights[rows], groups, rho
            )
            variance[np.ix_(present, present)] += own
    return RankSums(observed, expected, variance, *_quadratic_form((observed - expected).sum(axis=1), variance))


def _quadratic_form(excess: Floats, variance: Floats) -> tuple[float, int]:
    """The statistic and its degrees of freedom. In a tiny study, even groups that meet may have no variance."""
    scale = _ratio(np.ones(len(excess)), np.sqrt(variance.diagonal()))
    values, axes = np.linalg.eigh(variance * np.outer(scale, scale))
    kept = values > SINGULAR
    return float(np.sum((excess * scale @ axes[:, kept]) ** 2 / values[kept])), int(kept.sum())


def _tables(surv: Surv, weights: Floats, groups: Ints) -> tuple[Floats, Floats, Floats]:
    """Times of any failure × groups: the weight at risk, that failing of the cause, and that failing of others."""
    times = np.unique(surv.time[surv.any_event == 1])
    shape = (len(times) + 1, groups.max() + 1)
    require_memory(8.0 * TABLES * shape[0] * shape[1], "Gray's test", "Compare fewer groups.")
    cell = np.ravel_multi_index((np.searchsorted(times, surv.time, "right"), groups), shape)
    ending, failing, others = (
        np.bincount(cell, weights * kind, shape[0] * shape[1]).astype(float).reshape(shape)[1:]
        for kind in (1, surv.status, surv.any_event - surv.status)
    )
    return np.cumsum(ending[::-1], axis=0)[::-1], failing, others


def _stratum(surv: Surv, weights: Floats, groups: Ints, rho: float) -> tuple[Floats, Floats, Floats]:
    at_risk, failing, others = _tables(surv, weights, groups)
    events = failing.sum(axis=1)
    alive = np.cumprod(1 - _ratio(failing + others, at_risk), axis=0, dtype=float)
    followed = _ratio(at_risk, _previous(alive, 1))  # h: how many would be under observation if nobody failed
    # R: how many of those would not yet have failed of the cause.
    subdistribution = followed * (1 - _previous(np.cumsum(_ratio(failing, followed), axis=0), 0))
    all_followed = followed.sum(axis=1)
    left = 1 - np.cumsum(events / all_followed)
    left_before = _previous(left, 1)
    left_before[np.abs(left_before) < LEAST_LEFT] = LEAST_LEFT
    emphasis = (left_before if rho % 1 == 0 else left_before.clip(LEAST_LEFT)) ** rho
    observed, expected = emphasis @ failing, _ratio(emphasis * events, subdistribution.sum(axis=1)) @ subdistribution

    variance = np.zeros((len(observed), len(observed)))
    for r in range(len(observed)):
        # A failure in group r moves the scores at once, and again later, as it changes that group's R.
        at_once = -(emphasis * followed[:, r] / all_followed)[:, None] * followed
        at_once[:, r] = 0
        at_once[:, r] = -at_once.sum(axis=1)
        later = _previous(np.cumsum((at_once * (events / all_followed / left_before)[:, None])[::-1], axis=0), 0)[::-1]
        ratio = _ratio(left, alive[:, r])
        by_cause, by_others = at_once + (1 - ratio)[:, None] * later, ratio[:, None] * later
        pooled_at_risk = all_followed * _previous(alive[:, r], 1)
        cause_spread = _ratio(events / all_followed, followed[:, r]) * _untied(events, pooled_at_risk)
        others_spread = _ratio(others[:, r], followed[:, r] ** 2) * _untied(others[:, r], at_risk[:, r])
        variance += by_cause.T @ (cause_spread[:, None] * by_cause) + by_others.T @ (others_spread[:, None] * by_others)
    return observed, expected, variance


def _previous(values: Floats, first: float) -> Floats:
    return np.concatenate([np.full_like(values[:1], first), values[:-1]])


def _ratio(top: Floats, bottom: Floats) -> Floats:
    """0 where nobody is at risk."""
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)


def _untied(events: Floats, at_risk: Floats) -> Floats:
    """The hypergeometric factor by which ties lower a variance. cmprsk lets it go below 0, and so its χ² too."""
    return (1 - _ratio((events - 1).clip(0), at_risk - 1)).clip(0)
