"""What the scores know of the outcome: who is a case, who is a control, and how censoring is made up for.

No score reads an event code. They all ask a `FollowUp`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from pyaft._utils.arrays import Floats, Ints, Mask, pair_keys
from pyaft.data.response.outcome import Outcome
from pyaft.data.response.surv import Surv
from pyaft.data.tables.factors import Factor
from pyaft.models.concordance import partners
from pyaft.models.kaplan_meier import KaplanMeier
from pyaft.models.product_limit import Confidence, product_limit
from pyaft.nonparametric.aalen_johansen import aalen_johansen, incidence_at
from pyaft.saving.state import saved


class Status(NamedTuple):
    """Each row's weight as a case and as a control at one time. A row that was censored by then is neither."""

    cases: Floats
    controls: Floats


class Incidence(NamedTuple):
    """The share that has failed by some time, with its limits."""

    estimate: float
    lower: float
    upper: float


@saved("FollowUp")
@dataclass(frozen=True, eq=False)
class FollowUp:
    """Some rows' outcomes, case weights and subjects, and the curve G of not being censored."""

    surv: Surv
    weights: Floats
    subjects: Ints
    censoring: KaplanMeier

    @classmethod
    def of(cls, outcome: Outcome, subjects: Factor | None) -> Self:
        surv = outcome.response().replace(index=None)
        codes = np.arange(len(surv)) if subjects is None else subjects.codes
        return cls(surv, outcome.weights, codes, _censoring(surv, outcome.weights))

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, rows: Ints) -> Self:
        """These rows, which may repeat. The censoring curve stays as it is."""
        return replace(self, surv=self.surv[rows], weights=self.weights[rows], subjects=self.subjects[rows])

    def censored_like(self, rows: Ints) -> Self:
        """With the censoring curve of these rows alone."""
        return replace(self, censoring=_censoring(self.surv[rows], self.weights[rows]))

    @property
    def is_start_stop(self) -> bool:
        return self.surv.start is not None

    @property
    def is_competing(self) -> bool:
        return self.surv.competing is not None

    @property
    def estimator(self) -> str:
        """Of the share that has failed, without predictors."""
        return "Aalen-Johansen" if self.is_competing else "Kaplan-Meier"

    @property
    def failed(self) -> Mask:
        return (self.surv.status == 1) & (self.weights > 0)

    @property
    def event_times(self) -> Floats:
        return self.surv.time[self.failed]

    @property
    def horizon(self) -> float:
        """After this time there are no controls, or nothing says how many were lost."""
        all_lost = np.append(self.censoring.times, np.inf)[np.count_nonzero(self.censoring.levels[1:] > 0)]
        return float(min(self.surv.time[self.weights > 0].max(), all_lost))

    def covers(self, times: Floats) -> Mask:
        """Whether there are both cases and controls at each time."""
        at_the_end = (times == self.horizon) & bool(self.weights @ self._outlived(self.horizon))
        return (self.event_times.min(initial=np.inf) <= times) & ((times < self.horizon) | at_the_end)

    def _outlived(self, time: float) -> Mask:
        """Known not to have failed by `time`, which those who were censored just then are too."""
        return (self.surv.time > time) | ((self.surv.time == time) & (self.surv.any_event == 0))

    def status_at(self, time: float) -> Status:
        """A case failed at some T ≤ `time`, and weighs 1 / G(T−). A control outlived `time`, and weighs 1 / G(time).

        A row that failed of a competing cause by then is a control too, with the weight that a case would have.
        At the `horizon`, as when a trial closes, the controls are those censored then, and they weigh 1 / G(time−).
        """
        stop, censoring = self.surv.time, self.censoring
        gone, ended = (self.surv.any_event * self.weights > 0) & (stop <= time), np.zeros(len(self))
        ended[gone] = self.weights[gone] / censoring.levels[np.searchsorted(censoring.times, stop[gone])]
        cases = ended * self.surv.status
        if time == self.horizon:
            before = censoring.levels[np.searchsorted(censoring.times, time)]
            return Status(cases, ended - cases + self.weights * self._outlived(time) / before)
        return Status(cases, ended - cases + self.weights * (stop > time) / censoring.at(np.array(time)))

    def incidence(self, times: Floats) -> Floats:
        """By the `estimator`; NaN after a last row that was censored."""
        surv, counted = self.surv, self.weights > 0
        if not counted.any():
            return np.full(len(times), np.nan)
        surv, weights = surv[counted], self.weights[counted]
        last = surv.time == surv.time.max()
        unknown = (times > surv.time.max()) & (surv.any_event[last] == 0).any()
        return np.where(unknown, np.nan, incidence_at(surv, weights, times))

    def incidence_with_limits(self, time: float, level: float) -> Incidence:
        """The limits are log-log, from the jackknife over subjects. They are NaN if the share is 0 or 1."""
        rows, times = self.take(np.flatnonzero(self.weights > 0)), np.array([time])
        if np.isnan(self.incidence(times)[0]):
            return Incidence(np.nan, np.nan, np.nan)
        confidence, continued = Confidence(level, "log-log"), np.zeros(len(rows), bool)
        if self.is_competing:
            found = aalen_johansen(rows.surv, rows.weights, confidence, rows.subjects).at(times)
            share, lower, upper = (float(found[name][0]) for name in ("value", "lower", "upper"))
            return Incidence(share, *((lower, upper) if 0 < share < 1 else (np.nan, np.nan)))
        curve = product_limit(rows.surv, rows.weights, continued, confidence, rows.subjects).at(times)
        survival, lower, upper = (float(curve[name][0]) for name in ("value", "lower", "upper"))
        return Incidence(1 - survival, *((1 - upper, 1 - lower) if 0 < survival < 1 else (np.nan, np.nan)))

    def within(self, parts: Ints) -> Outcome:
        """The outcome, with a stratum for each of its own strata in each of the `parts`."""
        found, codes = np.unique(pair_keys(parts, self.surv.stratum_codes), return_inverse=True)
        surv = self.surv.replace(strata=Factor(codes, found.tolist()) if len(found) > 1 else None)
        return Outcome(surv, self.weights, np.zeros(len(self)))

    def pairs(self, rank: Ints, parts: Ints) -> Floats:
        """For each row, the weight of its concordant and of its comparable pairs, within its part and stratum."""
        return self.weights * partners(rank, self.within(parts).surv, self.weights, both=True)


def _censoring(surv: Surv, weights: Floats) -> KaplanMeier:
    return KaplanMeier.fit(surv.time, surv.any_event, of_censoring=True, weights=weights)
