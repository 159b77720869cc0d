"""What the entry points `coxph`, `aftsrr` and `crr` share."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from pyaft._utils.aliases import Table
from pyaft._utils.arrays import Ints
from pyaft._utils.blas import serial_blas
from pyaft._utils.messages import held_warnings, warn
from pyaft._utils.resources import kernel_threads, worker_count
from pyaft.data.reading import Rows
from pyaft.data.response.surv import Surv
from pyaft.data.schema import Schema
from pyaft.data.study import Study
from pyaft.models.clusters import count_clusters, sandwich_labels
from pyaft.models.terms import absent_margins
from pyaft.results.joint import JointEstimate
from pyaft.results.unpenalized import Solution

Fit = TypeVar("Fit", bound=JointEstimate)
Limit = TypeVar("Limit", bound=int | None)
MOST_STEPS = 10**6  # more than any Newton fit takes, and within the kernel's integers


def response_and_rows(caller: str, first: object, second: object, rows: Rows) -> tuple[Any, Rows]:
    """The second argument is a formula's table, or else a matrix's response. These fits all take clusters."""
    if isinstance(first, Surv):
        raise TypeError(f"The response came first, but the matrix form is {caller}(X, y).")
    rows = replace(rows, takes_clusters=True)
    if isinstance(first, str):
        return None, replace(rows, data=cast("Table | None", second))
    return second, rows


def sandwich_fit(
    result: type[Fit],
    solve: Callable[[Study, Ints, Limit, int], Solution],
    study: Study,
    most_steps: Limit,
    n_jobs: int | None,
) -> Fit:
    """A model whose variance is always a sandwich."""
    labels = sandwich_labels(study)
    clusters = count_clusters(labels, study.outcome.weights)
    with serial_blas():
        solution = solve(study, labels, most_steps, kernel_threads(worker_count(n_jobs)))
    fit = result(study.schema, study.outcome, study.dropped, clusters, solution, study.index)
    warn_of_cautions(fit)
    return fit


def warn_of_cautions(fit: Any) -> None:
    for message, category in fit.cautions():
        warn(message, category)


def read_screen(first: Any, read: Callable[[Any], Study]) -> tuple[Study, Schema, Ints]:
    """A study with every main effect that an interaction needs; and the columns that were asked for."""
    study = read(first)
    if absent := absent_margins(study.schema):
        with held_warnings():  # they were all given the first time
            study = read(" + ".join([first, *absent.values()]))
    schema, asked = study.schema, np.flatnonzero(~study.schema.terms.isin(absent))
    return study, replace(schema, names=schema.names[asked], terms=schema.terms[asked]), asked
