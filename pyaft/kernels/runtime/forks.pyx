"""Makes a fork wait until no job of the thread pool is inside BLAS. The solvers' other calls to it are not guarded.

Each call to OpenBLAS briefly takes a lock on its buffers. A child that inherits that lock held hangs at its first call.
"""

from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_release_lock, PyThread_type_lock,
)

import os

cdef PyThread_type_lock door  # held by a waiting fork, so that no more kernels go in
cdef PyThread_type_lock room  # held by the kernels inside, together, or else by the fork
cdef PyThread_type_lock guard  # of `inside`
cdef int inside


cdef void delay_forks() noexcept nogil:
    """Until `allow_forks`. Call it without the GIL, and never twice in a row on one thread."""
    global inside
    PyThread_acquire_lock(door, WAIT_LOCK)
    PyThread_release_lock(door)
    PyThread_acquire_lock(guard, WAIT_LOCK)
    inside += 1
    if inside == 1:
        PyThread_acquire_lock(room, WAIT_LOCK)
    PyThread_release_lock(guard)


cdef void allow_forks() noexcept nogil:
    global inside
    PyThread_acquire_lock(guard, WAIT_LOCK)
    inside -= 1
    if inside == 0:
        PyThread_release_lock(room)
    PyThread_release_lock(guard)


def _close():
    with nogil:
        PyThread_acquire_lock(door, WAIT_LOCK)
        PyThread_acquire_lock(room, WAIT_LOCK)


def _open():
    PyThread_release_lock(room)
    PyThread_release_lock(door)


def _start_empty():
    global door, room, guard, inside
    door, room, guard, inside = PyThread_allocate_lock(), PyThread_allocate_lock(), PyThread_allocate_lock(), 0
    if not (door and room and guard):
        raise MemoryError


_start_empty()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_close, after_in_parent=_open, after_in_child=_start_empty)
