"""Sums over risk sets in O(n)."""

from pyaft.kernels.linalg.vectors cimport fill

import numpy as np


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
