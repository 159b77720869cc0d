from pyaft.kernels.losses.rescaled_sums cimport RescaledSums
from pyaft.kernels.losses.risk_sets cimport RiskSets
from pyaft.kernels.losses.smooth cimport SmoothLoss


cdef class Hazards:
    cdef RiskSets sets
    cdef RescaledSums rescaled
    cdef bint careful
    cdef double top
    cdef const double[::1] weights
    cdef double[::1] scores, risk, expected, own, denominators, sums, tied_sums

    cdef void update(self, const double* eta, const double* offset) noexcept nogil
    cdef double shift(self, Py_ssize_t t) noexcept nogil
    cdef void gather(self, const double* values) noexcept nogil
    cdef void scatter(self, double* out) noexcept nogil


cdef class CoxLoss(SmoothLoss):
    cdef RiskSets sets
    cdef Hazards current, frozen
    cdef const double[::1] offset, observed, term_weight, term_fraction
    cdef const int[::1] term_bin, tied_rows
    cdef double[::1] logs
    cdef double[:, ::1] moments

    cdef void expect(self, Hazards at, const double* eta) noexcept nogil
    cdef void gather_tied(self, Hazards at, const double* values) noexcept nogil
    cdef void diagonal(self, const double* eta, double* out) noexcept nogil
