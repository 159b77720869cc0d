"""Sums over risk sets in O(n), and a slower twin that neither subtracts nor underflows."""

from libc.math cimport INFINITY, exp

from pyaft.kernels.vectors cimport fill

import numpy as np

cdef enum:
    MOST_NODES = 66  # that cover an interval: two on each level of a tree with 2³² leaves


cdef class RiskSets:
    """Row i is at risk in the bins enter[i] < t ≤ leave[i].

    Bins run by stratum, then by time. Stratum s has the bins from strata[s] up to strata[s + 1]; the first of them
    is a blank, which stands for "before any time" and holds nobody. Rows come by stratum, then by stop time.
    Without `enter`, every row is at risk from the start, and some row must leave in each bin.
    """

    def __init__(self, enter, leave, strata):
        self.leave, self.strata, self.delayed = leave, strata, enter is not None
        self.rows, self.bins = len(leave), strata[len(strata) - 1]
        stratum = np.searchsorted(strata, leave, "right") - 1
        self.first_rows = np.searchsorted(stratum, np.arange(len(strata)))
        self.enter = enter if self.delayed else strata[stratum]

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
        self.scatter(&scratch[0], &out[0])
        return out.base

    cdef void gather(self, const double* weights, const double* values, double* out) noexcept nogil:
        """out[t] = Σ weights × values (or 1, if NULL) over the rows at risk, summed from the latest time backwards."""
        cdef const int* leave = &self.leave[0]
        cdef Py_ssize_t i, s, t
        cdef double total, amount
        if self.delayed:
            fill(out, self.bins, 0)
            for i in range(self.rows):
                amount = weights[i] * values[i] if values else weights[i]
                out[leave[i]] += amount
                out[self.enter[i]] -= amount
        for s in range(self.strata.shape[0] - 1):
            total = 0
            if self.delayed:
                for t in range(self.strata[s + 1] - 1, self.strata[s], -1):
                    total += out[t]
                    out[t] = total
            else:
                for i in range(self.first_rows[s + 1] - 1, self.first_rows[s] - 1, -1):
                    total += weights[i] * values[i] if values else weights[i]
                    out[leave[i]] = total
            out[self.strata[s]] = 0

    cdef double least_share(self, const double* weights, const double* totals) noexcept nogil:
        """The least ratio of a risk set's total to all that was added on the way to it: what subtraction spared."""
        cdef Py_ssize_t i, s
        cdef double added, least = 1
        for s in range(self.strata.shape[0] - 1 if self.delayed else 0):
            added = 0
            for i in range(self.first_rows[s + 1] - 1, self.first_rows[s] - 1, -1):
                if self.enter[i] < self.leave[i]:
                    added += weights[i]
                    if totals[self.leave[i]] < least * added:
                        least = totals[self.leave[i]] / added
        return least

    cdef void scatter(self, double* amounts, double* out) noexcept nogil:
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
        cdef Py_ssize_t nodes[MOST_NODES]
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
        cdef Py_ssize_t nodes[MOST_NODES]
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

    cdef void scatter(self, const double* amounts, double* out) noexcept nogil:
        cdef Py_ssize_t nodes[MOST_NODES]
        cdef Py_ssize_t i, k, bins = self.sets.bins
        for k in range(bins):
            self.totals[k], self.totals[bins + k] = 0, amounts[k]
        for k in range(2 * bins - 1, 1, -1):
            self.totals[k >> 1] += self.totals[k] * self.decay[k]
        for i in range(self.sets.rows):
            out[i] = 0
            for k in range(self.cover(i, nodes)):
                out[i] += self.totals[nodes[k]] * exp(self.scores[i] - self.shift[nodes[k]])
