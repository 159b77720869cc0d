"""Means over the Cox model's risk sets, and the residuals that are made of them, in O(n) for each column."""

from pyaft.kernels.losses.cox cimport CoxLoss
from pyaft.kernels.linalg.vectors cimport dot, fill

import numpy as np


cdef class CoxMoments(CoxLoss):
    """Term k of the loss gives row i the share π_ik of its denominator. Under Efron's method, the rows that fail
    in its bin count for 1 − fraction. All the methods hold at the η that the loss was last called with.

    Columns come one in each row of an array. Nothing here divides by a risk set's total without the loss's own
    scaling, so η may have any range.
    """

    def __init__(self, *arguments):
        CoxLoss.__init__(self, *arguments)
        self.term_means, self.bin_means = np.empty(self.term_bin.shape[0]), np.empty(self.sets.bins)

    def means(self, const double[:, ::1] columns):
        """m_k = Σ_i π_ik x_i: columns × terms."""
        cdef double[:, ::1] out = np.empty((columns.shape[0], self.term_bin.shape[0]))
        cdef Py_ssize_t j
        with nogil:
            for j in range(columns.shape[0]):
                self.average(&columns[j, 0], &out[j, 0])
        return out.base

    def expected(self, const double[::1] amounts):
        """Σ_k weight_k π_ik amounts_k for each row. With ones, it is the row's weighted expected number of events."""
        cdef double[::1] out = np.empty(self.rows)
        self.share_out(&amounts[0], &out[0])
        return out.base

    def schoenfeld(self, const double[:, ::1] columns):
        """x_i less the mean of m_k over the terms of its bin: columns × rows, of which only the events count."""
        cdef double[:, ::1] out = np.empty((columns.shape[0], self.rows))
        cdef Py_ssize_t j
        with nogil:
            for j in range(columns.shape[0]):
                self.average(&columns[j, 0], &self.term_means[0])
                self.centre_events(&columns[j, 0], &self.term_means[0], &out[j, 0])
        return out.base

    def scores(self, const double[:, ::1] columns):
        """Each row's weighted score residual, w_i ∫ (x_i − m(t)) dM_i(t): columns × rows."""
        cdef double[:, ::1] out = np.empty((columns.shape[0], self.rows))
        cdef double[::1] scratch = np.empty(self.rows)
        cdef Py_ssize_t j
        with nogil:
            for j in range(columns.shape[0]):
                self.integrate(&columns[j, 0], &out[j, 0], &scratch[0])
        return out.base

    def centre(self, double[:, ::1] columns, const double[::1] weights):
        """Subtract each stratum's weighted means, in place, which changes no term of the loss."""
        cdef Py_ssize_t j
        with nogil:
            for j in range(columns.shape[0]):
                self.centre_strata(&columns[j, 0], &weights[0])

    cdef void average(self, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t k, t
        self.current.gather(x)
        self.gather_tied(self.current, x)
        cdef const double* whole = &self.current.sums[0]
        cdef const double* tied = &self.current.tied_sums[0]
        cdef const double* denominators = &self.current.denominators[0]
        for k in range(self.term_bin.shape[0]):
            t = self.term_bin[k]
            out[k] = (whole[t] - self.term_fraction[k] * tied[t]) / denominators[k]

    cdef void share_out(self, const double* amounts, double* out) noexcept nogil:
        cdef double* whole = &self.current.sums[0]
        cdef double* tied = &self.current.tied_sums[0]
        cdef Py_ssize_t k, row
        cdef double rate
        fill(whole, self.sets.bins, 0)
        fill(tied, self.sets.bins, 0)
        for k in range(self.term_bin.shape[0]):
            rate = amounts[k] * self.term_weight[k] / self.current.denominators[k]
            whole[self.term_bin[k]] += rate
            tied[self.term_bin[k]] += rate * self.term_fraction[k]
        self.current.scatter(out)
        for k in range(self.tied_rows.shape[0]):
            row = self.tied_rows[k]
            out[row] -= self.current.own[k] * tied[self.sets.leave[row]]
        fill(tied, self.sets.bins, 0)  # without tied rows, the loss takes it to hold zeros

    cdef void centre_events(self, const double* x, const double* means, double* out) noexcept nogil:
        cdef Py_ssize_t i, k, t, seen = 0
        fill(&self.bin_means[0], self.sets.bins, 0)
        for k in range(self.term_bin.shape[0]):
            t = self.term_bin[k]
            seen = seen + 1 if self.term_fraction[k] > 0 else 1  # a bin's first term has no fraction
            self.bin_means[t] += (means[k] - self.bin_means[t]) / seen
        for i in range(self.rows):
            out[i] = x[i] - self.bin_means[self.sets.leave[i]]

    cdef void integrate(self, const double* x, double* out, double* scratch) noexcept nogil:
        cdef const double* expected = &self.current.expected[0]
        cdef Py_ssize_t i
        self.average(x, &self.term_means[0])
        self.centre_events(x, &self.term_means[0], out)
        self.share_out(&self.term_means[0], scratch)
        for i in range(self.rows):
            out[i] = self.observed[i] * out[i] - (expected[i] * x[i] - scratch[i])

    cdef void centre_strata(self, double* x, const double* weights) noexcept nogil:
        """The mean is taken about the last row's value, so a column that is constant in a stratum becomes 0."""
        cdef Py_ssize_t i, s, first, size
        cdef double origin, total, mean
        for s in range(self.sets.first_rows.shape[0] - 1):
            first, size = self.sets.first_rows[s], self.sets.first_rows[s + 1] - self.sets.first_rows[s]
            origin, total = x[first + size - 1], 0
            for i in range(first, first + size):
                x[i] -= origin
                total += weights[i]
            mean = dot(x + first, weights + first, size) / total if total > 0 else 0.0
            for i in range(first, first + size):
                x[i] -= mean


def running_means(double[:, ::1] values, const double[::1] shares):
    """In place, along each row: mean_k = (1 − shares_k) mean_(k−1) + shares_k values_k."""
    cdef Py_ssize_t j, k
    with nogil:
        for j in range(values.shape[0]):
            for k in range(1, values.shape[1]):
                values[j, k] = (1 - shares[k]) * values[j, k - 1] + shares[k] * values[j, k]
