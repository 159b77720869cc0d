"""The Gehan loss with each pair's corner rounded off, which Newton's method can solve where the corners matter."""

from libc.math cimport INFINITY, fabs

from pyaft.kernels.gehan.sorting cimport Ranking
from pyaft.kernels.losses.smooth cimport SmoothLoss

import numpy as np

cdef double ROUNDING = 1e-15  # of the sums of squares, whose differences give the value
cdef double FARTHEST = 1e3  # deviations of log time: a residual beyond that would leave those differences no digits
cdef double LEAST_CURVATURE = 1e-4  # of the typical one, as a rare level may have no pair within the width

cdef enum:  # running sums over all rows and over the events: of the weights, and of those times a value or its square
    ALL, ALL_MOMENT, FAILED, FAILED_MOMENT, FAILED_SQUARE, SUMS


cdef class HuberizedGehan(SmoothLoss):
    """Σ_i Σ_j w_i δ_i w_j φ(e_j − e_i) / n², where φ(d) is (d + h)² / (4h) for |d| < h, and else max(d, 0).

    As φ' lies in [0, 1], the gradient is a dual point of the exact loss. h is the `width`. There are no strata.
    In falling order, the rows within h of the one at place k are those after `above[k]`, up to `last[k]`.
    """

    cdef public double width
    cdef Ranking ranking
    cdef const double[::1] y, weights, status
    cdef double[::1] residuals, diagonal
    cdef double[:, ::1] sums
    cdef int[::1] above, last, frozen_order, frozen_above, frozen_last
    cdef double unit, deviation, frozen_width

    def __init__(self, y, weights, status, double width):
        self.y, self.weights, self.status, self.rows, self.width = y, weights, status, len(y), width
        self.unit, self.deviation, self.ranking = 1 / float(len(y)) ** 2, y.std() or 1.0, Ranking(len(y))
        self.residuals, self.diagonal = np.empty((2, self.rows + 1))
        self.sums = np.zeros((self.rows + 1, SUMS))
        self.above, self.last = np.zeros((2, self.rows + 1), np.intc)
        self.frozen_order, self.frozen_above, self.frozen_last = np.zeros((3, self.rows + 1), np.intc)
        self.typical_curvature = weights @ status / (self.rows * self.deviation)

    cdef void rank(self, const double* eta) noexcept nogil:
        cdef const double* values = &self.ranking.values[0]
        cdef int above = 0, last = 0
        cdef Py_ssize_t k
        for k in range(self.rows):
            self.residuals[k] = self.y[k] - eta[k]
        self.ranking.update(&self.residuals[0])
        self.accumulate(&self.ranking.order[0], &self.residuals[0])
        for k in range(1, self.rows + 1):
            while above < k - 1 and values[above + 1] >= values[k] + self.width:
                above += 1
            while values[last + 1] > values[k] - self.width:
                last += 1
            self.above[k], self.last[k] = above, last

    cdef void accumulate(self, const int* order, const double* values) noexcept nogil:
        cdef double* sums = &self.sums[0, 0]
        cdef double x, weight, failed
        cdef Py_ssize_t k
        for k in range(1, self.rows + 1):
            x, weight = values[order[k]], self.weights[order[k]]
            failed = weight * self.status[order[k]]
            sums[SUMS + ALL], sums[SUMS + ALL_MOMENT] = sums[ALL] + weight, sums[ALL_MOMENT] + weight * x
            sums[SUMS + FAILED], sums[SUMS + FAILED_MOMENT] = sums[FAILED] + failed, sums[FAILED_MOMENT] + failed * x
            sums[SUMS + FAILED_SQUARE] = sums[FAILED_SQUARE] + failed * x * x
            sums += SUMS

    cdef double evaluate(self, const double* eta, double* row_gradient) noexcept nogil:
        """By φ(d) = d φ'(d) + (h² − d²) / (4h), within h."""
        cdef const double* top
        cdef const double* end
        cdef double h = self.width, slope = 1 / (2 * h), total = 0, x, failed, moment, below, over, rounded
        cdef double farthest = FARTHEST * self.deviation
        cdef Py_ssize_t k, row
        for k in range(self.rows):
            if not fabs(self.y[k] - eta[k]) < farthest:
                return INFINITY
        self.rank(eta)
        for k in range(1, self.rows + 1):
            row, x = self.ranking.order[k], self.ranking.values[k]
            top, end = &self.sums[self.above[k], 0], &self.sums[self.last[k], 0]
            failed, moment = end[FAILED] - top[FAILED], end[FAILED_MOMENT] - top[FAILED_MOMENT]
            below = self.sums[self.rows, FAILED] - end[FAILED] + ((x + h) * failed - moment) * slope
            over = top[ALL] + (end[ALL_MOMENT] - top[ALL_MOMENT] - (x - h) * (end[ALL] - top[ALL])) * slope
            rounded = ((h * h - x * x) * failed + 2 * x * moment - end[FAILED_SQUARE] + top[FAILED_SQUARE]) * slope / 2
            row_gradient[row] = self.unit * self.weights[row] * (self.status[row] * over - below)
            total += self.unit * self.weights[row] * rounded - row_gradient[row] * x
        return total

    cdef double rounding_in(
        self, double rise, const double* eta, const double* new_eta, const double* gradient, const double* new_gradient
    ) noexcept nogil:
        return ROUNDING * self.deviation**2 / self.width

    cdef void freeze(self, const double* eta) noexcept nogil:
        cdef const double* top
        cdef const double* end
        cdef Py_ssize_t k
        self.rank(eta)
        self.frozen_width = self.width
        for k in range(1, self.rows + 1):
            self.frozen_order[k], self.frozen_above[k] = self.ranking.order[k], self.above[k]
            self.frozen_last[k], top, end = self.last[k], &self.sums[self.above[k], 0], &self.sums[self.last[k], 0]
            self.diagonal[k] = end[FAILED] - top[FAILED] + self.status[self.ranking.order[k]] * (end[ALL] - top[ALL])

    cdef void curve(self, const double* direction, double* out) noexcept nogil:
        """The pairs within h of each other each have the curvature 1 / (2h)."""
        cdef const double* top
        cdef const double* end
        cdef double factor = self.unit / (2 * self.frozen_width), near
        cdef double least = LEAST_CURVATURE * self.typical_curvature / self.rows
        cdef Py_ssize_t k, row
        self.accumulate(&self.frozen_order[0], direction)
        for k in range(1, self.rows + 1):
            row = self.frozen_order[k]
            top, end = &self.sums[self.frozen_above[k], 0], &self.sums[self.frozen_last[k], 0]
            near = end[FAILED_MOMENT] - top[FAILED_MOMENT] + self.status[row] * (end[ALL_MOMENT] - top[ALL_MOMENT])
            out[row] = self.weights[row] * ((factor * self.diagonal[k] + least) * direction[row] - factor * near)
