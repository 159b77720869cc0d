"""The working set's copy of some columns of X, each in a numbered slot."""

from cython.parallel cimport prange

from pyaft.kernels.vectors cimport add_columns, add_dots, dot_columns, fill

import numpy as np

cdef enum:
    STRIP = 2048  # rows of a vector that stay in the first-level cache
    PARALLEL_SIZE = 400000  # smaller products stay on one thread


cdef class Columns:
    """`spread` holds each slot's standard deviation, and `work` counts the multiply-adds so far."""

    def predict(self, const int[::1] slots, const double[::1] coef):
        """X[:, slots] @ coef"""
        cdef double[::1] out = np.zeros(self.rows)
        if slots.shape[0]:
            with nogil:
                self.combine(&slots[0], slots.shape[0], &coef[0], &out[0])
        return out.base

    def gradient(self, const int[::1] slots, const double[::1] residual):
        """X[:, slots].T @ residual"""
        cdef double[::1] out = np.empty(slots.shape[0])
        if slots.shape[0]:
            with nogil:
                self.correlate(&slots[0], slots.shape[0], &residual[0], &out[0])
        return out.base

    cdef void combine(self, const int* slots, Py_ssize_t count, const double* coef, double* out) noexcept nogil:
        """out = X[:, slots] @ coef"""

    cdef void correlate(self, const int* slots, Py_ssize_t count, const double* v, double* out) noexcept nogil:
        """out = X[:, slots].T @ v"""

    cdef void cross(
        self, const int* slots, Py_ssize_t count, const double[:, ::1] vectors, double[:, ::1] out
    ) noexcept nogil:
        """out[j, :count] = X[:, slots].T @ vectors[j]"""
        cdef Py_ssize_t j
        for j in range(vectors.shape[0]):
            self.correlate(slots, count, &vectors[j, 0], &out[j, 0])

    cdef void fetch(self, int slot, double* out) noexcept nogil:
        cdef double one = 1
        self.combine(&slot, 1, &one, out)


cdef class DenseColumns(Columns):
    """`values[slot]` is a column. Every sum runs in the same order on any number of threads."""

    cdef object memory
    cdef double[:, ::1] view
    cdef Py_ssize_t stride, offset
    cdef public int threads

    def __init__(self, Py_ssize_t rows, int threads):
        self.rows, self.threads, self.stride = rows, threads, (rows + 7) // 8 * 8
        self.memory, self.view = np.zeros(0), np.zeros((0, self.stride))

    @property
    def padded(self):
        """`values`, with each column padded to whole cache lines."""
        return np.asarray(self.view)

    @property
    def values(self):
        return self.padded[:, :self.rows]

    def reserve(self, Py_ssize_t slots):
        """Grow, without ever holding two large copies. Earlier views of `values` become invalid."""
        cdef Py_ssize_t used = self.view.shape[0] * self.stride, size = slots * self.stride, before = self.offset
        self.view = None
        if 3 * used > size:
            self.memory.resize(size + 8, refcheck=False)
        else:  # copying a little is cheaper than having the rest zeroed
            earlier, self.memory = self.memory, np.empty(size + 8)
            self.memory[:before + used] = earlier[:before + used]
        self.offset = -self.memory.ctypes.data % 64 // 8
        if self.offset != before:
            self.memory[self.offset:self.offset + used] = self.memory[before:before + used]
        self.view = self.memory[self.offset:self.offset + size].reshape(slots, self.stride)

    cdef void combine(self, const int* slots, Py_ssize_t count, const double* coef, double* out) noexcept nogil:
        cdef Py_ssize_t strip
        self.work += <double>self.rows * count
        if self.threads > 1 and self.rows * count > PARALLEL_SIZE:
            for strip in prange((self.rows + STRIP - 1) // STRIP, num_threads=self.threads, schedule="static"):
                self.combine_strip(strip * STRIP, slots, count, coef, out)
        else:
            for strip in range((self.rows + STRIP - 1) // STRIP):
                self.combine_strip(strip * STRIP, slots, count, coef, out)

    cdef void combine_strip(
        self, Py_ssize_t first, const int* slots, Py_ssize_t count, const double* coef, double* out
    ) noexcept nogil:
        cdef Py_ssize_t rows = min(<Py_ssize_t>STRIP, self.rows - first)
        fill(out + first, rows, 0)
        add_columns(&self.view[0, first], self.stride, rows, slots, count, <double*>coef, out + first)

    cdef void correlate(self, const int* slots, Py_ssize_t count, const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t part, share = (count + 4 * self.threads - 1) // (4 * self.threads) * 4
        self.work += <double>self.rows * count
        if self.threads > 1 and self.rows * count > PARALLEL_SIZE:
            for part in prange(self.threads, num_threads=self.threads, schedule="static"):
                self.correlate_part(slots + part * share, min(share, count - part * share), v, out + part * share)
        else:
            self.correlate_part(slots, count, v, out)

    cdef void correlate_part(self, const int* slots, Py_ssize_t count, const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t first = 0, rows
        fill(out, count, 0)
        while first < self.rows:
            rows = min(<Py_ssize_t>8 * STRIP, self.rows - first)
            dot_columns(&self.view[0, first], self.stride, rows, slots, count, <double*>v + first, out)
            first += rows

    cdef void cross(
        self, const int* slots, Py_ssize_t count, const double[:, ::1] vectors, double[:, ::1] out
    ) noexcept nogil:
        cdef Py_ssize_t part, j, parts = self.threads if self.rows * count > PARALLEL_SIZE else 1
        self.work += <double>self.rows * count * vectors.shape[0]
        for j in range(vectors.shape[0]):
            fill(&out[j, 0], count, 0)
        if parts == 1:
            self.cross_part(slots, 0, 4, count, vectors, out)
        else:
            for part in prange(parts, num_threads=parts, schedule="static"):
                self.cross_part(slots, 4 * part, 4 * parts, count, vectors, out)

    cdef void cross_part(
        self, const int* slots, Py_ssize_t start, Py_ssize_t step, Py_ssize_t count,
        const double[:, ::1] vectors, double[:, ::1] out,
    ) noexcept nogil:
        """Four slots by four vectors at a time, for the slots from `start` in steps of `step`."""
        cdef const double* left[4]
        cdef const double* right[4]
        cdef double block[16]
        cdef Py_ssize_t first = 0, i, j, k, width = vectors.shape[0]
        while first < self.rows:
            i = start
            while i < count:
                for j in range(0, width, 4):
                    for k in range(4):
                        left[k] = &self.view[slots[min(i + k, count - 1)], first]
                        right[k] = &vectors[min(j + k, width - 1), first]
                    fill(&block[0], 16, 0)
                    add_dots(left, right, min(<Py_ssize_t>STRIP // 4, self.rows - first), block)
                    for k in range(16):
                        if i + k % 4 < count and j + k // 4 < width:
                            out[j + k // 4, i + k % 4] += block[k]
                i += step
            first += STRIP // 4


cdef class SparseColumns(Columns):
    """Slot k is `factors[k]` × X[order, column_of[k]], read in place from the compressed columns of X.

    They are not centred, which no loss here can tell.
    """

    cdef const double[::1] data
    cdef const int[::1] row_of
    cdef const Py_ssize_t[::1] starts, order
    cdef public Py_ssize_t[::1] column_of
    cdef public double[::1] factors
    cdef double[::1] unordered

    def __init__(self, x, order):
        self.data, self.row_of = np.ascontiguousarray(x.data), np.ascontiguousarray(x.indices, np.intc)
        self.starts, self.order = x.indptr.astype(np.intp), np.ascontiguousarray(order, np.intp)
        self.rows, self.unordered = len(order), np.zeros(x.shape[0])
        self.column_of, self.factors = np.arange(x.shape[1]), np.ones(x.shape[1])

    cdef void combine(self, const int* slots, Py_ssize_t count, const double* coef, double* out) noexcept nogil:
        cdef Py_ssize_t k, first, size
        cdef double weight
        fill(&self.unordered[0], self.unordered.shape[0], 0)
        for k in range(count):
            first = self.starts[self.column_of[slots[k]]]
            size = self.starts[self.column_of[slots[k]] + 1] - first
            if size and coef[k] != 0:
                self.work += size
                weight = coef[k] * self.factors[slots[k]]
                scatter(&self.data[first], &self.row_of[first], size, weight, &self.unordered[0])
        for k in range(self.rows):
            out[k] = self.unordered[self.order[k]]

    cdef void correlate(self, const int* slots, Py_ssize_t count, const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t k, first, size
        fill(&self.unordered[0], self.unordered.shape[0], 0)
        for k in range(self.rows):
            self.unordered[self.order[k]] = v[k]
        for k in range(count):
            first = self.starts[self.column_of[slots[k]]]
            size = self.starts[self.column_of[slots[k]] + 1] - first
            self.work += size
            out[k] = gathered_dot(&self.data[first], &self.row_of[first], size, &self.unordered[0]) if size else 0.0
            out[k] *= self.factors[slots[k]]


cdef void scatter(const double* data, const int* rows, Py_ssize_t size, double weight, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[rows[i]] += weight * data[i]


cdef double gathered_dot(const double* data, const int* rows, Py_ssize_t size, const double* v) noexcept nogil:
    """Four sums at once, so that no addition waits for the one before."""
    cdef double a = 0, b = 0, c = 0, d = 0
    cdef Py_ssize_t i
    for i in range(0, size - 3, 4):
        a += data[i] * v[rows[i]]
        b += data[i + 1] * v[rows[i + 1]]
        c += data[i + 2] * v[rows[i + 2]]
        d += data[i + 3] * v[rows[i + 3]]
    for i in range(size - size % 4, size):
        a += data[i] * v[rows[i]]
    return a + b + c + d
