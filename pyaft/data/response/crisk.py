"""The response of a study with competing risks."""

from __future__ import annotations

from collections.abc import Sized
from typing import TypeAlias, cast

import numpy as np
import pandas as pd

from pyaft._utils.aliases import Vector
from pyaft._utils.arrays import Floats, as_series, check_length
from pyaft._utils.messages import listing, suggestion, warn
from pyaft._utils.text import decoded
from pyaft.data.response.events import warn_of_censoring_flag
from pyaft.data.response.surv import Surv
from pyaft.data.tables.factors import Factor, as_factor, gap_words, label, warn_of_twins
from pyaft.data.tables.labels import align, shared_labels

Code: TypeAlias = int | float | str
NO_ENTRY = "Competing risks take no delayed entry (start-stop data). Fit each cause by Surv(start, stop, status == k)."
NO_SURVIVAL = "With competing risks, 1 less the incidence of one cause is not survival."
MOST_CODES = 30  # with more that are numbers, the status is more likely a measurement


class Crisk(Surv):
    """Right-censored times to the first of several causes of failure. It is a `Surv`, and is indexed like one.

    Parameters
    ----------
    status : array-like
        Each row's code: numbers or words. Any code but the next two is a competing event.
    failcode : int or str
        The cause of interest.
    cencode : int, str or None
        The code for censoring. None says that no row is censored.
    time : array-like
        The time of the first failure, or of censoring.

    Attributes
    ----------
    status, competing : ndarray
        As 0/1, the failures of the cause and those of any other. ``np.asarray(y)`` codes them 1 and 2.

    Examples
    --------
    >>> pyaft.Crisk([5, 8, 9], ["relapse", "alive", "died"], failcode="relapse", cencode="alive")
    Crisk(5, 8+, 9*; 3 rows, 1 of cause 'relapse', 1 competing (*))
    """

    competing: Floats
    failcode: Code

    def __init__(self, time: Vector, status: Vector, failcode: Code = 1, cencode: Code | None = 0) -> None:
        codes = self._read(time, status, failcode, cencode)
        found = f"The codes are {listing(codes.levels, 12)}."
        if not np.nansum(self.status) and codes.levels:
            hint = suggestion(failcode, [level for level in codes.levels if isinstance(level, str)])
            raise ValueError(f"failcode={failcode!r} never occurs in the status. {found}{hint}")
        if cencode is not None and _name(cencode) not in map(label, codes.levels) and np.nansum(self.competing):
            warn(
                f"cencode={cencode!r} never occurs, so no row is censored, and every code but {failcode!r} is a "
                f"competing event. {found} Name the one for censoring or, if there is none, pass cencode=None."
            )

    def _read(self, time: Vector, status: Vector, failcode: Code, cencode: Code | None) -> Factor:
        if np.ndim(failcode) and len(cast(Sized, failcode)) == len(cast(Sized, time)):
            raise ValueError(f"failcode is one code, but it has a value for each row. {NO_ENTRY}")
        time, status = align({"time": time, "status": status}).values()
        super().__init__(time)
        self.index = shared_labels([time, status])
        codes = status_codes(status)
        check_length(codes.codes, len(self.time), "status", "times")
        if len(codes.levels) > MOST_CODES and not isinstance(codes.levels[0], str):
            raise ValueError(f"status has {len(codes.levels)} different values. The order is Crisk(time, status).")
        warn_of_twins(codes, "The status")
        cause, censored = _name(failcode, "failcode"), None if cencode is None else _name(cencode)
        if cause == censored:
            raise ValueError(f"failcode and cencode are both {failcode!r}, but must differ.")
        names = [label(level) for level in codes.levels]
        if gaps := [name for name in gap_words(names) if name not in (cause, censored)]:
            warn(
                f"The status has {listing(gaps)}, which counts as a competing event. If it means that the outcome is "
                f"missing, read the table with na_values={gaps[:5]}. A failure of unknown cause does compete."
            )
        if censored == "0":
            warn_of_censoring_flag(getattr(status, "name", None))
        self.status = np.array([*(name == cause for name in names), np.nan])[codes.codes]
        self.competing = np.array([*(name not in (cause, censored) for name in names), np.nan])[codes.codes]
        self.failcode = decoded(failcode.item() if isinstance(failcode, np.generic) else failcode)
        return codes

    def _columns(self) -> dict[str, Floats]:
        return {"time": self.time, "status": self.status + 2 * self.competing}

    def __repr__(self) -> str:
        marks = {0: "+", 2: "*"}
        cells = [f"{time:g}{marks.get(code, '')}" for time, code in np.asarray(self.take(slice(6)))]
        shown = ", ".join(cells + ["..."] * (len(self) > 6))
        counts = (
            f"{np.nansum(self.status):.0f} of cause {self.failcode!r}, {np.nansum(self.competing):.0f} competing (*)"
        )
        strata = f", {len(self.strata.levels)} strata" if self.strata else ""
        return f"Crisk({shown}; {len(self)} rows, {counts}{strata})"


def of_new_rows(known: list[str], time: Vector, status: Vector, failcode: Code = 1, cencode: Code | None = 0) -> Crisk:
    """A few new rows need not show every code, but one that is not `known` from training is suspect."""
    made = Crisk.__new__(Crisk)
    found = made._read(time, status, failcode, cencode)
    if unseen := [level for level in found.levels if label(level) not in known]:
        warn(f"The status has the code {listing(unseen)}, which training did not. It counts as a competing event.")
    return made


def status_codes(status: Vector) -> Factor:
    """Booleans count as 0 and 1."""
    values = as_series(status, "status")
    return as_factor(values.astype("Float64") if pd.api.types.infer_dtype(values) == "boolean" else values).compact()


def _name(code: object, role: str = "cencode") -> str:
    code = decoded(code.item() if isinstance(code, np.generic) else code)
    if not isinstance(code, str | int | float):
        raise TypeError(
            f"{role} must be one code, a number or a word; got {code!r}. To merge codes, recode the status."
        )
    return label(int(code) if isinstance(code, bool) else code)
