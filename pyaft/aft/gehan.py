"""The rank-based accelerated failure time model: equation (1) of docs/methods.md."""

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.aft.accelerated import Accelerated, events_first, of_mean_one, present_strata
from pyaft.data.response.outcome import Outcome
from pyaft.data.response.surv import Surv
from pyaft.kernels.gehan.loss import GehanLoss
from pyaft.kernels.gehan.smoothed import NearlySmoothGehan
from pyaft.kernels.gehan.weighted import WeightedGehanLoss
from pyaft.matrix.design import Design
from pyaft.models import family
from pyaft.models.base import PathStart

ABOVE_THE_BOUND = 1e-4  # what penAFT adds to its λmax
SORTED_ENTRIES = 200_000  # of the tied rows, sorted at a time; it sets the speed only
LEAST_GAIN = 1e-6  # in the linear program below, beyond its own tolerance


@family("gehan")
class Gehan(Accelerated):
    """A pair of one stratum counts for w_i w_j × `unit`, which is 1 / (W W_s) for each row.

    `y_size`, the deviation of y times the share of events, is the rough size of the loss at β = 0.
    """

    title = "Gehan accelerated failure time"
    default_tol = 1e-4
    smooth = False

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.centred_y = self.centred(self.y)
        self.unit = 1 / len(self.y) / np.bincount(self.strata, self.weights)[self.strata]
        self.y_size = self.deviation(self.y) * float(self.weights[: self.events].sum()) / len(self.y)

    def exact_loss(self, order: Ints | slice = slice(None)) -> GehanLoss:
        """A new kernel, as a function of the residuals. They may come in another `order`, with the events first."""
        return _kernel(self.events, self.weights[order], self.strata[order])

    def loss(self) -> NearlySmoothGehan:
        return NearlySmoothGehan(self.centred_y, self.exact_loss(), self.weights, self.strata)

    @property
    def least_loss(self) -> float:
        return 0.0

    def curvature(self, design: Design, columns: Ints) -> float:
        """The loss at β = 0, over the variance of log time within the strata."""
        return self.exact_loss()(self.centred_y) / (self.deviation(self.y) ** 2 or 1)

    def all_tied(self) -> bool:
        """Whether each stratum has a single time."""
        one_of_each = np.zeros(self.strata.max() + 1)
        one_of_each[self.strata] = self.y
        return bool(np.all(self.y == one_of_each[self.strata]))

    def typical_pair(self) -> float:
        """What a pair counts for: 1 / n² without weights or strata."""
        return float(np.mean(self.weights**2 * self.unit))

    def ties(self) -> tuple[Ints, Ints]:
        """The sets of rows that share a stratum and a time, with an event among them; and each set's size."""
        order = np.lexsort((self.y, self.strata)) if self.strata.any() else np.argsort(self.y)
        is_new = (np.diff(self.y[order], prepend=-np.inf) != 0) | (np.diff(self.strata[order], prepend=0) != 0)
        starts = np.flatnonzero(is_new)
        sizes = np.diff(starts, append=len(order))
        tied = (sizes > 1) & (np.add.reduceat(self.status[order], starts) > 0)
        return order[np.repeat(tied, sizes)], sizes[tied]

    def _weight_of_own_set(self, rows: Ints, sizes: Ints) -> Floats:
        owner = np.repeat(np.arange(len(sizes)), sizes)
        return np.bincount(owner, self.weights[rows]).astype(float)[owner]

    def _tied_pairs(self, rows: Ints, sizes: Ints) -> float:
        """What the tied pairs count for, together."""
        others = self._weight_of_own_set(rows, sizes) - self.weights[rows]
        return float((self.status * self.weights * self.unit)[rows] @ others)

    def gradient_slack(self, fitted: int) -> float:
        """Each fitted coefficient ties one more pair of residuals."""
        return 2 * (self._tied_pairs(*self.ties()) + fitted * float(np.max(self.weights**2 * self.unit)))

    def largest_lambda(self, start: PathStart) -> float | None:
        """penAFT's rule for the elastic net."""
        if start.ridge or not start.plain:
            return super().largest_lambda(start)
        return self.tie_bound(start.design, start.gradient, start.l1) + ABOVE_THE_BOUND

    def unbounded(self, columns: Floats, beta: Floats, eta: Floats) -> Floats:
        """Of the directions that are constant among each stratum's events, one that only lengthens censored times."""
        level = super().unbounded(columns, beta, eta)
        an_event = np.full(self.strata.max() + 1, -1)
        an_event[self.strata[: self.events]] = np.arange(self.events)
        censored = self.events + np.flatnonzero(an_event[self.strata[self.events :]] >= 0)
        if not len(level) or not len(censored):
            return level[:0]
        from scipy.optimize import linprog

        moves = level @ columns
        lengthening = np.unique((moves[:, censored] - moves[:, an_event[self.strata[censored]]]).round(9), axis=1).T
        best = linprog(-lengthening.sum(axis=0), -lengthening, np.zeros(len(lengthening)), bounds=(-1, 1))
        return best.x[None] @ level if best.success and -best.fun > LEAST_GAIN else level[:0]

    def tie_bound(self, design: Design, gradient: Floats, weights: Floats) -> float:
        """max_k (|S_k| + T_k) / weights_k, with S the `gradient` and T_k the tied pairs' sum of δ_i |x_ik − x_jk|."""
        rows, sizes = self.ties()
        best = float(np.max(np.abs(gradient) / weights))
        if not len(rows):
            return best
        # Cauchy–Schwarz bounds T_k, which spares all but a few columns the sorting.
        largest_share = np.max(self._weight_of_own_set(rows, sizes) * self.unit[rows]) * len(self.y)
        reach = np.sqrt(2 * largest_share * self._tied_pairs(rows, sizes))
        ceiling = (np.abs(gradient) + design.spread * reach) / weights
        event_weights = (self.status * self.weights * self.unit)[rows]
        suspects = np.flatnonzero(ceiling > best)
        suspects, step = suspects[np.argsort(-ceiling[suspects])], max(1, SORTED_ENTRIES // len(rows))
        while len(suspects):
            columns, suspects = suspects[:step], suspects[step:]
            values = design.matrix.read(design.rows[rows], columns, design.execution) - design.center[columns, None]
            distances = _tied_distances(values, event_weights, self.weights[rows], sizes) / design.scale[columns]
            best = max(best, float(np.max((np.abs(gradient[columns]) + distances) / weights[columns])))
            suspects = suspects[ceiling[suspects] > best]
        return best


def _tied_distances(values: Floats, event_weights: Floats, weights: Floats, sizes: Ints) -> Floats:
    """Σ_i event_weights_i Σ_j weights_j |x_i − x_j| within consecutive sets of these sizes, for each x in `values`."""
    owner = np.repeat(np.arange(len(sizes), dtype=np.min_scalar_type(len(sizes))), sizes)
    order = np.argsort(values, axis=1)
    order = np.take_along_axis(order, np.argsort(owner[order], axis=1, kind="stable"), axis=1)

    def around_gaps(amounts: Floats) -> tuple[Floats, Floats]:
        """The amounts in a row's set before it, and from it on."""
        totals = np.bincount(owner, amounts)
        before = np.cumsum(amounts[order[:, :-1]], axis=1) - (np.cumsum(totals) - totals)[owner[1:]]
        return before, totals[owner[1:]] - before

    # Each gap between neighbours counts for every (event, row) pair that straddles it.
    (events_below, events_above), (below, above) = around_gaps(event_weights), around_gaps(weights)
    gaps = np.diff(np.take_along_axis(values, order, axis=1), axis=1) * (np.diff(owner) == 0)
    return np.sum(gaps * (events_below * above + events_above * below), axis=1)


def _kernel(events: int, weights: Floats, strata: Ints) -> GehanLoss:
    if strata.any() or (weights != 1).any():
        return WeightedGehanLoss(events, weights, strata)
    return GehanLoss(len(weights), events)


def gehan_losses(residuals: Floats, surv: Surv, weights: Floats) -> Floats:
    """The loss of each column of `residuals`, with the events and strata of `surv`. Without any weight it is 0."""
    order = events_first(surv.status, weights)
    if not len(order):
        return np.zeros(residuals.shape[1])
    loss = _kernel(int(surv.status[order].sum()), of_mean_one(weights[order]), present_strata(surv[order]))
    return np.array([loss(column[order]) for column in residuals.T])
