cimport cython

from pyaft.kernels.losses.penalty cimport Blocks
from pyaft.kernels.runtime.polling cimport Poller
from pyaft.kernels.smooth.tableau cimport Tableau


@cython.final
cdef class Homotopy:
    cdef Tableau tableau
    cdef Blocks penalty
    cdef Poller poller
    cdef double lam
    cdef double[::1] diagonal, value, rate, low, high, shift, column, waits, turns
    cdef double* beta

    cdef int take(self, double[:, ::1] hessian, const double* floors, Py_ssize_t size, int threads) except -1 nogil
    cdef void keep(self, const unsigned char* kept) noexcept nogil
    cdef int match_support(self, const double* beta) except -1 nogil
    cdef void fetch(self, Py_ssize_t k) noexcept nogil
    cdef void bound_coefficient(self, Py_ssize_t k, double side) noexcept nogil
    cdef void bound_gradient(self, Py_ssize_t k) noexcept nogil
    cdef void start(self, const double* gradient) noexcept nogil
    cdef void exchange(self, Py_ssize_t k) noexcept nogil
    cdef bint minimize(self, Blocks penalty, double lam, double* beta, double* gradient) except -1 nogil
