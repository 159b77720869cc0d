"""How predicted chances of failing by some time compare with what happened, and what acting on them would gain."""

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.validation.follow_up import FollowUp, Status

SPAN = 0.75  # of the rows, that each point of the smooth curve looks at: loess's default
POINTS = 60
ENDS = 0.02  # of the predictions at either end, where the smooth curve would rest on too few rows
FLAT = 1e-12  # a variance of predictions that gives no slope
ROUNDING = 1e-12  # of a share of the weight, or of a probability


def weighted_quantiles(values: Floats, weights: Floats, shares: Floats) -> Floats:
    """The least value with at least that share of the weight at or below it."""
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    return values[order][np.searchsorted(reached, shares * reached[-1] * (1 - ROUNDING))]


def equal_groups(values: Floats, weights: Floats, size: int) -> Ints:
    """Groups of about equal weight, numbered by rising value. Ties stay together, so there may be fewer."""
    edges = weighted_quantiles(values, weights, np.arange(1, size) / size)
    return np.unique(np.searchsorted(edges, values), return_inverse=True)[1]


def smooth(status: Status, predicted: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The share of cases against the prediction, by local linear regression with tricube and censoring weights."""
    low, high = weighted_quantiles(predicted, weights, np.array([ENDS, 1 - ENDS]))
    grid = np.unique(np.linspace(low, high, POINTS))
    known, observed = status.cases + status.controls, np.full(len(grid), np.nan)
    for k, centre in enumerate(grid):
        offsets = predicted - centre
        width = weighted_quantiles(np.abs(offsets), weights, np.array([SPAN]))[0] + ROUNDING
        kernel = np.maximum(1 - np.abs(offsets / width) ** 3, 0) ** 3
        if (total := kernel @ known) > 0:
            middle, share = (kernel * known) @ offsets / total, kernel @ status.cases / total
            variance = (kernel * known) @ (offsets - middle) ** 2 / total
            slope = (kernel * status.cases) @ (offsets - middle) / total / variance if variance > FLAT else 0
            observed[k] = share - slope * middle
    return grid, np.clip(observed, 0, 1)


def net_benefit(follow_up: FollowUp, predicted: Floats, time: float, thresholds: Floats) -> tuple[Floats, Floats]:
    """Of treating those whose chance is at least each threshold, and of treating all: Vickers et al.'s estimate."""
    times, odds, model = np.array([time]), thresholds / (1 - thresholds), np.zeros(len(thresholds))
    for k, threshold in enumerate(thresholds):
        treated = follow_up.take(np.flatnonzero(predicted >= threshold))
        if share := treated.weights.sum() / follow_up.weights.sum():
            failing = treated.incidence(times)[0]
            model[k] = share * (failing - (1 - failing) * odds[k])
    failing = follow_up.incidence(times)[0]
    return model, failing - (1 - failing) * odds
