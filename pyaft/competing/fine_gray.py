"""Fine and Gray's model for the cumulative incidence of one cause: equation (1) of docs/competing-risks.md."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints
from pyaft.cox.model import Cox
from pyaft.data.response.outcome import Outcome
from pyaft.data.response.surv import Surv
from pyaft.kernels.losses.fine_gray import LingeringSets
from pyaft.models import family


@dataclass(frozen=True, eq=False)
class Censoring:
    """Each stratum's Kaplan–Meier curve of censoring, G, at its distinct times. Row i ends at the `moment[i]`-th.

    As in cmprsk, a row that fails at a time is still at risk of being censored then. `before` is G(t−).
    """

    moment: Ints
    strata: Ints
    at_risk: Floats
    hazard: Floats
    before: Floats

    @classmethod
    def of(cls, surv: Surv, weights: Floats) -> "Censoring":
        """The rows must be sorted by stratum and time, and have positive weights."""
        codes = surv.stratum_codes
        is_first = (np.diff(surv.time, prepend=-1) != 0) | (np.diff(codes, prepend=-1) != 0)
        moment, strata = np.cumsum(is_first) - 1, codes[is_first]
        ending, failing = np.bincount(moment, weights).astype(float), np.bincount(moment, weights * surv.any_event)
        later = sums_after(ending, strata)
        at_risk = later + ending
        with np.errstate(divide="ignore"):  # G may end at 0, but no later time uses that
            steps = np.log((later + failing) / at_risk)
        return cls(moment, strata, at_risk, (ending - failing) / at_risk, np.exp(sums_before(steps, strata)))


def sums_before(values: Floats, strata: Ints) -> Floats:
    """For each place, the sum of the earlier `values` of its stratum. Strata are consecutive. Nothing is subtracted."""
    if strata[0] == strata[-1]:
        sums = np.zeros(len(values))
        np.cumsum(values[:-1], out=sums[1:])
        return sums
    shifted = np.append(0.0, np.where(strata[1:] == strata[:-1], values[:-1], 0))
    return pd.Series(shifted).groupby(strata).cumsum().to_numpy()


def sums_after(values: Floats, strata: Ints) -> Floats:
    return sums_before(values[::-1], strata[::-1])[::-1]


@family("fine_gray")
class FineGray(Cox):
    """Cox's loss, on risk sets in which a row that failed of another cause lingers. Its curves are 1 − incidence.

    G comes from the rows at hand, so each fold has its own. `bin_moment` has each bin's place among G's times.
    """

    title = "Fine-Gray competing risks"
    effect = "subdistribution hazard ratio"
    competing = True

    def __init__(self, outcome: Outcome, ties: str = "breslow") -> None:
        super().__init__(outcome, ties)
        surv, timeline = self.outcome.surv, self.timeline
        self.censoring = Censoring.of(surv, self.weights)
        self.lingering = np.flatnonzero(surv.any_event > surv.status).astype(np.intc)
        self.bin_moment, failed = np.zeros(len(timeline.times), np.intp), surv.status == 1
        self.bin_moment[timeline.leave[failed]] = self.censoring.moment[failed]

    def risk_sets(self) -> LingeringSets:
        before, timeline = self.censoring.before, self.timeline
        inverse = 1 / before[self.censoring.moment[self.lingering]]
        return LingeringSets(timeline.leave, timeline.bounds, self.lingering, inverse, before[self.bin_moment])
