"""Bins of time within strata, and who is at risk in which."""

from collections.abc import Iterator

import numpy as np

from pyaft._utils.arrays import Floats, Ints
from pyaft.data.response.outcome import Outcome
from pyaft.data.response.surv import Surv
from pyaft.kernels.losses.risk_sets import RiskSets


def by_stratum_and_time(outcome: Outcome) -> Ints:
    """The rows of positive weight, sorted."""
    surv = outcome.surv
    order = stable_order(surv.time)
    if surv.strata is not None:
        order = order[
            np.argsort(surv.strata.codes[order].astype(np.min_scalar_type(len(surv.strata.levels))), kind="stable")
        ]
    return order[outcome.weights[order] > 0]


def stable_order(values: Floats) -> Ints:
    """NumPy's unstable sort is several times faster, even if a second one must put each set of ties in order."""
    order = np.argsort(values)
    rises = np.diff(values[order]) != 0
    if rises.all():
        return order
    places = np.append(0, np.cumsum(rises, dtype=np.int64)) * len(order)
    return np.sort(places + order) - places


class Timeline:
    """One bin for each event time of each stratum or, with `every_time`, for each start and stop time.

    The rows must be sorted by stratum and time. Each stratum's bins begin with a blank, at time 0, that holds nobody.
    """

    def __init__(self, surv: Surv, every_time: bool = False) -> None:
        codes = surv.stratum_codes
        is_first = np.diff(codes, prepend=-1) != 0
        self.stratum_codes, stratum = codes[is_first], np.cumsum(is_first) - 1

        def keys(times: Floats) -> np.ndarray:
            """Complex numbers sort by their real part first."""
            return stratum + 1j * times if len(self.stratum_codes) > 1 else times

        stop, start = keys(surv.time), None if surv.start is None else keys(surv.start)
        marks = stop if every_time else stop[surv.status == 1]
        if every_time and start is not None:
            marks = np.sort(np.append(marks, start))
        marks = np.append(marks[:1], marks[1:][marks[1:] != marks[:-1]])
        owner, times = (
            (marks.real.astype(np.intp), marks.imag)
            if marks.dtype == complex
            else (np.zeros(len(marks), np.intp), marks)
        )
        self.bounds = np.append(0, np.cumsum(1 + np.bincount(owner, minlength=len(self.stratum_codes)))).astype(np.intc)
        self.times = np.zeros(self.bounds[-1])
        self.times[1 + owner + np.arange(len(marks))] = times
        # Before a row's own blank lie the earlier strata's marks, and one blank for each.
        self.leave, enter = (stratum + np.searchsorted(marks, stop, "right")).astype(np.intc), None
        if start is not None:
            enter = (stratum + np.searchsorted(marks, start, "right")).astype(np.intc)
            never = enter == self.leave
            enter[never] = self.leave[never] = self.bounds[stratum[never]]
        self.enter = self.bounds[stratum] if enter is None else enter
        self.sets = RiskSets(enter, self.leave, self.bounds)

    def failures(self, amounts: Floats) -> Floats:
        """For each bin, the sum of `amounts` over the rows that end in it."""
        return np.bincount(self.leave, amounts, len(self.times)).astype(float, copy=False)

    def strata(self) -> Iterator[tuple[int, slice]]:
        """Each stratum's code and bins, blank included."""
        return zip(self.stratum_codes.tolist(), map(slice, self.bounds[:-1], self.bounds[1:]))
