"""Meinshausen and Bühlmann's stability selection: its error bound, and what one half sample selects."""

from dataclasses import replace
from math import floor, sqrt
from typing import NamedTuple

import numpy as np

from pyaft._utils.arrays import Ints, count, number
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.resources import kernel_threads, worker_count
from pyaft.data import subsets
from pyaft.data.study import Study
from pyaft.path.driver import Driver
from pyaft.path.monitor import Monitor
from pyaft.path.problem import Problem
from pyaft.path.runs import Fitted, RunOptions, warn_if_infinite, warn_if_unconverged
from pyaft.selection.candidates import Candidates

CUTOFF, PFER = 0.75, 1.0
ROUNDING = 1e-9
STRETCH = 5  # values of λ that are solved before the groups are counted. This sets the speed only


class Bound(NamedTuple):
    """PFER = q² / ((2 cutoff − 1) p)."""

    q: int
    cutoff: float
    PFER: float


def error_bound(size: int, q: int | None, cutoff: float | None, pfer: float | None) -> Bound:
    """For `size` candidates, from any two of the three. A q that is worked out is rounded down, which lowers PFER."""
    if q is not None and cutoff is not None and pfer is not None:
        raise RefusedArgument("Any two of q, cutoff and PFER give the third, so leave one out.")
    allowed = PFER if pfer is None else number(pfer, "PFER", 0, ends="()")
    share = CUTOFF if cutoff is None else number(cutoff, "cutoff", 0.5, 1, "(]")
    if q is None:
        q = floor(sqrt(allowed * (2 * share - 1) * size) + ROUNDING)
        if q < 1:
            least = 1 / ((2 * share - 1) * size)
            raise ValueError(f"With {size} to choose from and cutoff={share:g}, PFER cannot be below {least:.3g}.")
    elif pfer is not None:
        share = (count(q, "q") ** 2 / (allowed * size) + 1) / 2
        if share > 1:
            most = floor(sqrt(allowed * size) + ROUNDING)
            raise ValueError(
                f"With {size} to choose from, no cutoff gives PFER={allowed:g} unless q is at most {most}."
            )
    if (q := count(q, "q")) >= size:
        raise ValueError(f"q is {q}, but there are only {size} to choose from. Lower q, or PFER.")
    return Bound(q, share, q**2 / ((2 * share - 1) * size))


def first_to_enter(
    problem: Problem, study: Study, candidates: Candidates, q: int, rows: Ints, run_options: RunOptions
) -> Ints:
    """The first `q` candidates on these rows' path, or all that enter it. Of those that enter at once, the largest."""
    half = subsets.on_rows(study, rows)
    if not half.outcome.weights @ half.outcome.surv.status > 0:
        raise ValueError("The half sample has no events.")
    if not candidates.grouped:
        problem = with_most_columns(problem, len(candidates.free) + q - 1)
    with Monitor(run_options.progress) as monitor:
        driver = Driver(
            replace(problem, relax=None), half, None, kernel_threads(worker_count(run_options.n_jobs)), monitor
        )
        lambdas = driver.grid()
        step = STRETCH if candidates.grouped else len(lambdas)
        for first in range(0, len(lambdas), step):
            driver.extend(lambdas[first : first + step])
            fitted = Fitted.of(driver)
            sizes = candidates.sizes(fitted.path).tocoo()
            by_entry = sizes.row[np.lexsort((-sizes.data, sizes.col))]
            entered = by_entry[np.sort(np.unique(by_entry, return_index=True)[1])]
            if len(entered) >= q or driver.stop_reason:
                break
    warn_if_infinite(fitted)
    warn_if_unconverged([fitted])
    return entered[:q]


def with_most_columns(problem: Problem, most: int) -> Problem:
    """Its path ends with the first model that has more."""
    dfmax = problem.stops.dfmax
    return replace(problem, stops=replace(problem.stops, dfmax=most if dfmax is None else min(most, dfmax)))
