"""Sums over risk sets in O(n), and a slower twin that neither subtracts nor underflows."""

from libc.math cimport INFINITY, exp, fabs

from pyaft.kernels.vectors cimport fill

import numpy as np


cdef class RiskSets:
    """Row i is at risk in the bins enter[i] < t ≤ leave[i].

    Bins run by stratum, then by time. Stratum s has the bins from strata[s] up to strata[s + 1]; the first of them
    is a blank, which stands for "before any time" and holds nobody.
    """

    def __init__(self, enter, leave, strata):
        self.enter, self.leave, self.strata = enter, leave, strata
        self.rows, self.bins = len(leave), strata[len(strata) - 1]
        blank = np.zeros(self.bins + 1, bool)
        blank[strata] = True
        self.delayed = not blank[enter].all()

    def totals(self, const double[::1] weights):
        """For each bin, the sum of `weights` over the rows at risk."""
        cdef double[::1] out = np.empty(self.bins)
        self.gather(&weights[0], NULL, &out[0])
        return out.base

    def totals_of(self, const double[::1] weights, const double[:, ::1] columns):
        """The same for `weights` times each row of `columns`."""
        cdef double[:, ::1] out = np.empty((columns.shape[0], self.bins))
        cdef Py_ssize_t k
        with nogil:
            for k in range(columns.shape[0]):
                self.gather(&weights[0], &columns[k, 0], &out[k, 0])
        return out.base

    def exposures(self, amounts):
        """For each row, the sum of `amounts` over the bins where it is at risk."""
        cdef double[::1] scratch = np.array(amounts, float), out = np.empty(self.rows)
        self.spread(&scratch[0], &out[0])
        return out.base

    cdef double gather(self, const double* weights, const double* values, double* out) noexcept nogil:
        """out[t] = Σ weights × values over the rows at risk, summed from the latest time backwards.

        Without `values`, returns the least ratio of a sum to all that was added on the way to it.
        """
        cdef const int* leave = &self.leave[0]
        cdef Py_ssize_t i, s, t
        cdef double total, added, least = 1
        fill(out, self.bins, 0)
        for i in range(self.rows):
            out[leave[i]] += weights[i] * values[i] if values else weights[i]
        if self.delayed:
            for i in range(self.rows):
                out[self.enter[i]] -= weights[i] * values[i] if values else weights[i]
        for s in range(self.strata.shape[0] - 1):
            total = 0
            for t in range(self.strata[s + 1] - 1, self.strata[s], -1):
                total += out[t]
                out[t] = total
            out[self.strata[s]] = 0
        if self.delayed and not values:
            i = self.rows - 1  # rows come in order of `leave`, apart from those never at risk
            for s in range(self.strata.shape[0] - 2, -1, -1):
                added = 0
                for t in range(self.strata[s + 1] - 1, self.strata[s], -1):
                    while i >= 0 and (leave[i] >= t or leave[i] == self.enter[i]):
                        added += fabs(weights[i]) if leave[i] != self.enter[i] else 0.0
                        i -= 1
                    if out[t] < least * added:
                        least = out[t] / added
        return least

    cdef void spread(self, double* amounts, double* out) noexcept nogil:
        """out[i] = Σ amounts over row i's bins: the transpose of `gather`. It overwrites `amounts`."""
        cdef Py_ssize_t i, s, t
        cdef double total
        for s in range(self.strata.shape[0] - 1):
            total = amounts[self.strata[s]] = 0
            for t in range(self.strata[s] + 1, self.strata[s + 1]):
                total += amounts[t]
                amounts[t] = total
        if self.delayed:
            for i in range(self.rows):
                out[i] = amounts[self.leave[i]] - amounts[self.enter[i]]
        else:
            for i in range(self.rows):
                out[i] = amounts[self.leave[i]]


cdef class RiskTree:
    """Sums of exp(score_i − shift_t), where shift_t is the largest score at risk in bin t.

    A segment tree over the bins, whose leaf for bin t is node `bins + t`. Each row sits on the O(log n) nodes
    that cover its interval.
    """

    def __init__(self, RiskSets sets):
        self.sets = sets
        self.shift, self.decay, self.totals = np.empty((3, 2 * sets.bins))

    cdef int cover(self, Py_ssize_t row, Py_ssize_t* nodes) noexcept nogil:
        cdef Py_ssize_t low = self.sets.bins + self.sets.enter[row] + 1
        cdef Py_ssize_t high = self.sets.bins + self.sets.leave[row] + 1
        cdef int count = 0
        while low < high:
            nodes[count] = low
            count += low & 1
            nodes[count] = high - 1
            count += high & 1
            low, high = (low + 1) >> 1, high >> 1
        return count

    cdef void rescale(self, const double* scores) noexcept nogil:
        cdef Py_ssize_t nodes[66]
        cdef Py_ssize_t i, k
        cdef double above
        self.scores = scores
        fill(&self.shift[0], 2 * self.sets.bins, -INFINITY)
        for i in range(self.sets.rows):
            for k in range(self.cover(i, nodes)):
                self.shift[nodes[k]] = max(self.shift[nodes[k]], scores[i])
        for k in range(2, 2 * self.sets.bins):
            above = self.shift[k >> 1]
            self.shift[k] = max(self.shift[k], above)
            self.decay[k] = exp(above - self.shift[k]) if above > -INFINITY else 0.0

    cdef void gather(self, const double* weights, const double* values, double* out) noexcept nogil:
        cdef Py_ssize_t nodes[66]
        cdef Py_ssize_t i, k, bins = self.sets.bins
        cdef double amount
        fill(&self.totals[0], 2 * bins, 0)
        for i in range(self.sets.rows):
            amount = weights[i] * values[i] if values else weights[i]
            for k in range(self.cover(i, nodes)):
                self.totals[nodes[k]] += amount * exp(self.scores[i] - self.shift[nodes[k]])
        for k in range(2, 2 * bins):
            self.totals[k] += self.totals[k >> 1] * self.decay[k]
        for k in range(bins):
            out[k] = self.totals[bins + k]

    cdef void spread(self, const double* amounts, double* out) noexcept nogil:
        cdef Py_ssize_t nodes[66]
        cdef Py_ssize_t i, k, bins = self.sets.bins
        for k in range(bins):
            self.totals[k], self.totals[bins + k] = 0, amounts[k]
        for k in range(2 * bins - 1, 1, -1):
            self.totals[k >> 1] += self.totals[k] * self.decay[k]
        for i in range(self.sets.rows):
            out[i] = 0
            for k in range(self.cover(i, nodes)):
                out[i] += self.totals[nodes[k]] * exp(self.scores[i] - self.shift[nodes[k]])
