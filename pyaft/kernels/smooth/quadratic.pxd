from pyaft.kernels.linalg.cholesky cimport Cholesky
from pyaft.kernels.runtime.polling cimport Poller
from pyaft.kernels.losses.penalty cimport Blocks


cdef class Quadratic:
    cdef Py_ssize_t size, capacity, support_size
    cdef double[:, ::1] hessian
    cdef Cholesky cholesky
    cdef double factored_at, damping, lam
    cdef Blocks penalty
    cdef Poller poller
    cdef int[::1] support, moved, block_of
    cdef unsigned char[::1] in_support
    cdef double[::1] floors, slope, pull, direction, trial, change, steps, norms
    cdef double* beta
    cdef double* gradient
    cdef bint crowded

    cdef int reserve(self, Py_ssize_t size) except -1
    cdef void clear(self) noexcept nogil
    cdef void clear_support(self) noexcept nogil
    cdef Py_ssize_t minimize(
        self, double lam, double* beta, double* gradient, double target, Py_ssize_t limit
    ) except -1 nogil
    cdef bint belongs_in_support(self, Py_ssize_t k) noexcept nogil
    cdef void sweep(self, double threshold, bint everything) noexcept nogil
    cdef void support_column(self, Py_ssize_t position, Py_ssize_t first, Py_ssize_t last, double* out) noexcept nogil
    cdef void leave_support(self, Py_ssize_t count) noexcept nogil
    cdef int match_support(self, bint refactor) except -1 nogil
    cdef double wall(self, Py_ssize_t k, double step) noexcept nogil
    cdef int leap_support(self) except -1 nogil
    cdef int solve_support(self) except -1 nogil
    cdef int walk_support(self) except -1 nogil
    cdef bint accept_walk(self) noexcept nogil
