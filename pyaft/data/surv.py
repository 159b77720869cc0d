"""The survival response."""

from typing import Any

import numpy as np
import pandas as pd

from pyaft.data.arrays import Floats, Ints, as_floats, as_series, check_length, choice
from pyaft.data.factors import Factor, as_factor
from pyaft.data.messages import listing, refuse_rows


class Surv:
    """Right-censored times, ``Surv(time, event)``, or intervals at risk, ``Surv(start, stop, event)``.

    A row is at risk on (start, stop], and a row censored at an event time is still at risk then.

    Parameters
    ----------
    time, time2, event : array-like
        As in R. Events are 0/1, booleans or 1/2; without them every row is an event. Time spans count in days.
    type : {"right", "counting"}, optional
        Checked against the number of times given.

    Attributes
    ----------
    start : ndarray or None
    time, status : ndarray
        The stop times, and the events as 0/1. Missing values are NaN.
    strata : Factor or None
        Set by `stratifySurv`.

    Examples
    --------
    >>> pyaft.Surv([5, 8, 9], [1, 0, 1])
    Surv(5, 8+, 9; 3 rows, 2 events)
    """

    start: Floats | None = None
    strata: Factor | None = None

    def __init__(self, time: Any, time2: Any = None, event: Any = None, type: str | None = None) -> None:
        if event is None:
            time2, event = None, time2
        found = "right" if time2 is None else "counting"
        if type is not None and choice(type, "type", ("right", "counting")) != found:
            raise ValueError(f'type="{type}" does not match the times given, which make "{found}" data.')
        self.time = _times(time, "time") if time2 is None else _times(time2, "stop")
        self.status = np.ones(len(self.time)) if event is None else event_codes(event, _label(event, "event"))
        check_length(self.status, len(self.time), _label(event, "event"), "times")
        if time2 is not None:
            self.start = _times(time, "start")
            check_length(self.start, len(self.time), "start", "stop times")
            refuse_rows(self.start >= self.time, "start is not before stop", "Each row needs start < stop.")

    @classmethod
    def unchecked(
        cls, time: Floats, status: Floats, start: Floats | None = None, strata: Factor | None = None
    ) -> "Surv":
        surv = cls.__new__(cls)
        surv.time, surv.status, surv.start, surv.strata = time, status, start, strata
        return surv

    @property
    def stratum_codes(self) -> Ints:
        return np.zeros(len(self), np.intp) if self.strata is None else self.strata.codes

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Any) -> "Surv":
        rows = rows if isinstance(rows, slice) else np.atleast_1d(rows)
        start = None if self.start is None else self.start[rows]
        strata = None if self.strata is None else self.strata.take(rows)
        return Surv.unchecked(self.time[rows], self.status[rows], start, strata)

    def __repr__(self) -> str:
        cells = [f"{t:g}{'+' if s == 0 else ''}" for t, s in zip(self.time[:6], self.status)]
        if self.start is not None:
            cells = [f"({start:g}, {cell}]" for start, cell in zip(self.start, cells)]
        strata = f", {len(self.strata.levels)} strata" if self.strata else ""
        shown = ", ".join(cells + ["..."] * (len(self) > 6))
        return f"Surv({shown}; {len(self)} rows, {int(np.nansum(self.status))} events{strata})"


def stratifySurv(y: Any, strata: Any) -> Surv:
    """A copy of the response `y` in which each stratum has its own baseline hazard.

    Examples
    --------
    >>> pyaft.stratifySurv(pyaft.Surv([5, 8, 9], [1, 0, 1]), ["a", "b", "a"])
    Surv(5, 8+, 9; 3 rows, 2 events, 2 strata)
    """
    y, factor = as_surv(y), as_factor(as_series(strata, "strata"))
    check_length(factor.codes, len(y), "strata")
    return Surv.unchecked(y.time, y.status, y.start, factor)


def as_surv(y: Any, name: str = "y") -> Surv:
    """A Surv from itself, scikit-survival's structured array, or a table of (start,) time and status."""
    if isinstance(y, Surv):
        return y
    fields = getattr(getattr(y, "dtype", None), "names", None)
    if fields and len(fields) == 2:
        event, time = fields[::-1] if y.dtype[1].kind == "b" or fields[0] == "time" else fields
        return Surv(y[time], y[event])
    if hasattr(y, "columns"):
        for names in (["start", "time", "status"], ["start", "stop", "status"], ["time", "status"], ["time", "event"]):
            if set(y.columns) == set(names):
                return Surv(*(y[column] for column in names))
    if np.ndim(y) == 2 and np.shape(y)[1] in (2, 3):
        return Surv(*np.asarray(y).T)
    raise TypeError(f"{name} must be a Surv(time, event), or a table of time and status; got {type(y).__name__}.")


def event_codes(event: Any, name: str) -> Floats:
    """Events as 0/1, from 0/1, booleans or R's 1/2."""
    series = as_series(event, name)
    try:
        status = as_floats(series, name)
    except ValueError:
        words = [str(word) for word in series.dropna().unique()]
        likely = [word for word in words if word.casefold().startswith(("dea", "die", "dec", "yes", "event", "true"))]
        raise ValueError(
            f"{name} holds words ({listing(words)}), not event codes. "
            f'Say which is the event, as in Surv(time, {name} == "{(likely or words)[0]}").'
        ) from None
    codes = pd.unique(status[~np.isnan(status)])
    if 2 in codes and set(codes) <= {1, 2}:
        return status - 1
    if not set(codes) <= {0, 1}:
        advice = (
            f"Its codes are {listing([int(c) if c.is_integer() else c for c in np.sort(codes)])}; "
            f"say which is the event, as in Surv(time, {name} == {codes.max():g})."
        )
        refuse_rows((status != 0) & (status != 1) & ~np.isnan(status), f"{name} is not 0/1, boolean or 1/2", advice)
    return status


def _times(values: Any, role: str) -> Floats:
    name = _label(values, role)
    name = name if name == role else f"{role} ({name})"
    times = as_floats(values, name)
    refuse_rows(np.isinf(times), f"{name} is infinite")
    advice = "Times cannot be negative. (For the Gehan model they must be positive, as it takes their logarithm.)"
    refuse_rows(times < 0, f"{name} is negative", advice)
    return times


def _label(values: Any, default: str) -> str:
    name = getattr(values, "name", None)
    return name if isinstance(name, str) and name else default
