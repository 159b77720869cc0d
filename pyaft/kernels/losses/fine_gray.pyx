"""Fine and Gray's risk sets, in O(n). On them, the Cox loss is that of docs/competing-risks.md."""

from libc.math cimport INFINITY, exp

from pyaft.kernels.losses.rescaled_sums cimport RescaledSums, rescaled_sums
from pyaft.kernels.losses.risk_sets cimport RiskSets
from pyaft.kernels.linalg.vectors cimport fill

import numpy as np


cdef class LingeringSets(RiskSets):
    """A row that failed of another cause stays in the later bins of its stratum, with a weight that falls.

    The k-th such row is `lingering[k]`. In bin t it counts `uncensored[t] * inverse[k]` times, which is G(t−) / G(T−).
    An instance has scratch space, so only one thread at a time may use it.
    """

    cdef RiskSets ordinary
    cdef const int[::1] lingering, last_bin
    cdef const double[::1] inverse, uncensored
    cdef double[::1] scratch

    def __init__(self, leave, strata, lingering, inverse, uncensored):
        RiskSets.__init__(self, None, leave, strata)
        self.ordinary, self.lingering, self.last_bin = RiskSets(None, leave, strata), lingering, leave[lingering]
        self.inverse, self.uncensored = inverse, uncensored
        self.scratch = np.empty(self.bins)

    def rescaled_sums(self):
        return LingeringSums(self)

    cdef void gather(self, const double* weights, const double* values, double* out) noexcept nogil:
        """The ordinary sum runs backwards in time, and that of the lingering rows forwards."""
        cdef double* arriving = &self.scratch[0]
        cdef Py_ssize_t k, s, t, row
        cdef double total
        RiskSets.gather(self, weights, values, out)
        fill(arriving, self.bins, 0)
        for k in range(self.lingering.shape[0]):
            row = self.lingering[k]
            arriving[self.last_bin[k]] += self.inverse[k] * (weights[row] * values[row] if values else weights[row])
        for s in range(self.strata.shape[0] - 1):
            total = 0
            for t in range(self.strata[s] + 1, self.strata[s + 1]):
                total += arriving[t - 1]
                out[t] += self.uncensored[t] * total

    cdef void scatter(self, double* amounts, double* out) noexcept nogil:
        cdef double* later = &self.scratch[0]
        cdef Py_ssize_t k, s, t
        cdef double total
        for s in range(self.strata.shape[0] - 1):
            total = later[self.strata[s + 1] - 1] = 0
            for t in range(self.strata[s + 1] - 1, self.strata[s], -1):
                total += self.uncensored[t] * amounts[t]
                later[t - 1] = total
        RiskSets.scatter(self, amounts, out)
        for k in range(self.lingering.shape[0]):
            out[self.lingering[k]] += self.inverse[k] * later[self.last_bin[k]]


cdef class LingeringSums(RescaledSums):
    """The ordinary rows and the lingering ones are each summed on their own scale, and then brought to the larger.

    `top[t]` is the largest score that lingers after bin t. Relative to it, `own[k]` is a row's factor as it starts to
    linger, and `decay[t]` turns bin t − 1's scale into bin t's. The two `shares` scale each part of a bin's sum.
    """

    cdef LingeringSets whole
    cdef RescaledSums ordinary
    cdef double[::1] shifts, top, own, decay, ordinary_shares, lingering_shares, totals

    def __init__(self, LingeringSets sets):
        self.sets, self.whole, self.ordinary = sets, sets, rescaled_sums(sets.ordinary)
        self.shifts, self.top, self.decay, self.totals = np.zeros((4, sets.bins))
        self.ordinary_shares, self.lingering_shares = np.zeros((2, sets.bins))
        self.own, self.shift = np.empty(sets.lingering.shape[0]), &self.shifts[0]

    cdef void rescale(self, const double* scores) noexcept nogil:
        cdef Py_ssize_t k, s, t
        cdef double before
        self.ordinary.rescale(scores)
        fill(&self.top[0], self.sets.bins, -INFINITY)
        for k in range(self.own.shape[0]):
            t = self.whole.last_bin[k]
            self.top[t] = max(self.top[t], scores[self.whole.lingering[k]])
        for s in range(self.sets.strata.shape[0] - 1):
            for t in range(self.sets.strata[s] + 1, self.sets.strata[s + 1]):
                before = self.top[t - 1]
                self.top[t] = max(self.top[t], before)
                self.decay[t] = exp(before - self.top[t]) if before > -INFINITY else 0.0
                self.shift[t] = max(self.ordinary.shift[t], before)
                self.ordinary_shares[t] = exp(self.ordinary.shift[t] - self.shift[t])
                self.lingering_shares[t] = exp(before - self.shift[t]) * self.whole.uncensored[t]
        for k in range(self.own.shape[0]):
            self.own[k] = exp(scores[self.whole.lingering[k]] - self.top[self.whole.last_bin[k]])
            self.own[k] *= self.whole.inverse[k]

    cdef void gather(self, const double* weights, const double* values, double* out) noexcept nogil:
        cdef Py_ssize_t k, t, row
        self.ordinary.gather(weights, values, out)
        fill(&self.totals[0], self.sets.bins, 0)
        for k in range(self.own.shape[0]):
            row = self.whole.lingering[k]
            self.totals[self.whole.last_bin[k]] += self.own[k] * weights[row] * (values[row] if values else 1.0)
        for t in range(1, self.sets.bins):  # a blank's factors stay 0, which parts the strata
            out[t] = out[t] * self.ordinary_shares[t] + self.totals[t - 1] * self.lingering_shares[t]
            self.totals[t] += self.totals[t - 1] * self.decay[t]

    cdef void scatter(self, const double* amounts, double* out) noexcept nogil:
        cdef Py_ssize_t k, t
        for t in range(self.sets.bins):
            self.totals[t] = amounts[t] * self.ordinary_shares[t]
        self.ordinary.scatter(&self.totals[0], out)
        self.totals[self.sets.bins - 1] = 0
        for t in range(self.sets.bins - 1, 0, -1):
            self.totals[t - 1] = self.totals[t] * self.decay[t] + amounts[t] * self.lingering_shares[t]
        for k in range(self.own.shape[0]):
            out[self.whole.lingering[k]] += self.own[k] * self.totals[self.whole.last_bin[k]]
