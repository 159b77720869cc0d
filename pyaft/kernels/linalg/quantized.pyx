"""Vectors in 16-bit integers, and their products. Each has length `LENGTH`, so by Cauchy–Schwarz no sum overflows."""

from libc.math cimport copysign, sqrt
from libc.stdint cimport int16_t, int32_t
from libc.string cimport memset

from pyaft.kernels.linalg.vectors cimport prefetch, vectorized

cdef enum:
    AHEAD = 2048  # entries between those in use and those being fetched
    STEPS = 32000  # in a vector's length. Rounding lengthens it, which stays harmless up to a million rows
    COLUMNS = 4  # at a time
    RUN = 64  # entries that are rounded while as many of the next vector are fetched

LENGTH = STEPS
cdef double LEAST_UNIT = 1e-150, MOST_UNIT = 1e150  # beyond which the squares underflow or overflow


def round_off(const double[:, :] vectors, int16_t[:, ::1] out, double[::1] units):
    """Each of `vectors`, which are contiguous, less its mean, is `units` × `out` to within half a unit.

    The rest of each row of `out` is set to zero. Tells whether every vector was within the range that this needs.
    """
    cdef Py_ssize_t k
    cdef bint in_range = True
    with nogil:
        for k in range(vectors.shape[0]):
            memset(&out[k, 0] + vectors.shape[1], 0, (out.shape[1] - vectors.shape[1]) * sizeof(int16_t))
            round_one(&vectors[k, 0], vectors.shape[1], &out[k, 0], &units[k])
            in_range &= units[k] == 0 or LEAST_UNIT < units[k] < MOST_UNIT
    return in_range


cdef vectorized round_one(const double* vector, Py_ssize_t size, int16_t* out, double* unit) noexcept nogil:
    cdef double mean = 0, square = 0, steps
    cdef Py_ssize_t i, run
    for i in range(size):
        mean += vector[i]
    mean /= size
    for i in range(size):
        square += (vector[i] - mean) * (vector[i] - mean)
    unit[0] = sqrt(square) / STEPS
    if LEAST_UNIT < unit[0] < MOST_UNIT:
        steps = 1 / unit[0]
        for run in range((size + RUN - 1) // RUN):
            prefetch(vector + size + run * RUN, RUN * sizeof(double))
            for i in range(run * RUN, min((run + 1) * RUN, size)):
                out[i] = <int16_t><int32_t>((vector[i] - mean) * steps + copysign(0.5, vector[i] - mean))
    else:
        memset(out, 0, size * sizeof(int16_t))


def multiply(
    const int16_t[:, ::1] vectors, const double[::1] vector_units, const int16_t[:, ::1] columns,
    const double[::1] column_units, double[:, ::1] out,
):
    """out[j, k] = vector j · column k, each in its unit."""
    with nogil:
        products(
            &vectors[0, 0], &vector_units[0], vectors.shape[0], &columns[0, 0], &column_units[0], columns.shape[0],
            columns.shape[1], &out[0, 0],
        )


cdef vectorized products(
    const int16_t* vectors, const double* vector_units, Py_ssize_t width, const int16_t* columns,
    const double* column_units, Py_ssize_t count, Py_ssize_t rows, double* out,
) noexcept nogil:
    cdef const int16_t* column[COLUMNS]
    cdef const int16_t* vector
    cdef int32_t sums[COLUMNS]
    cdef Py_ssize_t first = 0, i, j, k
    while first < count:
        for k in range(COLUMNS):
            column[k] = columns + rows * min(first + k, count - 1)
        prefetch(column[0] + AHEAD, COLUMNS * rows * sizeof(int16_t))
        for j in range(width):
            vector = vectors + rows * j
            for k in range(COLUMNS):
                sums[k] = 0
            for i in range(rows):
                for k in range(COLUMNS):
                    sums[k] += column[k][i] * vector[i]
            for k in range(min(<Py_ssize_t>COLUMNS, count - first)):
                out[j * count + first + k] = sums[k] * vector_units[j] * column_units[first + k]
        first += COLUMNS
