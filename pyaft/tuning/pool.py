"""Runs independent fits side by side: on threads, or on the joblib backend that the user has chosen."""

from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import Self, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from pyaft._utils.blas import serial_blas
from pyaft._utils.resources import configured_jobs, worker_count
from pyaft.path.monitor import Monitor

Output = TypeVar("Output")

SMALL = 5000  # entries of X below which threads would only queue for the interpreter
WAKE_EVERY = 0.05  # seconds: a thread that waits without end does not hear Ctrl-C on every system


class WorkerPool:
    """`workers` is how many cores it may use. If it is `local`, its tasks run in this process."""

    def __init__(self, n_jobs: int | None, entries: float, monitor: Monitor) -> None:
        self.n_jobs, self.monitor = n_jobs, monitor
        self.local = bool(getattr(get_active_backend(prefer="threads")[0], "uses_threads", False))
        self.workers = worker_count(n_jobs)
        if self.local and entries < SMALL:
            self.workers = 1
        self.threads: ThreadPoolExecutor | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self.monitor.cancelled = error is not None
        if self.threads is not None:
            self.threads.shutdown(wait=error is None, cancel_futures=True)  # after Ctrl-C, they end at their next poll

    def run(self, tasks: Sequence[Callable[[], Output]]) -> list[Output]:
        if not self.local:
            parallel = Parallel(self.n_jobs or configured_jobs() or -1, batch_size=1)
            return list(parallel(delayed(_with_serial_blas)(task) for task in tasks))
        if self.workers == 1:
            return [task() for task in tasks]
        self.threads = self.threads or ThreadPoolExecutor(self.workers, "pyaft")
        futures = [self.threads.submit(_with_serial_blas, task) for task in tasks]
        waiting = set(futures)
        while waiting:
            done, waiting = wait(waiting, WAKE_EVERY, FIRST_EXCEPTION)
            for future in done:
                future.result()  # a failure ends the others at once
        return [future.result() for future in futures]


def _with_serial_blas(task: Callable[[], Output]) -> Output:
    with serial_blas():
        return task()
