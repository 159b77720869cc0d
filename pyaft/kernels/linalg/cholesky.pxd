cdef class Cholesky:
    cdef int size, stride
    cdef double[::1, :] lower
    cdef double[:, ::1] spare

    cdef bint extend(self, int size, double least) noexcept nogil
    cdef void remove(self, const int* positions, int count) noexcept nogil
    cdef void remove_some(self, const int* positions, int count) noexcept nogil
    cdef void solve(self, double* vector) noexcept nogil
