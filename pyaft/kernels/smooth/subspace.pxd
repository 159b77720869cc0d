from pyaft.kernels.linalg.cholesky cimport Cholesky
from pyaft.kernels.linalg.columns cimport Columns
from pyaft.kernels.losses.penalty cimport Blocks
from pyaft.kernels.losses.smooth cimport SmoothLoss


cdef class Subspace:
    cdef SmoothLoss loss
    cdef Columns columns
    cdef Cholesky system
    cdef Py_ssize_t count, newest
    cdef double[:, ::1] steps, etas
    cdef double[::1] spare, curved, coef, slope
    cdef int[::1] slots

    cdef void reserve(self, Py_ssize_t capacity)
    cdef void remember(self, const double* beta, const double* trial, Py_ssize_t size, const double* eta,
                       const double* trial_eta, bint revised) noexcept nogil
    cdef bint improve(self, Blocks penalty, double lam, const double* eta, const double* gradient, double* trial,
                      const double* trial_eta) noexcept nogil
    cdef void confine(self, Blocks penalty, const double* trial) noexcept nogil
    cdef void shift(self, Py_ssize_t count, double* eta) noexcept nogil
