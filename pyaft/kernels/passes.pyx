"""Passes over a dense matrix of any numeric type and layout, one cache-sized tile at a time."""

cimport cython
from cython.parallel cimport prange, threadid
from scipy.linalg.cython_blas cimport dgemm

from pyaft.kernels.vectors cimport vectorized

import numpy as np

ctypedef fused number:
    double
    float
    signed char
    unsigned char
    short
    int
    long long

cdef enum:
    TILE = 32768  # entries
    PARALLEL_SIZE = 1000000  # smaller passes stay on one thread

cdef struct Tile:
    # `lines` runs of `length` adjacent entries, `stride` apart. A line is a column if `by_column`, or else a row.
    const double* values
    int length, lines, stride
    bint by_column
    Py_ssize_t row, column

cdef struct Job:
    # With `origin`, the two weighted sums of x − origin. Without, the products with `width` vectors.
    const double* vectors
    const double* origin
    double* out
    int width, vector_stride, out_stride


def add_sums(const number[:, :] x, const double[::1] weights, const double[::1] origin, double[:, :] out, int threads):
    """out[0] += Σ w (x − origin) and out[1] += Σ w (x − origin)², by column."""
    sweep(x, Job(&weights[0], &origin[0], &out[0, 0], 1, 0, out.strides[0] // 8), threads)


def add_cross(const number[:, :] x, const double[:, :] vectors, double[:, :] out, int threads):
    """out += vectors @ x. The rows of `vectors` and of `out` are contiguous."""
    cdef int vector_stride = max(vectors.strides[0] // 8, vectors.shape[1])
    cdef int out_stride = max(out.strides[0] // 8, out.shape[1])
    sweep(x, Job(&vectors[0, 0], NULL, &out[0, 0], vectors.shape[0], vector_stride, out_stride), threads)


def gather(
    const number[:, :] x, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns, const double[::1] center,
    const double[::1] factor, const Py_ssize_t[::1] slots, double[:, ::1] out, int threads,
):
    """out[slots[k]] = (x[rows, columns[k]] − center[k]) × factor[k]"""
    cdef Py_ssize_t count = columns.shape[0], size = rows.shape[0], task, first, i, k
    cdef bint by_column = abs(x.strides[0]) <= abs(x.strides[1])
    cdef Py_ssize_t height = size if by_column else 32  # so that the lines being read stay in the cache
    cdef const char* source
    cdef double* target
    if size * count < PARALLEL_SIZE // 4:
        threads = 1
    if size and count:
        for task in prange((size + height - 1) // height * count, nogil=True, num_threads=threads, schedule="static"):
            first, k = task // count * height, task % count
            source, target = <const char*>&x[0, columns[k]], &out[slots[k], 0]
            if by_column and size > 4096 and 4 * size > x.shape[0]:
                warm(source, x.shape[0] * x.strides[0])
            for i in range(first, min(first + height, size)):
                target[i] = ((<const number*>(source + rows[i] * x.strides[0]))[0] - center[k]) * factor[k]


cdef inline void warm(const volatile char* source, Py_ssize_t size) noexcept nogil:
    """Read a column in order, which the processor can prefetch, before its rows are picked out of order."""
    cdef Py_ssize_t i
    cdef char _
    for i in range(size // 64):
        _ = source[64 * i]


cdef int sweep(const number[:, :] x, Job job, int threads) except -1:
    cdef Py_ssize_t rows = x.shape[0], columns = x.shape[1], panel, row, height, width
    cdef bint by_column = abs(x.strides[0]) <= abs(x.strides[1])
    cdef Tile tile
    height = min(rows, 1024 if by_column else 32)
    width = min(TILE // height, max(16, 1200 // job.width // 16 * 16) if by_column else 1000000 // (job.width * height))
    width = max(width, 16)  # these sizes take OpenBLAS's small-matrix route, which does not copy the tile
    if rows * columns < PARALLEL_SIZE:
        threads = 1
    cdef double[:, ::1] buffers = np.empty((threads, TILE))
    cdef Py_ssize_t band = 16 * height  # the vectors' rows stay in the cache while a band is swept
    cdef Py_ssize_t top = 0
    with nogil:
        while top < rows:
            for panel in prange((columns + width - 1) // width, num_threads=threads, schedule="static"):
                for row in range(top // height, (min(top + band, rows) + height - 1) // height):
                    tile = load(x, row * height, panel * width, height, width, by_column, &buffers[threadid(), 0])
                    if job.origin:
                        sum_tile(tile, job)
                    else:
                        multiply_tile(tile, job)
            top += band
    return 0


@cython.boundscheck(False)
cdef Tile load(
    const number[:, :] x, Py_ssize_t row, Py_ssize_t column, Py_ssize_t height, Py_ssize_t width, bint by_column,
    double* buffer,
) noexcept nogil:
    """A tile of float64 where it lies, or of anything else converted into `buffer`."""
    cdef Py_ssize_t along = x.strides[0 if by_column else 1], across = x.strides[1 if by_column else 0], line
    cdef const char* corner = <const char*>&x[row, column]
    height, width = min(height, x.shape[0] - row), min(width, x.shape[1] - column)
    cdef int length = height if by_column else width, lines = width if by_column else height
    if number is double:
        if along == 8 and 8 * length <= across < 8LL << 31:
            return Tile(<const double*>corner, length, lines, across // 8, by_column, row, column)
    for line in range(lines):
        convert(<const number*>(corner + line * across), along // <int>sizeof(number), length, buffer + line * length)
    return Tile(buffer, length, lines, length, by_column, row, column)


cdef vectorized convert(const number* source, Py_ssize_t step, Py_ssize_t size, double* out) noexcept nogil:
    cdef Py_ssize_t i
    if step == 1:
        for i in range(size):
            out[i] = source[i]
    else:
        for i in range(size):
            out[i] = source[i * step]


cdef vectorized sum_tile(Tile tile, Job job) noexcept nogil:
    cdef const double* weights = job.vectors + tile.row
    cdef const double* origin = job.origin + tile.column
    cdef double* sums = job.out + tile.column
    cdef double* squares = sums + job.out_stride
    cdef const double* values
    cdef double shifted, total, square, weight
    cdef Py_ssize_t line, i
    for line in range(tile.lines):
        values = tile.values + line * tile.stride
        if tile.by_column:
            total = square = 0
            for i in range(tile.length):
                shifted = values[i] - origin[line]
                total += weights[i] * shifted
                square += weights[i] * shifted * shifted
            sums[line] += total
            squares[line] += square
        else:
            weight = weights[line]
            for i in range(tile.length):
                shifted = values[i] - origin[i]
                sums[i] += weight * shifted
                squares[i] += weight * shifted * shifted


cdef void multiply_tile(Tile tile, Job job) noexcept nogil:
    cdef double one = 1
    cdef int rows = tile.length if tile.by_column else tile.lines
    cdef int columns = tile.lines if tile.by_column else tile.length
    dgemm(
        "T" if tile.by_column else "N", "N", &columns, &job.width, &rows, &one, <double*>tile.values, &tile.stride,
        <double*>job.vectors + tile.row, &job.vector_stride, &one, job.out + tile.column, &job.out_stride,
    )
