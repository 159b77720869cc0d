cdef class RiskSets:
    cdef readonly Py_ssize_t rows, bins
    cdef const int[::1] enter, leave, strata
    cdef const Py_ssize_t[::1] first_rows
    cdef bint delayed

    cdef void gather(self, const double* weights, const double* values, double* out) noexcept nogil
    cdef double least_share(self, const double* weights, const double* totals) noexcept nogil
    cdef void scatter(self, double* amounts, double* out) noexcept nogil


cdef class RiskTree:
    cdef RiskSets sets
    cdef double[::1] shift, decay, totals
    cdef const double* scores

    cdef void rescale(self, const double* scores) noexcept nogil
    cdef void gather(self, const double* weights, const double* values, double* out) noexcept nogil
    cdef void scatter(self, const double* amounts, double* out) noexcept nogil
    cdef int cover(self, Py_ssize_t row, Py_ssize_t* nodes) noexcept nogil
