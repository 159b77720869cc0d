"""Scores of held-out predictions, each with its rows' influences: the formulas of docs/validation.md.

Rows of different `parts` were predicted by different models, so their ranks are never compared.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from pyaft._utils.arrays import Floats, Ints, pair_keys
from pyaft.models.concordance import dense_ranks, share_with_influence
from pyaft.validation.follow_up import FollowUp, Status


@dataclass(frozen=True, eq=False)
class Score:
    """`influence` is each row's weight times the estimate's derivative by that weight."""

    estimate: float
    influence: Floats

    def by_subject(self, subjects: Ints, size: int = 0) -> Floats:
        return np.bincount(subjects, self.influence, size).astype(float, copy=False)


def unknown(size: int) -> Score:
    return Score(np.nan, np.zeros(size))


def concordance(follow_up: FollowUp, risk: Floats, parts: Ints) -> Score:
    return Score(*share_with_influence(*follow_up.pairs(dense_ranks(risk), parts)))


def auc(status: Status, risk: Floats, parts: Ints) -> Score:
    """The chance that a case has a higher risk than a control of its part."""
    cells = _cells(risk, parts)
    cases_below, all_cases = _below(status.cases, cells, parts)
    controls_below, all_controls = _below(status.controls, cells, parts)
    if not (pairs := status.cases @ all_controls) > 0:
        return unknown(len(risk))
    share = float(status.cases @ controls_below / pairs)
    as_case = status.cases * (controls_below - share * all_controls)
    as_control = status.controls * ((1 - share) * all_cases - cases_below)
    return Score(share, (as_case + as_control) / pairs)


def percentiles(risk: Floats, weights: Floats, parts: Ints) -> Floats:
    """The share of its part's weight that ranks below each row, with half of what ties."""
    below, total = _below(weights, _cells(risk, parts), parts)
    return np.divide(below, total, out=np.full(len(risk), 0.5), where=total > 0)


def _cells(risk: Floats, parts: Ints) -> Ints:
    """Dense ranks, by part and then by risk."""
    return np.unique(pair_keys(parts, dense_ranks(risk)), return_inverse=True)[1]


def _below(weights: Floats, cells: Ints, parts: Ints) -> tuple[Floats, Floats]:
    """For each row, the weight in its part that ranks below it, with half of what ties; and its part's whole weight."""
    in_cell, in_part = np.bincount(cells, weights), np.bincount(parts, weights).astype(float)
    return (np.cumsum(in_cell) - in_cell / 2)[cells] - (np.cumsum(in_part) - in_part)[parts], in_part[parts]


def brier(status: Status, predicted: Floats, weights: Floats) -> Score:
    """The mean squared error of the `predicted` chances of being a case."""
    losses = status.cases * (1 - predicted) ** 2 + status.controls * predicted**2
    mean = losses.sum() / weights.sum()
    return Score(mean, (losses - mean * weights) / weights.sum())


def average(scores: Sequence[Score], weights: Floats) -> Score:
    """Of those that are known."""
    known = [(score, weight) for score, weight in zip(scores, weights) if weight > 0 and not np.isnan(score.estimate)]
    if not known:
        return unknown(len(scores[0].influence))
    total = sum(weight for _, weight in known)
    estimate = sum(score.estimate * weight for score, weight in known)
    return Score(estimate / total, np.sum([score.influence * weight for score, weight in known], axis=0) / total)


def trapezoid_weights(times: Floats) -> Floats:
    gaps = np.diff(times)
    return np.append(gaps, 0) + np.append(0, gaps) if len(gaps) else np.ones(1)


def roc(status: Status, risk: Floats, parts: Ints) -> tuple[Floats, Floats]:
    """The false and the true positive rates: the parts' own curves, averaged so that the area is `auc`."""
    rank, curves, pairs = dense_ranks(-risk), [], []
    for part in np.unique(parts):
        rows = parts == part
        cells = np.unique(rank[rows], return_inverse=True)[1]
        false, true = (np.append(0, np.cumsum(np.bincount(cells, each[rows]))) for each in status[::-1])
        if false[-1] > 0 and true[-1] > 0:
            curves.append((false / false[-1], true / true[-1]))
            pairs.append(false[-1] * true[-1])
    if not curves:
        raise ValueError("No fold has both a case and a control at this time. Choose another, or use fewer folds.")
    grid = np.unique(np.concatenate([false for false, _ in curves]))
    heights = np.average([_heights(false, true, grid) for false, true in curves], axis=0, weights=pairs)
    points = np.column_stack([np.repeat(grid, 2), heights.T.ravel()])
    points = points[np.diff(points, axis=0, prepend=-1).any(axis=1)]
    return points[:, 0], np.maximum.accumulate(points[:, 1])


def _heights(false: Floats, true: Floats, grid: Floats) -> Floats:
    """A curve's lowest and highest value at each point of the grid. They differ where it rises upright."""
    first, last = np.searchsorted(false, grid), np.searchsorted(false, grid, "right") - 1
    between = first > last
    share = np.divide(grid - false[last], false[first] - false[last], out=np.zeros(len(grid)), where=between)
    return np.where(between, true[last] + share * (true[first] - true[last]), [true[first], true[last]])


def inflation(predictors: Sequence[Floats]) -> float:
    """What a variance is multiplied by, from the predictors of K folds' models on the same rows: (1 + √u)².

    The influences take the models as fixed, but each row also helps to fit the models that score the others. The noise
    in the models is the share u of their variance, by the jackknife, and adds an error of about √u standard errors.
    The two errors are correlated, so their standard deviations are added, and not their variances.
    """
    values, noise = np.array(predictors), 1.0
    values = values[:, np.isfinite(values).all(axis=0)]
    if min(values.shape) > 1 and np.ptp(values, axis=1).all():
        standardized = (values - values.mean(axis=1, keepdims=True)) / values.std(axis=1, keepdims=True)
        noise = min((len(values) - 1) * standardized.var(axis=0).mean(), 1.0)
    return float((1 + np.sqrt(noise)) ** 2)


def untied(risk: Floats, parts: Ints) -> Floats:
    """The ranks, with an arbitrary order for each part whose risks are all equal."""
    distinct = np.bincount(parts[np.unique(_cells(risk, parts), return_index=True)[1]])
    return np.where(distinct[parts] == 1, np.random.default_rng(0).permutation(len(risk)), dense_ranks(risk)).astype(
        float
    )


def share_limits(share: float, reach: float) -> tuple[float, float]:
    """share ± reach, taken on the logit scale so that it stays within 0 and 1. At those, it has no limits."""
    if not 0 < share < 1:
        return np.nan, np.nan
    lower, upper = special.expit(special.logit(share) + np.array([-reach, reach]) / (share * (1 - share)))
    return float(lower), float(upper)
