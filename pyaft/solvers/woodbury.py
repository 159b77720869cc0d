"""The penalty's Hessian, and the inverse Hessian of a wide problem through an n × n system."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from pyaft.data.arrays import Floats, Ints
from pyaft.data.matrix import spans
from pyaft.kernels.columns import DenseColumns
from pyaft.kernels.smooth import SmoothLoss

# These set the speed only.
MOST_ROWS = 2000
COLUMNS_AT_A_TIME = 512


class Bend:
    """The penalty's Hessian Λ: `diagonal`, less each group's part along its own direction, in which its norm is flat.

    `along` holds those unit directions, and `owner` each member's block, in increasing order.
    """

    def __init__(self, diagonal: Floats, along: Floats | None, owner: Ints) -> None:
        self.diagonal, self.along, self.owner = diagonal, along, owner

    def radial(self, vector: Floats) -> Floats | float:
        return 0.0 if self.along is None else self.along * np.bincount(self.owner, self.along * vector)[self.owner]

    def times(self, vector: Floats) -> Floats:
        return self.diagonal * (vector - self.radial(vector))

    def solve(self, vector: Floats, flat: Floats, extra: Floats | float = 0.0) -> Floats:
        """(Λ + extra)⁻¹ vector, with the curvature `flat` along the groups' directions."""
        radial = self.radial(vector)
        return (vector - radial) / (self.diagonal + extra) + self.radial(radial / flat)

    def __getitem__(self, members: Ints) -> "Bend":
        return Bend(self.diagonal[members], None if self.along is None else self.along[members], self.owner[members])


class Woodbury:
    """(X'HX + Λ)⁻¹ = Λ⁻¹ − Λ⁻¹X' (I + HXΛ⁻¹X')⁻¹ HXΛ⁻¹, on the columns in `slots`.

    Λ is singular along each group's direction, so there it is given the small curvature `flat`.
    """

    def __init__(
        self, loss: SmoothLoss, columns: DenseColumns, eta: Floats, slots: Ints, bend: Bend, flat: Floats
    ) -> None:
        self.columns, self.slots, self.bend, self.flat = columns, slots, bend, flat
        kernel = np.zeros((columns.rows, columns.rows))
        for part in spans(len(slots), COLUMNS_AT_A_TIME):
            scaled = columns.values[slots[part]] / np.sqrt(bend.diagonal[part, None])
            kernel += scaled.T @ scaled
        if bend.along is not None:
            groups = np.split(np.arange(len(slots)), np.flatnonzero(np.diff(bend.owner)) + 1)
            images = np.array([columns.predict(slots[group], bend.along[group]) for group in groups])
            freed = np.bincount(bend.owner, bend.along**2 * (1 / flat - 1 / bend.diagonal))[np.unique(bend.owner)]
            kernel += (images.T * freed) @ images
        self.hessian = loss.hessian_times(eta, np.eye(columns.rows))
        self.factors = lu_factor(loss.hessian_times(eta, kernel).T + np.eye(columns.rows), check_finite=False)

    def __call__(self, vector: Floats) -> Floats:
        image = self.hessian @ self.columns.predict(self.slots, self.bend.solve(vector, self.flat))
        back = self.columns.gradient(self.slots, lu_solve(self.factors, image, check_finite=False))
        return self.bend.solve(vector - back, self.flat)
