from pyaft.kernels.linalg.columns cimport Columns


cdef class Float32Columns:
    cdef Columns exact
    cdef Py_ssize_t rows
    cdef float[::1] by_row, by_column
    cdef int[::1] listed

    cdef int reserve(self, Py_ssize_t slots) except -1
    cdef int take(self, int slot) except -1 nogil
    cdef void add_combination(self, const int* slots, Py_ssize_t count, const double* coef, double* out) noexcept nogil
    cdef void add_correlations(self, const int* slots, Py_ssize_t count, const double* v, double* out) noexcept nogil
    cdef void combine(self, Py_ssize_t count) noexcept nogil
    cdef void correlate(self, const int* slots, Py_ssize_t count) noexcept nogil


cdef Float32Columns float32_copy(Columns exact, bint sparse)
