"""Repeated sorting of a vector that changes little from one call to the next."""

from libc.math cimport INFINITY

import numpy as np

# These set the speed only.
cdef enum:
    SMALL_BUCKET = 24  # left to the insertion sort
    MOVES_PER_ROW = 6  # beyond this, distributing first is faster
    HEAD_START = 64  # rows' worth of moves allowed before that average means anything


cdef class Ranking:
    """After `update`, `values[1..size]` is in decreasing order, and came from the positions `order[1..size]`.

    `values[0]` is +∞ and `values[size + 1]` is −∞, so that merges need no bounds tests.
    """

    def __init__(self, Py_ssize_t size):
        self.size = size
        self.order = np.arange(-1, size + 1, dtype=np.intc)
        self.values = np.zeros(size + 2)
        self.values[0], self.values[size + 1] = INFINITY, -INFINITY
        self.spare_order = np.empty(size + 2, np.intc)
        self.spare_values = np.empty(size + 2)
        self.counts = np.empty(size + 2, np.intc)

    cdef void update(self, const double* values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(1, self.size + 1):
            self.values[i] = values[self.order[i]]
        if not self.insert(MOVES_PER_ROW):
            self.distribute(1, self.size + 1)
            self.insert(self.size)

    cdef bint insert(self, Py_ssize_t budget) noexcept nogil:
        """Insertion sort. Gives up once it averages more than `budget` moves a row."""
        cdef double* values = &self.values[0]
        cdef int* order = &self.order[0]
        cdef Py_ssize_t i, j, moves = 0
        cdef double value
        cdef int row
        for i in range(2, self.size + 1):
            value = values[i]
            if values[i - 1] < value:
                row, j = order[i], i
                while values[j - 1] < value:
                    values[j], order[j] = values[j - 1], order[j - 1]
                    j -= 1
                values[j], order[j] = value, row
                moves += i - j
                if moves > budget * (i + HEAD_START):
                    return False
        return True

    cdef void distribute(self, Py_ssize_t first, Py_ssize_t last) noexcept nogil:
        """Spread [first, last) over as many equal-width buckets, and crowded buckets again."""
        cdef double* values = &self.values[0]
        cdef int* counts = &self.counts[0]
        cdef Py_ssize_t i, start, size = last - first
        cdef double top = -INFINITY, bottom = INFINITY, total = 0, density
        cdef int bucket
        for i in range(first, last):
            top, bottom = max(top, values[i]), min(bottom, values[i])
            total += values[i]
        density = (size - 1) / (top - bottom)
        if not 0 < density < INFINITY or total != total:
            return
        for i in range(size + 1):
            counts[i] = 0
        for i in range(first, last):
            self.spare_values[i], self.spare_order[i] = values[i], self.order[i]
            counts[1 + <int>((top - values[i]) * density)] += 1
        counts[0] = first
        for i in range(size):
            counts[i + 1] += counts[i]
        for i in range(first, last):
            bucket = <int>((top - self.spare_values[i]) * density)
            values[counts[bucket]], self.order[counts[bucket]] = self.spare_values[i], self.spare_order[i]
            counts[bucket] += 1
        start = first
        while start + SMALL_BUCKET < last:
            bucket = <int>((top - values[start]) * density)
            if <int>((top - values[start + SMALL_BUCKET // 2]) * density) != bucket:
                start += SMALL_BUCKET // 2
                continue
            i = start
            while start > first and <int>((top - values[start - 1]) * density) == bucket:
                start -= 1
            while i < last and <int>((top - values[i]) * density) == bucket:
                i += 1
            if SMALL_BUCKET < i - start < size:
                self.distribute(start, i)
            start = i
