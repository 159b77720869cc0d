"""Kaplan–Meier-weighted least squares: equation (2) of docs/methods.md."""

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.aft.accelerated import Accelerated, log_times
from pyaft.kernels.losses.risk_sets import RiskSets
from pyaft.kernels.losses.smooth import QuadraticLoss
from pyaft.matrix.design import Design
from pyaft.models import family
from pyaft.models.kaplan_meier import KaplanMeier


@family("least_squares")
class LeastSquares(Accelerated):
    title = "Weighted least squares accelerated failure time"

    @property
    def gradient_size(self) -> float:
        return float(np.abs(self.y).mean() / len(self.y))

    def jumps(self) -> Floats:
        """Each row's share of the Kaplan–Meier curve's jump at its time."""
        times = log_times(self.outcome)
        curve = KaplanMeier.fit(times, self.status)
        steps = np.searchsorted(curve.times, times[: self.events])
        return np.pad((-np.diff(curve.levels) / np.bincount(steps))[steps], (0, len(times) - self.events))

    @property
    def least_loss(self) -> float:
        return self.loss()(self.y)[0]

    def curvature(self, design: Design, columns: Ints) -> float:
        """The mean of the Hessian's diagonal."""
        return float(design.squares(self.jumps() / len(self.y))[columns].sum()) / max(len(columns), 1)

    def loss(self) -> QuadraticLoss:
        """With the intercept profiled out, this is the additive model's quadratic with a single risk set."""
        n = len(self.y)
        weights = self.jumps() / n
        everyone = RiskSets(None, np.ones(n, np.intc), np.array([0, 2], np.intc))
        target = weights * (self.y - np.average(self.y, weights=weights))
        return QuadraticLoss(everyone, weights, np.array([0, 1 / weights.sum()]), np.ones(n), target)
