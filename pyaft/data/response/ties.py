"""Restores the ties that rounding error broke, as R's survival does with `timefix`."""

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Mask

TOLERANCE = float(np.sqrt(np.finfo(float).eps))  # R's
LAST_DIGITS = 8 * float(np.finfo(float).eps)
NEAR_ZERO = 1e-12  # as a share of the median time


def tie(*vectors: Floats, logged: bool = False) -> list[Floats]:
    """The vectors, with each run of nearly equal times among all of them replaced by its smallest."""
    pooled = np.concatenate(vectors)
    distinct = np.unique(pooled[np.isfinite(pooled)])
    if len(distinct) < 2:
        return list(vectors)
    joins_previous = _close_logs(distinct) if logged else _close(distinct)
    if not joins_previous.any():
        return list(vectors)
    joined = np.flatnonzero(joins_previous) + 1
    opens_run = np.diff(joined, prepend=-1) > 1
    smallest = distinct[np.maximum.accumulate(np.where(opens_run, joined - 1, 0))]
    to_replace = pd.Index(distinct[joined])
    places = (to_replace.get_indexer(vector) for vector in vectors)
    return [np.where(place < 0, vector, smallest[place]) for vector, place in zip(vectors, places)]


def _close(times: Floats) -> Mask:
    """Each gap is judged against its own time, where R takes the mean time and so merges all tiny ones.

    For times far from zero, such as seconds since 1970, it is judged against their range.
    """
    later, span = times[1:], times[-1] - times[0]
    close = np.diff(times) <= np.maximum(TOLERANCE * np.minimum(later, span), LAST_DIGITS * later)
    if times[0] == 0:
        # A difference that should be zero has no size of its own, but lies far below every real time.
        tiny = np.searchsorted(times, NEAR_ZERO * times[len(times) // 2], side="right")
        if times[tiny - 1] <= TOLERANCE * times[tiny]:
            close[: tiny - 1] = True
    return close


def _close_logs(logs: Floats) -> Mask:
    """The rule of `_close`, as a gap between logarithms is a relative gap between times."""
    allowed = TOLERANCE * min(1, logs[-1] - logs[0])
    return np.diff(logs) <= np.maximum(allowed, LAST_DIGITS * np.maximum(np.abs(logs[1:]), 1))
