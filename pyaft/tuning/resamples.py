"""Runs a procedure's many fits side by side, and accounts for those that fail."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from math import ceil
from typing import Generic, TypeVar

from joblib import Parallel, delayed, effective_n_jobs, parallel_config
from joblib.parallel import get_active_backend

from pyaft._utils.blas import serial_blas
from pyaft._utils.keywords import RefusedArgument
from pyaft._utils.messages import held_warnings, plural, warn
from pyaft._utils.resources import TooLargeError, configured_jobs, worker_count
from pyaft.path.monitor import Monitor
from pyaft.path.runs import RunOptions
from pyaft.tuning.pool import WorkerPool

Output = TypeVar("Output")
Resample = Callable[[RunOptions], Output]

BATCHES_A_WORKER = 3  # X travels to another process once for each batch. This sets the speed only


@dataclass(frozen=True)
class Attempt(Generic[Output]):
    """What a resample gave, or else why it failed; and its warnings, which a worker could not show."""

    output: Output | None
    failure: str | None
    warnings: list[tuple[str, type[Warning]]]


def run_resamples(
    resamples: Sequence[Resample[Output]], run_options: RunOptions, entries: float, threads: bool = True
) -> list[Attempt[Output]]:
    """Each is told how many cores are its own. Without `threads`, as for a user's function, they take turns here."""
    attempts: list[Attempt[Output]] = []
    with (
        serial_blas(),
        Monitor(run_options.progress, "fit") as monitor,
        WorkerPool(run_options.n_jobs, entries, monitor) as pool,
    ):
        monitor.expect(len(resamples))
        if not pool.local:
            for attempt in _elsewhere(resamples, run_options.n_jobs):
                attempts.append(attempt)
                monitor.advance(1)
        elif threads:
            cores = max(1, pool.workers // len(resamples))
            attempts = pool.run([partial(_attempt, resample, cores, monitor) for resample in resamples])
        else:
            attempts = [_attempt(resample, worker_count(run_options.n_jobs), monitor) for resample in resamples]
    for attempt in attempts:
        for message, category in attempt.warnings:
            warn(message, category)
    return attempts


def _elsewhere(resamples: Sequence[Resample[Output]], n_jobs: int | None) -> Iterable[Attempt[Output]]:
    n_jobs = n_jobs or configured_jobs() or -1
    size = ceil(len(resamples) / (BATCHES_A_WORKER * max(effective_n_jobs(n_jobs), 1)))
    streams = getattr(get_active_backend()[0], "supports_return_generator", False)
    parallel = Parallel(n_jobs, batch_size=size, return_as="generator" if streams else "list")
    return parallel(delayed(_attempt)(resample, 1, Monitor()) for resample in resamples)


def _attempt(resample: Resample[Output], cores: int, monitor: Monitor) -> Attempt[Output]:
    with serial_blas(), parallel_config("threading", n_jobs=cores), monitor.overseeing(), held_warnings() as held:
        try:
            attempt = Attempt(resample(RunOptions(cores, progress=False)), None, held)
        except (RefusedArgument, TooLargeError):  # no other rows would mend these
            raise
        except (ValueError, ArithmeticError) as error:
            attempt = Attempt(None, str(error), held)
    monitor.advance(1)
    return attempt


def report_failures(attempts: Sequence[Attempt[Output]], noun: str, consequence: str) -> dict[int, str]:
    """The reason for each failure, by position. Some failures are a warning, and nothing but failures is an error."""
    failures = {k: attempt.failure for k, attempt in enumerate(attempts) if attempt.failure is not None}
    if len(failures) == len(attempts):
        raise ValueError(f"None of the {plural(len(attempts), noun)} could be fitted. {failures[0]}")
    if failures:
        first = next(iter(failures.values()))
        warn(f"{len(failures)} of {plural(len(attempts), noun)} could not be fitted, {consequence}. The first: {first}")
    return failures
