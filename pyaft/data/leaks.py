"""Notices an outcome that stands among the predictors, and log times that were never logged."""

from collections.abc import Iterator
from math import lgamma, log

import numpy as np
import pandas as pd

from pyaft._utils.arrays import Floats, Ints
from pyaft._utils.messages import listing, warn
from pyaft.data.formula.response import surv_arguments
from pyaft.data.formula.syntax import Node, children, names_in
from pyaft.data.formula.terms import Term
from pyaft.data.response.outcome import Outcome
from pyaft.matrix.base import DenseMatrix, Matrix, SparseMatrix, spans
from pyaft.matrix.joined import Joined

ADJACENT = 6  # rows that every column is first tried on
PROBES = (1, 32)  # rows read from each end of the outcome's range, before a column is read whole
BLOCK_ENTRIES = 1 << 16
PRECISION = 1e-5  # lets a float32 copy pass for equal
SHARE_OF_RANGE = 1e-4
CHANCE = 1e-3  # in a tiny study, a column may equal the status by luck
CONSEQUENCE = "A model that sees the outcome predicts nothing."

LONGEST_LOG = 45.0  # a millennium in nanoseconds
WIDEST_LOGS = 16.0  # from a minute to 17 years
LONG_LOG = 4.0
NEAR_ZERO = 0.1  # as a share of the largest value
FEWEST_ROWS = 20


def check_terms(response: Node, terms: list[Term]) -> bool:
    """Warn if a term uses the time or the status, and say whether one does. A time of entry is a fair predictor."""
    arguments = surv_arguments(response)
    outcome = {name for argument in arguments.values() for name in _not_subtracted(argument)}
    if "time2" in arguments and "event" in arguments:
        outcome -= set(names_in(arguments["time"]))
    nodes = [node for term in terms for node in term if node[0] != "name" or node[1] in outcome]
    used = dict.fromkeys(name for node in nodes for name in names_in(node) if name in outcome)
    if used:
        warn(f"The formula has {listing(list(used))} on both sides. {CONSEQUENCE} Remove it from the right.")
    return bool(used)


def _not_subtracted(node: Node) -> Iterator[str]:
    """The names in an expression, but for the origin in `exit - entry`."""
    if node[0] == "name":
        yield node[1]
    parts = [part for sign, part in node[1] if sign != "-"] if node[0] == "sum" else children(node)
    for part in parts:
        yield from _not_subtracted(part)


def check_columns(matrix: Matrix, outcome: Outcome, names: pd.Index) -> None:
    """Warn of columns that are the time, its logarithm or the status, in any unit."""
    if isinstance(matrix, Joined):
        for part, places, own in matrix.shares(np.arange(len(names))):
            if len(own) == part.shape[1]:
                check_columns(part, outcome, names[places[np.argsort(own)]])
    if not isinstance(matrix, DenseMatrix | SparseMatrix):
        return  # a few rows of a chunked matrix can cost a whole pass
    surv = outcome.response()
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = outcome.surv.time if outcome.logged else np.log(surv.time)
    found: dict[int, str] = {}
    targets = {"the event status": surv.status, "the time": surv.time, "the log time": logs}
    for (meaning, target), suspects in zip(targets.items(), _suspects(matrix, list(targets.values()))):
        columns = _copies(matrix, target, suspects)
        if len(columns) and surv.start is not None:  # with intervals of one length, the start follows the stop
            columns = np.setdiff1d(columns, _copies(matrix, surv.start, columns))
        found = dict.fromkeys(columns.tolist(), meaning) | found
    if found:
        copies = [f"column {listing(names[[column]])} is {found[column]}" for column in sorted(found)[:3]]
        warn(f"The outcome is among the predictors: {', and '.join(copies)}. {CONSEQUENCE} Drop it.")


def _suspects(matrix: Matrix, targets: list[Floats]) -> list[Ints]:
    """For each target, the columns that follow it on a few adjacent rows, which cost little to read in any layout."""
    size, width = matrix.shape
    if not isinstance(matrix, DenseMatrix) or size < ADJACENT:
        return [np.arange(width)] * len(targets)
    first = min(max(int(np.argmax(targets[0] != targets[0][0])) - 1, 0), size - ADJACENT)  # where the status changes
    rows = np.arange(first, first + ADJACENT)
    # A contrast that a + b × target cannot show, and that whole numbers are unlikely to meet by chance.
    contrasts = np.tile(np.sin(rows - first + 1.0), (len(targets), 1))
    for contrast, target in zip(contrasts, targets):
        centred = np.nan_to_num(target[rows], posinf=0, neginf=0)
        centred = (centred - centred.mean()) / (np.ptp(centred) or 1)
        contrast -= contrast.mean() + centred * (contrast @ centred) / (centred @ centred or 1)
    found = []
    for part in spans(width, BLOCK_ENTRIES // ADJACENT):
        values = matrix.read(rows, np.arange(part.start, part.stop))
        with np.errstate(invalid="ignore", over="ignore"):
            found.append(np.abs(contrasts @ values.T) <= np.abs(values) @ np.full(ADJACENT, 4 * PRECISION))
    return [np.flatnonzero(marks) for marks in np.hstack(found)]


def _copies(matrix: Matrix, target: Floats, columns: Ints) -> Ints:
    """Those of the columns that are a + b × target, with b > 0. Nearly all others are ruled out by a few rows."""
    size, width = matrix.shape
    low, high = target.argmin(), target.argmax()
    if not len(columns) or not -np.inf < target[low] < target[high] < np.inf:
        return np.zeros(0, np.intp)
    if isinstance(matrix, SparseMatrix):  # its rows are dear, but its columns' sizes are free
        zeros = [int(np.sum(target == value)) for value in (0, target[low])]
        columns = columns[np.isin(size - np.diff(matrix.values.indptr)[columns], [0, *zeros])]
    above = target > target.mean()
    upper, lower = np.flatnonzero(above), np.flatnonzero(~above)
    for probes in (*PROBES, size):
        rows = np.concatenate([[low, high], upper[:probes], lower[:probes]])
        share = (target[rows] - target[low]) / (target[high] - target[low])
        blocks = (columns[part] for part in spans(len(columns), BLOCK_ENTRIES // len(rows)))
        columns = np.concatenate([columns[:0], *(each[_on_line(matrix.read(rows, each), share)] for each in blocks)])
        if not len(columns):
            return columns
    counts = np.unique(target, return_counts=True)[1]
    log_arrangements = lgamma(size + 1) - sum(lgamma(count + 1) for count in counts[counts > 1])
    return columns if log_arrangements > log(width / CHANCE) else columns[:0]


def _on_line(values: Floats, share: Floats) -> np.ndarray:
    """Whether each row of `values` rises from its first entry to its second as `share` goes from 0 to 1."""
    with np.errstate(invalid="ignore", over="ignore"):
        values = np.ascontiguousarray(values.T)  # NumPy is slow along short rows
        first, rise = values[0], values[1] - values[0]
        others = values[2:]
        allowed = np.minimum(PRECISION * (np.abs(others) + np.abs(first)), SHARE_OF_RANGE * rise)
        return (np.abs(others - first - rise * share[2:, None]) <= allowed).all(axis=0) & (rise > 0)


def check_logged(logs: Floats) -> None:
    """Warn if `logY` looks like times: never negative, and too large, whole, or crowded against zero."""
    logs = logs[~np.isnan(logs)]
    if not len(logs) or logs.min() < 0:
        return
    low, high = logs.min(), logs.max()
    suspect = high > LONGEST_LOG or high - low > WIDEST_LOGS
    if not suspect and len(logs) >= FEWEST_ROWS and high > LONG_LOG:
        times = np.exp(logs)
        logs_of_days = np.allclose(times, times.round(), rtol=1e-3)
        crowded = np.quantile(logs[logs > 0], 0.05) < NEAR_ZERO * high
        suspect = not (logs % 1).any() or (crowded and not logs_of_days)
    if suspect:
        warn(
            f"logY runs from {low:.4g} to {high:.4g}, which looks like times rather than their logarithms. "
            "Pass np.log(time), or pass Surv(time, status) in place of logY and delta."
        )
