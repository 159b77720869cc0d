from pyaft.kernels.losses.penalty cimport Blocks


cdef class PenaltyHessian:
    cdef Py_ssize_t size, groups
    cdef int[::1] first, last
    cdef double[::1] diagonal, inverse, along, pull, freed

    cdef void set(self, Blocks penalty, const double* beta, double lam, const double* extra) noexcept nogil
    cdef void add_times(self, const double* vector, double* out) noexcept nogil
    cdef void solve(self, const double* vector, double* out) noexcept nogil
