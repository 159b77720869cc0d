"""The working set's copy of some columns of X, each in a numbered slot."""

cimport cython
from libc.stdint cimport int64_t

from pyaft.kernels.cells cimport Format, address_of, format_of, read_run
from pyaft.kernels.forks cimport allow_forks, delay_forks
from pyaft.kernels.panels cimport Panel, add_many_products, add_products
from pyaft.kernels.thread_pool cimport run_parts
from pyaft.kernels.vectors cimport add_columns, copy, dot_columns, fill

import numpy as np

# These set the speed only, though the strips also fix the order of the sums, and so their last bits.
cdef enum:
    STRIP = 2048  # rows of one vector that stay in the first-level cache
    CROSS_STRIP = 512  # the same, for four columns
    MANY_VECTORS = 32, WIDE_SHARE = 192, WIDE_STRIP = 256  # BLAS takes so many, with a tile of these columns and rows
    DOT_STRIP = 16384  # rows of one vector that stay in the second-level cache
    PARALLEL_SIZE = 400000  # multiply-adds: a smaller product is over before another thread would help
    PARTS_PER_THREAD = 2  # so that the others can take over some of a late thread's share
    LINE = 8  # entries in a cache line
    COPY_GROWTH = 3  # on growing this many times over, copying the little there is beats having the rest zeroed
    SMALL_SET = 500000  # entries, up to which room for as many again is set aside

cdef enum:
    GROUP = 4  # the columns that `vectors` takes at once. Parts hold whole groups, so sums keep their order

cdef struct Product:
    # Of the columns in `slots` with `width` vectors. A part is a strip of rows, or else `share` of the slots.
    const double* values
    Py_ssize_t stride, rows
    const int* slots
    Py_ssize_t count, share
    const double* vectors
    double* out
    Py_ssize_t width, vector_stride, out_stride


cdef class Columns:
    """`spread` holds each slot's standard deviation, and `work` counts the multiply-adds so far."""

    def predict(self, const int[::1] slots, const double[::1] coef):
        """X[:, slots] @ coef"""
        cdef double[::1] out = np.zeros(self.rows)
        if slots.shape[0]:
            with nogil:
                self.combine(&slots[0], slots.shape[0], &coef[0], &out[0])
        return out.base

    def gradient(self, const int[::1] slots, const double[::1] row_gradient):
        """X[:, slots].T @ row_gradient"""
        cdef double[::1] out = np.empty(slots.shape[0])
        if slots.shape[0]:
            with nogil:
                self.correlate(&slots[0], slots.shape[0], &row_gradient[0], &out[0])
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

    cdef Py_ssize_t count_nonzeros(self, int slot) noexcept nogil:
        """For sparse columns: at most how many `fetch_nonzeros` writes."""
        return 0

    cdef Py_ssize_t fetch_nonzeros(self, int slot, int* rows, float* values) noexcept nogil:
        """For sparse columns: write their rows, and their values over the column's spread. Returns their number."""
        return 0


@cython.final
cdef class DenseColumns(Columns):
    """`values[slot]` is a column. Every sum runs in the same order on any number of threads."""

    cdef object memory
    cdef double[:, ::1] view
    cdef Py_ssize_t stride, offset

    def __init__(self, Py_ssize_t rows, int threads):
        self.rows, self.threads, self.stride = rows, threads, pieces(rows, LINE) * LINE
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
        if size + LINE <= len(self.memory):
            pass
        elif COPY_GROWTH * used > size > SMALL_SET:
            self.memory.resize(size + LINE, refcheck=False)
        else:
            earlier, self.memory = self.memory, np.empty(size + LINE + (size if size <= SMALL_SET else 0))
            self.memory[:before + used] = earlier[:before + used]
        self.offset = -self.memory.ctypes.data // self.memory.itemsize % LINE
        if self.offset != before:
            self.memory[self.offset:self.offset + used] = self.memory[before:before + used]
        self.view = self.memory[self.offset:self.offset + size].reshape(slots, self.stride)

    cdef void combine(self, const int* slots, Py_ssize_t count, const double* coef, double* out) noexcept nogil:
        cdef Product product = self.product(slots, count, coef, out)
        self.work += <double>self.rows * count
        run_parts(combine_strip, &product, pieces(self.rows, STRIP), self.threads_for(count))

    cdef void correlate(self, const int* slots, Py_ssize_t count, const double* v, double* out) noexcept nogil:
        cdef Product product = self.product(slots, count, v, out)
        cdef int threads = self.threads_for(count)
        self.work += <double>self.rows * count
        run_parts(correlate_part, &product, divide(&product, PARTS_PER_THREAD * threads if threads > 1 else 1), threads)

    cdef void cross(
        self, const int* slots, Py_ssize_t count, const double[:, ::1] vectors, double[:, ::1] out
    ) noexcept nogil:
        if not count or not vectors.shape[0]:
            return
        cdef Product product = self.product(slots, count, &vectors[0, 0], &out[0, 0])
        cdef int threads = self.threads_for(count)
        product.width = vectors.shape[0]
        product.vector_stride = vectors.strides[0] // sizeof(double)
        product.out_stride = out.strides[0] // sizeof(double)
        self.work += <double>self.rows * count * product.width
        if product.width < MANY_VECTORS:
            run_parts(cross_part, &product, divide(&product, threads), threads)  # few parts, as each reads every vector
            return
        delay_forks()
        run_parts(cross_part, &product, divide(&product, pieces(count, WIDE_SHARE)), threads)
        allow_forks()

    cdef void fetch(self, int slot, double* out) noexcept nogil:
        copy(&self.view[slot, 0], self.rows, out)

    cdef Product product(self, const int* slots, Py_ssize_t count, const double* vector, double* out) noexcept nogil:
        cdef const double* values = &self.view[0, 0] if count else NULL
        return Product(values, self.stride, self.rows, slots, count, count, vector, out, 1, 0, 0)

    cdef int threads_for(self, Py_ssize_t count) noexcept nogil:
        return self.threads if self.rows * count > PARALLEL_SIZE else 1


cdef inline Py_ssize_t pieces(Py_ssize_t size, Py_ssize_t step) noexcept nogil:
    return (size + step - 1) // step


cdef Py_ssize_t divide(Product* product, Py_ssize_t most) noexcept nogil:
    """Share the slots among at most `most` parts, and return their number."""
    product.share = GROUP * pieces(product.count, GROUP * most)
    return pieces(product.count, product.share) if product.count else 0


cdef void combine_strip(void* context, Py_ssize_t strip, int _seat) noexcept nogil:
    cdef Product* job = <Product*>context
    cdef Py_ssize_t first = strip * STRIP, rows = min(<Py_ssize_t>STRIP, job.rows - first)
    fill(job.out + first, rows, 0)
    add_columns(
        <double*>job.values + first, job.stride, rows, job.slots, job.count, <double*>job.vectors, job.out + first
    )


cdef void correlate_part(void* context, Py_ssize_t part, int _seat) noexcept nogil:
    cdef Product* job = <Product*>context
    cdef Py_ssize_t start = part * job.share, count = min(job.share, job.count - start), first = 0, rows
    fill(job.out + start, count, 0)
    while first < job.rows:
        rows = min(<Py_ssize_t>DOT_STRIP, job.rows - first)
        dot_columns(
            <double*>job.values + first, job.stride, rows, job.slots + start, count, <double*>job.vectors + first,
            job.out + start,
        )
        first += rows


cdef void cross_part(void* context, Py_ssize_t part, int _seat) noexcept nogil:
    cdef Product* job = <Product*>context
    cdef Py_ssize_t start = part * job.share, count = min(job.share, job.count - start), first = 0, rows, j
    cdef Panel panel
    for j in range(job.width):
        fill(job.out + j * job.out_stride + start, count, 0)
    while first < job.rows:
        rows = min(<Py_ssize_t>(CROSS_STRIP if job.width < MANY_VECTORS else WIDE_STRIP), job.rows - first)
        panel = Panel(job.values + first, job.stride, rows, count, job.slots + start)
        if job.width < MANY_VECTORS:
            add_products(panel, job.vectors + first, job.vector_stride, job.width, job.out + start, job.out_stride)
        else:
            add_many_products(panel, job.vectors + first, job.vector_stride, job.width, job.out + start, job.out_stride)
        first += rows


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
