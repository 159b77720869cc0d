"""What the accelerated failure time models share: log T = Xβ + error, with the error's law left free."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyaft._utils.arrays import Floats, Ints, rows_by_code
from pyaft.data.response.outcome import Outcome
from pyaft.data.response.surv import Surv
from pyaft.models.base import Baseline, Model, PathStart
from pyaft.models.kaplan_meier import KaplanMeier
from pyaft.saving.state import saved

ROUNDING = 1e-12  # in log time: exp and log must not move a time to the wrong side of its own step
NEARLY_NULL = 0.01  # the spread of a ridge path's first Xβ, as a share of the spread of log time
CONSTANT = 1e-10  # a variance among the events, in columns of unit variance, that is only rounding


class Accelerated(Model):
    """Rows come with the events first, and without those of zero weight. `y` is the log time less the offset.

    The `weights` are scaled to a mean of 1, which changes no loss and gives a column's variance the factor n / (n − 1).
    `strata` numbers the strata that are present from 0.
    """

    effect = "time ratio"
    risk_sign = -1
    ddof = 1
    tested_by = "gehan"

    def __init__(self, outcome: Outcome) -> None:
        super().__init__(outcome)
        self.weights, self.strata = of_mean_one(self.outcome.weights), present_strata(self.outcome.surv)
        self.outcome = replace(self.outcome, weights=self.weights)
        self.status = self.outcome.surv.status
        self.events = int(self.status.sum())
        self.y = log_times(self.outcome) - self.outcome.offset

    def arrange(self, outcome: Outcome) -> Ints:
        return events_first(outcome.surv.status, outcome.weights)

    @property
    def capacity(self) -> int:
        return self.events - 1

    def centred(self, values: Floats, rows: int | None = None) -> Floats:
        """Less each stratum's weighted mean. The values may be those of the first so many `rows` alone."""
        weights, strata = self.weights[:rows], self.strata[:rows]
        if not strata.any():
            return values - values @ weights / weights.sum()
        return values - np.bincount(strata, weights * values)[strata] / np.bincount(strata, weights)[strata]

    def deviation(self, values: Floats) -> float:
        """The weighted standard deviation within the strata."""
        return float(np.sqrt(self.weights @ self.centred(values) ** 2 / len(values)))

    def largest_lambda(self, start: PathStart) -> float | None:
        """For ridge and large λ, β is near −gradient / (λ l2). Choose the λ that makes Xβ nearly null."""
        if not start.ridge:
            return None
        design, l2 = start.design, start.l2
        direction = np.divide(start.gradient, l2 * design.scale, out=np.zeros(len(l2)), where=l2 > 0)
        predictor = design.matrix.times(sparse.csc_matrix(direction[:, None]), design.rows)
        return self.deviation(predictor[:, 0]) / (NEARLY_NULL * (self.deviation(self.y) or 1))

    def may_diverge(self, eta: Floats) -> bool:
        return True

    def unbounded(self, columns: Floats, beta: Floats, eta: Floats) -> Floats:
        """The directions that are constant among each stratum's events, of which least squares can tell nothing."""
        among_events = np.array([self.centred(column[: self.events], self.events) for column in columns])
        variances, axes = np.linalg.eigh(among_events @ among_events.T / self.events)
        return axes[:, variances < CONSTANT].T

    def baselines(self, eta: Floats) -> dict[int, Baseline]:
        residuals, codes = self.y - eta, self.outcome.surv.stratum_codes
        members = rows_by_code(self.strata)
        return {
            int(codes[rows[0]]): ResidualCurve(
                KaplanMeier.fit(residuals[rows], self.status[rows], weights=self.weights[rows])
            )
            for rows in members
        }


def events_first(status: Floats, weights: Floats) -> Ints:
    """The rows of positive weight."""
    order = np.argsort(status == 0, kind="stable")
    return order[weights[order] > 0]


def of_mean_one(weights: Floats) -> Floats:
    """Equal weights become exactly 1."""
    shares = weights / weights.max()
    return shares / shares.mean()


def present_strata(surv: Surv) -> Ints:
    codes = surv.stratum_codes
    return codes if surv.strata is None else (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def log_times(outcome: Outcome) -> Floats:
    return outcome.surv.time if outcome.logged else np.log(outcome.surv.time)


@saved("ResidualCurve")
@dataclass(frozen=True)
class ResidualCurve(Baseline):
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
