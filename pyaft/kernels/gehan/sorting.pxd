cdef class Ranking:
    cdef Py_ssize_t size
    cdef int[::1] order
    cdef double[::1] values
    cdef int[::1] spare_order, counts
    cdef double[::1] spare_values

    cdef void update(self, const double* values) noexcept nogil
    cdef bint insert(self, Py_ssize_t budget) noexcept nogil
    cdef void distribute(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil
