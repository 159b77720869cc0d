"""The Gehan loss and its subgradient on very many rows, without weights or strata, on several threads.

The rows are dealt into bands of residuals, each of which is then sorted in the cache, apart from the others.
"""

from cpython.object cimport PyObject
from libc.math cimport INFINITY

from pyaft.kernels.runtime.thread_pool cimport run_parts, tuple_item
from pyaft.kernels.linalg.vectors cimport prefetch_line

import numpy as np

ENTRY = np.dtype([("residual", float), ("row", np.intc)])

# These set the speed only.
cdef enum:
    CHUNKS = 16  # runs of rows, which the threads deal
    BAND_ROWS = 4000  # on average
    SAMPLE = 500  # rows, whose range the bands divide


cdef class TallGehan:
    """The events are the first rows. The highest band is the first.

    Band b has the `entries` from `starts[b]` on, and `events_from[b]` counts the events in it and below it.
    Each thread sorts in one of the `rankings`.
    """

    def __init__(self, y, Py_ssize_t events):
        self.y, self.rows, self.events, self.bands = y, len(y), events, len(y) // BAND_ROWS + 1
        self.entries, self.band_of = np.empty(self.rows, ENTRY), np.empty(self.rows, np.intc)
        self.losses, self.rankings, self.unit = np.empty(self.bands), (), 1.0 / self.rows / self.rows
        self.cursors, self.event_counts = np.empty((2, CHUNKS, self.bands), np.intp)
        self.starts, self.events_from = np.empty((2, self.bands + 1), np.intp)

    def __call__(self, const double[::1] eta, int threads):
        """The loss, and its subgradient in η."""
        cdef double[::1] row_gradient = np.empty(self.rows)
        return self.evaluate(&eta[0], &row_gradient[0], threads), row_gradient.base

    cdef double evaluate(self, const double* eta, double* row_gradient, int threads) noexcept nogil:
        cdef Py_ssize_t band, largest
        cdef double total = 0
        self.eta, self.row_gradient = eta, row_gradient
        self.place_bands()
        run_parts(count_part, <void*>self, CHUNKS, threads)
        largest = self.place_cursors()
        run_parts(deal_part, <void*>self, CHUNKS, threads)
        with gil:
            if largest > self.room or threads > len(self.rankings):
                self.room = min(2 * largest, self.rows)
                self.rankings = tuple([Ranking(self.room) for _ in range(threads)])
        run_parts(finish_part, <void*>self, self.bands, threads)
        for band in range(self.bands):
            total += self.losses[band]
        return total

    cdef void place_bands(self) noexcept nogil:
        cdef double bottom = INFINITY
        cdef Py_ssize_t k, row
        self.top = -INFINITY
        for k in range(SAMPLE):
            row = k * self.rows // SAMPLE
            self.top, bottom = max(self.top, self.y[row] - self.eta[row]), min(bottom, self.y[row] - self.eta[row])
        self.density = self.bands / (self.top - bottom) if self.top > bottom else 0.0

    cdef void count(self, Py_ssize_t chunk) noexcept nogil:
        """Rows beyond the sample's range go to the bands at the ends."""
        cdef Py_ssize_t first = chunk * self.rows // CHUNKS, last = (chunk + 1) * self.rows // CHUNKS, row, band
        cdef Py_ssize_t split = min(max(self.events, first), last)
        cdef Py_ssize_t* counts = &self.cursors[chunk, 0]
        cdef int* band_of = &self.band_of[0]
        cdef const double* y = &self.y[0]
        cdef const double* eta = self.eta
        cdef double top = self.top, density = self.density, lowest = self.bands - 1, place
        for row in range(first, last):
            place = (top - (y[row] - eta[row])) * density
            band_of[row] = <int>min(place if place > 0 else 0.0, lowest)
        for band in range(self.bands):
            counts[band] = 0
        for row in range(first, split):
            counts[band_of[row]] += 1
        for band in range(self.bands):
            self.event_counts[chunk, band] = counts[band]
        for row in range(split, last):
            counts[band_of[row]] += 1

    cdef Py_ssize_t place_cursors(self) noexcept nogil:
        """Turn each chunk's counts into the places where it writes. Returns the size of the largest band."""
        cdef Py_ssize_t band, chunk, filled = 0, largest = 0
        self.starts[0], self.events_from[0] = 0, self.events
        for band in range(self.bands):
            self.events_from[band + 1] = self.events_from[band]
            for chunk in range(CHUNKS):
                self.cursors[chunk, band], filled = filled, filled + self.cursors[chunk, band]
                self.events_from[band + 1] -= self.event_counts[chunk, band]
            self.starts[band + 1], largest = filled, max(largest, filled - self.starts[band])
        return largest

    cdef void deal(self, Py_ssize_t chunk) noexcept nogil:
        cdef Py_ssize_t* cursors = &self.cursors[chunk, 0]
        cdef const int* band_of = &self.band_of[0]
        cdef Entry* entries = &self.entries[0]
        cdef Py_ssize_t row
        for row in range(chunk * self.rows // CHUNKS, (chunk + 1) * self.rows // CHUNKS):
            entries[cursors[band_of[row]]] = Entry(self.y[row] - self.eta[row], row)
            cursors[band_of[row]] += 1

    cdef void finish(self, Py_ssize_t band, Ranking ranking) noexcept nogil:
        """A row's slope in its residual is (events strictly below it − δ × rows strictly above it) / n²."""
        cdef Py_ssize_t start = self.starts[band], size = self.starts[band + 1] - start, first = 1, last, k
        cdef Py_ssize_t events = self.events, below = self.events_from[band]
        cdef double* values = &ranking.values[0]
        cdef int* rows = &ranking.order[0]
        cdef double* row_gradient = self.row_gradient
        cdef double unit = self.unit, slope, loss = 0
        for k in range(size):
            values[1 + k], rows[1 + k] = self.entries[start + k].residual, self.entries[start + k].row
            prefetch_line(row_gradient + rows[1 + k])
        ranking.size = size
        ranking.distribute(1, size + 1)
        ranking.insert(size)
        while first <= size:
            last = first
            while last <= size and not values[last] < values[first]:
                below -= rows[last] < events
                last += 1
            for k in range(first, last):
                slope = (below - (rows[k] < events) * (start + first - 1)) * unit
                row_gradient[rows[k]] = -slope
                loss += slope * values[k]
            first = last
        self.losses[band] = loss


cdef void count_part(void* loss, Py_ssize_t chunk, int _seat) noexcept nogil:
    (<TallGehan>loss).count(chunk)


cdef void deal_part(void* loss, Py_ssize_t chunk, int _seat) noexcept nogil:
    (<TallGehan>loss).deal(chunk)


cdef void finish_part(void* loss, Py_ssize_t band, int seat) noexcept nogil:
    (<TallGehan>loss).finish(band, <Ranking>tuple_item(<PyObject*>(<TallGehan>loss).rankings, seat))
