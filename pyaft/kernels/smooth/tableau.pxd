cimport cython


@cython.final
cdef class Tableau:
    cdef int size, stride, waiting, threads
    cdef double[::1, :] lower
    cdef double[:, ::1] terms, scaled_terms, partial_sums
    cdef double[::1] weights, spare
    cdef int[::1] every
    cdef unsigned char[::1] swept

    cdef void clear(self) noexcept nogil
    cdef void column(self, Py_ssize_t k, double* out) noexcept nogil
    cdef void times(self, const double* vector, double* out) noexcept nogil
    cdef void add_term(self, const double* vector, double factor) noexcept nogil
    cdef void flush(self) noexcept nogil
    cdef void pivot(self, Py_ssize_t k, double* column) noexcept nogil
    cdef double transform(self, const double* vector, double* out) noexcept nogil
    cdef int extend(self, const double[:, ::1] hessian, int size) except -1 nogil
    cdef void keep(self, const unsigned char* kept) noexcept nogil
