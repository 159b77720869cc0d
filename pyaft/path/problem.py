"""What a path is asked for, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from pyaft.data.arrays import Floats, Ints, Mask
from pyaft.data.design import Design
from pyaft.data.study import Study
from pyaft.models import ModelSpec
from pyaft.models.base import Model
from pyaft.path.stopping import Stops
from pyaft.penalties.base import Penalty
from pyaft.solvers.base import Settings

# A penalty that is learned from the training rows, and so again in each fold.
Recipe = Callable[[Model, Design], Penalty]


@dataclass(frozen=True)
class Grid:
    """The user's values, in decreasing order, or else `size` geometric ones from λmax down to `ratio` times it."""

    given: Floats | None
    size: int = 100
    ratio: float = 0.01


@dataclass(frozen=True)
class Problem:
    """`relax` is the largest model to refit without the penalty, or None. The last two fields only describe."""

    study: Study
    model: ModelSpec
    penalty: Penalty | Recipe
    standardize: bool
    settings: Settings
    grid: Grid
    stops: Stops = field(default_factory=Stops)
    relax: int | None = None
    alpha: float = 1.0
    group_labels: list[Any] | None = None


@dataclass(eq=False)
class Path:
    """The solutions, with `beta` (columns × λ) on the scale (X − center) / scale.

    The training rows `rows` have the linear predictors `basis.T @ loadings`. `basis` holds the columns that were
    ever selected, or the predictors themselves, whichever are fewer.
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
    loadings: Any = None
    relaxed: "Path | None" = None

    @property
    def coef(self) -> sparse.csc_matrix:
        """`beta` on the original scale."""
        beta = self.beta
        return sparse.csc_matrix((beta.data / self.scale[beta.indices], beta.indices, beta.indptr), beta.shape)

    def interpolation(self, s: Floats) -> Floats:
        """λ × s: the weights that are linear in λ between grid points, and constant beyond the ends."""
        position = np.interp(-s, -self.lambdas, np.arange(len(self.lambdas)))
        return np.maximum(1 - np.abs(np.arange(len(self.lambdas))[:, None] - position), 0)

    def training_predictor(self, weights: Floats, size: int) -> Floats:
        """The centred Xβ of a mix of solutions, for `size` rows in the study's order. Unused rows get 0."""
        assert self.basis is not None
        eta = np.zeros(size)
        eta[self.rows] = (self.loadings @ weights) @ self.basis
        return eta
