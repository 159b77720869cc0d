"""The inverse Hessian of a wide ridge-like problem, through an n × n system."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from pyaft.data.arrays import Floats, Ints
from pyaft.data.matrix import spans
from pyaft.kernels.columns import DenseColumns
from pyaft.kernels.smooth import SmoothLoss

MOST_ROWS = 2000


class Woodbury:
    """(X'HX + Λ)⁻¹ = Λ⁻¹ − Λ⁻¹X' (I + HXΛ⁻¹X')⁻¹ HXΛ⁻¹, on the columns in `slots`, for the diagonal Λ = `bend` > 0."""

    def __init__(self, loss: SmoothLoss, columns: DenseColumns, eta: Floats, slots: Ints, bend: Floats) -> None:
        self.columns, self.slots, self.bend = columns, slots, bend
        kernel = np.zeros((columns.rows, columns.rows))
        for part in spans(len(slots), 512):
            scaled = columns.values[slots[part]] / np.sqrt(bend[part, None])
            kernel += scaled.T @ scaled
        self.hessian = loss.hessian_times(eta, np.eye(columns.rows))
        self.factors = lu_factor(loss.hessian_times(eta, kernel).T + np.eye(columns.rows), check_finite=False)

    def __call__(self, vector: Floats) -> Floats:
        image = self.hessian @ self.columns.predict(self.slots, vector / self.bend)
        return (
            vector - self.columns.gradient(self.slots, lu_solve(self.factors, image, check_finite=False))
        ) / self.bend
