"""Sums of hazards over risk sets that neither subtract nor underflow, however far apart the scores are."""

from libc.math cimport INFINITY, exp

from pyaft.kernels.linalg.vectors cimport exponentiate, fill

import numpy as np

cdef enum:
    MOST_NODES = 66  # that cover an interval: two on each level of a tree with 2³² leaves
cdef double NEGLIGIBLE = -230  # a factor below e to this is taken for 0, as products of tiny numbers are very slow


cdef class RescaledSums:
    """`gather` and `scatter` as in `RiskSets`, with each row counted exp(score_i − shift[t]) times in bin t.

    shift[t] is the largest score at risk then.
    """

    cdef void rescale(self, const double* scores) noexcept nogil:
        """Take new scores."""

    cdef void gather(self, const double* weights, const double* values, double* out) noexcept nogil:
        pass

    cdef void scatter(self, const double* amounts, double* out) noexcept nogil:
        pass


cdef RescaledSums rescaled_sums(RiskSets sets):
    if hasattr(sets, "rescaled_sums"):  # another kind of risk set brings its own
        return sets.rescaled_sums()
    return RiskTree(sets) if sets.delayed else NestedSums(sets)


cdef class NestedSums(RescaledSums):
    """Without delayed entry, each risk set holds the next. So one running sum will do, shrunk as its shift rises.

    `own[i]` is row i's factor in its last bin, and `decay[t]` turns bin t + 1's scale into bin t's.
    """

    cdef double[::1] shifts, own, decay, totals

    def __init__(self, RiskSets sets):
        self.sets, self.own = sets, np.empty(sets.rows)
        self.shifts, self.decay, self.totals = np.empty((3, sets.bins))
        self.shift = &self.shifts[0]

    cdef void rescale(self, const double* scores) noexcept nogil:
        cdef const int* leave = &self.sets.leave[0]
        cdef Py_ssize_t i, s, t
        cdef double top
        fill(self.shift, self.sets.bins, 0)
        fill(&self.decay[0], self.sets.bins, -INFINITY)
        for s in range(self.sets.strata.shape[0] - 1):
            top = -INFINITY
            for i in range(self.sets.first_rows[s + 1] - 1, self.sets.first_rows[s] - 1, -1):
                top = self.shift[leave[i]] = max(top, scores[i])
            for t in range(self.sets.strata[s] + 1, self.sets.strata[s + 1] - 1):
                self.decay[t] = self.shift[t + 1] - self.shift[t]
        for i in range(self.sets.rows):
            self.own[i] = scores[i] - self.shift[leave[i]]
        to_factors(&self.own[0], self.sets.rows)
        to_factors(&self.decay[0], self.sets.bins)

    cdef void gather(self, const double* weights, const double* values, double* out) noexcept nogil:
        cdef Py_ssize_t i, t
        cdef double total = 0
        fill(out, self.sets.bins, 0)
        for i in range(self.sets.rows):
            out[self.sets.leave[i]] += weights[i] * self.own[i] * (values[i] if values else 1.0)
        for t in range(self.sets.bins - 1, -1, -1):
            total = out[t] = total * self.decay[t] + out[t]
        for t in range(self.sets.strata.shape[0] - 1):
            out[self.sets.strata[t]] = 0

    cdef void scatter(self, const double* amounts, double* out) noexcept nogil:
        cdef Py_ssize_t i, s, t
        cdef double total
        for s in range(self.sets.strata.shape[0] - 1):
            total = self.totals[self.sets.strata[s]] = 0
            for t in range(self.sets.strata[s] + 1, self.sets.strata[s + 1]):
                total = self.totals[t] = total * self.decay[t - 1] + amounts[t]
        for i in range(self.sets.rows):
            out[i] = self.own[i] * self.totals[self.sets.leave[i]]


cdef void to_factors(double* exponents, Py_ssize_t size) noexcept nogil:
    cdef double least = exp(NEGLIGIBLE)
    cdef Py_ssize_t i
    exponentiate(exponents, size)
    for i in range(size):
        exponents[i] = exponents[i] if exponents[i] > least else 0.0


cdef class RiskTree(RescaledSums):
    """A segment tree over the bins, whose leaf for bin t is node `bins + t`.

    Each row sits on the O(log n) nodes that cover its interval: `nodes[starts[i]:starts[i + 1]]`, with its `factors`
    there. They are listed when first needed.
    """

    cdef double[::1] tops, decay, totals, factors
    cdef int[::1] nodes
    cdef Py_ssize_t[::1] starts
    cdef bint listed

    def __init__(self, RiskSets sets):
        self.sets = sets
        self.tops, self.decay, self.totals = np.empty((3, 2 * sets.bins))
        self.shift = &self.tops[sets.bins]

    cdef int cover(self, Py_ssize_t row, int* nodes) noexcept nogil:
        cdef Py_ssize_t low = self.sets.bins + self.sets.enter[row] + 1
        cdef Py_ssize_t high = self.sets.bins + self.sets.leave[row] + 1
        cdef int count = 0
        while low < high:
            if low & 1:
                nodes[count] = low
                count += 1
            if high & 1:
                nodes[count] = high - 1
                count += 1
            low, high = (low + 1) >> 1, high >> 1
        return count

    cdef void list_nodes(self) noexcept with gil:
        cdef int spare[MOST_NODES]
        cdef Py_ssize_t i
        self.starts = np.zeros(self.sets.rows + 1, np.intp)
        for i in range(self.sets.rows):
            self.starts[i + 1] = self.starts[i] + self.cover(i, spare)
        self.nodes = np.empty(self.starts[self.sets.rows] + 1, np.intc)
        self.factors, self.listed = np.empty(self.nodes.shape[0]), True
        for i in range(self.sets.rows):
            self.cover(i, &self.nodes[self.starts[i]])

    cdef void rescale(self, const double* scores) noexcept nogil:
        cdef Py_ssize_t i, k
        cdef double above
        if not self.listed:
            self.list_nodes()
        fill(&self.tops[0], 2 * self.sets.bins, -INFINITY)
        for i in range(self.sets.rows):
            for k in range(self.starts[i], self.starts[i + 1]):
                self.tops[self.nodes[k]] = max(self.tops[self.nodes[k]], scores[i])
        fill(&self.decay[0], 2, -INFINITY)
        for k in range(2, 2 * self.sets.bins):
            above = self.tops[k >> 1]
            self.tops[k] = max(self.tops[k], above)
            self.decay[k] = above - self.tops[k] if above > -INFINITY else -INFINITY
        for i in range(self.sets.rows):
            for k in range(self.starts[i], self.starts[i + 1]):
                self.factors[k] = scores[i] - self.tops[self.nodes[k]]
        to_factors(&self.decay[0], 2 * self.sets.bins)
        to_factors(&self.factors[0], self.starts[self.sets.rows])

    cdef void gather(self, const double* weights, const double* values, double* out) noexcept nogil:
        cdef Py_ssize_t i, k, bins = self.sets.bins
        cdef double amount
        fill(&self.totals[0], 2 * bins, 0)
        for i in range(self.sets.rows):
            amount = weights[i] * values[i] if values else weights[i]
            for k in range(self.starts[i], self.starts[i + 1]):
                self.totals[self.nodes[k]] += amount * self.factors[k]
        for k in range(2, 2 * bins):
            self.totals[k] += self.totals[k >> 1] * self.decay[k]
        for k in range(bins):
            out[k] = self.totals[bins + k]

    cdef void scatter(self, const double* amounts, double* out) noexcept nogil:
        cdef Py_ssize_t i, k, bins = self.sets.bins
        cdef double total
        for k in range(bins):
            self.totals[k], self.totals[bins + k] = 0, amounts[k]
        for k in range(2 * bins - 1, 1, -1):
            self.totals[k >> 1] += self.totals[k] * self.decay[k]
        for i in range(self.sets.rows):
            total = 0
            for k in range(self.starts[i], self.starts[i + 1]):
                total += self.totals[self.nodes[k]] * self.factors[k]
            out[i] = total
