"""Harrington and Fleming's G-rho tests, of which the log-rank test is ρ = 0. docs/curves.md has the formulas."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.resources import require_memory
from pyaft.data.response.surv import Surv
from pyaft.nonparametric.samples import Samples

BLOCK = 2**20  # cells of the table of event times × groups that are held at once


@dataclass(frozen=True, eq=False)
class RankSums:
    """`observed` and `expected` are groups × strata. `variance` is that of their difference, summed over strata."""

    observed: Floats
    expected: Floats
    variance: Floats
    chisq: float
    df: int


def log_rank(samples: Samples, rho: float = 0) -> RankSums:
    """The weights must be whole numbers, and count as repeated rows."""
    surv, weights, groups = samples.surv, samples.weights, samples.groups.codes
    shape = (len(samples.groups.levels), int(surv.stratum_codes.max()) + 1)
    require_memory(16.0 * shape[0] * sum(shape), "The log-rank test", "Compare fewer groups.")
    enter, leave, stratum = _risk_bins(surv)
    size, failed = len(stratum), surv.status == 1
    deaths = np.bincount(leave[failed] - 1, weights[failed], size)
    at_risk = np.cumsum(np.bincount(enter, weights, size + 1) - np.bincount(leave, weights, size + 1))[:-1]
    hazard = deaths / at_risk
    pooled = pd.Series(1 - hazard).groupby(stratum).cumprod()
    emphasis = pooled.groupby(stratum).shift(fill_value=1).to_numpy()  # the stratum's curve just before each time
    if rho < 0 and not emphasis.all():
        raise ValueError("A negative rho divides by the pooled curve, which reaches 0 before the last rows enter.")
    emphasis = emphasis**rho
    cell = np.ravel_multi_index((groups, surv.stratum_codes), shape)
    exposure = np.append(0, np.cumsum(emphasis * hazard))
    observed, expected = (
        np.bincount(cell, weights * events, shape[0] * shape[1]).astype(float).reshape(shape)
        for events in (surv.status * np.append(0, emphasis)[leave], exposure[leave] - exposure[enter])
    )
    # The hypergeometric covariance of groups g and h is −n_g n_h times this.
    spread = emphasis**2 * hazard * (1 - hazard) / np.maximum(at_risk - 1, 1)
    moves = (np.concatenate([weights, -weights]), (np.concatenate([enter, leave]), np.tile(groups, 2)))
    variance = _variance(sparse.csr_matrix(moves, (size + 1, shape[0]))[:size], spread)
    return RankSums(observed, expected, variance, *_quadratic_form((observed - expected).sum(axis=1), variance))


def _risk_bins(surv: Surv) -> tuple[Ints, Ints, Ints]:
    """One bin for each event time of each stratum. Row i is at risk in bins enter[i]:leave[i].

    Returns those two, and each bin's stratum.
    """
    times, rank = np.unique(surv.time, return_inverse=True)
    width = len(times) + 1
    origin = surv.stratum_codes.astype(np.int64) * width
    bins = np.unique((origin + rank)[surv.status == 1])
    first = 0 if surv.start is None else np.searchsorted(times, surv.start, "right")
    return np.searchsorted(bins, origin + first), np.searchsorted(bins, origin + rank, "right"), bins // width


def _variance(moves: sparse.csr_matrix, spread: Floats) -> Floats:
    """`moves`, bins × groups, has the changes in the numbers at risk. Each row of the result sums to 0."""
    size = moves.shape[1]
    shared, carried, step = np.zeros((size, size)), np.zeros(size), max(BLOCK // size, 1)
    for first in range(0, len(spread), step):
        block = slice(first, first + step)
        at_risk = carried + np.cumsum(moves[block].toarray(), axis=0)
        shared += at_risk.T @ (spread[block, None] * at_risk)
        carried = at_risk[-1]
    np.fill_diagonal(shared, 0)
    return np.diag(shared.sum(axis=1)) - shared


def _quadratic_form(excess: Floats, variance: Floats) -> tuple[float, int]:
    """The statistic and its degrees of freedom.

    Groups that are ever at risk together are linked. The variance loses one rank for each linked set, so leaving out
    one group of each gives its generalized inverse, with no threshold to choose.
    """
    sets = connected_components(sparse.csr_matrix(variance != 0), directed=False)[1]
    kept = np.delete(np.arange(len(excess)), np.unique(sets, return_index=True)[1])
    if not len(kept):
        return 0.0, 0
    return float(excess[kept] @ np.linalg.solve(variance[np.ix_(kept, kept)], excess[kept])), len(kept)
