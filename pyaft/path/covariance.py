"""Every column's gradient for a quadratic loss, from the Hessian's rows for the columns that have entered."""

from collections.abc import Sequence

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.kernels.losses.smooth import SmoothLoss
from pyaft.matrix.base import spans
from pyaft.models.base import Model
from pyaft.path.working_set import WorkingSet
from pyaft.solvers.base import Point
from pyaft.solvers.smooth import TALL

# These set the speed only.
VECTOR_ENTRIES = 6_000_000
LEAST_ROWS = 5000


class CovarianceRows:
    """With many more rows than columns, this spares the O(n) work of each λ's row gradient."""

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
