cdef class Cholesky:
    cdef int size, stride
    cdef double[::1, :] lower
    cdef double[::1] spare

    cdef bint factor(self, int size) noexcept nogil
    cdef bint append(self, double* column, double least) noexcept nogil
    cdef void remove(self, int position) noexcept nogil
    cdef void solve(self, double* vector) noexcept nogil
