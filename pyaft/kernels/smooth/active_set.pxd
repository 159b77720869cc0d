from pyaft.kernels.linalg.columns cimport Columns
from pyaft.kernels.runtime.polling cimport Poller
from pyaft.kernels.losses.penalty cimport Blocks


cdef class ActiveSet:
    cdef Columns columns
    cdef Blocks offered, active
    cdef Poller poller
    cdef Py_ssize_t rows, capacity
    cdef bint scored, curvature_changed
    cdef readonly double loss_value, optimality
    cdef unsigned char[::1] is_active, kept
    cdef int[::1] waiting
    cdef double[::1] beta, gradient, row_gradient, offered_gradient, scores, spare

    cdef void take_weights(self) noexcept nogil
    cdef void score(self) noexcept nogil
    cdef bint has_violators(self, double lam) noexcept nogil
    cdef void take(self, Py_ssize_t block) noexcept nogil
    cdef Py_ssize_t admit(self, double threshold) noexcept nogil
    cdef Py_ssize_t retire(self, double threshold) noexcept nogil
    cdef void predict(self, const double* beta, double* out) noexcept nogil
    cdef void correlate(self, const double* vector, double* out) noexcept nogil
