"""What the accelerated failure time models share: log T = Xβ + error, with the error's law left free."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyaft.data.arrays import Floats, Ints
from pyaft.data.study import Outcome
from pyaft.models.base import Baseline, Model, PathStart
from pyaft.models.kaplan_meier import KaplanMeier

ROUNDING = 1e-12  # in log time: exp and log must not move a time to the wrong side of its own step
NEARLY_NULL = 0.01  # the spread of a ridge path's first Xβ, as a share of the spread of log time
CONSTANT = 1e-10  # a variance among the events, in columns of unit variance, that is only rounding


class Accelerated(Model):
    """Rows come with the events first. `y` is the log time less the offset."""

    effect = "time ratio"
    risk_sign = -1
    ddof = 1

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.status = self.outcome.surv.status
        self.events = int(self.status.sum())
        self.y = log_times(self.outcome) - self.outcome.offset

    def arrange(self, outcome: Outcome) -> Ints:
        return np.argsort(outcome.surv.status == 0, kind="stable")

    def largest_lambda(self, start: PathStart) -> float | None:
        """For ridge and large λ, β is near −gradient / (λ l2). Choose the λ that makes Xβ nearly null."""
        if not start.ridge:
            return None
        design, l2 = start.design, start.l2
        direction = np.divide(start.gradient, l2 * design.scale, out=np.zeros(len(l2)), where=l2 > 0)
        predictor = design.matrix.times(sparse.csc_matrix(direction[:, None]), design.rows)
        return float(predictor.std() / (NEARLY_NULL * (self.y.std() or 1)))

    def may_diverge(self, eta: Floats) -> bool:
        return True

    def unbounded(self, columns: Floats, beta: Floats, eta: Floats) -> Floats:
        """The directions that are constant among the events, of which least squares can tell nothing."""
        among_events = columns[:, : self.events] - columns[:, : self.events].mean(axis=1, keepdims=True)
        variances, axes = np.linalg.eigh(among_events @ among_events.T / self.events)
        return axes[:, variances < CONSTANT].T

    def baselines(self, eta: Floats) -> dict[int, Baseline]:
        return {0: ResidualCurve(KaplanMeier.fit(self.y - eta, self.status))}


def log_times(outcome: Outcome) -> Floats:
    return outcome.surv.time if outcome.logged else np.log(outcome.surv.time)


@dataclass(frozen=True)
class ResidualCurve:
    """S(t | η) is the residuals' Kaplan–Meier curve at log t − η."""

    residuals: KaplanMeier

    def survival(self, eta: Floats, times: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return self.residuals.at(np.log(times) + ROUNDING - eta[:, None])

    def median(self, eta: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(eta + self.residuals.median)

    def knots(self, eta: float) -> Floats:
        return np.exp(eta + self.residuals.times)
