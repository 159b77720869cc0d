"""Many columns times some vectors. BLAS copies the columns first, which pays only if the vectors are many too."""

from libc.stdlib cimport free, malloc
from scipy.linalg.cython_blas cimport dgemm

from pyaft.kernels.linalg.vectors cimport copy, prefetch_line, vectorized


cdef extern from "lanes.h" nogil:
    ctypedef double lanes "pyaft_lanes"
    enum: LANES "PYAFT_LANES"
    lanes zeros "pyaft_zeros"()
    lanes load "pyaft_load"(const double* address)
    double total "pyaft_total"(lanes values)

cdef enum:
    COLUMNS = 4, VECTORS = 3  # at a time: their twelve sums and the operands fill sixteen registers


cdef void add_many_products(
    Panel panel, const double* vectors, int vector_stride, int width, double* out, int out_stride
) noexcept nogil:
    """As `add_products`, by BLAS, which needs the columns side by side."""
    cdef int rows = panel.rows, count = panel.count, k
    cdef double one = 1
    cdef double* columns = <double*>malloc(sizeof(double) * rows * count)
    if not columns:
        add_products(panel, vectors, vector_stride, width, out, out_stride)
        return
    for k in range(count):
        copy(column(panel, k), rows, columns + k * rows)
    dgemm(
        "T", "N", &count, &width, &rows, &one, columns, &rows, <double*>vectors, &vector_stride, &one, out, &out_stride
    )
    free(columns)


cdef void add_products(
    Panel panel, const double* vectors, Py_ssize_t vector_stride, Py_ssize_t width, double* out, Py_ssize_t out_stride
) noexcept nogil:
    """out[j, k] += vector j · column k. Each sum runs in one order, whichever others are taken with it."""
    cdef const double* left[COLUMNS]
    cdef const double* right[VECTORS]
    cdef double sums[COLUMNS * VECTORS]
    cdef Py_ssize_t sweeps = (width + VECTORS - 1) // VECTORS, first = 0, sweep, j, k
    while first < panel.count:
        for k in range(COLUMNS):
            left[k] = column(panel, first + k)
        for sweep in range(sweeps):
            for j in range(VECTORS):
                right[j] = vectors + min(sweep * VECTORS + j, width - 1) * vector_stride
            # The next columns are fetched from memory meanwhile, two in each sweep if there are several.
            k = first + COLUMNS + 2 * (sweep % 2)
            multiply(left, right, panel.rows, column(panel, k), column(panel, k + 1), sums)
            for j in range(min(<Py_ssize_t>VECTORS, width - sweep * VECTORS)):
                for k in range(min(<Py_ssize_t>COLUMNS, panel.count - first)):
                    out[(sweep * VECTORS + j) * out_stride + first + k] += sums[j * COLUMNS + k]
        first += COLUMNS


cdef inline const double* column(Panel panel, Py_ssize_t k) noexcept nogil:
    """Beyond the end, the last one again."""
    k = min(k, panel.count - 1)
    return panel.values + panel.stride * (panel.index[k] if panel.index else k)


cdef vectorized multiply(
    const double** left, const double** right, Py_ssize_t rows, const double* soon, const double* later, double* out
) noexcept nogil:
    cdef lanes sums[COLUMNS * VECTORS]
    cdef lanes vector[VECTORS]
    cdef lanes entries
    cdef Py_ssize_t i, j, k, whole = rows // LANES * LANES
    for k in range(COLUMNS * VECTORS):
        sums[k] = zeros()
    i = 0
    while i < whole:
        prefetch_line(soon + i)
        prefetch_line(later + i)
        for j in range(VECTORS):
            vector[j] = load(right[j] + i)
        for k in range(COLUMNS):
            entries = load(left[k] + i)
            for j in range(VECTORS):
                sums[j * COLUMNS + k] += vector[j] * entries
        i += LANES
    for k in range(COLUMNS * VECTORS):
        out[k] = total(sums[k])
    for i in range(whole, rows):
        for k in range(COLUMNS * VECTORS):
            out[k] += right[k // COLUMNS][i] * left[k % COLUMNS][i]
