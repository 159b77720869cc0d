"""The machine's memory and cores."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import psutil
from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from pyaft.data.arrays import count

ALWAYS_FITS = 64e6  # bytes that are not worth asking the system about


class TooLargeError(MemoryError, ValueError):
    """The request would not fit in memory. It is raised before anything large is allocated."""


def available_memory() -> float:
    """Free bytes, within the container's and the process's own limits."""
    free, process = float(psutil.virtual_memory().available), psutil.Process()
    if hasattr(psutil, "RLIMIT_AS") and (ceiling := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        free = min(free, ceiling - process.memory_info().vms)
    for limit in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path(limit).read_text()) - process.memory_info().rss)
    return free


def require_memory(size: float, purpose: str, way_out: str) -> None:
    if size > ALWAYS_FITS and size > (free := available_memory()):
        raise TooLargeError(
            f"{purpose} needs {size / 1e9:,.1f} GB of memory, but {free / 1e9:,.1f} GB is free. {way_out}"
        )


@cache
def _cores() -> int:
    return cpu_count()


def worker_count(n_jobs: int | None) -> int:
    """As in joblib: −1 means all cores, and −2 all but one. None means all, up to OMP_NUM_THREADS."""
    if n_jobs is None:
        limit = os.environ.get("OMP_NUM_THREADS", "")
        return min(_cores(), int(limit)) if limit.isdigit() and int(limit) else _cores()
    n_jobs = count(n_jobs, "n_jobs", -1024)
    if n_jobs == 0:
        raise ValueError("n_jobs must be a number of workers, or −1 for all cores; got 0.")
    return n_jobs if n_jobs > 0 else max(1, _cores() + 1 + n_jobs)


def kernel_threads(workers: int) -> int:
    """OpenMP hangs in a forked child whose parent used it, so such a child stays serial."""
    return min(workers, _cores()) if os.getpid() == _Blas.process else 1


class _Blas:
    process = os.getpid()
    lock = threading.Lock()
    users = 0
    limiter: Any = None

    @staticmethod
    @cache
    def controller() -> ThreadpoolController:
        return ThreadpoolController()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, so that results do not depend on it. The last fit to finish restores the setting."""
    with _Blas.lock:
        if not _Blas.users:
            _Blas.limiter = _Blas.controller().limit(limits=1, user_api="blas")
        _Blas.users += 1
    try:
        yield
    finally:
        with _Blas.lock:
            _Blas.users -= 1
            if not _Blas.users:
                _Blas.limiter.restore_original_limits()
