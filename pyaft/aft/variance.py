"""The sandwich variance of the unpenalized Gehan estimate: equation (6) of docs/inference.md."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pyaft._utils.arrays import Floats, Mask
from pyaft.aft.gehan import Gehan
from pyaft.aft.score import Ranks, ScoreFunction, influences
from pyaft.models.clusters import Clusters, square_root

REACH = 2  # standard errors, on each side, over which the score's slope is taken
MOST_ROUNDS = 4
SETTLED = 1.5  # the factor within which each step must agree with the standard error that it gave
SHORTEST, LONGEST = 0.25, 1e3  # of a step, in units of the first guess
UNSEEN = 0.01  # of a column's variance counts as lying among the events, so that the first guess is finite
FLAT = 1e-6  # of the steepest slope: any less counts as this much
TIED = 1e-3  # of the residuals' typical gap. The solver leaves less between residuals that are equal at the optimum
LEAST_SCALE = 1e-6  # of the spread of log time: the residuals' own, in a perfect fit
MANY_TIES = 0.1  # of the rows, below which the score cannot jump far
NEAR = 0.02  # of a step, within which a change in the score counts as a jump
MOST_JUMP = 0.5  # of the score's standard deviation, on each side of the estimate
MOST_TAKEN = 0.5  # of the score's change over a whole step, so that some slope is always left


@dataclass(frozen=True, eq=False)
class Sandwich:
    """The variance is `root @ root.T`. `jumps` says that the score makes a large jump at the estimate."""

    root: Floats
    jumps: bool


def sandwich(model: Gehan, columns: Floats, residuals: Floats, clusters: Clusters, gone: Mask) -> Sandwich:
    """For orthonormal `columns`, one in each row. The censored rows that are `gone` lie below every event."""
    size, scale = len(columns), _scale(model, residuals, gone)
    residuals = np.where(gone, residuals.min() - LONGEST * scale, residuals)
    ranks = Ranks.of(residuals, model.strata, TIED * scale / len(residuals))
    middle = square_root(clusters.cross_product(influences(model, ranks, columns, clusters)))
    middle *= np.sqrt(_lost_to_fitting(size, len(residuals), clusters.count))

    # Steps are measured on axes along which least squares on the events would have standard errors of 1.
    score, axes = ScoreFunction(model, columns, residuals), _first_guess(model, columns, scale)
    many_ties = max(ranks.tied_share, 1 - len(np.unique(model.y)) / len(model.y)) > MANY_TIES
    turn, lengths, jumps = np.eye(size), np.ones(size), False
    for _ in range(MOST_ROUNDS):
        steps, backwards = REACH * axes @ turn * lengths, (turn / lengths).T / REACH
        changes = score.differences(steps)
        if many_ties or model.strata.any():
            near = score.differences(NEAR * steps)
            jumps = bool(np.any(np.sum(steps * near, axis=0) > MOST_JUMP * np.linalg.norm(middle.T @ steps, axis=0)))
            changes = _without_jumps(steps, changes, near)
        root = _solved(axes.T @ changes @ backwards, axes.T @ middle)
        turn, found, _ = np.linalg.svd(root)
        lengths = found.clip(SHORTEST, LONGEST)
        ratios = np.linalg.svd(REACH * backwards @ turn * lengths, compute_uv=False)
        if ratios[0] < SETTLED and ratios[-1] > 1 / SETTLED:
            break
    return Sandwich(axes @ root, many_ties and jumps)


def _without_jumps(steps: Floats, changes: Floats, jumps: Floats) -> Floats:
    """The score's `changes` less its `jumps` at the estimate.

    The estimate always lies on a corner of the loss, which would steepen the slope. That matters only with ties, or
    with strata so small that there are few pairs.
    """
    whole, near = np.sum(steps * changes, axis=0), np.sum(steps * jumps, axis=0)
    shares = np.divide(near, whole, out=np.ones(len(whole)), where=whole > 0)
    taken = MOST_TAKEN / shares.clip(MOST_TAKEN)
    return (changes - taken * jumps) / (1 - taken * NEAR)


def _scale(model: Gehan, residuals: Floats, gone: Mask) -> float:
    """The spread of the events' residuals within the strata, from their quartiles if those differ."""
    weights, strata = model.weights * ~gone, model.strata
    centred = (residuals - (np.bincount(strata, weights * residuals) / np.bincount(strata, weights))[strata])[
        : model.events
    ]
    lower, upper = np.quantile(centred, [0.25, 0.75])
    least = LEAST_SCALE * (model.deviation(model.y) or 1)
    robust = float(upper - lower) / (2 * special.ndtri(0.75))
    return robust if robust > least else max(float(centred.std()), least)


def _lost_to_fitting(columns: int, rows: int, clusters: int) -> float:
    """The fit shrinks its own residuals. This is the factor that least squares would need."""
    return clusters / (clusters - 1) * (rows - 1) / max(rows - 1 - columns, 1)


def _first_guess(model: Gehan, columns: Floats, scale: float) -> Floats:
    weights = model.weights[: model.events]
    among_events = columns[:, : model.events] - (columns[:, : model.events] @ weights / weights.sum())[:, None]
    among_events *= np.sqrt(weights / weights.sum())
    variances, axes = np.linalg.eigh(among_events @ among_events.T)
    return axes * scale / np.sqrt(model.events * (variances + UNSEEN))


def _solved(slope: Floats, values: Floats) -> Floats:
    """A⁻¹ `values`. The true slope A is symmetric and positive definite, so its estimate is made so."""
    slopes, axes = np.linalg.eigh((slope + slope.T) / 2)
    least = FLAT * slopes[-1] if slopes[-1] > 0 else FLAT
    return axes / slopes.clip(least) @ (axes.T @ values)
