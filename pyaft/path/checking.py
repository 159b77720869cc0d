"""Checks a batch of solutions against every column outside the working set, in one narrow pass over X.

Row gradients along a path are nearly collinear. So the pass takes only a few of them, the anchors. The others are
mixes of those plus a remainder, whose product with a column Cauchy–Schwarz bounds. Only the columns that the bound
cannot clear are read again, and so the verdict is exact.
"""

from collections.abc import Sequence

import numpy as np

from pyaft.data.arrays import Floats, Ints, Mask
from pyaft.data.design import Design
from pyaft.data.matrix import spans
from pyaft.kernels.penalty import Blocks

ROUNDING = 1e-12  # of a row gradient's squared length, which the remainders' bound allows for
TINY = 1e-100  # keeps a λ or a spread of zero from dividing

# These set the speed only.
SLACK = 0.12  # of λ: how much the remainders may add to a gradient
MOST_REREAD = 0.05  # of the columns, beyond which a full pass is cheaper
FEW_COLUMNS = 4  # that are always read again instead
LEAST_PIVOT = 100 * ROUNDING  # below it, another anchor would add only noise
COLUMNS_AT_A_TIME, ENTRIES_AT_A_TIME = 2048, 1_000_000  # which stay in the cache


class Check:
    """The gradients at `lambdas` are `mixes @ gradients`, give or take `remainders` times a column's spread.

    `penalties` has the blocks at each λ. Where there are remainders, `row_gradients` gives the exact gradients.
    """

    def __init__(self, design: Design, lambdas: Floats, penalties: Sequence[Blocks]) -> None:
        self.design, self.lambdas, self.penalties = design, lambdas, penalties
        self.mixes, self.remainders = np.eye(len(lambdas)), np.zeros(len(lambdas))

    def by_row_gradients(self, row_gradients: Floats) -> "Check":
        anchors, self.mixes, self.remainders = _compress(self.design, row_gradients, self.lambdas, self.penalties[-1])
        self.row_gradients, self.gradients = row_gradients, self.design.gradients([row_gradients[k] for k in anchors])
        return self

    def by_gradients(self, gradients: Floats) -> "Check":
        self.gradients = gradients
        return self

    def scores(self, k: int) -> Floats:
        """Every block's entry score at the k-th solution, near enough for a forecast."""
        return self.penalties[k].entries(self.mixes[k] @ self.gradients)

    def verdict(self, held: Mask) -> tuple[int, Ints]:
        """How many solutions pass before the first that fails, and the blocks that would enter any of them."""
        suspects = np.flatnonzero(self._could_enter() & ~held)
        if not len(suspects):
            return len(self.lambdas), suspects
        gradients, entering = self._exact(self.penalties[0].select(suspects).members), []
        for penalty, gradient, lam in zip(self.penalties, gradients, self.lambdas):
            part = penalty.select(suspects)
            part.members[:] = np.arange(part.size)
            entering.append(part.entries(gradient) > lam)
        failed = np.any(entering, axis=1)
        return int(np.append(failed, True).argmax()), suspects[np.any(entering, axis=0)]

    def _could_enter(self) -> Mask:
        """From the range of each column's gradient over λ, taken across the batch."""
        divisors = np.maximum(self.lambdas, TINY)
        shares, slack = self.mixes / divisors[:, None], np.max(self.remainders / divisors) * self.design.spread
        high, low = np.empty((2, len(slack)))
        for part in spans(len(slack), COLUMNS_AT_A_TIME):
            block = shares @ self.gradients[:, part]
            block.max(axis=0, out=high[part])
            block.min(axis=0, out=low[part])
        high += slack
        low -= slack
        distinct = {id(penalty): penalty for penalty in self.penalties}.values()
        return np.any([penalty.could_enter(high, low) for penalty in distinct], axis=0)

    def _exact(self, columns: Ints) -> Floats:
        if not self.remainders.any():
            return self.mixes @ self.gradients[:, columns]
        if len(columns) > MOST_REREAD * len(self.design.scale) + FEW_COLUMNS:
            return np.ascontiguousarray(self.design.gradients(self.row_gradients)[:, columns])
        parts = spans(len(columns), ENTRIES_AT_A_TIME // len(self.design.rows))
        return np.hstack([self.row_gradients @ self.design.read(columns[part]).T for part in parts])


def _compress(
    design: Design, row_gradients: Floats, lambdas: Floats, penalty: Blocks
) -> tuple[list[int], Floats, Floats]:
    """The anchors, each row gradient's mix of them, and bounds on |x'remainder| for a column x of unit spread."""
    size = len(lambdas)
    if size > 2:
        weighted = row_gradients if design.unweighted else row_gradients / np.sqrt(design.weights)
        gram = design.weights.sum() * (weighted @ weighted.T)
        anchors: list[int] = []
        left, rounding = gram.copy(), ROUNDING * np.diag(gram)
        allowed = (SLACK * lambdas * penalty.typical_weight / max(design.typical_spread, TINY)) ** 2
        pivot = size - 1
        while left[pivot, pivot] > LEAST_PIVOT * gram[pivot, pivot] and len(anchors) < size - 1:  # pivoted Cholesky
            anchors.append(pivot)
            left -= np.outer(left[pivot], left[pivot] / left[pivot, pivot])
            pivot = int(np.argmax(excess := np.diag(left) - allowed))
            if excess[pivot] <= 0:
                mixes = np.linalg.solve(gram[np.ix_(anchors, anchors)], gram[anchors]).T
                errors = np.eye(size)
                errors[:, anchors] -= mixes
                squares = np.sum(errors @ gram * errors, axis=1) + np.abs(errors).sum(axis=1) ** 2 * rounding.max()
                return anchors, mixes, np.sqrt(np.abs(squares))
    return list(range(size)), np.eye(size), np.zeros(size)
