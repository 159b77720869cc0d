cimport cython


@cython.final
cdef class Blocks:
    cdef readonly Py_ssize_t size, count
    cdef int[::1] index, starts
    cdef double[::1] l1, l2, lower, upper, weight

    cdef void append(self, Blocks source, Py_ssize_t block) noexcept nogil
    cdef double pull(self, Py_ssize_t k, double gradient) noexcept nogil
    cdef double norm(self, Py_ssize_t block, const double* beta) noexcept nogil
    cdef double entry(self, Py_ssize_t block, const double* gradient) noexcept nogil
    cdef bint enters(self, Py_ssize_t block, const double* gradient, double lam) noexcept nogil
    cdef double value(self, const double* beta) noexcept nogil
    cdef double slope(self, const double* beta, const double* gradient, double lam, double* out) noexcept nogil
    cdef void prox(self, double* point, const double* steps, double lam) noexcept nogil
    cdef void prox_block(self, Py_ssize_t block, double* point, const double* steps, double lam) noexcept nogil
    cdef double shrunken_norm(
        self, Py_ssize_t block, const double* point, const double* steps, double lam
    ) noexcept nogil


cdef inline double soft(double value, double threshold) noexcept nogil:
    return value - max(min(value, threshold), -threshold)


cdef inline double clip(double value, double lower, double upper) noexcept nogil:
    return max(min(value, upper), lower)
