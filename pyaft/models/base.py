"""What the path driver and the results ask of a model."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.lazy import lazy
from pyaft.data.response.outcome import Outcome
from pyaft.kernels.losses.smooth import SmoothLoss
from pyaft.matrix.base import LEAST_COLUMNS, spans
from pyaft.matrix.design import Design

CACHED_ENTRIES = 1 << 17  # of X, that are read at a time; it sets the speed only


class Baseline(ABC):
    """One stratum's survival curves, as a function of the centred linear predictor η, offset included."""

    stepped: ClassVar[bool] = True  # whether a curve is level between its knots

    @abstractmethod
    def survival(self, eta: Floats, times: Floats) -> Floats:
        """Rows × times."""

    @abstractmethod
    def median(self, eta: Floats) -> Floats:
        """The first time at which each curve is at or below ½, or NaN if it never is."""

    @abstractmethod
    def knots(self, eta: float) -> Floats:
        """The times at which one curve jumps or bends."""


@dataclass(frozen=True, eq=False)
class PathStart:
    """What λmax depends on: by column, the `gradient` at the null fit and the penalty's weights.

    `ridge` says that some column never reaches zero. `plain` says that there are no groups or unpenalized columns.
    """

    design: Design
    gradient: Floats
    l1: Floats
    l2: Floats
    ridge: bool
    plain: bool


class Model(ABC):
    """A loss on some rows. `order` lists them as its kernels want them, and every η here is in that order."""

    title: ClassVar[str]
    effect: ClassVar[str]  # what a coefficient, or its exponential, is called
    exponentiate: ClassVar[bool] = True
    risk_sign: ClassVar[int] = 1  # times η, higher means earlier failure
    ddof: ClassVar[int] = 0  # columns are scaled by a variance that divides by Σ weights − ddof
    default_tol: ClassVar[float] = 1e-3
    smooth: ClassVar[bool] = True
    tested_by: ClassVar[str] = ""  # the family whose unpenalized fit tests these coefficients, if not this one
    competing: ClassVar[bool] = False  # if so, its baselines give 1 less the cumulative incidence of one cause

    order: Ints
    outcome: Outcome

    def __init__(self, outcome: Outcome, **options: Any) -> None:
        self.order = self.arrange(outcome)
        self.outcome = outcome[self.order]

    @lazy
    def at_zero(self) -> tuple[float, Floats]:
        """The loss and the row gradient at η = 0."""
        return self.loss()(np.zeros(len(self.order)))

    @property
    def gradient_size(self) -> float:
        """The rough size of Σ |∂loss / ∂η| on ordinary data, which tells a small gradient from rounding."""
        return float(np.average(self.outcome.surv.status, weights=self.outcome.weights))

    @property
    def capacity(self) -> int:
        """So many unpenalized coefficients can fit these rows perfectly."""
        return len(self.order) - 1

    @property
    def least_loss(self) -> float:
        """The loss of a perfect fit, if it is known."""
        return -np.inf

    def curvature(self, design: Design, columns: Ints) -> float:
        """v, the loss's typical second derivative along these columns: by default the Hessian's mean diagonal at 0."""
        loss, zero, total = self.loss(), np.zeros(len(self.order)), 0.0
        for part in spans(len(columns), max(CACHED_ENTRIES // len(zero), LEAST_COLUMNS)):
            values = design.read(columns[part])
            total += float(np.vdot(values, loss.hessian_times(zero, values)))
        return total / max(len(columns), 1)

    @abstractmethod
    def arrange(self, outcome: Outcome) -> Ints:
        """The rows to use, in the kernels' order."""

    @abstractmethod
    def loss(self) -> SmoothLoss:
        """A new kernel, which one thread at a time may use."""

    @abstractmethod
    def baselines(self, eta: Floats) -> dict[int, Baseline]:
        """By stratum code, given the training rows' Xβ."""

    def largest_lambda(self, start: PathStart) -> float | None:
        """Where the path starts, if the model has a rule of its own. None means where the first column enters."""
        return None

    def gradient_slack(self, fitted: int) -> float:
        """How far another subgradient could be from the one at hand, in a column of unit spread, at a null fit of
        `fitted` coefficients. A smooth loss has no other.
        """
        return 0.0

    def separating_loss(self, columns: int) -> float:
        """A loss that so many unpenalized columns reach only on their way to infinity, all of them. −∞ if unknown."""
        return -np.inf

    def may_diverge(self, eta: Floats) -> bool:
        """A quick test of whether a fit with this η could have an infinite coefficient."""
        return False

    def unbounded(self, columns: Floats, beta: Floats, eta: Floats) -> Floats:
        """Directions, one in each row, in which the unpenalized `beta` could go on for ever without a rise in the loss.

        Each row of `columns` is an unpenalized column. They are centred, of about unit spread, and far from collinear.
        """
        return np.zeros((0, len(beta)))

    def explained(self, loss: Any, null_loss: float) -> Any:
        """How far a loss is below the null model's: as a share of the deviance, for a model that has one."""
        return null_loss - loss
