from pyaft.kernels.gehan.sorting cimport Ranking


cdef class GehanLoss:
    cdef readonly Py_ssize_t rows, events
    cdef Ranking failed, censored
    cdef double[::1] gains, block_sum, block_size
    cdef int[::1] events_taken, opens

    cdef void stretch(self, double* values) noexcept nogil
    cdef void shrink(self, double* values) noexcept nogil
    cdef void center(self, double* point) noexcept nogil
    cdef void rank(self, const double* residuals) noexcept nogil
    cdef double value(self, const double* residuals) noexcept nogil
    cdef void slopes(self, const double* residuals, double* out) noexcept nogil
    cdef void prox(self, const double* point, double step, double* out) noexcept nogil
    cdef void merge(self, double pull) noexcept nogil
    cdef Py_ssize_t pool(self) noexcept nogil
