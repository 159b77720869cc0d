from pyaft.kernels.losses.risk_sets cimport RiskSets


cdef class RescaledSums:
    cdef RiskSets sets
    cdef double* shift

    cdef void rescale(self, const double* scores) noexcept nogil
    cdef void gather(self, const double* weights, const double* values, double* out) noexcept nogil
    cdef void scatter(self, const double* amounts, double* out) noexcept nogil


cdef RescaledSums rescaled_sums(RiskSets sets)
