"""The orthogonal projection onto {(e, b): e + A b = 0}, kept up to date as columns of A come and go.

It works in float32. Callers project small differences, so rounding slows them a little but sets no floor.
"""

from libc.math cimport hypot
from libc.string cimport memcpy, memmove
from scipy.linalg.cython_blas cimport sgemm, sger, ssyrk, strsm
from scipy.linalg.cython_lapack cimport spotrf

from pyaft.kernels.linalg.vectors cimport add_columns, dot_columns, fill, vectorized

import numpy as np
from scipy.linalg import lapack

from pyaft.kernels.linalg.vectors import aligned

# These set the speed only.
cdef double WIDE = 2, NO_LONGER_WIDE = 1.4  # columns for each row
cdef enum:
    UPDATES_AN_INVERSE = 3  # inverting afresh costs about n / 3 updates, plus FEW_UPDATES
    FEW_UPDATES = 8
    MOST_UPDATES = 200, MORE_UPDATES = 4  # and so many more for each dimension: then their rounding errors are cleared
    GRAM_LINES = 4096  # converted to float64 at a time
    MOST_NEW = 256  # columns that are made orthogonal at a time
    GROUP = 4  # vectors of the basis in one loop


cdef class Projection:
    """A point is e, padded with zeros to `stride`, followed by b, with room to be `padded` too.

    Padding keeps the vector loops free of remainders. The caller writes each new column k of A into `matrix[k]`.
    """

    def __init__(self, int rows):
        self.rows, self.stride = rows, padded(rows)
        self.matrix = aligned(1, self.stride)
        self.reserve(1)

    cdef bint suits(self, int size) noexcept nogil:
        """Whether it can go on to so many columns. If not, the caller starts a new one."""

    cdef int reserve(self, int size) except -1:
        return 0

    cdef void apply(self, const float* point, float* out) noexcept nogil:
        pass

    cdef int grow(self, int size) except -1 nogil:
        """Take in the columns that the caller wrote, up to `size`."""
        return 0

    cdef int shrink(self, const unsigned char* kept) except -1 nogil:
        """Drop the columns that are not marked."""
        return 0


cdef Projection new_projection(int rows, int size):
    return ByInverse(rows) if size > WIDE * rows else ByBasis(rows)


cdef class ByBasis(Projection):
    """`matrix` becomes an orthonormal basis Q of the points (A b, −b), and the projection is QQ', in one sweep over Q.

    Vector k has no b beyond its k-th. The rows of `matrix` beyond `size` are zero, up to a whole group.
    """

    cdef int length
    cdef float[::1] carried, overlaps

    cdef bint suits(self, int size) noexcept nogil:
        return size <= WIDE * self.rows and self.updates <= MOST_UPDATES + MORE_UPDATES * size

    cdef int reserve(self, int size) except -1:
        self.capacity = padded(size + size // 4)
        self.length = self.stride + self.capacity
        cdef float[:, ::1] matrix = aligned(self.capacity, self.length)
        matrix[:self.size, :self.matrix.shape[1]] = self.matrix[:self.size]
        self.matrix, self.carried = matrix, aligned(1, self.length)[0]
        self.overlaps = np.empty(self.capacity * min(self.capacity, <int>MOST_NEW), np.float32)
        return 0

    cdef void apply(self, const float* point, float* out) noexcept nogil:
        fill(out, self.stride + padded(self.size), 0)
        project(&self.matrix[0, 0], self.length, self.stride, self.size, point, out)

    cdef int grow(self, int size) except -1 nogil:
        cdef int k, count
        for k in range(self.size, size):
            self.matrix[k, self.stride + k] = -1
        while self.size < size:
            count = min(size - self.size, <int>MOST_NEW)
            self.orthonormalize(count)
            self.orthonormalize(count)  # the second time mends the rounding of the first
            self.size += count
        return 0

    cdef void orthonormalize(self, int count) noexcept nogil:
        """The next `count` vectors: against the basis, and then among themselves by their Gram matrix's factor."""
        cdef float* basis = &self.matrix[0, 0]
        cdef float* new = &self.matrix[self.size, 0]
        cdef float* overlaps = &self.overlaps[0]
        cdef float one = 1, zero = 0, minus = -1
        cdef int used = self.stride + self.size + count, info
        cdef int* length = &self.length
        if self.size:
            sgemm("T", "N", &self.size, &count, &used, &one, basis, length, new, length, &zero, overlaps, &self.size)
            sgemm("N", "N", &used, &count, &self.size, &minus, basis, length, overlaps, &self.size, &one, new, length)
        ssyrk("U", "T", &count, &used, &one, new, length, &zero, overlaps, &count)
        spotrf("U", &count, overlaps, &count, &info)  # the −1 of each vector keeps it positive definite
        strsm("R", "U", "N", "N", &used, &count, &one, overlaps, &count, new, length)

    cdef int shrink(self, const unsigned char* kept) except -1 nogil:
        cdef int k
        for k in range(self.size - 1, -1, -1):
            if not kept[k]:
                self.remove(k)
        return 0

    cdef void remove(self, int k) noexcept nogil:
        """Rotations collect every vector's b_k in one of them, which then goes, and so does that coordinate."""
        cdef float* carried = &self.carried[0]
        cdef float* out
        cdef double size
        cdef int j, place = self.stride + k
        memcpy(carried, &self.matrix[k, 0], self.length * sizeof(float))
        for j in range(k + 1, self.size):
            out, size = &self.matrix[j - 1, 0], hypot(carried[place], self.matrix[j, place])
            rotate(
                carried, &self.matrix[j, 0], self.stride + padded(j + 1),
                <float>(carried[place] / size), <float>(self.matrix[j, place] / size), out,
            )
            memmove(out + place, out + place + 1, (j - k) * sizeof(float))
            out[self.stride + j] = 0
        self.size -= 1
        fill(&self.matrix[self.size, 0], self.length, 0)
        self.updates += 1


cdef vectorized rotate(
    float* carried, const float* vector, Py_ssize_t size, float cosine, float sine, float* out
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = cosine * vector[i] - sine * carried[i]
        carried[i] = cosine * carried[i] + sine * vector[i]


cdef vectorized project(
    const float* basis, Py_ssize_t length, Py_ssize_t stride, int size, const float* point, float* out
) noexcept nogil:
    """out += QQ' point. One group's products are taken while the group before, which is still cached, is added."""
    cdef float totals[GROUP]
    cdef float weights[GROUP]
    cdef const float* group
    cdef const float* before = basis
    cdef float added
    cdef Py_ssize_t i, j, first = 0
    cdef int groups = (size + GROUP - 1) // GROUP
    for j in range(GROUP):
        totals[j] = 0
    for first in range(groups + 1 if size else 0):
        group = basis + min(first, groups - 1) * GROUP * length
        for j in range(GROUP):
            weights[j], totals[j] = totals[j], 0
        for i in range(stride + padded(min((first + 1) * GROUP, size))):
            added = out[i]
            for j in range(GROUP):
                totals[j] += group[j * length + i] * point[i]
                added += weights[j] * before[j * length + i]
            out[i] = added
        before = group


cdef class ByInverse(Projection):
    """For a wide A, which stays in `matrix`. `inverse` is (I + AA')⁻¹."""

    cdef float[:, ::1] inverse
    cdef float[::1] first, second
    cdef int[::1] every

    def __init__(self, int rows):
        Projection.__init__(self, rows)
        self.inverse = aligned(rows, self.stride)
        self.first, self.second = aligned(2, self.stride)

    cdef bint suits(self, int size) noexcept nogil:
        return size >= NO_LONGER_WIDE * self.rows

    cdef int reserve(self, int size) except -1:
        self.capacity = padded(size + size // 4)
        cdef float[:, ::1] matrix = aligned(self.capacity, self.stride)
        matrix[:self.size] = self.matrix[:self.size]
        self.matrix, self.every = matrix, np.arange(max(self.capacity, self.rows), dtype=np.intc)
        return 0

    cdef void apply(self, const float* point, float* out) noexcept nogil:
        """With w = (I + AA')⁻¹ (e + A b), the projection is (e − w, b − A'w)."""
        cdef float* a = &self.matrix[0, 0]
        cdef float* first = &self.first[0]
        cdef float* second = &self.second[0]
        cdef float* b = <float*>point + self.stride
        cdef int i
        memcpy(first, point, self.stride * sizeof(float))
        add_columns(a, self.stride, self.stride, &self.every[0], self.size, b, first)
        self.solve(first, second)
        for i in range(self.stride):
            second[i] = -second[i]
            out[i] = point[i] + second[i]
        memcpy(out + self.stride, b, self.size * sizeof(float))
        dot_columns(a, self.stride, self.stride, &self.every[0], self.size, second, out + self.stride)

    cdef void solve(self, const float* vector, float* out) noexcept nogil:
        fill(out, self.stride, 0)
        add_columns(&self.inverse[0, 0], self.stride, self.stride, &self.every[0], self.rows, <float*>vector, out)

    cdef void update(self, const float* column, float sign) noexcept nogil:
        """Sherman and Morrison's formula, for a column that comes (+1) or goes (−1)."""
        cdef float* solved = &self.second[0]
        cdef double pivot = 1
        cdef int i, one = 1
        self.solve(column, solved)
        for i in range(self.rows):
            pivot += sign * column[i] * solved[i]
        cdef float factor = <float>(-sign / pivot)
        sger(&self.rows, &self.rows, &factor, solved, &one, solved, &one, &self.inverse[0, 0], &self.stride)
        self.updates += 1

    cdef int grow(self, int size) except -1 nogil:
        cdef int k, before = self.size
        cdef bint many_new = size - before > FEW_UPDATES + self.rows // UPDATES_AN_INVERSE
        self.size = size
        if many_new or not before or self.updates > MOST_UPDATES + MORE_UPDATES * self.rows:
            with gil:
                return self.invert()
        for k in range(before, size):
            self.update(&self.matrix[k, 0], 1)
        return 0

    cdef int shrink(self, const unsigned char* kept) except -1 nogil:
        cdef int k, size = 0
        for k in range(self.size):
            if not kept[k]:
                self.update(&self.matrix[k, 0], -1)
            elif size < k:
                memcpy(&self.matrix[size, 0], &self.matrix[k, 0], self.stride * sizeof(float))
            size += kept[k]
        self.size = size
        return 0

    cdef int invert(self) except -1:
        columns, gram = np.asarray(self.matrix)[:self.size, :self.rows], np.eye(self.rows)
        for start in range(0, self.size, GRAM_LINES):
            part = columns[start:start + GRAM_LINES].astype(float)
            gram += part.T @ part
        factor = lapack.dtrtri(lapack.dpotrf(gram, overwrite_a=True)[0], overwrite_c=True)[0]
        np.asarray(self.inverse)[:, :self.rows], self.updates = factor @ factor.T, 0
        return 0
