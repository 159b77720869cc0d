"""A whole fit: its threads, its progress bar and its one convergence warning."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from pyaft._utils.arrays import Ints, distinct, flag
from pyaft._utils.blas import serial_blas
from pyaft._utils.messages import ConvergenceWarning, listing, plural, warn
from pyaft._utils.resources import kernel_threads, worker_count
from pyaft.data.study import Study
from pyaft.matrix.quantized import QuantizedCopy
from pyaft.path.driver import Driver
from pyaft.path.monitor import Monitor
from pyaft.path.problem import Problem
from pyaft.path.solutions import Path
from pyaft.penalties.base import Penalty


@dataclass(frozen=True)
class RunOptions:
    """How many cores a fit may use, and whether it shows a progress bar."""

    n_jobs: int | None = None
    progress: bool | None = None

    @classmethod
    def of(cls, n_jobs: int | None, progress: bool | None, verbose: bool = False) -> Self:
        """`verbose` is R's own way of asking for progress."""
        return cls(n_jobs, verbose or (None if progress is None else flag(progress, "progress")))


@dataclass(frozen=True, eq=False)
class Fitted:
    """A path on all of a study's rows, and the penalty that it used."""

    problem: Problem
    study: Study
    path: Path
    penalty: Penalty

    @classmethod
    def of(cls, driver: Driver, size: int | None = None) -> "Fitted":
        return cls(driver.problem, driver.study, driver.path(last=size), driver.task.penalty)


def fit(problem: Problem, study: Study, run_options: RunOptions) -> Fitted:
    with serial_blas(), Monitor(run_options.progress) as monitor:
        quantized = QuantizedCopy.if_it_pays(study.matrix, problem.grid.count)
        driver = Driver(problem, study, None, kernel_threads(worker_count(run_options.n_jobs)), monitor, quantized)
        lambdas = driver.grid()
        monitor.expect(len(lambdas))
        driver.extend(lambdas)
        fitted = Fitted.of(driver)
    warn_if_infinite(fitted)
    warn_if_unconverged([fitted])
    return fitted


def warn_if_unconverged(results: Sequence[Fitted], in_folds: int = 0) -> None:
    converged, missed = np.concatenate([result.path.all_converged for result in results]), []
    if not converged.all():
        missed.append(f"{np.sum(~converged)} of {len(converged)} λ values")
    if in_folds:
        missed.append(f"{in_folds} λ values in the folds")
    if missed:
        settings = results[0].problem.settings
        warn(
            f"{' and '.join(missed)} did not converge to tol={settings.tol:g}; see `converged` and `optimality`. "
            f"Raise {settings.limit_name} or tol, or end the path at a larger λ.",
            ConvergenceWarning,
        )


def warn_if_infinite(fitted: Fitted, in_folds: Sequence[Ints] = ()) -> None:
    """`in_folds` has each fold's columns without a finite estimate."""
    path, names = fitted.path, fitted.study.schema.names
    cause = "Is there a level without events, or do they separate the early failures from the rest?"
    if path.infinite is not None:
        where = "" if path.diverged.all() else " at λ = 0"
        warn(
            f"There is no finite estimate for {listing(list(names[distinct(path.infinite.indices)]))}{where}: the "
            f"value given is only where the solver stopped. {cause} Merge levels, or leave them to the penalty."
        )
    elif affected := [columns for columns in in_folds if len(columns)]:
        warn(
            f"In {len(affected)} of the {len(in_folds)} folds there is no finite estimate for "
            f"{listing(list(names[distinct(np.concatenate(affected))]))}, which distorts the scores. {cause} "
            "Merge levels, or leave them to the penalty."
        )
    if path.relaxed is not None and (lost := path.relaxed.diverged & ~path.diverged).any():
        first = int(lost.argmax())
        warn(
            f"{lost.sum()} of the {len(lost)} relaxed fits have no finite optimum, the first at "
            f"λ = {path.lambdas[first]:.4g}, with {plural(path.beta[:, first].nnz, 'variable')}. See "
            "`relaxed.converged` and `relaxed.infinite`. A smaller maxp leaves such models unrelaxed.",
            ConvergenceWarning,
        )
