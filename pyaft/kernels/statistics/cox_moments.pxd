from pyaft.kernels.losses.cox cimport CoxLoss


cdef class CoxMoments(CoxLoss):
    cdef double[::1] term_means, bin_means

    cdef void average(self, const double* x, double* out) noexcept nogil
    cdef void share_out(self, const double* amounts, double* out) noexcept nogil
    cdef void centre_events(self, const double* x, const double* means, double* out) noexcept nogil
    cdef void integrate(self, const double* x, double* out, double* scratch) noexcept nogil
    cdef void centre_strata(self, double* x, const double* weights) noexcept nogil
