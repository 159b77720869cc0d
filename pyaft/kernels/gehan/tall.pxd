from pyaft.kernels.gehan.sorting cimport Ranking


cdef packed struct Entry:
    double residual
    int row


cdef class TallGehan:
    cdef const double[::1] y
    cdef Py_ssize_t rows, events, bands, room
    cdef double[::1] losses
    cdef Entry[::1] entries
    cdef int[::1] band_of
    cdef Py_ssize_t[:, ::1] cursors, event_counts
    cdef Py_ssize_t[::1] starts, events_from
    cdef tuple rankings
    cdef double top, density
    cdef double unit  # 1 / n². Clang would move a local division into the loop that uses it
    cdef const double* eta
    cdef double* row_gradient

    cdef double evaluate(self, const double* eta, double* row_gradient, int threads) noexcept nogil
    cdef void place_bands(self) noexcept nogil
    cdef void count(self, Py_ssize_t chunk) noexcept nogil
    cdef Py_ssize_t place_cursors(self) noexcept nogil
    cdef void deal(self, Py_ssize_t chunk) noexcept nogil
    cdef void finish(self, Py_ssize_t band, Ranking ranking) noexcept nogil
