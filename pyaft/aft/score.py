"""The Gehan score's slope and each row's influence on it, without forming pairs: (5) of docs/inference.md."""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats, Ints, pair_keys
from pyaft.aft.gehan import Gehan
from pyaft.models.clusters import Clusters


@dataclass(frozen=True, eq=False)
class Ranks:
    """The rows by stratum and rising residual. Each has the places of its ties, and of its stratum, as [first, end)."""

    order: Ints
    first_tie: Ints
    ties_end: Ints
    stratum_first: Ints
    stratum_end: Ints

    @classmethod
    def of(cls, residuals: Floats, strata: Ints, rounding: float) -> "Ranks":
        """Neighbours that are within `rounding` of each other are tied."""
        order = np.argsort(residuals)
        order = order[np.argsort(strata[order], kind="stable")] if strata.any() else order
        new_stratum = np.diff(strata[order], prepend=-1) != 0
        new_value = new_stratum | (np.diff(residuals[order], prepend=-np.inf) > rounding)
        return cls(order, *_runs(new_value), *_runs(new_stratum))

    @property
    def tied_share(self) -> float:
        return float(np.mean(self.ties_end - self.first_tie > 1))

    def at_or_above(self, values: Floats) -> Floats:
        totals = _running(values)
        return (totals[-1] if self.stratum_end[0] == len(values) else totals[self.stratum_end]) - totals[self.first_tie]

    def at_or_below(self, values: Floats) -> Floats:
        totals = _running(values)
        return totals[self.ties_end] - (totals[self.stratum_first] if self.stratum_first[-1] else 0)


def _running(values: Floats) -> Floats:
    """The sum before each place, and the total."""
    totals = np.zeros(len(values) + 1)
    np.cumsum(values, out=totals[1:])
    return totals


def _runs(is_first: np.ndarray) -> tuple[Ints, Ints]:
    firsts, run = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    return firsts[run], np.append(firsts[1:], len(run))[run]


def influences(model: Gehan, ranks: Ranks, columns: Floats, clusters: Clusters) -> Floats:
    """The change in the score for a relative change in each row's weight: columns × rows."""
    order = ranks.order
    weights, status, strata = model.weights[order], model.status[order], model.strata[order]
    failed, pair = weights * status, weights * model.unit[order]
    balance = status * ranks.at_or_above(weights) - ranks.at_or_below(failed)
    out = np.empty_like(columns)
    for column, influence in zip(columns, out):
        x = column[order]
        influence[order] = pair * (
            x * balance - status * ranks.at_or_above(weights * x) + ranks.at_or_below(failed * x)
        )
    if strata.any():
        _allow_for_strata(model, out, clusters)
    return out


def _allow_for_strata(model: Gehan, influence: Floats, clusters: Clusters) -> None:
    """A row's weight also enters its stratum's divisor W_s. The stratum's score is half the sum of its influences.

    With m independent units in a stratum, the squares then fall short of its variance by the share 3 / (m (m + 1)).
    """
    strata = model.strata
    shares = model.weights / np.bincount(strata, model.weights)[strata]
    units = np.bincount(np.unique(pair_keys(strata, clusters.codes)) // clusters.count).astype(float)
    shortfall = np.where(units > 1, 3 / (units * (units + 1)), 0)[strata]
    for column in influence:
        column -= shares * np.bincount(strata, column)[strata] / 2
        column /= np.sqrt(1 - shortfall)


class ScoreFunction:
    """The score near an estimate. The rows are held in the order of its `residuals`, from which they sort fastest."""

    def __init__(self, model: Gehan, columns: Floats, residuals: Floats) -> None:
        events = model.events
        order = np.append(np.argsort(-residuals[:events]), events + np.argsort(-residuals[events:]))
        self.loss = model.exact_loss(order)
        self.columns, self.residuals = columns.take(order, axis=1), residuals[order]

    def differences(self, steps: Floats) -> Floats:
        """(U(β + s) − U(β − s)) / 2 for each column s of `steps`."""
        moves = steps.T @ self.columns
        for move in moves:
            move[:] = self.loss.subgradient(self.residuals + move) - self.loss.subgradient(self.residuals - move)
        return self.columns @ moves.T / 2
