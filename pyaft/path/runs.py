"""A whole fit, or a whole cross-validation: its threads, its progress bar and its one convergence warning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from pyaft.data.arrays import Floats, Ints, Mask
from pyaft.data.messages import ConvergenceWarning, warn
from pyaft.data.resources import kernel_threads, serial_blas, worker_count
from pyaft.data.study import Study
from pyaft.path.driver import Driver
from pyaft.path.fitting import fit_path
from pyaft.path.folds import Folds
from pyaft.path.grid import lambda_grid
from pyaft.path.monitor import Monitor
from pyaft.path.problem import Path, Problem
from pyaft.path.stopping import NO_STOPS
from pyaft.penalties.base import Penalty

SMALL = 5000  # entries of X below which threads would only queue for the interpreter

# Scores one fold, from the study, the held-out rows and the path fitted without them.
Scorer = Callable[[Study, Ints, Path], Any]


@dataclass(frozen=True)
class Effort:
    n_jobs: int | None = None
    progress: bool | None = None


@dataclass(eq=False)
class Fitted:
    """A path on all rows and the penalty that it used. After cross-validation, each fold's score and convergence."""

    problem: Problem
    path: Path
    penalty: Penalty
    scores: Sequence[Any] = ()
    folds_converged: Mask | None = None


def fit(problem: Problem, effort: Effort) -> Fitted:
    with serial_blas(), Monitor(effort.progress) as monitor:
        fitted = _whole(*_start(problem, kernel_threads(worker_count(effort.n_jobs)), monitor))
    _warn_if_unconverged([fitted])
    return fitted


def cross_validate(
    problems: Sequence[Problem], folds: Folds, scorer: Scorer, effort: Effort, own_grids: bool = False
) -> list[Fitted]:
    """Fit each problem on all rows and without each fold. With `own_grids`, each fold starts from its own λmax."""
    workers, results = worker_count(effort.n_jobs), []
    threaded = getattr(get_active_backend(prefer="threads")[0], "uses_threads", False)
    if threaded and np.prod(problems[0].study.matrix.shape, dtype=float) < SMALL:
        workers = 1
    with serial_blas(), Monitor(effort.progress) as monitor:
        parallel = Parallel(workers if threaded else effort.n_jobs or -1, prefer="threads", batch_size=1)
        for problem in problems:
            driver, lambdas = _start(problem, kernel_threads(workers), monitor)
            tasks, fitted = [], None
            if threaded and not problem.stops.expected:  # the folds need not wait to learn where the grid ends
                driver.go_serial()
                tasks.append(delayed(_whole)(driver, lambdas))
            else:
                fitted = _whole(driver, lambdas)
                lambdas = fitted.path.lambdas if problem.stops.expected else lambdas
            del driver
            monitor.expect(len(folds) * len(lambdas))
            tasks += [delayed(_fold)(problem, held, lambdas, scorer, own_grids, monitor) for held in folds]
            outputs = parallel(tasks)
            fitted = fitted or outputs.pop(0)
            size = len(fitted.path.lambdas)
            fitted.scores = [score if size == len(lambdas) else score[..., :size] for score, _ in outputs]
            fitted.folds_converged = np.array([converged[:size] for _, converged in outputs])
            results.append(fitted)
    _warn_if_unconverged(results)
    return results


def _start(problem: Problem, threads: int, monitor: Monitor) -> tuple[Driver, Floats]:
    driver = Driver(problem, None, threads, monitor)
    lambdas = lambda_grid(driver)
    monitor.expect(len(lambdas))
    return driver, lambdas


def _whole(driver: Driver, lambdas: Floats) -> Fitted:
    return Fitted(driver.problem, fit_path(driver, lambdas, driver.problem.stops), driver.penalty)


def _fold(
    problem: Problem, held: Ints, lambdas: Floats, scorer: Scorer, own_grid: bool, monitor: Monitor
) -> tuple[Any, Mask]:
    training = np.ones(len(problem.study.outcome), bool)
    training[held] = False
    with serial_blas():
        driver = Driver(problem, np.flatnonzero(training), 1, monitor)
        if own_grid:
            lambdas = lambdas * (lambda_grid(driver)[0] / lambdas[0])
        path = fit_path(driver, lambdas, NO_STOPS, keep_predictors=False)
        del driver
        return scorer(problem.study, held, path), _converged(path)


def _converged(path: Path) -> Mask:
    return path.converged & (True if path.relaxed is None else path.relaxed.converged)


def _warn_if_unconverged(results: Sequence[Fitted]) -> None:
    settings = results[0].problem.settings
    whole = np.concatenate([_converged(result.path) for result in results])
    missed = [f"{np.sum(~whole)} of {len(whole)} λ values"] * (not whole.all())
    in_folds = sum(np.sum(~result.folds_converged) for result in results if result.folds_converged is not None)
    missed += [f"{in_folds} λ values in the folds"] * bool(in_folds)
    if missed:
        warn(
            f"{' and '.join(missed)} did not converge to tol={settings.tol:g}; see `converged` and `optimality`. "
            f"Raise {settings.limit_name} or tol, or end the path at a larger λ.",
            ConvergenceWarning,
        )
