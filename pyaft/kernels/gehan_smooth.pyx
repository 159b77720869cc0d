"""The Gehan loss as Newton's method sees it. With very many pairs, its corners are too fine to matter."""

from pyaft.kernels.gehan cimport GehanLoss
from pyaft.kernels.smooth cimport SmoothLoss
from pyaft.kernels.vectors cimport dot, fill

import numpy as np

# These shape the Hessian's estimate, and so set the speed only.
cdef enum:
    BINS = 64
    QUANTILE_ROWS = 50000  # a sample that places the bins' edges well enough
    NARROWEST = 4 * BINS  # a bin counts as at least the residuals' deviation over this, as ties would leave no width


cdef class NearlySmoothGehan(SmoothLoss):
    """The value and the subgradient are exact. Only the Hessian is an estimate.

    It is that of Σ δ_i (e_i − e_j)² / (2 n² h) over the pairs within each bin of residuals, of width h.
    """

    cdef GehanLoss loss
    cdef const double[::1] y
    cdef double[::1] residuals
    cdef unsigned char[::1] bin_of
    cdef double[::1] strength, sizes, events

    def __init__(self, y, Py_ssize_t events):
        self.y, self.rows, self.loss = y - y.mean(), len(y), GehanLoss(len(y), events)
        self.residuals, self.typical_curvature = np.empty(self.rows), events / (self.rows * (y.std() or 1.0))

    cdef void subtract(self, const double* eta) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.rows):
            self.residuals[i] = self.y[i] - eta[i]

    cdef double evaluate(self, const double* eta, double* row_gradient) noexcept nogil:
        cdef Py_ssize_t i
        self.subtract(eta)
        self.loss.slopes(&self.residuals[0], row_gradient)
        for i in range(self.rows):
            row_gradient[i] = -row_gradient[i]
        return -dot(row_gradient, &self.residuals[0], self.rows)

    cdef void freeze(self, const double* eta) noexcept nogil:
        self.subtract(eta)
        with gil:
            residuals = np.asarray(self.residuals)
            edges = np.quantile(residuals[::1 + self.rows // QUANTILE_ROWS], np.linspace(0, 1, BINS + 1))
            bins = np.searchsorted(edges[1:BINS], residuals)
            self.bin_of = bins.astype(np.uint8)
            self.sizes = np.bincount(bins, minlength=BINS).astype(float)
            self.events = np.bincount(bins[:self.loss.events], minlength=BINS).astype(float)
            widths = np.maximum(np.diff(edges), (residuals.std() or 1.0) / NARROWEST)
            self.strength = 1 / widths / self.rows / self.rows

    cdef void curve(self, const double* direction, double* out) noexcept nogil:
        cdef double everyone[BINS]
        cdef double failed[BINS]
        cdef Py_ssize_t i, b
        fill(&everyone[0], BINS, 0)
        for i in range(self.loss.events):
            everyone[self.bin_of[i]] += direction[i]
        failed = everyone
        for i in range(self.loss.events, self.rows):
            everyone[self.bin_of[i]] += direction[i]
        for i in range(self.rows):
            b = self.bin_of[i]
            out[i] = self.events[b] * direction[i] - failed[b]
            if i < self.loss.events:
                out[i] += self.sizes[b] * direction[i] - everyone[b]
            out[i] *= self.strength[b]
