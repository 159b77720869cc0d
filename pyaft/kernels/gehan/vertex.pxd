from pyaft.kernels.gehan.basis cimport BasisInverse
from pyaft.kernels.gehan.clusters cimport TiedResiduals, Split


cdef class Vertex:
    cdef BasisInverse basis
    cdef TiedResiduals clusters
    cdef Py_ssize_t positions
    cdef int vacant
    cdef bint broken
    cdef int[::1] slot
    cdef double[::1] value, sign, price, rate, cost, new_cost, meetings, subgradient

    cdef bint enter_column(
        self, int slot, const double* column, double value, double price, double direction, double gain
    ) noexcept nogil
    cdef bint enter_split(self, Split split) noexcept nogil
    cdef bint follow_edge(self, double gain) noexcept nogil
    cdef double meeting(self, Py_ssize_t place) noexcept nogil
    cdef int first_zero(self, double* time) noexcept nogil
    cdef void exchange(self, int leaving, int joined, double length) noexcept nogil
    cdef void update_costs(self) noexcept nogil
