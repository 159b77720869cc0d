"""The machine's memory and cores, within the limits that the user or a scheduler has set."""

import os
import threading
from functools import cache
from pathlib import Path

import psutil
import threadpoolctl
from joblib import cpu_count
from joblib.parallel import get_active_backend

from pyaft._utils import cgroups
from pyaft._utils.arrays import count
from pyaft._utils.blas import serial_blas as serial_blas
from pyaft.kernels.runtime import thread_pool

ALWAYS_FITS = 64e6  # bytes that are not worth asking the system about
LEAST_JOBS = -1024  # an n_jobs below this is a slip, as no machine has so many cores to leave out


class TooLargeError(MemoryError, ValueError):
    """The request would not fit in memory. It is raised before anything large is allocated."""


def available_memory() -> float:
    """Free bytes, within the control groups' and the process's own limits. Pages of files count as free."""
    process = psutil.Process()
    used = process.memory_info()
    free = min(psutil.virtual_memory().available, cgroups.headroom(used.rss - getattr(used, "shared", 0)))
    if hasattr(psutil, "RLIMIT_AS") and (ceiling := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        free = min(free, ceiling - used.vms)  # this limit is on addresses, which a mapped file does use up
    return max(float(free), 0.0)


def require_memory(size: float, purpose: str, way_out: str) -> None:
    if size > ALWAYS_FITS and size > (free := available_memory()):
        raise TooLargeError(f"{purpose} needs {_amount(size)} of memory, but {_amount(free)} is free. {way_out}")


def _amount(size: float) -> str:
    return f"{size / 1e9:,.{1 if size >= 1e9 else 2}f} GB"


@cache
def _cores() -> int:
    return cpu_count()


def worker_count(n_jobs: int | None) -> int:
    """As in joblib: −1 means all cores, and −2 all but one.

    None means all, up to the least of OMP_NUM_THREADS, `threadpool_limits` and `parallel_config`'s n_jobs.
    """
    if n_jobs is None:
        return min(_default_threads(), _ThreadLimit.current(), worker_count(configured_jobs() or -1))
    n_jobs = count(n_jobs, "n_jobs", LEAST_JOBS)
    if n_jobs == 0:
        raise ValueError("n_jobs must be a number of workers, or −1 for all cores; got 0.")
    return n_jobs if n_jobs > 0 else max(1, _cores() + 1 + n_jobs)


def kernel_threads(workers: int) -> int:
    """Threads for one product. More than the cores would only take turns."""
    return min(workers, _cores())


def configured_jobs() -> int | None:
    """The n_jobs of an enclosing `joblib.parallel_config`, if it gives one."""
    return get_active_backend(prefer=None, require=None)[1]  # given a hint, joblib may answer 1 whatever was set


def _default_threads() -> int:
    """joblib's worker processes get their share of the cores as OMP_NUM_THREADS, which may list nested levels."""
    limit = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(_cores(), int(limit)) if limit.isdecimal() and int(limit) else _cores()


class _ThreadLimit(threadpoolctl.LibController):
    """Shows pyaft to threadpoolctl as a pool of its own, so that no setting of BLAS's is taken for the user's limit.

    The main thread's limit holds for every thread that has set none. So threads cannot undo each other's limits.
    """

    user_api = internal_api = "pyaft"
    filename_prefixes = (Path(thread_pool.__file__).resolve().name.lower(),)
    of_main_thread: int | None = None
    of_this_thread = threading.local()

    @classmethod
    def current(cls) -> int:
        return getattr(cls.of_this_thread, "limit", None) or cls.of_main_thread or _default_threads()

    def get_num_threads(self) -> int:
        return self.current()

    def set_num_threads(self, num_threads: int) -> None:
        """threadpoolctl lifts a limit by setting the earlier value, so the value that holds anyway means none."""
        limit = max(num_threads, 1)
        self.of_this_thread.limit = None
        if threading.current_thread() is threading.main_thread():
            _ThreadLimit.of_main_thread = None if limit == _default_threads() else limit
        elif limit != self.current():
            self.of_this_thread.limit = limit

    def get_version(self) -> None:
        return None


threadpoolctl.register(_ThreadLimit)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_cores.cache_clear)  # a child is often pinned to fewer cores
