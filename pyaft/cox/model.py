"""The Cox model: equation (3) of docs/methods.md."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.data.response.outcome import Outcome
from pyaft.data.response.surv import Surv
from pyaft.kernels.losses.cox import CoxLoss
from pyaft.kernels.losses.risk_sets import RiskSets
from pyaft.matrix.design import Design
from pyaft.models import ModelSpec, family
from pyaft.models.base import Baseline, Model
from pyaft.models.kaplan_meier import HALF
from pyaft.models.timeline import Timeline, by_stratum_and_time
from pyaft.saving.state import saved

LEAST_ROOM = 1e-12  # between the null and the saturated loss, below which there is nothing to explain

# An estimate on its way to infinity has flattened the loss along its direction, and going on costs nothing.
DIVERGENT_RANGE = 5  # of η, below which no hazard is negligible beside another
COLLAPSED = 1e-3  # of the curvature at β = 0
UNINFORMATIVE = 1e-10  # of the largest curvature: a direction that no risk set can see
FAR = 30  # in η: how far on the test goes, at least
OUTWEIGHED = 0.1  # of an event's hazard: the most that the rest of its risk set has, in a fit that separates
NO_RISE = 1e-4  # in the log-likelihood, for rows of average weight


@family("cox")
class Cox(Model):
    """The loss is −loglik / Σ weights, a sum of terms as in `CoxLoss`."""

    title = "Cox proportional hazards"
    effect = "hazard ratio"

    def __init__(self, outcome: Outcome, ties: str = "breslow") -> None:
        super().__init__(outcome)
        status = self.outcome.surv.status
        self.timeline = Timeline(self.outcome.surv)
        self.total_weight = float(self.outcome.weights.sum())
        self.weights = self.outcome.weights / self.total_weight
        failed = self.timeline.failures(self.weights * status)
        counts = self.timeline.failures(status).astype(np.intp)
        shares = counts if ties == "efron" else np.minimum(counts, 1)
        self.term_bin = np.repeat(np.arange(len(counts), dtype=np.intc), shares)
        self.term_weight = failed[self.term_bin] / shares[self.term_bin]
        place_in_bin = np.arange(len(self.term_bin)) - (np.cumsum(shares) - shares)[self.term_bin]
        self.term_fraction = place_in_bin / shares[self.term_bin]
        self.tied_rows = np.flatnonzero((status == 1) & (shares[self.timeline.leave] > 1)).astype(np.intc)
        # The infimum of the loss, where each event dominates its risk set.
        self.saturated = float(self.term_weight @ np.log(failed[self.term_bin] * (1 - self.term_fraction)))

    def arrange(self, outcome: Outcome) -> Ints:
        return by_stratum_and_time(outcome)

    def risk_sets(self) -> RiskSets:
        return self.timeline.sets

    def kernel_arguments(self) -> tuple[Any, ...]:
        terms = self.term_bin, self.term_weight, self.term_fraction, self.tied_rows
        return self.risk_sets(), self.weights, self.outcome.surv.status, self.outcome.offset, *terms

    def loss(self) -> CoxLoss:
        return CoxLoss(*self.kernel_arguments())

    @property
    def least_loss(self) -> float:
        return self.saturated

    def curvature(self, design: Design, columns: Ints) -> float:
        """The weighted share of rows that are events."""
        return float(self.weights @ self.outcome.surv.status)

    def deviance(self, loss: Any) -> Any:
        return 2 * self.total_weight * (loss - self.saturated)

    def explained(self, loss: Any, null_loss: float) -> Any:
        room = null_loss - self.saturated
        return (null_loss - loss) / (room if room > LEAST_ROOM else np.inf)

    def separating_loss(self, columns: int) -> float:
        """Each event then outweighs the rest of its risk set, so a multiple of β does better still.

        Tied events must stay level, which could fix a coefficient unless the columns far outnumber those ties.
        """
        events, lightest = self.outcome.surv.status.sum(), self.weights.min()
        if self.outcome.offset.any() or columns <= 2 * (events - len(np.unique(self.term_bin))):
            return -np.inf
        return float(self.saturated + lightest * np.log1p(OUTWEIGHED * lightest / self.weights.max()))

    def may_diverge(self, eta: Floats) -> bool:
        return bool(np.ptp(eta) > DIVERGENT_RANGE)

    def unbounded(self, columns: Floats, beta: Floats, eta: Floats) -> Floats:
        loss, nothing = self.loss(), np.zeros((0, len(beta)))
        value = loss(eta)[0]

        def goes_on(direction: Floats) -> bool:
            step = direction @ columns
            far = eta + step * max(1, FAR / (np.ptp(step) or np.inf))
            return bool(np.ptp(step) > 1 and loss(far)[0] <= value + NO_RISE / len(eta))

        at_zero, at_fit = (columns @ loss.hessian_times(at, columns).T for at in (np.zeros(len(eta)), eta))
        curvatures, axes = np.linalg.eigh(at_zero)
        seen = curvatures > UNINFORMATIVE * curvatures[-1]
        whitening = axes[:, seen] / np.sqrt(curvatures[seen])
        shares, mixes = np.linalg.eigh(whitening.T @ at_fit @ whitening)
        flat = (whitening @ mixes[:, shares < COLLAPSED]).T  # flattest first
        parts = flat * (flat @ at_zero @ beta)[:, None]  # of β, along each
        for size in range(len(flat), 0, -1):  # the less flat ones may be large but finite
            if goes_on(parts[:size].sum(axis=0)):
                return flat[:size]
        return nothing

    def baselines(self, eta: Floats) -> dict[int, Baseline]:
        steps, curves = self.loss().log_hazard_steps(eta), {}
        for code, bins in self.timeline.strata():
            terms = slice(*np.searchsorted(self.term_bin, [bins.start, bins.stop]))
            log_hazard = np.logaddexp.accumulate(np.append(-np.inf, steps[terms]))
            curves[code] = ProportionalCurve(self.timeline.times[self.term_bin[terms]], log_hazard)
        return dict(curves)


@saved("ProportionalCurve")
@dataclass(frozen=True, eq=False)
class ProportionalCurve(Baseline):
    """S(t | η) = exp(−exp(η) H(t)), where log H is `log_hazard[k]` once k of the `times` have passed."""

    times: Floats
    log_hazard: Floats

    def survival(self, eta: Floats, times: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return np.exp(-np.exp(eta[:, None] + self.log_hazard[np.searchsorted(self.times, times, "right")]))

    def median(self, eta: Floats) -> Floats:
        return np.append(self.times, np.nan)[np.searchsorted(self.log_hazard[1:], np.log(-np.log(HALF)) - eta)]

    def knots(self, eta: float) -> Floats:
        return self.times


def kind_for(surv: Surv) -> str:
    """The proportional hazards model that goes with a response."""
    return "cox" if surv.competing is None else "fine_gray"


def deviances(outcome: Outcome, predictors: Floats, ties: str) -> Floats:
    """The deviance of each column of `predictors`, to which the outcome's offset is added."""
    if not outcome.weights.any():
        return np.zeros(predictors.shape[1])
    model = cast(Cox, ModelSpec(kind_for(outcome.surv), {"ties": ties})(outcome))
    return model.deviance(model.loss().at_each(np.take(predictors.T, model.order, axis=1)))
