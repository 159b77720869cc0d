cdef class Poller:
    cdef object poll
    cdef double work

    cdef int spend(self, double work) except -1 nogil
