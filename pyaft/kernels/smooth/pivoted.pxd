from pyaft.kernels.smooth.homotopy cimport Homotopy
from pyaft.kernels.smooth.quadratic cimport Quadratic


cdef class PivotedQuadratic(Quadratic):
    cdef Homotopy homotopy
    cdef int setbacks, threads

    cdef void keep(self, const unsigned char* kept) noexcept nogil
    cdef bint suits_pivots(self) noexcept nogil
    cdef bint pivot_unchecked(self, double lam, double* beta, double* gradient) except -1 nogil
    cdef Py_ssize_t pivot_rounds(self, double target, Py_ssize_t limit) except -1 nogil
