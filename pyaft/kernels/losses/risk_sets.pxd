cdef class RiskSets:
    cdef readonly Py_ssize_t rows, bins
    cdef const int[::1] enter, leave, strata
    cdef const Py_ssize_t[::1] first_rows
    cdef bint delayed

    cdef void gather(self, const double* weights, const double* values, double* out) noexcept nogil
    cdef double least_share(self, const double* weights, const double* totals) noexcept nogil
    cdef void scatter(self, double* amounts, double* out) noexcept nogil
