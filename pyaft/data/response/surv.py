"""The survival response."""

from __future__ import annotations

from typing import Any, Literal, Self, TypeAlias, overload

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike

from pyaft._utils.aliases import Response, RowChoice, Vector
from pyaft._utils.arrays import Floats, Ints, as_floats, as_series, check_length, choice
from pyaft._utils.messages import listing, refuse_rows, warn
from pyaft.data.response.events import read_events
from pyaft.data.response.ties import tie
from pyaft.data.tables.factors import Factor, as_factor
from pyaft.data.tables.frames import as_frame, is_frame, without_index_columns
from pyaft.data.tables.labels import align, labels_of, shared_labels

ColumnName: TypeAlias = Literal["time", "status", "start", "stop"]
TABLES = (
    ["start", "time", "status"],
    ["start", "stop", "status"],
    ["start", "stop", "event"],
    ["time", "status"],
    ["time", "event"],
)


class Surv:
    """Right-censored times, ``Surv(time, event)``, or intervals at risk, ``Surv(start, stop, event)``.

    A row is at risk on (start, stop], and a row censored at an event time is still at risk then.

    As in R, it is indexed like a matrix: ``y[rows]`` and ``y[rows, :]`` are a Surv, while ``y[:, 0]`` and
    ``y[:, "time"]`` are numbers. ``np.asarray(y)`` is the matrix.

    Parameters
    ----------
    time : array-like
        The time of the event or of censoring, or an interval's start. Time spans count in days.
    time2 : array-like, optional
        An interval's stop. As in R, the second of only two arguments is the event.
    event : array-like, optional
        0/1, booleans or 1/2. Without it, every row is an event.
    type : {"right", "counting"}, optional
        Checked against the number of times given.

    Attributes
    ----------
    start : ndarray or None
        The start times.
    time, status : ndarray
        The stop times, and the events as 0/1. Missing values are NaN.
    strata : Factor or None
        Set by `stratifySurv`.
    index : Index or None
        The row labels, if it was made from pandas.

    Examples
    --------
    >>> pyaft.Surv([5, 8, 9], [1, 0, 1])
    Surv(5, 8+, 9; 3 rows, 2 events)
    """

    start: Floats | None = None
    strata: Factor | None = None
    index: pd.Index | None = None
    competing: Floats | None = None  # only a `Crisk` has these two
    failcode: int | float | str | None = None
    censored_code: int | None = 0  # as in `Events`
    ndim = 2

    def __init__(
        self,
        time: Vector,
        time2: Vector | None = None,
        event: Vector | None = None,
        type: Literal["right", "counting"] | None = None,
    ) -> None:
        if event is None:
            time2, event = None, time2
        found = "right" if time2 is None else "counting"
        if type is not None and choice(type, "type", ("right", "counting")) != found:
            raise ValueError(f'type="{type}" does not match the times given, which make "{found}" data.')
        first = "time" if time2 is None else "start"
        given = align({first: time, "stop": time2, "event": event})
        time, time2, event = given.values()
        self.index = shared_labels(given.values())
        self.time = _times(time, "time") if time2 is None else _times(time2, "stop")
        self.status = np.ones(len(self.time))
        if event is not None:
            self.status, self.censored_code = read_events(event, _label(event, "event"))
        check_length(self.status, len(self.time), _label(event, "event"), "times")
        if time2 is not None:
            self.start = _times(time, "start")
            check_length(self.start, len(self.time), "start", "stop times")
            refuse_rows(self.start >= self.time, "start is not before stop", "Each row needs start < stop.")

    @classmethod
    def unchecked(cls, time: Floats, status: Floats, start: Floats | None = None, strata: Factor | None = None) -> Surv:
        """Make a response without checking it, as for log times. It is meant for extensions of the package.

        Parameters
        ----------
        strata : Factor, optional
            Each row's stratum.
        start : ndarray, optional
            Each row's time of entry.
        status : ndarray
            1 for an event, and 0 for censoring.
        time : ndarray
            Each row's time.

        Returns
        -------
        Surv
            It holds the arrays as they were given.
        """
        surv = cls.__new__(cls)
        surv.time, surv.status, surv.start, surv.strata = time, status, start, strata
        return surv

    def replace(self, **changes: object) -> Self:
        """Copy the response with other attributes, which are not checked.

        Parameters
        ----------
        **changes
            New values for attributes such as `time` or `strata`.

        Returns
        -------
        Surv
            The copy.
        """
        surv = object.__new__(type(self))
        vars(surv).update(vars(self), **changes)
        return surv

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self._columns())

    @property
    def stratum_codes(self) -> Ints:
        return np.zeros(len(self), np.intp) if self.strata is None else self.strata.codes

    @property
    def any_event(self) -> Floats:
        """1 for each row that failed, of whatever cause."""
        return self.status if self.competing is None else self.status + self.competing

    def __len__(self) -> int:
        return len(self.time)

    def _columns(self) -> dict[str, Floats]:
        if self.start is None:
            return {"time": self.time, "status": self.status}
        return {"start": self.start, "stop": self.time, "status": self.status}

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("A Surv keeps its columns apart, so it cannot become a matrix without a copy.")
        return np.asarray(np.column_stack(list(self._columns().values())), dtype)

    def to_frame(self) -> pd.DataFrame:
        """The response as a table.

        Returns
        -------
        DataFrame
            The columns `time` and `status`, or `start`, `stop` and `status`, and any `strata`.
        """
        frame = pd.DataFrame(self._columns(), self.index)
        if self.strata is not None:
            frame["strata"] = pd.Categorical.from_codes(self.strata.codes, self.strata.levels)
        return frame

    @overload
    def __getitem__(self, key: ColumnName) -> Floats: ...
    @overload
    def __getitem__(self, key: tuple[RowChoice, RowChoice | ColumnName]) -> Any: ...  # the columns decide what it is
    @overload
    def __getitem__(self, key: RowChoice) -> Surv: ...
    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            key = (slice(None), key)
        if not isinstance(key, tuple) or len(key) > 2:
            return self.take(key)
        if len(key) == 1 or key[1] is Ellipsis or (isinstance(key[1], slice) and key[1] == slice(None)):
            return self.take(key[0])
        rows, columns = key
        if isinstance(columns, str):
            columns = self._place(columns)
        elif np.ndim(columns) == 1:
            columns = [self._place(column) if isinstance(column, str) else column for column in columns]
        cells = np.asarray(self.take(rows))[:, columns]
        return cells[0] if isinstance(rows, int | np.integer) else cells

    def _place(self, column: str) -> int:
        names = list(self._columns())
        if column not in names:
            raise KeyError(f"This Surv has no column {column!r}; its columns are {listing(names)}.")
        return names.index(column)

    def take(self, rows: RowChoice) -> Surv:
        """Take some rows.

        Parameters
        ----------
        rows : array-like or slice
            Positions, a slice or a boolean mask.

        Returns
        -------
        Surv
            The response of those rows.
        """
        chosen: Any = slice(None) if rows is Ellipsis else rows
        if isinstance(chosen, pd.Series) and chosen.dtype.kind == "b":
            chosen = align({"the Surv": self, "the mask": chosen})["the mask"].to_numpy(bool)
        if not isinstance(chosen, slice):
            chosen = np.atleast_1d(chosen) if np.size(chosen) else np.zeros(0, np.intp)
        taken = self.replace(time=self.time[chosen], status=self.status[chosen])
        if self.competing is not None:
            taken.competing = self.competing[chosen]
        taken.start = None if self.start is None else self.start[chosen]
        taken.strata = None if self.strata is None else self.strata.take(chosen)
        taken.index = None if self.index is None else self.index[chosen]
        taken.censored_code = self.censored_code
        return taken

    def __repr__(self) -> str:
        cells = [f"{t:g}{'+' if s == 0 else ''}" for t, s in zip(self.time[:6], self.status)]
        if self.start is not None:
            cells = [f"({start:g}, {cell}]" for start, cell in zip(self.start, cells)]
        strata = f", {len(self.strata.levels)} strata" if self.strata else ""
        shown = ", ".join(cells + ["..."] * (len(self) > 6))
        return f"Surv({shown}; {len(self)} rows, {int(np.nansum(self.status))} events{strata})"


def stratifySurv(y: Response, strata: Vector) -> Surv:
    """Give each stratum of a response its own baseline hazard.

    Parameters
    ----------
    y : Surv
        The response.
    strata : array-like
        Each row's stratum.

    Returns
    -------
    Surv
        A copy of `y` with the strata, for the matrix form of any model.

    Examples
    --------
    >>> pyaft.stratifySurv(pyaft.Surv([5, 8, 9], [1, 0, 1]), ["a", "b", "a"])
    Surv(5, 8+, 9; 3 rows, 2 events, 2 strata)
    """
    surv, labels = align({"y": as_surv(y), "strata": strata}).values()
    factor = as_factor(as_series(labels, "strata"))
    check_length(factor.codes, len(surv), "strata")
    return surv.replace(strata=factor, index=shared_labels([surv, labels]))


def as_surv(y: Any, name: str = "y") -> Surv:
    """A Surv from itself, scikit-survival's structured array, or a table of (start,) time and status."""
    if isinstance(y, Surv):
        return y
    fields = getattr(getattr(y, "dtype", None), "names", None)
    if fields and len(fields) == 2:
        event, time = fields[::-1] if y.dtype[1].kind == "b" or fields[0] == "time" else fields
        return Surv(y[time], pd.Series(y[event], name=event)).replace(index=None)
    if is_frame(y):
        frame = without_index_columns(as_frame(y, name))
        for names in TABLES:
            if set(frame.columns) - {"strata"} == set(names):
                surv = Surv(*(frame[column] for column in names))
                surv = stratifySurv(surv, frame["strata"]) if "strata" in frame else surv
                return surv.replace(index=labels_of(y))
        if frame.shape[1] in (2, 3):
            return Surv(*(column for _, column in frame.items())).replace(index=labels_of(y))
    elif np.ndim(y) == 2 and np.shape(y)[1] in (2, 3):
        table = y if hasattr(y, "compute") or isinstance(y, np.ma.MaskedArray) else np.asarray(y)
        return Surv(*table.T)
    raise TypeError(f"{name} must be a Surv(time, event), or a table of time and status; got {type(y).__name__}.")


def refuse_competing(y: Surv, subject: str) -> None:
    if y.competing is not None:
        raise ValueError(
            f"{subject} does not take a Crisk response. For the Fine-Gray model of the cumulative incidence, use "
            "glmnet, cv_glmnet or crr. For one cause's own hazard, censor the others, as in Surv(time, status == 1)."
        )


def like_training(y: Surv, trained: Surv) -> Surv:
    """`y`, if it can judge a model of the `trained` response. A Cox model of one cause may be tried on a `Crisk`."""
    if trained.competing is not None and y.competing is None:
        raise ValueError("The model is of competing risks, so the new response must be a Crisk too, not a Surv.")
    if trained.competing is not None and y.failcode != trained.failcode:
        warn(f"The model is of the cause {trained.failcode!r}, but the new response has failcode={y.failcode!r}.")
    return y


def with_ties(y: Surv, logged: bool = False) -> Surv:
    """`y`, with times that differ only by rounding error made equal."""
    if y.start is None:
        return y.replace(time=tie(y.time, logged=logged)[0])
    start, stop = tie(y.start, y.time)
    return y.replace(start=start, time=np.where(start < stop, stop, y.time))  # no interval may vanish


def coded_like(y: Surv, censored_code: int | None, name: str = "y", source: str = "the training data") -> Surv:
    """`y`, whose codes mean censoring if they were all 1 and come from a study that is coded 1/2."""
    if y.censored_code is not None or censored_code != 1:
        return y
    warn(
        f"Every event code in {name} is 1, which in {source} (coded 1/2) means censored, so it does here too. "
        "To leave no doubt, give the events as booleans, as in Surv(time, status == 2)."
    )
    return y.replace(status=y.status - 1, censored_code=1)


def _times(values: Any, role: str) -> Floats:
    name = _label(values, role)
    name = name if name == role else f"{role} ({name})"
    times = as_floats(values, name)
    refuse_rows(np.isinf(times), f"{name} is infinite")
    advice = (
        "Check its dates, as follow-up starts at 0. If the times really begin earlier, add one constant to every start "
        "and stop, which changes no coefficient of a Cox model."
    )
    refuse_rows(times < 0, f"{name} is negative", advice)
    return times


def _label(values: Any, default: str) -> str:
    name = getattr(values, "name", None)
    return name if isinstance(name, str) and name else default
