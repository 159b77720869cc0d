"""The working set's copy of some columns of X, each in a numbered slot."""

cimport cython

from pyaft.kernels.runtime.forks cimport allow_forks, delay_forks
from pyaft.kernels.linalg.panels cimport Panel, add_many_products, add_products
from pyaft.kernels.runtime.thread_pool cimport run_parts
from pyaft.kernels.linalg.vectors cimport add_columns, copy, dot_columns, fill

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

    def read(self, slots):
        """X[:, slots].T"""
        cdef double[:, ::1] out = np.empty((len(slots), self.rows))
        cdef Py_ssize_t k
        for k in range(len(slots)):
            self.fetch(slots[k], &out[k, 0])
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
        if size > SMALL_SET and COPY_GROWTH * used > size:
            self.memory.resize(size + LINE, refcheck=False)
        elif size + LINE > len(self.memory):
            earlier, self.memory = self.memory, np.empty(LINE + (size if size > SMALL_SET else 2 * size))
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
