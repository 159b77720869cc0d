cdef class SmoothLoss:
    cdef readonly Py_ssize_t rows
    cdef readonly bint quadratic
    cdef readonly double typical_curvature

    cdef double evaluate(self, const double* eta, double* row_gradient) noexcept nogil
    cdef void freeze(self, const double* eta) noexcept nogil
    cdef void curve(self, const double* direction, double* out) noexcept nogil
    cdef double rounding_in(
        self, double rise, const double* eta, const double* new_eta, const double* gradient, const double* new_gradient
    ) noexcept nogil
