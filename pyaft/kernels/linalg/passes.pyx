"""Passes over a dense matrix of any numeric type and layout, one cache-sized tile at a time."""

from libc.limits cimport INT_MAX
from libc.math cimport NAN
from scipy.linalg.cython_blas cimport dgemm

from pyaft.kernels.linalg.cells cimport Format, address_of, format_of, read_picked, read_run
from pyaft.kernels.runtime.forks cimport allow_forks, delay_forks
from pyaft.kernels.linalg.panels cimport Panel, add_products
from pyaft.kernels.runtime.thread_pool cimport run_parts
from pyaft.kernels.linalg.vectors cimport apart, vectorized

import numpy as np

# These set the speed only, though a tile's shape also fixes the order of the sums, and so their last bits.
cdef enum:
    TILE = 32768  # entries, which as float64 stay in the second-level cache
    COLUMN_RUN = 1024  # a tile's rows, where columns are contiguous: enough for the processor to prefetch
    ROW_RUN = 32  # the same, where rows are: few enough for the lines being read to stay in the cache
    SMALL_PRODUCT = 1000000  # multiply-adds up to which OpenBLAS does not copy a tile of contiguous rows
    LEAST_WIDTH = 16  # of such a tile: some whole vector registers
    BAND = 16  # tiles down, over which the vectors' rows stay in the cache
    PARALLEL_SWEEP = 1000000  # entries: a smaller pass is over before another thread would help
    PARALLEL_GATHER = 250000  # the same for picking entries, each of which costs more

cdef struct Layout:
    # Row i is the stored row `kept[i]`, if there is such a list. Strides are in bytes.
    const char* values
    Format format
    Py_ssize_t rows, columns, row_stride, column_stride
    bint by_column
    const Py_ssize_t* kept
    const char* mask
    Py_ssize_t mask_row_stride, mask_column_stride

cdef struct Tile:
    # `lines` runs of `length` adjacent entries, `stride` apart. A line is a column if `by_column`, or else a row.
    const double* values
    int length, lines, stride
    bint by_column
    Py_ssize_t row, column

cdef struct Job:
    # With `origin`, the three sums of `add_sums`. Without, the products with `width` vectors.
    const double* vectors
    const double* origin
    double* out
    int width, vector_stride, out_stride

cdef struct Band:
    # The rows from `top` to `bottom`, in tiles of `height` × `width`. Each thread has a buffer of one tile.
    const Layout* x
    Job job
    Py_ssize_t top, bottom, height, width
    double* buffers

cdef struct Gather:
    # A run is `height` of the stored `rows` in one of the `columns`, and a part is `share` runs.
    const Layout* x
    const Py_ssize_t* rows
    const Py_ssize_t* columns
    const Py_ssize_t* slots
    const double* center
    const double* factor
    double* out
    Py_ssize_t row_count, column_count, out_stride, height, runs, share


cdef class StridedArray:
    """The rows `kept` of `values`, or all of them, read in place. Where `mask` is true, an entry reads as NaN."""

    cdef Layout layout
    cdef object values, mask, kept

    def __init__(self, values, mask=None, kept=None):
        cdef Layout* x = &self.layout
        self.values, self.mask = values, mask
        x.values, x.format = address_of(values), format_of(values)
        x.rows, x.columns = values.shape
        x.row_stride, x.column_stride = values.strides
        x.by_column = abs(x.row_stride) <= abs(x.column_stride)
        if mask is not None:
            x.mask = address_of(mask)
            x.mask_row_stride, x.mask_column_stride = mask.strides
        if kept is not None:
            self.kept = np.ascontiguousarray(kept, np.intp)
            x.kept, x.rows = <const Py_ssize_t*>address_of(self.kept), len(kept)


def add_sums(StridedArray x, const double[:, :] vectors, const double[::1] origin, double[:, :] out, int threads):
    """For the `vectors` w and v, add Σ w (x − origin), Σ w (x − origin)² and Σ v (x − origin) to `out`, by column."""
    cdef Py_ssize_t size = sizeof(double)
    cdef Job job = Job(&vectors[0, 0], &origin[0], &out[0, 0], 1, vectors.strides[0] // size, out.strides[0] // size)
    sweep(&x.layout, job, threads)


def add_cross(StridedArray x, const double[:, :] vectors, double[:, :] out, int threads):
    """out += vectors @ x. The rows of `vectors` and of `out` are contiguous."""
    cdef Py_ssize_t size = sizeof(double)
    cdef int vector_stride = max(vectors.strides[0] // size, vectors.shape[1])
    cdef int out_stride = max(out.strides[0] // size, out.shape[1])
    sweep(&x.layout, Job(&vectors[0, 0], NULL, &out[0, 0], vectors.shape[0], vector_stride, out_stride), threads)


def gather(
    StridedArray x, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns, const double[::1] center,
    const double[::1] factor, const Py_ssize_t[::1] slots, double[:, ::1] out, int threads,
):
    """out[slots[k]] = (x[rows, columns[k]] − center[k]) × factor[k]"""
    cdef Py_ssize_t size = rows.shape[0], count = columns.shape[0]
    if not size or not count:
        return
    if x.kept is not None:
        rows = x.kept[np.asarray(rows)]
    cdef Py_ssize_t height = size if x.layout.by_column else ROW_RUN
    cdef Gather job = Gather(
        &x.layout, &rows[0], &columns[0], &slots[0], &center[0], &factor[0], &out[0, 0],
        size, count, out.shape[1], height, pieces(size, height) * count, pieces(TILE, height),
    )
    with nogil:
        run_parts(gather_part, &job, pieces(job.runs, job.share), threads if size * count >= PARALLEL_GATHER else 1)


cdef inline Py_ssize_t pieces(Py_ssize_t size, Py_ssize_t step) noexcept nogil:
    return (size + step - 1) // step


cdef void gather_part(void* context, Py_ssize_t part, int _seat) noexcept nogil:
    cdef const Gather* job = <Gather*>context
    cdef const Layout* x = job.x
    cdef Py_ssize_t first = part * job.share, _
    cdef Py_ssize_t top = first // job.column_count * job.height, k = first % job.column_count
    for _ in range(min(job.share, job.runs - first)):
        pick(
            x, job.rows + top, min(job.height, job.row_count - top), job.columns[k], job.center[k], job.factor[k],
            job.out + job.slots[k] * job.out_stride + top,
        )
        k += 1
        if k == job.column_count:
            top, k = top + job.height, 0


cdef inline void pick(
    const Layout* x, const Py_ssize_t* rows, Py_ssize_t count, Py_ssize_t column, double center, double factor,
    double* out,
) noexcept nogil:
    """Some stored rows of one column, centred and scaled."""
    cdef Py_ssize_t i
    read_picked(&x.format, x.values + column * x.column_stride, x.row_stride, rows, count, center, factor, out)
    if x.mask:
        for i in range(count):
            if x.mask[rows[i] * x.mask_row_stride + column * x.mask_column_stride]:
                out[i] = NAN


cdef int sweep(const Layout* x, Job job, int threads) except -1:
    cdef Py_ssize_t height = min(x.rows, <Py_ssize_t>(COLUMN_RUN if x.by_column else ROW_RUN)), width = TILE // height
    if not x.by_column:
        width = max(min(width, SMALL_PRODUCT // (job.width * height)), <Py_ssize_t>LEAST_WIDTH)
    if x.rows * x.columns < PARALLEL_SWEEP:
        threads = 1
    cdef double[:, ::1] buffers = np.empty((threads, TILE))
    cdef Band band = Band(x, job, 0, 0, height, width, &buffers[0, 0])
    with nogil:
        while band.top < x.rows:
            band.bottom = min(band.top + BAND * height, x.rows)
            delay_forks()
            run_parts(sweep_panel, &band, pieces(x.columns, width), threads)
            allow_forks()
            band.top = band.bottom
    return 0


cdef void sweep_panel(void* context, Py_ssize_t panel, int seat) noexcept nogil:
    """One column of a band's tiles, from the top down."""
    cdef const Band* band = <Band*>context
    cdef Py_ssize_t row = band.top
    cdef Tile tile
    while row < band.bottom:
        tile = load(band.x, row, panel * band.width, band.height, band.width, band.buffers + seat * TILE)
        if band.job.origin:
            sum_tile(tile, band.job)
        else:
            multiply_tile(tile, band.job)
        row += band.height


cdef Tile load(
    const Layout* x, Py_ssize_t row, Py_ssize_t column, Py_ssize_t height, Py_ssize_t width, double* buffer
) noexcept nogil:
    """A tile of float64 where it lies, or of anything else converted into `buffer`."""
    height, width = min(height, x.rows - row), min(width, x.columns - column)
    cdef int length = height if x.by_column else width, lines = width if x.by_column else height
    cdef Py_ssize_t along = x.row_stride if x.by_column else x.column_stride, size = sizeof(double), line
    cdef Py_ssize_t across = (x.column_stride if x.by_column else x.row_stride) // size
    cdef const char* corner = x.values + row * x.row_stride + column * x.column_stride
    if x.format.plain and not x.kept and not x.mask and along == size and length <= across <= INT_MAX:
        return Tile(<const double*>corner, length, lines, across, x.by_column, row, column)
    for line in range(lines):
        if not x.by_column:
            load_line(x, x.kept[row + line] if x.kept else row + line, column, length, buffer + line * length)
        elif x.kept:
            pick(x, x.kept + row, length, column + line, 0, 1, buffer + line * length)
        else:
            load_line(x, row, column + line, length, buffer + line * length)
    return Tile(buffer, length, lines, length, x.by_column, row, column)


cdef void load_line(const Layout* x, Py_ssize_t row, Py_ssize_t column, Py_ssize_t length, double* out) noexcept nogil:
    """The stored entries from (row, column) on, in the direction in which they lie."""
    cdef const char* first = x.values + row * x.row_stride + column * x.column_stride
    cdef Py_ssize_t mask_stride = x.mask_row_stride if x.by_column else x.mask_column_stride, i
    read_run(&x.format, first, x.row_stride if x.by_column else x.column_stride, length, out)
    if x.mask:
        first = x.mask + row * x.mask_row_stride + column * x.mask_column_stride
        for i in range(length):
            if first[i * mask_stride]:
                out[i] = NAN


cdef vectorized sum_tile(Tile tile, Job job) noexcept nogil:
    cdef const double* weights = job.vectors + tile.row
    cdef const double* vector = weights + job.vector_stride
    cdef const double* origin = job.origin + tile.column
    cdef apart sums = job.out + tile.column
    cdef apart squares = sums + job.out_stride
    cdef apart products = squares + job.out_stride
    cdef const double* values
    cdef double shifted, total, square, product, weight, entry
    cdef Py_ssize_t line, i
    for line in range(tile.lines):
        values = tile.values + line * tile.stride
        if tile.by_column:
            total = square = product = 0
            for i in range(tile.length):
                shifted = values[i] - origin[line]
                total += weights[i] * shifted
                square += weights[i] * shifted * shifted
                product += vector[i] * shifted
            sums[line] += total
            squares[line] += square
            products[line] += product
        else:
            weight, entry = weights[line], vector[line]
            for i in range(tile.length):
                shifted = values[i] - origin[i]
                sums[i] += weight * shifted
                squares[i] += weight * shifted * shifted
                products[i] += entry * shifted


cdef void multiply_tile(Tile tile, Job job) noexcept nogil:
    cdef double one = 1
    cdef double* out = job.out + tile.column
    cdef const double* vectors = job.vectors + tile.row
    if tile.by_column:
        add_products(
            Panel(tile.values, tile.stride, tile.length, tile.lines, NULL), vectors, job.vector_stride, job.width, out,
            job.out_stride,
        )
    else:
        dgemm(
            "N", "N", &tile.length, &job.width, &tile.lines, &one, <double*>tile.values, &tile.stride,
            <double*>vectors, &job.vector_stride, &one, out, &job.out_stride,
        )
