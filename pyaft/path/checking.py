"""Checks a batch of solutions against every column outside the working set, in one narrow pass over X.

Row gradients along a path are nearly collinear. So the pass takes only a few vectors, a basis. Each row gradient
is a mix of those plus a remainder, whose product with a column Cauchy–Schwarz bounds. Only the columns that the bound
cannot clear are read again, and so the verdict is exact. The same bound covers the rounding in X's quantized copy.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pyaft._utils.arrays import Floats, Ints, Mask
from pyaft.kernels.linalg.checking import compress, gradient_range
from pyaft.kernels.losses.penalty import Blocks
from pyaft.kernels.losses.smooth import SmoothLoss
from pyaft.matrix.base import spans
from pyaft.matrix.design import Design
from pyaft.models.base import Model
from pyaft.path.working_set import WorkingSet
from pyaft.solvers.base import Point
from pyaft.solvers.smooth import TALL

TINY = 1e-100  # keeps a λ or a spread of zero from dividing

# These set the speed only.
SLACK = 0.2  # of λ: how much the remainders may add to a gradient
MOST_REREAD = 0.05  # of the columns, beyond which a full pass is cheaper
FEW_COLUMNS = 4  # that are always read again instead
VECTOR_ENTRIES = 6_000_000
LEAST_ROWS = 5000


class KktCheck:
    """The gradients at `lambdas` are `mixes @ gradients` to within `slack` times a column's `spread`.

    `penalties` has the blocks at each λ. The row gradients are `mixes @ basis + remainders`.
    """

    def __init__(self, design: Design, lambdas: Floats, penalties: Sequence[Blocks]) -> None:
        self.design, self.lambdas, self.penalties = design, lambdas, penalties
        self.spread = design.spread
        self.remainders: Floats | None = None

    def by_row_gradients(self, row_gradients: Floats) -> "KktCheck":
        """They are overwritten."""
        design, length = self.design, np.sqrt(self.design.weights.sum())  # of a column of unit spread
        allowed = SLACK * self.penalties[-1].typical_weight / max(design.typical_spread, TINY) * self.lambdas
        basis, self.mixes, lengths = compress(row_gradients, design.weights, allowed / length)
        self.slack, quantized = length * lengths, design.quantized
        if quantized is not None:
            rounding = quantized.error * (np.abs(self.mixes) @ np.linalg.norm(basis, axis=1))
            if np.all(rounding < allowed) and quantized.prepare():
                self.slack, self.spread = self.slack + rounding, design.quantized_spread
            else:
                quantized = None
        self.gradients = design.gradients(basis, quantized)
        if quantized is not None or len(basis) < len(row_gradients):
            self.basis, self.remainders = basis, row_gradients
        return self

    def by_gradients(self, gradients: Floats) -> "KktCheck":
        self.gradients, self.mixes, self.slack = gradients, np.eye(len(gradients)), np.zeros(len(gradients))
        return self

    def scores(self, k: int) -> Floats:
        """Every block's entry score at the k-th solution, near enough for the screening rule."""
        return self.penalties[k].entries(self.mixes[k] @ self.gradients)

    def verdict(self, held: Mask) -> tuple[int, Ints]:
        """How many solutions pass before the first that fails, and the blocks that would enter any of them."""
        runs = [(penalty, len(list(same))) for penalty, same in groupby(self.penalties)]
        divisors = np.maximum(self.lambdas, TINY)
        shares, slack = self.mixes / divisors[:, None], self.slack / divisors
        high, low = gradient_range(shares, self.gradients, slack, self.spread)
        could_enter = np.zeros(len(held), bool)
        for penalty, _ in runs:
            could_enter |= penalty.could_enter(high, low)
        suspects = np.flatnonzero(could_enter & ~held)
        if not len(suspects):
            return len(self.lambdas), suspects
        gradients, first = self._exact(self.penalties[0].select(suspects).members), 0
        entering = np.empty((len(gradients), len(suspects)), bool)
        for penalty, size in runs:
            run, first = slice(first, first + size), first + size
            entering[run] = penalty.select(suspects).entries_at(gradients[run]) > self.lambdas[run, None]
        return int(np.append(entering.any(axis=1), True).argmax()), suspects[entering.any(axis=0)]

    def _exact(self, columns: Ints) -> Floats:
        if self.remainders is None:
            return self.mixes @ self.gradients[:, columns]
        row_gradients = self.remainders
        row_gradients += self.mixes @ self.basis
        if len(columns) > MOST_REREAD * len(self.design.scale) + FEW_COLUMNS:
            return np.take(self.design.gradients(row_gradients), columns, axis=1)
        return self.design.gradients_in(columns, row_gradients)


class CovarianceRows:
    """A quadratic loss's gradients, from the Hessian's rows for the columns that have entered.

    With many more rows than columns, this spares the O(n) work of each λ's row gradient.
    """

    def __init__(self, loss: SmoothLoss, working: WorkingSet, gradient_at_zero: Floats) -> None:
        self.loss, self.working, self.gradient_at_zero = loss, working, gradient_at_zero
        self.rows: dict[int, Floats] = {}

    @classmethod
    def if_tall(cls, model: Model, working: WorkingSet, gradient_at_zero: Floats) -> "CovarianceRows | None":
        if working.is_sparse or working.columns.rows < max(TALL * len(gradient_at_zero), LEAST_ROWS):
            return None
        loss = model.loss()
        return cls(loss, working, gradient_at_zero) if loss.quadratic else None

    def gradients(self, points: Sequence[Point]) -> Floats:
        working, zero = self.working, np.zeros(self.loss.rows)
        beta = working.coefficients(points)
        used = np.unique(beta.indices).tolist()
        new = [column for column in used if column not in self.rows]
        for part in spans(len(new), VECTOR_ENTRIES // len(zero)):
            values = (working.columns.predict(working.slot_of[[column]], np.ones(1)) for column in new[part])
            curved = [self.loss.hessian_times(zero, column[None])[0] for column in values]
            self.rows.update(zip(new[part], working.design.gradients(curved)))
        rows = np.array([self.rows[column] for column in used]).reshape(len(used), len(self.gradient_at_zero))
        return self.gradient_at_zero + beta[used].T @ rows
