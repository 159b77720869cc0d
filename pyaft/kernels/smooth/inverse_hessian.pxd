from pyaft.kernels.smooth.penalty_hessian cimport PenaltyHessian
from pyaft.kernels.losses.penalty cimport Blocks
from pyaft.kernels.linalg.float32_columns cimport Float32Columns


cdef class InverseHessian:
    cdef Float32Columns float32
    cdef Blocks penalty
    cdef PenaltyHessian current, frozen
    cdef Py_ssize_t pairs, newest
    cdef bint exact
    cdef double[:, ::1] steps, changes, free_steps, free_changes, middle
    cdef double[::1] diagonal, free, covered, spare, image, back
    cdef int[::1] every_row

    cdef void clear(self) noexcept nogil
    cdef void admit(self, Py_ssize_t k, double diagonal) noexcept nogil
    cdef void remember(self, const double* step, const double* change) noexcept nogil
    cdef Py_ssize_t count_covered(self, const double* beta, double lam) noexcept nogil
    cdef int renew(self, const double* beta, double lam, object middle_of) except -1
    cdef void times(self, const double* beta, double lam, const double* slope, double* out) noexcept nogil
    cdef void start_exactly(self, double* vector) noexcept nogil
