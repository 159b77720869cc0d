"""The standard error of a Cox model's log cumulative hazard: equation (3) of docs/inference.md."""

from dataclasses import dataclass

import numpy as np

from pyaft._utils.arrays import Floats
from pyaft.cox.estimate import CoxSolution
from pyaft.cox.model import Cox
from pyaft.kernels.statistics.cox_moments import running_means
from pyaft.saving.state import saved


@saved("HazardError")
@dataclass(frozen=True, eq=False)
class HazardError:
    """One stratum's, once k + 1 of the `times` have passed. Rows of X come centred, times the variance's root.

    `own_variance[k]` is that of log H if β were known. `means[k]` is the row for which β's error adds nothing.
    """

    times: Floats
    own_variance: Floats
    means: Floats

    def at(self, rows: Floats, times: Floats) -> Floats:
        """Rows × times. It is 0 before the first event."""
        passed = np.searchsorted(self.times, times, "right")
        out, later = np.zeros((len(rows), len(times))), passed > 0
        means, own = self.means[passed[later] - 1], self.own_variance[passed[later] - 1]
        distances = np.sum(rows**2, axis=1)[:, None] - 2 * rows @ means.T + np.sum(means**2, axis=1)
        out[:, later] = np.sqrt(own + distances.clip(0))
        return out


def hazard_errors(model: Cox, solution: CoxSolution) -> dict[int, HazardError]:
    """By stratum code. Everything is a ratio to H, in logarithms, so that no η is too large."""
    log_steps = model.loss().log_hazard_steps(solution.eta[model.order])
    log_variances = 2 * log_steps - np.log(model.term_weight * model.total_weight)
    errors = {}
    for code, bins in model.timeline.strata():
        terms = slice(*np.searchsorted(model.term_bin, [bins.start, bins.stop]))
        log_hazard = np.logaddexp.accumulate(log_steps[terms])
        own_variance = np.exp(np.logaddexp.accumulate(log_variances[terms]) - 2 * log_hazard)
        means = solution.root.T @ solution.risk_means[:, terms]
        running_means(means, np.exp(log_steps[terms] - log_hazard))
        last = np.flatnonzero(np.diff(model.term_bin[terms], append=-1))  # of each bin's terms
        errors[code] = HazardError(model.timeline.times[model.term_bin[terms][last]], own_variance[last], means.T[last])
    return errors
