"""Exact products with columns that hold two bits an entry.

Each column gets a table of the four numbers that each byte stands for, so that one load decodes a whole byte.
"""

from pyaft.kernels.linalg.vectors cimport vectorized
from pyaft.kernels.runtime.thread_pool cimport run_parts


cdef extern from "lanes.h" nogil:
    ctypedef void inlined "PYAFT_INLINED void"
    ctypedef double lanes "pyaft_lanes"
    enum: LANES "PYAFT_LANES"
    lanes zeros "pyaft_zeros"()
    lanes load "pyaft_load"(const double* address)
    void store "pyaft_store"(double* address, lanes values)
    double total "pyaft_total"(lanes values)

cdef enum:
    COLUMNS = 4, VECTORS = 3  # at a time: their twelve sums and the operands fill sixteen registers
    TABLE = 256 * CODES
    # These set the speed only, though a band also fixes the order of the sums, and so their last bits.
    BAND = 16384  # rows over which the vectors stay in the second-level cache
    PARALLEL = 1000000  # entries: a smaller product is over before another thread would help

cdef struct Part:
    Products job
    Py_ssize_t top, rows


cdef void cross_coded(Products job) noexcept nogil:
    """out[j, place] = vector j · column. Each sum runs in one order, whichever others are taken with it."""
    cdef Part band = Part(job, 0, 0)
    while band.top < job.rows:
        band.rows = min(<Py_ssize_t>BAND, job.rows - band.top)
        run_parts(cross_group, &band, (job.count + COLUMNS - 1) // COLUMNS, useful_threads(&job))
        band.top += band.rows


cdef void add_coded(Products job) noexcept nogil:
    """out += Σ vectors[place] × column"""
    cdef int threads = useful_threads(&job)
    cdef Py_ssize_t strips = threads * ((job.rows + threads * BAND - 1) // (threads * BAND))
    cdef Part strip = Part(job, 0, (job.rows // strips // CODES + 1) * CODES)
    run_parts(add_strip, &strip, (job.rows + strip.rows - 1) // strip.rows, threads)


cdef inline int useful_threads(const Products* job) noexcept nogil:
    return job.threads if job.rows * job.count >= PARALLEL else 1


cdef inline double* line_start(double* room) noexcept nogil:
    """An entry of a table that lay across two cache lines would take two loads."""
    return <double*>((<size_t>room + 63) // 64 * 64)


cdef vectorized fill_table(const double* values, double factor, double* table) noexcept nogil:
    cdef double low[16 * CODES]
    cdef double high[16 * CODES]
    cdef Py_ssize_t i, j, k
    for i in range(16):
        low[CODES * i] = high[CODES * i + 2] = factor * values[i & 3]
        low[CODES * i + 1] = high[CODES * i + 3] = factor * values[i >> 2]
        low[CODES * i + 2] = low[CODES * i + 3] = high[CODES * i] = high[CODES * i + 1] = 0
    for i in range(16):
        for j in range(16):
            for k in range(CODES // LANES):
                store(
                    table + CODES * (16 * i + j) + LANES * k,
                    load(high + CODES * i + LANES * k) + load(low + CODES * j + LANES * k),
                )


cdef void cross_group(void* context, Py_ssize_t group, int _seat) noexcept nogil:
    cdef const Part* band = <Part*>context
    cdef const Products* job = &band.job
    cdef const Coded* columns = job.columns + group * COLUMNS
    cdef Py_ssize_t count = min(<Py_ssize_t>COLUMNS, job.count - group * COLUMNS), first = 0, width, j, k
    cdef double room[COLUMNS * TABLE + 8]
    cdef double sums[COLUMNS * VECTORS]
    cdef const unsigned char* codes[COLUMNS]
    cdef double* tables = line_start(room)
    cdef const double* vectors
    cdef double* out
    for k in range(COLUMNS):  # beyond the end, the last one again
        codes[k] = columns[min(k, count - 1)].codes + band.top // CODES
        fill_table(columns[min(k, count - 1)].values, 1, tables + k * TABLE)
    while first < job.width:
        width = min(<Py_ssize_t>VECTORS, job.width - first)
        vectors = job.vectors + first * job.vector_stride + band.top
        multiply(codes, tables, band.rows, vectors, job.vector_stride, width, sums)
        for j in range(width):
            for k in range(count):
                out = job.out + (first + j) * job.out_stride + columns[k].place
                out[0] = sums[j * COLUMNS + k] + (out[0] if band.top else 0.0)
        first += width


cdef vectorized multiply(
    const unsigned char** codes, const double* tables, Py_ssize_t rows, const double* vectors, Py_ssize_t stride,
    Py_ssize_t width, double* out,
) noexcept nogil:
    """The compiler keeps the sums in registers only if it knows their number."""
    if width == 1:
        sum_products(codes, tables, rows, vectors, stride, 1, out)
    elif width == 2:
        sum_products(codes, tables, rows, vectors, stride, 2, out)
    else:
        sum_products(codes, tables, rows, vectors, stride, VECTORS, out)


cdef inlined sum_products(
    const unsigned char** codes, const double* tables, Py_ssize_t rows, const double* vectors, Py_ssize_t stride,
    Py_ssize_t width, double* out,
) noexcept nogil:
    cdef lanes sums[COLUMNS * VECTORS]
    cdef lanes entries
    cdef Py_ssize_t byte, lane, i, j, k
    for k in range(COLUMNS * width):
        sums[k] = zeros()
    for byte in range(rows // CODES):
        for lane in range(CODES // LANES):
            for k in range(COLUMNS):
                entries = load(tables + k * TABLE + CODES * <size_t>codes[k][byte] + LANES * lane)
                for j in range(width):
                    sums[j * COLUMNS + k] += load(vectors + j * stride + CODES * byte + LANES * lane) * entries
    for k in range(COLUMNS * width):
        out[k] = total(sums[k])
    for i in range(rows // CODES * CODES, rows):
        for k in range(COLUMNS):
            for j in range(width):
                out[j * COLUMNS + k] += vectors[j * stride + i] * tables[k * TABLE + CODES * code_at(codes[k], i)]


cdef void add_strip(void* context, Py_ssize_t strip, int _seat) noexcept nogil:
    cdef const Products* job = &(<Part*>context).job
    cdef Py_ssize_t top = strip * (<Part*>context).rows, rows = min((<Part*>context).rows, job.rows - top)
    cdef Py_ssize_t first = 0, k
    cdef double room[COLUMNS * TABLE + 8]
    cdef const unsigned char* codes[COLUMNS]
    cdef double* tables = line_start(room)
    cdef const Coded* column
    while first < job.count:
        for k in range(COLUMNS):  # beyond the end, the last one again, times 0
            column = job.columns + min(first + k, job.count - 1)
            codes[k] = column.codes + top // CODES
            fill_table(column.values, job.vectors[column.place] if first + k < job.count else 0.0, tables + k * TABLE)
        add_tables(codes, tables, rows, job.out + top)
        first += COLUMNS


cdef vectorized add_tables(
    const unsigned char** codes, const double* tables, Py_ssize_t rows, double* out
) noexcept nogil:
    cdef const unsigned char* own[COLUMNS]  # which a store to `out` cannot change
    cdef lanes added
    cdef Py_ssize_t byte, lane, i, k
    for k in range(COLUMNS):
        own[k] = codes[k]
    for byte in range(rows // CODES):
        for lane in range(CODES // LANES):
            added = load(out + CODES * byte + LANES * lane)
            for k in range(COLUMNS):
                added += load(tables + k * TABLE + CODES * <size_t>own[k][byte] + LANES * lane)
            store(out + CODES * byte + LANES * lane, added)
    for i in range(rows // CODES * CODES, rows):
        for k in range(COLUMNS):
            out[i] += tables[k * TABLE + CODES * code_at(own[k], i)]
