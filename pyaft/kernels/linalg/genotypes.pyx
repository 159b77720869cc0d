"""Passes over PLINK's two-bit calls, each tile of which is decoded in the cache and used at once."""

from libc.string cimport memcpy

from pyaft.kernels.linalg.panels cimport Panel, add_products
from pyaft.kernels.runtime.thread_pool cimport run_parts
from pyaft.kernels.linalg.vectors cimport vectorized

import numpy as np

cdef enum:
    CODES = 4  # that two bits can hold, and also the calls in a byte
    # These set the speed only, though a tile's height also fixes the order of the sums, and so their last bits.
    HEIGHT = 1024  # samples in a tile: whole bytes
    WIDTH = 16  # variants in a tile
    BAND = 16 * HEIGHT  # samples over which the vectors stay in the cache
    PARALLEL = 1000000  # calls: a smaller job is over before another thread would help

cdef struct Layout:
    # Variant k starts at bytes + stride × variants[k], and its code c stands for values[CODES × k + c].
    # Row i is the sample `samples[i]`, if there is such a list.
    const unsigned char* bytes
    const Py_ssize_t* variants
    const Py_ssize_t* samples
    const double* values
    Py_ssize_t stride, rows, columns

cdef struct Job:
    const Layout* x
    const double* vectors
    const Py_ssize_t* slots
    double* out
    double* buffers
    Py_ssize_t width, out_stride, top, bottom


cdef class Calls:
    """Some `variants` of `stored`, which has a row of bytes for each, on its first `rows` samples or on `samples`.

    `values` has, for each of those variants, the four numbers that its codes stand for.
    """

    cdef Layout layout
    cdef object held

    def __init__(
        self, const unsigned char[:, ::1] stored, const Py_ssize_t[::1] variants, const double[:, ::1] values,
        Py_ssize_t rows, const Py_ssize_t[::1] samples=None,
    ):
        self.held = stored, variants, values, samples
        self.layout = Layout(&stored[0, 0], &variants[0], NULL, &values[0, 0], stored.shape[1], rows, len(variants))
        if samples is not None:
            self.layout.samples = &samples[0]


def cross(Calls x, const double[:, ::1] vectors, int threads):
    """vectors @ x"""
    result = np.zeros((len(vectors), x.layout.columns))
    cdef double[:, ::1] out = result, buffers = np.empty((threads, HEIGHT * WIDTH))
    cdef Job job = Job(&x.layout, &vectors[0, 0], NULL, &out[0, 0], &buffers[0, 0], len(vectors), out.shape[1], 0, 0)
    with nogil:
        while job.top < x.layout.rows:
            job.bottom = min(job.top + BAND, x.layout.rows)
            run_parts(cross_panel, &job, (x.layout.columns + WIDTH - 1) // WIDTH, useful(&x.layout, threads))
            job.top = job.bottom
    return result


def tally(Calls x, const double[::1] weights, int threads):
    """Variants × 4: the weights of a column's zeros, ones, twos and threes, which must be its only values."""
    result = np.zeros((x.layout.columns, CODES))
    cdef double[:, ::1] out = result
    cdef Job job = Job(&x.layout, &weights[0], NULL, &out[0, 0], NULL, 1, CODES, 0, 0)
    with nogil:
        run_parts(tally_panel, &job, (x.layout.columns + WIDTH - 1) // WIDTH, useful(&x.layout, threads))
    return result


def gather(Calls x, const Py_ssize_t[::1] slots, double[:, ::1] out, int threads):
    """out[slots[k]] = x[:, k]"""
    cdef Job job = Job(&x.layout, NULL, &slots[0], &out[0, 0], NULL, 0, out.shape[1], 0, 0)
    with nogil:
        run_parts(gather_column, &job, x.layout.columns, useful(&x.layout, threads))


cdef inline int useful(const Layout* x, int threads) noexcept nogil:
    return threads if x.rows * x.columns >= PARALLEL else 1


cdef void gather_column(void* context, Py_ssize_t column, int _seat) noexcept nogil:
    cdef const Job* job = <Job*>context
    decode(job.x, column, 0, job.x.rows, job.out + job.slots[column] * job.out_stride)


cdef void cross_panel(void* context, Py_ssize_t panel, int seat) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef double* tile = job.buffers + seat * HEIGHT * WIDTH
    cdef Py_ssize_t first = panel * WIDTH, count = min(<Py_ssize_t>WIDTH, job.x.columns - first)
    cdef Py_ssize_t row = job.top, height, k
    while row < job.bottom:
        height = min(<Py_ssize_t>HEIGHT, job.bottom - row)
        for k in range(count):
            decode(job.x, first + k, row, height, tile + k * HEIGHT)
        add_products(
            Panel(tile, HEIGHT, height, count, NULL), job.vectors + row, job.x.rows, job.width, job.out + first,
            job.out_stride,
        )
        row += height


cdef void tally_panel(void* context, Py_ssize_t panel, int _seat) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef double run[HEIGHT]
    cdef Py_ssize_t row = 0, height, k
    while row < job.x.rows:
        height = min(<Py_ssize_t>HEIGHT, job.x.rows - row)
        for k in range(panel * WIDTH, min((panel + 1) * WIDTH, job.x.columns)):
            decode(job.x, k, row, height, run)
            add_tallies(run, job.vectors + row, height, job.out + k * CODES)
        row += height


cdef vectorized add_tallies(const double* run, const double* weights, Py_ssize_t size, double* out) noexcept nogil:
    """Each cubic is exactly zero at three of the four values. Unlike comparisons, they vectorize."""
    cdef double zeros = 0, ones = 0, twos = 0, threes = 0, x, low, high
    cdef Py_ssize_t i
    for i in range(size):
        x = run[i]
        low, high = weights[i] * (x - 2) * (x - 3), weights[i] * x * (x - 1)
        zeros += low * (x - 1)
        ones += low * x
        twos += high * (x - 3)
        threes += high * (x - 2)
    out[0] -= zeros / 6
    out[1] += ones / 2
    out[2] -= twos / 2
    out[3] += threes / 6


cdef void decode(const Layout* x, Py_ssize_t column, Py_ssize_t row, Py_ssize_t count, double* out) noexcept nogil:
    """`count` entries of a column, from a `row` that is a multiple of four. A byte's lowest bits come first."""
    cdef const unsigned char* calls = x.bytes + x.stride * x.variants[column]
    cdef const double* values = x.values + CODES * column
    cdef double pairs[CODES * CODES][2]  # what each half of a byte stands for
    cdef size_t i, sample, byte, whole = count // CODES
    if x.samples:
        for i in range(<size_t>count):
            sample = x.samples[row + i]
            out[i] = values[(calls[sample // CODES] >> (2 * (sample % CODES))) & 3]
        return
    for i in range(<size_t>(CODES * CODES)):
        pairs[i][0], pairs[i][1] = values[i & 3], values[i >> 2]
    calls += row // CODES
    for i in range(whole):
        byte = calls[i]
        memcpy(out + CODES * i, pairs[byte & 15], sizeof(pairs[0]))
        memcpy(out + CODES * i + 2, pairs[byte >> 4], sizeof(pairs[0]))
    for i in range(CODES * whole, <size_t>count):
        out[i] = values[(calls[whole] >> (2 * (i % CODES))) & 3]
