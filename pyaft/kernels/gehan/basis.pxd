cdef class BasisInverse:
    cdef Py_ssize_t rows, positions, stride
    cdef double[:, ::1] inverse
    cdef double[::1] pivot_row, lengths, counted
    cdef int[::1] every

    cdef void solve(self, const double* column, double* out) noexcept nogil
    cdef void solve_indicator(self, const int* rows, Py_ssize_t count, double* out) noexcept nogil
    cdef void add_row(self, Py_ssize_t position, double factor, double* out) noexcept nogil
    cdef void eliminate(self, const double* rates) noexcept nogil
