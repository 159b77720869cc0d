"""The working set of a sparse X, which is read where it lies."""

cimport cython
from libc.stdint cimport int64_t

from pyaft.kernels.linalg.cells cimport Format, address_of, format_of, read_run
from pyaft.kernels.linalg.columns cimport Columns
from pyaft.kernels.linalg.vectors cimport fill

import numpy as np


@cython.final
cdef class SparseColumns(Columns):
    """Slot k is `factors[k]` × X[order, column_of[k]], read in place from the compressed columns of X.

    They are not centred, which no loss here can tell. X may hold any type of number, but no row twice in a column.
    """

    cdef object data, indices  # kept alive for the two pointers
    cdef const char* first_value
    cdef const char* first_row
    cdef Format format
    cdef bint wide_rows
    cdef double[::1] converted_values  # one column at a time, if X is not float64,
    cdef int[::1] converted_rows  # or if its indices have 64 bits
    cdef const Py_ssize_t[::1] starts, order
    cdef public Py_ssize_t[::1] column_of
    cdef public double[::1] factors
    cdef double[::1] unordered
    cdef int[::1] place_of  # each row of X in `order`, or −1

    def __init__(self, x, order):
        self.data, self.indices = np.ascontiguousarray(x.data), np.ascontiguousarray(x.indices)
        self.first_value, self.first_row = address_of(self.data), address_of(self.indices)
        self.format, self.wide_rows = format_of(self.data), self.indices.itemsize == sizeof(int64_t)
        self.converted_values = np.empty(0 if self.format.plain else x.shape[0])
        self.converted_rows = np.empty(x.shape[0] if self.wide_rows else 0, np.intc)
        self.starts, self.order = x.indptr.astype(np.intp), np.ascontiguousarray(order, np.intp)
        self.rows, self.unordered = len(order), np.zeros(x.shape[0])
        self.column_of, self.factors = np.arange(x.shape[1], dtype=np.intp), np.ones(x.shape[1])
        self.place_of = np.full(x.shape[0], -1, np.intc)
        self.place_of.base[order] = np.arange(self.rows)

    cdef Py_ssize_t count_nonzeros(self, int slot) noexcept nogil:
        return self.starts[self.column_of[slot] + 1] - self.starts[self.column_of[slot]]

    cdef Py_ssize_t fetch_nonzeros(self, int slot, int* rows, float* values) noexcept nogil:
        cdef Py_ssize_t i, count = 0, first = self.starts[self.column_of[slot]], size = self.count_nonzeros(slot)
        cdef const double* data = self.values_at(first, size)
        cdef const int* stored_rows = self.rows_at(first, size)
        cdef double factor = self.factors[slot] / self.spread[slot]
        for i in range(size):
            rows[count], values[count] = self.place_of[stored_rows[i]], <float>(data[i] * factor)
            count += rows[count] >= 0
        return count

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
                scatter(self.values_at(first, size), self.rows_at(first, size), size, weight, &self.unordered[0])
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
            out[k] = 0
            if size:
                out[k] = gathered_dot(self.values_at(first, size), self.rows_at(first, size), size, &self.unordered[0])
                out[k] *= self.factors[slots[k]]

    cdef inline const double* values_at(self, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
        if self.format.plain:
            return <const double*>self.first_value + first
        cdef Py_ssize_t stride = self.format.size
        read_run(&self.format, self.first_value + first * stride, stride, size, &self.converted_values[0])
        return &self.converted_values[0]

    cdef inline const int* rows_at(self, Py_ssize_t first, Py_ssize_t size) noexcept nogil:
        if not self.wide_rows:
            return <const int*>self.first_row + first
        cdef int* rows = &self.converted_rows[0]
        cdef Py_ssize_t i
        for i in range(size):
            rows[i] = <int>(<const int64_t*>self.first_row)[first + i]
        return rows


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
