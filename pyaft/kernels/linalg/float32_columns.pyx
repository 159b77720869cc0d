"""A float32 copy of some of the working set, whose products move half the bytes.

They are meant for changes, such as a step, so that their rounding shrinks with the change.
"""

from pyaft.kernels.runtime.thread_pool cimport run_parts
from pyaft.kernels.linalg.vectors cimport add_columns, add_multiple, dot_columns, fill

import numpy as np

from pyaft.kernels.linalg.packed_columns import PackedColumns
from pyaft.kernels.linalg.vectors import aligned, lengthened

# These set the speed only.
cdef enum:
    STRIP = 4096  # rows of one vector that stay in the first-level cache
    SHARE = 256  # columns in one thread's part
    PARALLEL_SIZE = 800000  # multiply-adds: a smaller product is over before another thread would help
    LINE = 16  # entries in a cache line


cdef class Float32Columns:
    """Each column is stored over its spread, which keeps it within float32's range."""

    def __init__(self, Columns exact):
        self.exact, self.rows = exact, exact.rows
        self.by_row = aligned(1, (self.rows + LINE - 1) // LINE * LINE)[0]

    cdef int reserve(self, Py_ssize_t slots) except -1:
        self.by_column, self.listed = np.empty(slots, np.float32), np.empty(slots, np.intc)
        return 0

    cdef int take(self, int slot) except -1 nogil:
        """Copy the column that is in this slot now."""
        return 0

    cdef void add_combination(self, const int* slots, Py_ssize_t count, const double* coef, double* out) noexcept nogil:
        """out += X[:, slots] @ coef, reading only the columns with a coefficient."""
        cdef Py_ssize_t k, used = 0
        for k in range(count):
            self.listed[used], self.by_column[used] = slots[k], <float>(coef[k] * self.exact.spread[slots[k]])
            used += coef[k] != 0
        fill(&self.by_row[0], self.by_row.shape[0], 0)
        self.combine(used)
        for k in range(self.rows):
            out[k] += self.by_row[k]

    cdef void add_correlations(self, const int* slots, Py_ssize_t count, const double* v, double* out) noexcept nogil:
        """out += X[:, slots].T @ v"""
        cdef Py_ssize_t k
        for k in range(self.rows):
            self.by_row[k] = <float>v[k]
        fill(&self.by_column[0], count, 0)
        self.correlate(slots, count)
        for k in range(count):
            out[k] += self.by_column[k] * self.exact.spread[slots[k]]

    cdef void combine(self, Py_ssize_t count) noexcept nogil:
        """by_row += X[:, listed] @ by_column"""

    cdef void correlate(self, const int* slots, Py_ssize_t count) noexcept nogil:
        """by_column += X[:, slots].T @ by_row"""


cdef Float32Columns float32_copy(Columns exact, bint sparse):
    if isinstance(exact, PackedColumns):
        return Uncopied(exact)
    return Float32Sparse(exact) if sparse else Float32Dense(exact)


cdef class Uncopied(Float32Columns):
    """Packed columns are already smaller than a copy would be, so their own exact products serve."""

    cdef double[::1] coef, product

    cdef int reserve(self, Py_ssize_t slots) except -1:
        self.coef, self.product = np.empty(slots), np.empty(max(slots, self.rows))
        return Float32Columns.reserve(self, slots)

    cdef void add_combination(self, const int* slots, Py_ssize_t count, const double* coef, double* out) noexcept nogil:
        cdef Py_ssize_t k, used = 0
        for k in range(count):
            self.listed[used], self.coef[used] = slots[k], coef[k]
            used += coef[k] != 0
        self.exact.combine(&self.listed[0], used, &self.coef[0], &self.product[0])
        add_multiple(&self.product[0], 1, self.rows, out)

    cdef void add_correlations(self, const int* slots, Py_ssize_t count, const double* v, double* out) noexcept nogil:
        self.exact.correlate(slots, count, v, &self.product[0])
        add_multiple(&self.product[0], 1, count, out)


cdef struct Product:
    float* values
    Py_ssize_t stride, count, strip
    const int* slots
    float* by_row
    float* by_column


cdef class Float32Dense(Float32Columns):
    cdef float[:, ::1] values
    cdef double[::1] column

    def __init__(self, Columns exact):
        Float32Columns.__init__(self, exact)
        self.values, self.column = aligned(0, self.by_row.shape[0]), np.empty(self.rows)

    cdef int reserve(self, Py_ssize_t slots) except -1:
        cdef float[:, ::1] values = aligned(slots, self.by_row.shape[0])
        values[:self.values.shape[0]] = self.values
        self.values = values
        return Float32Columns.reserve(self, slots)

    cdef int take(self, int slot) except -1 nogil:
        cdef Py_ssize_t i
        cdef double factor = 1 / self.exact.spread[slot]
        self.exact.fetch(slot, &self.column[0])
        for i in range(self.rows):
            self.values[slot, i] = <float>(self.column[i] * factor)
        return 0

    cdef Product product(self, const int* slots, Py_ssize_t count) noexcept nogil:
        self.exact.work += <double>self.rows * count
        cdef Py_ssize_t stride = self.by_row.shape[0]
        return Product(&self.values[0, 0], stride, count, STRIP, slots, &self.by_row[0], &self.by_column[0])

    cdef int threads_for(self, Py_ssize_t count) noexcept nogil:
        return self.exact.threads if self.rows * count > PARALLEL_SIZE else 1

    cdef void combine(self, Py_ssize_t count) noexcept nogil:
        cdef Product job = self.product(&self.listed[0], count)
        cdef int threads = self.threads_for(count)
        job.strip = min(job.strip, (job.stride // LINE + threads - 1) // threads * LINE)
        run_parts(combine_strip, &job, (job.stride + job.strip - 1) // job.strip, threads)

    cdef void correlate(self, const int* slots, Py_ssize_t count) noexcept nogil:
        cdef Product job = self.product(slots, count)
        run_parts(correlate_part, &job, (count + SHARE - 1) // SHARE, self.threads_for(count))


cdef void combine_strip(void* context, Py_ssize_t strip, int _seat) noexcept nogil:
    cdef Product* job = <Product*>context
    cdef Py_ssize_t first = strip * job.strip, rows = min(job.strip, job.stride - first)
    add_columns(job.values + first, job.stride, rows, job.slots, job.count, job.by_column, job.by_row + first)


cdef void correlate_part(void* context, Py_ssize_t part, int _seat) noexcept nogil:
    """The last part comes first: `combine` has just left those columns in the cache."""
    cdef Product* job = <Product*>context
    cdef Py_ssize_t first = ((job.count - 1) // SHARE - part) * SHARE, count = min(<Py_ssize_t>SHARE, job.count - first)
    dot_columns(job.values, job.stride, job.stride, job.slots + first, count, job.by_row, job.by_column + first)


cdef class Float32Sparse(Float32Columns):
    """Slot k's nonzeros are the `sizes[k]` from `starts[k]` on, with their rows in the model's order."""

    cdef float[::1] values
    cdef int[::1] row_of
    cdef Py_ssize_t[::1] starts, sizes
    cdef Py_ssize_t used

    def __init__(self, Columns exact):
        Float32Columns.__init__(self, exact)
        self.values, self.row_of = np.zeros(1, np.float32), np.zeros(1, np.intc)
        self.starts, self.sizes = np.zeros((2, 1), np.intp)

    cdef int reserve(self, Py_ssize_t slots) except -1:
        self.starts, self.sizes = lengthened(self.starts, slots), lengthened(self.sizes, slots)
        return Float32Columns.reserve(self, slots)

    cdef int take(self, int slot) except -1 nogil:
        cdef Py_ssize_t needed = self.used + self.exact.count_nonzeros(slot) + 1
        if needed > self.values.shape[0]:
            with gil:
                self.values, self.row_of = lengthened(self.values, 2 * needed), lengthened(self.row_of, 2 * needed)
        self.starts[slot] = self.used
        self.sizes[slot] = self.exact.fetch_nonzeros(slot, &self.row_of[self.used], &self.values[self.used])
        self.used += self.sizes[slot]
        return 0

    cdef void combine(self, Py_ssize_t count) noexcept nogil:
        cdef float* out = &self.by_row[0]
        cdef const float* values
        cdef const int* rows
        cdef float weight
        cdef Py_ssize_t i, k, size
        for k in range(count):
            i, size, weight = self.starts[self.listed[k]], self.sizes[self.listed[k]], self.by_column[k]
            values, rows = &self.values[i], &self.row_of[i]
            self.exact.work += size
            for i in range(size):
                out[rows[i]] += weight * values[i]

    cdef void correlate(self, const int* slots, Py_ssize_t count) noexcept nogil:
        cdef const float* v = &self.by_row[0]
        cdef const float* values
        cdef const int* rows
        cdef float total
        cdef Py_ssize_t i, k, size
        for k in range(count):
            i, size, total = self.starts[slots[k]], self.sizes[slots[k]], 0
            values, rows = &self.values[i], &self.row_of[i]
            self.exact.work += size
            for i in range(size):
                total += values[i] * v[rows[i]]
            self.by_column[k] = total
