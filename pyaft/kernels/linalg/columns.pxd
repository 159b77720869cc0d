cdef class Columns:
    cdef readonly Py_ssize_t rows
    cdef public double work
    cdef public int threads
    cdef public double[::1] spread

    cdef void combine(self, const int* slots, Py_ssize_t count, const double* coef, double* out) noexcept nogil
    cdef void correlate(self, const int* slots, Py_ssize_t count, const double* v, double* out) noexcept nogil
    cdef void cross(
        self, const int* slots, Py_ssize_t count, const double[:, ::1] vectors, double[:, ::1] out
    ) noexcept nogil
    cdef Py_ssize_t count_nonzeros(self, int slot) noexcept nogil
    cdef Py_ssize_t fetch_nonzeros(self, int slot, int* rows, float* values) noexcept nogil
    cdef void fetch(self, int slot, double* out) noexcept nogil
