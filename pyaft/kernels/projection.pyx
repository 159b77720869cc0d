"""The orthogonal projection onto {(e, b): e + A b = 0}, kept up to date as columns of A come and go.

It works in float32. Callers project small differences, so rounding slows them a little but sets no floor.
"""

from libc.string cimport memcpy
from scipy.linalg.cython_blas cimport sger

from pyaft.kernels.vectors cimport add_columns, dot_columns, fill

import numpy as np
from scipy.linalg import lapack

from pyaft.kernels.vectors import aligned

# These set the speed only.
cdef enum:
    UPDATES_AN_INVERSE = 3  # inverting afresh costs about side / 3 updates, plus FEW_UPDATES
    FEW_UPDATES = 8
    MOST_UPDATES = 200, MORE_UPDATES = 4  # and so many more for each row: then their rounding errors are cleared
    GRAM_LINES = 4096  # converted to float64 at a time


cdef inline int padded(int size) noexcept nogil:
    """A whole number of cache lines."""
    return (size + 15) // 16 * 16


cdef class Projection:
    """`matrix[k]` is column k of A. `inverse` is (I + A'A)⁻¹, or (I + AA')⁻¹ when A is `wide`; it has `side` rows.

    A point is e, padded with zeros to `stride`, followed by b. Padding keeps the vector loops free of remainders.
    """

    def __init__(self, int rows):
        self.rows, self.stride = rows, padded(rows)
        self.matrix = self.inverse = aligned(1, self.stride)
        self.reserve(1)

    cdef int reserve(self, int size) except -1:
        cdef int capacity = padded(size + size // 4), side = padded(min(capacity, self.rows))
        cdef float[:, ::1] matrix = aligned(capacity, self.stride), inverse = aligned(side, side)
        matrix[:self.size] = self.matrix[:self.size]
        inverse[:self.side, :self.side] = self.inverse[:self.side, :self.side]
        self.matrix, self.inverse, self.capacity, self.inverse_stride = matrix, inverse, capacity, side
        self.first, self.second = aligned(2, side)
        self.every = np.arange(max(capacity, side), dtype=np.intc)
        return 0

    cdef void apply(self, const float* point, float* out) noexcept nogil:
        cdef float* a = &self.matrix[0, 0]
        cdef float* first = &self.first[0]
        cdef float* second = &self.second[0]
        cdef float* b = <float*>point + self.stride
        cdef int i
        if self.wide:  # w = (I + AA')⁻¹ (e + A b), and the projection is (e − w, b − A'w)
            memcpy(first, point, self.stride * sizeof(float))
            add_columns(a, self.stride, self.stride, &self.every[0], self.size, b, first)
            self.solve(first, second)
            for i in range(self.stride):
                second[i] = -second[i]
                out[i] = point[i] + second[i]
            memcpy(out + self.stride, b, self.size * sizeof(float))
            dot_columns(a, self.stride, self.stride, &self.every[0], self.size, second, out + self.stride)
        else:  # w = (I + A'A)⁻¹ (A'e − b), and the projection is (A w, −w)
            for i in range(self.size):
                first[i] = -b[i]
            dot_columns(a, self.stride, self.stride, &self.every[0], self.size, <float*>point, first)
            self.solve(first, second)
            fill(out, self.stride, 0)
            add_columns(a, self.stride, self.stride, &self.every[0], self.size, second, out)
            for i in range(self.size):
                out[self.stride + i] = -second[i]

    cdef void solve(self, const float* vector, float* out) noexcept nogil:
        fill(out, padded(self.side), 0)
        add_columns(
            &self.inverse[0, 0], self.inverse_stride, padded(self.side), &self.every[0], self.side, <float*>vector, out
        )

    cdef void add_outer(self, const float* vector, float factor) noexcept nogil:
        cdef int one = 1
        if self.side:
            sger(
                &self.side, &self.side, &factor, <float*>vector, &one, <float*>vector, &one,
                &self.inverse[0, 0], &self.inverse_stride,
            )
        self.updates += 1

    cdef int grow(self, int size) except -1 nogil:
        """Take in the columns that the caller wrote into `matrix`, up to `size`."""
        cdef float* first = &self.first[0]
        cdef float* second = &self.second[0]
        cdef float* column
        cdef double pivot
        cdef int i, k
        cdef bint many_new = size - self.size > FEW_UPDATES + self.side // UPDATES_AN_INVERSE
        cdef bint worn = self.updates > MOST_UPDATES + MORE_UPDATES * self.side
        if many_new or worn or (size > self.rows and not self.wide):
            self.size = size
            with gil:
                return self.invert()
        for k in range(self.size, size):
            column, pivot = &self.matrix[k, 0], 1
            if self.wide:  # Sherman and Morrison
                self.solve(column, second)
                for i in range(self.rows):
                    pivot += column[i] * second[i]
                self.add_outer(second, -1 / pivot)
            else:  # a bordered inverse
                fill(first, k + 1, 0)
                dot_columns(&self.matrix[0, 0], self.stride, self.stride, &self.every[0], k + 1, column, first)
                self.solve(first, second)
                pivot += first[k]
                for i in range(k):
                    pivot -= first[i] * second[i]
                second[k] = -1
                self.side += 1
                for i in range(k + 1):
                    self.inverse[k, i] = self.inverse[i, k] = 0
                self.add_outer(second, 1 / max(pivot, 1.0))
        self.size = size
        return 0

    cdef int shrink(self, const unsigned char* kept) except -1 nogil:
        """Drop the columns that are not marked."""
        cdef float* second = &self.second[0]
        cdef double pivot
        cdef int i, k, filled, size = 0
        for k in range(self.size):
            if kept[k]:
                if size < k:
                    memcpy(&self.matrix[size, 0], &self.matrix[k, 0], self.stride * sizeof(float))
                size += 1
            elif self.wide:
                self.solve(&self.matrix[k, 0], second)
                pivot = 1
                for i in range(self.rows):
                    pivot -= self.matrix[k, i] * second[i]
                self.add_outer(second, 1 / pivot)
            else:
                memcpy(second, &self.inverse[k, 0], self.side * sizeof(float))
                self.add_outer(second, -1 / second[k])
        if not self.wide:
            self.side = 0
            for k in range(self.size):
                if kept[k]:
                    filled = 0
                    for i in range(self.size):
                        self.inverse[self.side, filled] = self.inverse[k, i]
                        filled += kept[i]
                    self.side += 1
        self.size = size
        return 0

    cdef int invert(self) except -1:
        self.wide, self.updates = self.size > self.rows, 0
        self.side = self.rows if self.wide else self.size
        a = np.asarray(self.matrix)[:self.size, :self.rows]
        lines, gram = (a if self.wide else a.T), np.eye(self.side)
        for start in range(0, len(lines), GRAM_LINES):
            part = lines[start:start + GRAM_LINES].astype(float)
            gram += part.T @ part
        inverse = np.asarray(self.inverse)
        inverse[:] = 0
        if self.side:
            factor = lapack.dtrtri(lapack.dpotrf(gram, overwrite_a=True)[0], overwrite_c=True)[0]
            inverse[:self.side, :self.side] = factor @ factor.T
        return 0
