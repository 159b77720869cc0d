"""A Cholesky factor that follows rows and columns as they come and go, at O(k²) each."""

from libc.math cimport hypot, sqrt
from libc.string cimport memmove
from scipy.linalg.cython_blas cimport drot, dtrsv
from scipy.linalg.cython_lapack cimport dpotrf

from pyaft.kernels.vectors cimport copy, dot

import numpy as np


cdef class Cholesky:
    """`lower[:size, :size]` is the factor L of LL'."""

    def __init__(self, int capacity, Cholesky previous=None):
        self.stride, self.spare = capacity, np.empty(capacity)
        self.lower = np.empty((capacity, capacity), order="F")
        if previous is not None:
            self.size = previous.size
            self.lower[:self.size, :self.size] = previous.lower[:self.size, :self.size]

    cdef bint factor(self, int size) noexcept nogil:
        """Factor the matrix that the caller wrote into the lower triangle. False if it is not positive definite."""
        cdef int failed = 0
        if size:
            dpotrf("L", &size, &self.lower[0, 0], &self.stride, &failed)
        self.size = 0 if failed else size
        return not failed

    cdef bint append(self, double* column, double least) noexcept nogil:
        """Add a last column, diagonal entry included, unless its pivot is under `least` of that entry.

        It overwrites `column`.
        """
        cdef double pivot
        cdef int k, one = 1, size = self.size
        if size:
            dtrsv("L", "N", "N", &size, &self.lower[0, 0], &self.stride, column, &one)
        for k in range(size):
            self.lower[size, k] = column[k]
        pivot = column[size] - dot(column, column, size)
        if not pivot > least * column[size]:
            return False
        self.lower[size, size] = sqrt(pivot)
        self.size += 1
        return True

    cdef void remove(self, int position) noexcept nogil:
        """Delete a row, then rotate what was below its diagonal into the later columns."""
        cdef double* spare = &self.spare[0]
        cdef double* column
        cdef double radius, cosine, sine
        cdef int k, length, one = 1
        self.size -= 1
        if position == self.size:
            return
        copy(&self.lower[position + 1, position], self.size - position, spare + position)
        for k in range(position):
            memmove(&self.lower[position, k], &self.lower[position + 1, k], (self.size - position) * sizeof(double))
        for k in range(position, self.size):
            column, length = &self.lower[k, k], self.size - k
            copy(&self.lower[k + 1, k + 1], length, column)
            radius = hypot(column[0], spare[k])
            cosine, sine = column[0] / radius, spare[k] / radius
            drot(&length, column, &one, spare + k, &one, &cosine, &sine)

    cdef void solve(self, double* vector) noexcept nogil:
        cdef int one = 1
        dtrsv("L", "N", "N", &self.size, &self.lower[0, 0], &self.stride, vector, &one)
        dtrsv("L", "T", "N", &self.size, &self.lower[0, 0], &self.stride, vector, &one)
