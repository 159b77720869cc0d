"""Lets Ctrl-C reach a loop that has released the GIL."""

cdef double WORK_BETWEEN_POLLS = 5e7  # multiply-adds: some hundredths of a second


cdef class Poller:
    """Calls `poll`, which may raise, each time enough work has been done."""

    def __init__(self, poll):
        self.poll = poll

    cdef int spend(self, double work) except -1 nogil:
        self.work += work
        if self.work > WORK_BETWEEN_POLLS:
            self.work = 0
            with gil:
                self.poll()
        return 0
