cdef class Cholesky:
    cdef int size, stride
    cdef double[::1, :] lower
    cdef double[::1] spare

    cdef void factor(self, int size) noexcept nogil
    cdef void append(self, double* column) noexcept nogil
    cdef void remove(self, int position) noexcept nogil
    cdef void solve(self, double* vector) noexcept nogil
