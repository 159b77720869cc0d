"""Bins of time within strata, and who is at risk in which."""

from collections.abc import Iterator

import numpy as np

from pyaft.data.arrays import Floats, Ints
from pyaft.data.study import Outcome
from pyaft.data.surv import Surv
from pyaft.kernels.risk_sets import RiskSets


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
    """NumPy's unstable sort is several times faster, and without ties the two agree."""
    order = np.argsort(values)
    return order if np.diff(values[order]).all() else np.argsort(values, kind="stable")


class Timeline:
    """One bin for each event time of each stratum or, with `every_time`, for each start and stop time.

    The rows must be sorted by stratum and time. Each stratum's bins begin with a blank, at time 0, that holds nobody.
    """

    def __init__(self, surv: Surv, every_time: bool = False) -> None:
        codes = surv.stratum_codes
        first_rows = np.flatnonzero(np.diff(codes, prepend=-1))
        self.stratum_codes = codes[first_rows]
        enter, self.leave = np.empty((2, len(surv)), np.intc)
        times, self.bounds = [], np.zeros(len(first_rows) + 1, np.intc)
        for k, rows in enumerate(map(slice, first_rows, [*first_rows[1:], len(surv)])):
            stop, start, blank = surv.time[rows], None if surv.start is None else surv.start[rows], self.bounds[k]
            marks = stop if every_time else stop[surv.status[rows] == 1]
            marks = (
                np.union1d(marks, start) if every_time and start is not None else marks[np.diff(marks, prepend=-1) > 0]
            )
            self.leave[rows] = blank + np.searchsorted(marks, stop, "right")
            if start is not None:
                enter[rows] = blank + np.searchsorted(marks, start, "right")
                never = enter[rows] == self.leave[rows]
                enter[rows][never] = self.leave[rows][never] = blank
            times += [np.zeros(1), marks]
            self.bounds[k + 1] = blank + 1 + len(marks)
        self.times = np.concatenate(times)
        self.sets = RiskSets(None if surv.start is None else enter, self.leave, self.bounds)

    def failures(self, amounts: Floats) -> Floats:
        """For each bin, the sum of `amounts` over the rows that end in it."""
        return np.bincount(self.leave, amounts, len(self.times)).astype(float, copy=False)

    def strata(self) -> Iterator[tuple[int, slice]]:
        """Each stratum's code and bins, blank included."""
        return zip(self.stratum_codes.tolist(), map(slice, self.bounds[:-1], self.bounds[1:]))
