"""The cumulative incidences that follow from a hazard for each cause: equation (3) of docs/competing-risks.md."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.cox.model import ProportionalCurve
from pyaft.matrix.base import spans
from pyaft.results.curves import SurvivalCurves

BLOCK = 2**17  # cells of rows × event times that are held at once; it sets the speed only
LARGEST_LOG = 600  # of a step in a hazard, so that their sum stays finite


def combined(curves: Sequence[SurvivalCurves], times: Floats) -> Floats:
    """Causes × rows × times, from each cause's Cox curves for the same rows. It is NaN where any of those is."""
    eta, strata = np.array([each.eta for each in curves]), np.array([each.strata for each in curves])
    out, known = np.full((*eta.shape, len(times)), np.nan), np.flatnonzero(~np.isnan(eta).any(axis=0))
    kinds, kind_of = np.unique(strata[:, known], axis=1, return_inverse=True)
    for kind, codes in enumerate(kinds.T):
        if all(code in each.baselines for each, code in zip(curves, codes)):
            rows = known[kind_of.ravel() == kind]
            baselines = [cast(ProportionalCurve, each.baselines[code]) for each, code in zip(curves, codes)]
            out[:, rows] = _in_one_stratum(baselines, eta[:, rows], times)
    return out


def _in_one_stratum(baselines: Sequence[ProportionalCurve], eta: Floats, times: Floats) -> Floats:
    knots = np.unique(np.concatenate([[0.0], *(each.times[each.times <= times.max(initial=0)] for each in baselines)]))
    log_steps, passed = (
        np.array([_log_steps(each, knots) for each in baselines]),
        np.searchsorted(knots, times, "right"),
    )
    out = np.empty((*eta.shape, len(times)))
    for rows in spans(eta.shape[1], max(BLOCK // len(knots), 1)):
        steps = np.exp((eta[:, rows, None] + log_steps[:, None]).clip(max=LARGEST_LOG))
        total = steps.sum(axis=0)
        before = np.zeros_like(total)
        np.cumsum(total[:, :-1], axis=1, out=before[:, 1:])
        steps *= np.divide(np.exp(-before) * -np.expm1(-total), total, out=np.zeros_like(total), where=total > 0)
        out[:, rows] = np.cumsum(steps, axis=2)[..., passed - 1]
    return out / (out.sum(axis=0) * (1 + len(eta) * np.finfo(float).eps)).clip(1)  # rounding must not pass 1 either


def _log_steps(baseline: ProportionalCurve, knots: Floats) -> Floats:
    levels = baseline.log_hazard[np.searchsorted(baseline.times, knots, "right")]
    before = np.append(-np.inf, levels[:-1])
    rises, out = levels > before, np.full(len(knots), -np.inf)
    out[rises] = levels[rises] + np.log(-np.expm1(before[rises] - levels[rises]))
    return out
