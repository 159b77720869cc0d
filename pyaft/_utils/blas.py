"""Holds BLAS to one thread during a fit, and gives the setting back however fits overlap, fail or fork.

Some libraries have one setting for the process, which the last fit to finish restores. Others have one for each
thread, which each thread restores for itself.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

from threadpoolctl import LibController, ThreadpoolController

from pyaft.kernels.runtime import thread_pool

OPENBLAS_SETTERS = [f"{start}openblas_set_num_threads{end}" for start in ("", "scipy_") for end in ("", "64_", "_64")]


@dataclass(frozen=True, eq=False)
class Library:
    """One loaded BLAS. Its number of threads is `shared` by the whole process, or else is each thread's own."""

    get_threads: Callable[[], int | None]
    set_threads: Callable[[int], object]
    shared: bool


_lock = threading.RLock()  # guards the next two, and every change to a library
_holders: dict[object, int] = {}  # each open `serial_blas`, and its thread
_owed: dict[tuple[Library, int | None], int] = {}  # the settings to give back, each with its thread unless shared


@contextmanager
def serial_blas() -> Iterator[None]:
    """Hold BLAS to one thread, so that results do not depend on it."""
    holder, thread = object(), threading.get_ident()
    try:
        with _lock:
            _holders[holder] = thread
            for library in _libraries():
                if (threads := library.get_threads() or 1) > 1:
                    _owed[library, None if library.shared else thread] = threads  # first, in case of Ctrl-C
                    library.set_threads(1)
        yield
    finally:
        with _lock:
            _holders.pop(holder, None)
            _give_back()


def _give_back() -> None:
    """Restore the settings that this thread can reach and that nobody holds any more."""
    thread = threading.get_ident()
    for (library, owner), threads in list(_owed.items()):
        released = not _holders if library.shared else owner == thread and thread not in _holders.values()
        if released:
            if library.get_threads() == 1:  # any other value is a newer choice of the user's
                library.set_threads(threads)
            del _owed[library, owner]


@cache
def _libraries() -> list[Library]:
    return [_library(found) for found in ThreadpoolController().select(user_api="blas").lib_controllers]


def _library(controller: LibController) -> Library:
    if controller.internal_api == "openblas" and controller.threading_layer != "openmp":
        # threadpoolctl 3.8 obeys only the first thread to set this, but a fit can end on any thread.
        for name in OPENBLAS_SETTERS:
            if hasattr(controller.dynlib, name):
                return Library(controller.get_num_threads, getattr(controller.dynlib, name), shared=True)
    return Library(controller.get_num_threads, controller.set_num_threads, _is_shared(controller))


def _is_shared(controller: LibController) -> bool:
    """Whether another thread's setting shows here. That depends on the library's build and on threadpoolctl's."""
    before = controller.get_num_threads() or 1
    other = threading.Thread(target=controller.set_num_threads, args=(1 if before > 1 else 2,))
    other.start()
    other.join()
    shared = controller.get_num_threads() != before
    if shared:
        controller.set_num_threads(before)
    return shared


def _prepare_worker() -> None:
    """The pool's workers only ever run parts of a fit."""
    with _lock:
        for library in _libraries():
            if not library.shared:
                library.set_threads(1)


def _after_fork() -> None:
    """Only the forking thread lives on in the child, so the others' fits are over."""
    thread = threading.get_ident()
    try:
        for holder in [holder for holder, owner in _holders.items() if owner != thread]:
            del _holders[holder]
        for setting in [setting for setting in _owed if setting[1] not in (None, thread)]:
            del _owed[setting]
        _give_back()
    finally:
        _lock.release()


thread_pool.on_start(_prepare_worker)
if hasattr(os, "register_at_fork"):
    # A fork waits for the lock, so the child inherits neither it nor those that a library takes to change its setting.
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_after_fork)
