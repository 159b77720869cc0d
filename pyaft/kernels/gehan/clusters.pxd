from pyaft.kernels.gehan.sorting cimport Ranking


cdef struct Split:
    # Lifting a cluster's top so many events and censored rows lowers the objective at the rate `gain`.
    int cluster, events, censored
    double gain, score


cdef class TiedResiduals:
    cdef Py_ssize_t rows, events, count
    cdef const double[::1] weights
    cdef Ranking failed, censored
    cdef int[::1] home, order, stratum, size, event_count, first, cursor, listed, lifted
    cdef double[::1] unit, weight, event_weight, below, above, pulls

    cdef void find_costs(self, double* out) noexcept nogil
    cdef void list_rows(self, const double* subgradient) noexcept nogil
    cdef Split best_split(self, const double* subgradient, const double* lengths, double least) noexcept nogil
    cdef void try_splits(self, int cluster, const double* lengths, double least, Split* best) noexcept nogil
    cdef Py_ssize_t split(self, Split split, int position) noexcept nogil
    cdef double pair_weight(self, Py_ssize_t place) noexcept nogil
    cdef int merge(self, Py_ssize_t place) noexcept nogil
    cdef void move(self, int row, int cluster) noexcept nogil
