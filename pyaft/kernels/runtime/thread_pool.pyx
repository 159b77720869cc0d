"""Runs the numbered parts of a job on several threads. Unlike OpenMP, it needs no library and survives a fork.

The caller borrows the workers that are idle and takes parts itself, so it never waits for one to come free.
Which thread takes a part is a matter of chance: for results to repeat, each part must write its own output.
"""

from cpython.pythread cimport (
    NOWAIT_LOCK, WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_release_lock, PyThread_type_lock,
)
from cpython.time cimport perf_counter
from libc.stdlib cimport calloc

import _thread
import os

# This sets the speed only.
cdef double SPIN_SECONDS = 3e-4  # of retrying a lock before sleeping, as waking takes as long as a small product

cdef struct Job:
    Task task
    void* context
    Py_ssize_t low, high  # the parts that nobody has taken
    PyThread_type_lock turn  # guards those two

cdef struct Worker:
    # `offered` and `finished` are signals: they rest locked, and a release sends one.
    PyThread_type_lock offered, finished, turn
    Job* job
    int seat
    Worker* next

cdef PyThread_type_lock guard  # of the next two
cdef Worker* idle
cdef int started
cdef list preparations = []


def on_start(function):
    """Have each new worker call `function` before its first job."""
    preparations.append(function)


def size():
    """How many workers this process has started."""
    return started


cdef void run_parts(Task task, void* context, Py_ssize_t parts, int threads) noexcept nogil:
    """Call `task` once for each part, on up to `threads` threads, and return when all are done."""
    cdef Worker* team = borrow(min(threads, parts) - 1) if threads > 1 and parts > 1 else NULL
    cdef Py_ssize_t part
    if team == NULL:
        for part in range(parts):
            task(context, part, 0)
        return
    cdef Job job = Job(task, context, 0, parts, team.turn)
    cdef Worker* worker = team
    cdef int seat = 0
    while worker:
        seat += 1
        worker.job, worker.seat = &job, seat
        PyThread_release_lock(worker.offered)
        worker = worker.next
    take_parts(&job, 0)
    worker = team
    while worker:
        if not PyThread_acquire_lock(worker.offered, NOWAIT_LOCK):  # or else it never woke, and the offer is withdrawn
            acquire(worker.finished)
        worker = worker.next
    give_back(team)


cdef void take_parts(Job* job, int seat) noexcept nogil:
    """The caller starts from the first part and the workers from the last, so each tends to meet its cached data."""
    cdef Py_ssize_t part
    while True:
        acquire(job.turn)
        if job.low == job.high:
            PyThread_release_lock(job.turn)
            return
        if seat == 0:
            part = job.low
            job.low += 1
        else:
            job.high -= 1
            part = job.high
        PyThread_release_lock(job.turn)
        job.task(job.context, part, seat)


cdef void acquire(PyThread_type_lock lock) noexcept nogil:
    if PyThread_acquire_lock(lock, NOWAIT_LOCK):
        return
    cdef double deadline = perf_counter() + SPIN_SECONDS
    while perf_counter() < deadline:
        if PyThread_acquire_lock(lock, NOWAIT_LOCK):
            return
    PyThread_acquire_lock(lock, WAIT_LOCK)


cdef Worker* borrow(int wanted) noexcept nogil:
    """A list of up to `wanted` workers. The pool grows to the largest single request, which overlapping jobs share."""
    global idle, started
    cdef Worker* team = NULL
    cdef Worker* worker
    cdef int _
    acquire(guard)
    cdef int missing = max(wanted - started, 0)
    started += missing
    for _ in range(wanted - missing):
        if idle:
            worker = idle
            idle = worker.next
            worker.next = team
            team = worker
    PyThread_release_lock(guard)
    for _ in range(missing):
        worker = new_worker()
        if worker:
            worker.next = team
            team = worker
    return team


cdef void give_back(Worker* team) noexcept nogil:
    global idle
    cdef Worker* worker
    acquire(guard)
    while team:
        worker = team
        team = worker.next
        worker.next = idle
        idle = worker
    PyThread_release_lock(guard)


cdef Worker* new_worker() noexcept with gil:
    """NULL if the system refuses a thread. A worker lasts as long as the process, so it is never freed."""
    cdef Worker* worker = <Worker*>calloc(1, sizeof(Worker))
    if worker == NULL:
        return NULL
    worker.offered, worker.finished = PyThread_allocate_lock(), PyThread_allocate_lock()
    worker.turn = PyThread_allocate_lock()
    if not (worker.offered and worker.finished and worker.turn):
        return NULL
    PyThread_acquire_lock(worker.offered, WAIT_LOCK)
    PyThread_acquire_lock(worker.finished, WAIT_LOCK)
    try:
        _thread.start_new_thread(_serve, (<size_t>worker,))
    except (RuntimeError, MemoryError):
        return NULL
    return worker


def _serve(size_t address):
    """A worker's life. It never takes the GIL again, so the interpreter can exit while it sleeps."""
    cdef Worker* worker = <Worker*>address
    for prepare in preparations:
        prepare()
    with nogil:
        while True:
            acquire(worker.offered)
            take_parts(worker.job, worker.seat)
            PyThread_release_lock(worker.finished)


def _start_empty():
    """A forked child has none of its parent's workers, and their locks may be held for ever."""
    global guard, idle, started
    guard, idle, started = PyThread_allocate_lock(), NULL, 0
    if guard == NULL:
        raise MemoryError


_start_empty()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_start_empty)
