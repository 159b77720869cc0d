"""What a path returns."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints, Mask


@dataclass(eq=False)
class Path:
    """The solutions, with `beta` (columns × λ) on the scale (X − center) / scale.

    The training rows `rows` have the linear predictors `basis.T @ loadings`. `basis` holds the columns that were
    ever selected, or the predictors themselves, whichever are fewer.

    `infinite` marks, columns × λ, the coefficients that have no finite estimate. `zero_gradient`, the gradient at β = 0
    by X's own columns, tells whether data that are passed again are the same.

    Where groups overlap, `parts` has a row for each column and each copy of one, and `beta` is their sum.
    """

    lambdas: Floats
    beta: sparse.csc_matrix
    center: Floats
    scale: Floats
    loss: Floats
    null_loss: float
    optimality: Floats
    converged: Mask
    iterations: Ints
    stop_reason: str
    history: Floats
    rows: Ints
    basis: Floats | None = None
    loadings: sparse.csc_matrix | None = None
    relaxed: "Path | None" = None
    infinite: sparse.csc_matrix | None = None
    zero_gradient: Floats | None = None
    parts: sparse.csc_matrix | None = None

    @property
    def coef(self) -> sparse.csc_matrix:
        """`beta` on the original scale."""
        beta = self.beta
        return sparse.csc_matrix((beta.data / self.scale[beta.indices], beta.indices, beta.indptr), beta.shape)

    @property
    def by_group(self) -> sparse.csc_matrix:
        """`beta`, with a row for each column's part in each of its groups."""
        return self.beta if self.parts is None else self.parts

    @property
    def diverged(self) -> Mask:
        """For each λ, whether some coefficient has no finite estimate."""
        return np.zeros(len(self.lambdas), bool) if self.infinite is None else np.diff(self.infinite.indptr) > 0

    @property
    def all_converged(self) -> Mask:
        """For each λ, whether its solution converged, and its relaxed one too, if that has an optimum to reach."""
        if self.relaxed is None:
            return self.converged
        return self.converged & (self.relaxed.converged | self.relaxed.diverged)

    def interpolation(self, s: Floats) -> Floats:
        """λ × s: the weights that are linear in λ between grid points, and constant beyond the ends."""
        position = np.interp(-s, -self.lambdas, np.arange(len(self.lambdas)))
        return np.maximum(1 - np.abs(np.arange(len(self.lambdas))[:, None] - position), 0)

    def training_predictor(self, weights: Floats, size: int) -> Floats:
        """The centred Xβ of a mix of solutions, for `size` rows in the study's order. Unused rows get 0."""
        assert self.basis is not None
        assert self.loadings is not None
        eta = np.zeros(size)
        eta[self.rows] = (self.loadings @ weights) @ self.basis
        return eta
