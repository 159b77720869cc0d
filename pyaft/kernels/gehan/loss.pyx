"""The Gehan loss (1) of docs/methods.md, its subgradient and its proximal operator, from sorted residuals."""

from libc.math cimport INFINITY
from libc.string cimport memset

import numpy as np


cdef inline void scatter(const double* levels, const int* opens, Ranking ranking, double* out) noexcept nogil:
    """Give each row the level of the last block that opened at or before its place. There is no branch to miss."""
    cdef Py_ssize_t i
    cdef int block = 0
    for i in range(ranking.size):
        block = max(block, opens[i])
        out[ranking.order[i + 1]] = levels[block]


cdef class GehanLoss:
    """Σ_i Σ_j δ_i max(e_j − e_i, 0) / n², for rows arranged with the events first.

    An instance remembers the last order of its argument, so keep one for each sequence of similar vectors.
    A point, for the prox, is the residuals times the roots of their weights, which here are all 1.
    """

    def __init__(self, Py_ssize_t rows, Py_ssize_t events):
        self.rows, self.events = rows, events
        self.failed, self.censored = Ranking(events), Ranking(rows - events)
        self.gains, self.block_sum, self.block_size = np.zeros((3, rows + 1))
        self.events_taken, self.opens = np.zeros((2, rows + 2), np.intc)

    def __call__(self, const double[::1] residuals):
        cdef double value
        with nogil:
            value = self.value(&residuals[0])
        return value

    def proximal(self, const double[::1] point, double step):
        """The minimizer of step × loss(z / √w) + ‖z − point‖² / 2."""
        cdef double[::1] out = np.empty(self.rows)
        self.prox(&point[0], step, &out[0])
        return out.base

    def subgradient(self, const double[::1] residuals):
        cdef double[::1] out = np.empty(self.rows)
        with nogil:
            self.slopes(&residuals[0], &out[0])
        return out.base

    cdef void stretch(self, double* values) noexcept nogil:
        """Multiply by √w."""

    cdef void shrink(self, double* values) noexcept nogil:
        """Divide by √w."""

    cdef void center(self, double* point) noexcept nogil:
        """Remove what the loss cannot see: a shift of each stratum's residuals."""
        cdef double total = 0
        cdef Py_ssize_t i, size = self.rows
        for i in range(size):
            total += point[i]
        for i in range(size):
            point[i] -= total / size

    cdef void rank(self, const double* residuals) noexcept nogil:
        self.failed.update(residuals)
        self.censored.update(residuals + self.events)

    cdef double value(self, const double* residuals) noexcept nogil:
        """Each gap between neighbours, times the rows above it and the events below it."""
        self.rank(residuals)
        cdef const double* failed = &self.failed.values[1]
        cdef const double* censored = &self.censored.values[1]
        cdef double total = 0, current, previous = max(failed[0], censored[0])
        cdef Py_ssize_t k, a = 0
        for k in range(self.rows):
            current = max(failed[a], censored[k - a])
            total += (previous - current) * (k * (self.events - a))
            previous = current
            a += (a < self.events) & (not failed[a] < censored[k - a])
            if a == self.events:
                break
        return total / self.rows / self.rows

    cdef void slopes(self, const double* residuals, double* out) noexcept nogil:
        """A subgradient: (events strictly below a row − δ × rows strictly above it) / n². Ties count for nothing."""
        self.rank(residuals)
        cdef const double* failed = &self.failed.values[1]
        cdef const double* censored = &self.censored.values[1]
        cdef Py_ssize_t a = 0, b = 0, first, above, most = self.rows - self.events
        cdef double level, unit = 1.0 / self.rows / self.rows
        while a + b < self.rows:
            level = failed[a] if b == most or (a < self.events and failed[a] > censored[b]) else censored[b]
            first, above = a, a + b
            while a < self.events and not failed[a] < level:
                a += 1
            for first in range(first, a):
                out[self.failed.order[1 + first]] = (self.events - a - above) * unit
            while b < most and not censored[b] < level:
                out[self.events + self.censored.order[1 + b]] = (self.events - a) * unit
                b += 1

    cdef void prox(self, const double* point, double step, double* out) noexcept nogil:
        """Equation (A2): one merge and one pass of pooled adjacent violators, so O(n) once sorted."""
        cdef int* opens = &self.opens[0]  # the block that starts at each place among the events, then the censored
        cdef double* levels = &self.block_sum[0]
        cdef Py_ssize_t block, k = 0
        self.rank(point)
        self.merge(step / self.rows / self.rows)
        memset(opens, 0, (self.rows + 2) * sizeof(int))
        for block in range(1, self.pool() + 1):
            opens[self.events_taken[k]] = opens[self.events + 1 + k - self.events_taken[k]] = block
            k += <Py_ssize_t>self.block_size[block]
            levels[block] /= self.block_size[block]
        scatter(levels, opens, self.failed, out)
        scatter(levels, opens + self.events + 1, self.censored, out + self.events)

    cdef void merge(self, double pull) noexcept nogil:
        """For each k, the best set of k rows to put on top: its number of events, and its gain over k − 1."""
        cdef const double* failed = &self.failed.values[1]
        cdef const double* censored = &self.censored.values[1]
        cdef Py_ssize_t k, a = 0, b = 0, events = self.events, most = self.rows - self.events
        cdef double gain, bonus
        cdef bint take_event
        for k in range(1, self.rows + 1):
            bonus = pull * k  # an event on top is no longer pulled at by the k rows there
            take_event = (failed[a] + bonus > censored[b]) | (b == most)
            gain = max(failed[a] + bonus, censored[b]) - pull * (events - a)  # no branch to miss
            a += take_event
            b += 1 - take_event
            while failed[a] + bonus > censored[b - 1]:
                b -= 1
                gain += failed[a] + bonus - censored[b]
                a += 1
            self.gains[k], self.events_taken[k] = gain, a

    cdef Py_ssize_t pool(self) noexcept nogil:
        """Pool the gains into blocks 1, 2, ... of decreasing mean, and count those."""
        cdef double* sums = &self.block_sum[0]
        cdef double* sizes = &self.block_size[0]
        cdef Py_ssize_t k, top = 0
        cdef double total, size
        sums[0], sizes[0] = INFINITY, 1
        for k in range(1, self.rows + 1):
            total, size = self.gains[k], 1
            while total * sizes[top] > sums[top] * size:
                total += sums[top]
                size += sizes[top]
                top -= 1
            top += 1
            sums[top], sizes[top] = total, size
        return top
