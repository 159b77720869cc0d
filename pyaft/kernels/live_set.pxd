from pyaft.kernels.columns cimport Columns
from pyaft.kernels.pacing cimport Pacer
from pyaft.kernels.penalty cimport Blocks


cdef class LiveSet:
    cdef Columns columns
    cdef Blocks offered, live
    cdef Pacer pacer
    cdef Py_ssize_t rows, capacity
    cdef bint scored
    cdef readonly double loss_value, optimality
    cdef unsigned char[::1] is_live, kept
    cdef int[::1] waiting
    cdef double[::1] beta, gradient, residual, offered_gradient, scores, spare

    cdef void score(self) noexcept nogil
    cdef void take(self, Py_ssize_t block) noexcept nogil
    cdef Py_ssize_t admit(self, double threshold) noexcept nogil
    cdef Py_ssize_t retire(self, double threshold) noexcept nogil
    cdef void predict(self, const double* beta, double* out) noexcept nogil
