"""A Cholesky factor that follows rows and columns as they come and go, at O(k²) each."""

from libc.math cimport sqrt
from libc.string cimport memmove
from scipy.linalg.cython_blas cimport drot, dsyrk, dtrsm, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

import numpy as np

# These set the speed only.
cdef enum:
    FEW_ROWS = 4  # are added one by one, as a block would have BLAS copy the whole factor
    AT_A_TIME = 16  # deleted columns that stay in the cache together


cdef class Cholesky:
    """`lower[:size, :size]` is the factor L of LL'."""

    def __init__(self, int capacity, Cholesky previous=None):
        self.stride, self.spare = capacity, np.empty((AT_A_TIME, capacity + 1))
        self.lower = np.empty((capacity, capacity), order="F")
        if previous is not None:
            self.size = previous.size
            self.lower[:self.size, :self.size] = previous.lower[:self.size, :self.size]

    cdef bint extend(self, int size, double least) noexcept nogil:
        """Factor the rows up to `size`, which the caller wrote into the lower triangle below the factor.

        If a pivot is not positive, the factor is left empty and the answer is False. When rows are added to an existing
        factor, the same holds for a pivot under `least` of its diagonal entry.
        """
        cdef int old = self.size, new = size - self.size, failed = 0, k
        cdef double one = 1, minus_one = -1
        if not new:
            return True
        cdef double* below = &self.lower[old, 0]
        cdef double* corner = &self.lower[old, old]
        for k in range(old, size):
            self.spare[0, k] = self.lower[k, k]
        if new < FEW_ROWS:
            for k in range(old, size if old else 0):
                dtrsv("L", "N", "N", &old, &self.lower[0, 0], &self.stride, &self.lower[k, 0], &self.stride)
        elif old:
            dtrsm("R", "L", "T", "N", &new, &old, &one, &self.lower[0, 0], &self.stride, below, &self.stride)
        if old:
            dsyrk("L", "N", &new, &old, &minus_one, below, &self.stride, &one, corner, &self.stride)
        dpotrf("L", &new, corner, &self.stride, &failed)
        for k in range(old, size if old else 0):
            failed |= not self.lower[k, k] ** 2 > least * self.spare[0, k]
        self.size = 0 if failed else size
        return not failed

    cdef void remove(self, const int* positions, int count) noexcept nogil:
        """Delete some rows and columns, given in increasing order."""
        cdef int some
        while count:  # from the last, so that the other positions stay
            some = min(count, <int>AT_A_TIME)
            count -= some
            self.remove_some(positions + count, some)

    cdef void remove_some(self, const int* positions, int count) noexcept nogil:
        """In one sweep: close up each column's rows, and rotate the deleted columns before it into it."""
        cdef double* target
        cdef double radius, cosine, sine
        cdef int column, place, k, length, passed = 0, one = 1, size = self.size - count
        for column in range(self.size):
            place = column - passed
            if passed < count and positions[passed] == column:
                target = &self.spare[passed, place]
                passed += 1
                close_up(&self.lower[0, column], column + 1, self.size, positions + passed, count - passed, target)
                continue
            target, length = &self.lower[place, place], size - place
            close_up(&self.lower[0, column], column, self.size, positions + passed, count - passed, target)
            for k in range(passed):
                radius = sqrt(target[0] ** 2 + self.spare[k, place] ** 2)
                cosine, sine = target[0] / radius, self.spare[k, place] / radius
                drot(&length, target, &one, &self.spare[k, place], &one, &cosine, &sine)
        self.size = size

    cdef void solve(self, double* vector) noexcept nogil:
        cdef int one = 1
        dtrsv("L", "N", "N", &self.size, &self.lower[0, 0], &self.stride, vector, &one)
        dtrsv("L", "T", "N", &self.size, &self.lower[0, 0], &self.stride, vector, &one)


cdef inline void close_up(
    const double* column, int first, int last, const int* gaps, int count, double* out
) noexcept nogil:
    """Copy column[first:last], less the `gaps`, to `out`, which may be where it is already."""
    cdef int k, end
    for k in range(count + 1):
        end = gaps[k] if k < count else last
        if out != column + first:
            memmove(out, column + first, (end - first) * sizeof(double))
        out += end - first
        first = end + 1
