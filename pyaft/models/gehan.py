"""The rank-based accelerated failure time model: equation (1) of docs/methods.md."""

import numpy as np

from pyaft.data.arrays import Floats, Ints
from pyaft.data.design import Design
from pyaft.kernels.gehan import GehanLoss
from pyaft.kernels.gehan_smooth import NearlySmoothGehan
from pyaft.models.accelerated import Accelerated
from pyaft.models.base import PathStart

ABOVE_THE_BOUND = 1e-4  # what penAFT adds to its λmax
SORTED_ENTRIES = 200_000  # of the tied rows, sorted at a time; it sets the speed only
LEAST_GAIN = 1e-6  # in the linear program below, beyond its own tolerance


class Gehan(Accelerated):
    title = "Gehan accelerated failure time"
    default_tol = 1e-4
    smooth = False

    def loss(self) -> NearlySmoothGehan:
        return NearlySmoothGehan(self.y, self.events)

    def ties(self) -> tuple[Ints, Ints]:
        """The rows whose time is shared, with an event among the sharers, in order of time; and each set's size."""
        order = np.argsort(self.y)
        starts = np.flatnonzero(np.diff(self.y[order], prepend=-np.inf))
        sizes = np.diff(starts, append=len(order))
        tied = (sizes > 1) & (np.add.reduceat(self.status[order], starts) > 0)
        return order[np.repeat(tied, sizes)], sizes[tied]

    def tied_pairs(self) -> float:
        rows, sizes = self.ties()
        return float(self.status[rows] @ (np.repeat(sizes, sizes) - 1.0))

    def gradient_slack(self, fitted: int) -> float:
        """Each fitted coefficient ties one more pair of residuals."""
        return 2 * (self.tied_pairs() + fitted) / len(self.y) ** 2

    def largest_lambda(self, start: PathStart) -> float | None:
        """penAFT's rule for the elastic net."""
        if start.ridge or not start.plain:
            return super().largest_lambda(start)
        return self.tie_bound(start.design, start.gradient, start.l1) + ABOVE_THE_BOUND

    def unbounded(self, columns: Floats, beta: Floats, eta: Floats) -> Floats:
        """Of the directions that are constant among the events, one that only lengthens the censored times."""
        level = super().unbounded(columns, beta, eta)
        if not len(level) or self.events == len(self.y):
            return level[:0]
        from scipy.optimize import linprog

        moves = level @ columns
        lengthening = np.unique((moves[:, self.events :] - moves[:, :1]).round(9), axis=1).T
        best = linprog(-lengthening.sum(axis=0), -lengthening, np.zeros(len(lengthening)), bounds=(-1, 1))
        return best.x[None] @ level if best.success and -best.fun > LEAST_GAIN else level[:0]

    def tie_bound(self, design: Design, gradient: Floats, weights: Floats) -> float:
        """max_k (|S_k| + T_k) / weights_k, with S the `gradient` and T_k = Σ δ_i |x_ik − x_jk| / n² over tied pairs."""
        n, (rows, sizes) = len(self.y), self.ties()
        best = float(np.max(np.abs(gradient) / weights))
        if not len(rows):
            return best
        # Cauchy–Schwarz bounds T_k, which spares all but a few columns the sorting.
        pairs = self.tied_pairs()
        ceiling = (np.abs(gradient) + design.spread * np.sqrt(pairs * 2 * sizes.max() * n) / n**2) / weights
        suspects = np.flatnonzero(ceiling > best)
        suspects, step = suspects[np.argsort(-ceiling[suspects])], max(1, SORTED_ENTRIES // len(rows))
        while len(suspects):
            columns, suspects = suspects[:step], suspects[step:]
            values = design.matrix.read(design.rows[rows], columns, design.pace) - design.center[columns, None]
            distances = _tied_distances(values, self.status[rows], sizes) / design.scale[columns] / n**2
            best = max(best, float(np.max((np.abs(gradient[columns]) + distances) / weights[columns])))
            suspects = suspects[ceiling[suspects] > best]
        return best


def _tied_distances(values: Floats, status: Floats, sizes: Ints) -> Floats:
    """Σ_i δ_i Σ_j |x_i − x_j| within consecutive sets of the given sizes, for each row x of `values`."""
    owner = np.repeat(np.arange(len(sizes), dtype=np.min_scalar_type(len(sizes))), sizes)
    order = np.argsort(values, axis=1)
    order = np.take_along_axis(order, np.argsort(owner[order], axis=1, kind="stable"), axis=1)
    ends = np.cumsum(sizes)
    first, last = (ends - sizes)[owner], ends[owner]
    events = np.pad(np.cumsum(status[order], axis=1), ((0, 0), (1, 0)))
    # Each gap between neighbours counts once for every (event, row) pair that straddles it.
    place = np.arange(1, len(owner))
    below, above = events[:, place] - events[:, first[1:]], events[:, last[1:]] - events[:, place]
    straddling = below * (last[1:] - place) + above * (place - first[1:])
    return np.sum(np.diff(np.take_along_axis(values, order, axis=1), axis=1) * straddling, axis=1)


def gehan_losses(residuals: Floats, status: Floats) -> Floats:
    """The loss of each column of `residuals`."""
    order = np.argsort(status == 0, kind="stable")
    loss = GehanLoss(len(order), int(status.sum()))
    return np.array([loss(column[order]) for column in residuals.T])
