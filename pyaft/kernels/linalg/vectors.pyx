"""The vector operations that BLAS lacks: products with a chosen list of columns, exp and log.

A matrix is column-major, with its columns `stride` apart.
"""

from libc.stdint cimport uint64_t
from libc.string cimport memcpy

import numpy as np


def lengthened(vector, Py_ssize_t size):
    """A copy of `vector`, cut or padded with zeros to `size`."""
    vector = np.asarray(vector)[:size]
    out = np.zeros(size, vector.dtype)
    out[:len(vector)] = vector
    return out


def aligned(Py_ssize_t lines, Py_ssize_t length, dtype=np.float32, make=np.zeros):
    """An array that starts on a cache line. A vector load that straddles two lines costs double."""
    memory = make(lines * length + 64, dtype)
    start = -memory.__array_interface__["data"][0] % 64 // memory.itemsize
    return memory[start:start + lines * length].reshape(lines, length)


cdef double dot(const double* a, const double* b, Py_ssize_t size) noexcept nogil:
    cdef double total
    _dot(a, b, size, &total)
    return total


cdef void add_multiple(const double* vector, double factor, Py_ssize_t size, double* out) noexcept nogil:
    _add_multiple(vector, factor, size, out)


cdef void exponentiate(double* values, Py_ssize_t size) noexcept nogil:
    """exp in place, for values up to 0. Those below −700 count as −700."""
    _exponentiate(values, size)


cdef void logarithm(const double* values, Py_ssize_t size, double* out) noexcept nogil:
    """log, for positive normal numbers."""
    _logarithm(values, size, out)


cdef void add_columns(
    const real* x, Py_ssize_t stride, Py_ssize_t rows, const int* index, Py_ssize_t count, const real* coef, real* out
) noexcept nogil:
    """out += x[:, index] @ coef"""
    _add_columns(x, stride, rows, index, count, coef, out)


cdef void dot_columns(
    const real* x, Py_ssize_t stride, Py_ssize_t rows, const int* index, Py_ssize_t count, const real* v, real* out
) noexcept nogil:
    """out += x[:, index].T @ v"""
    _dot_columns(x, stride, rows, index, count, v, out)


cdef vectorized _dot(const double* a, const double* b, Py_ssize_t size, double* out) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(size):
        total += a[i] * b[i]
    out[0] = total


cdef vectorized _add_multiple(const double* vector, double factor, Py_ssize_t size, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] += factor * vector[i]


cdef vectorized _exponentiate(double* values, Py_ssize_t size) noexcept nogil:
    """exp(x) = 2^k exp(r) with |r| ≤ log(2) / 2, by Taylor's series to r^12."""
    cdef double r, series, power
    cdef uint64_t bits
    cdef Py_ssize_t i
    cdef int k, term
    for i in range(size):
        values[i] = max(values[i], -700.0)
    for i in range(size):
        r = values[i]
        k = <int>(r * 1.4426950408889634 - 0.5)
        r -= k * 0.6931471805599453
        series = 1
        for term in range(12, 0, -1):
            series = 1 + series * (r * (1.0 / term))
        bits = <uint64_t>(k + 1023) << 52
        memcpy(&power, &bits, 8)
        values[i] = series * power


cdef vectorized _logarithm(const double* values, Py_ssize_t size, double* out) noexcept nogil:
    """log(2^k m) = k log(2) + 2 atanh((m − 1) / (m + 1)), with m between √½ and √2."""
    cdef double m, s, series
    cdef uint64_t bits, exponent
    cdef Py_ssize_t i
    cdef int term
    for i in range(size):
        memcpy(&bits, &values[i], 8)
        exponent = (bits + 0x00095F619980C433ULL) >> 52  # carries when the mantissa passes √2
        bits -= (exponent - 1023) << 52
        memcpy(&m, &bits, 8)
        s = (m - 1) / (m + 1)
        series = 0
        for term in range(19, 0, -2):
            series = 2.0 / term + series * (s * s)
        out[i] = (<int>exponent - 1023) * 0.6931471805599453 + s * series


cdef vectorized _add_columns(
    const real* x, Py_ssize_t stride, Py_ssize_t rows, const int* index, Py_ssize_t count, const real* coef, real* out
) noexcept nogil:
    cdef const real* column[4]
    cdef real weight[4]
    cdef Py_ssize_t i, j, k
    for k in range(0, count, 4):
        for j in range(4):
            column[j] = x + stride * index[min(k + j, count - 1)]
            weight[j] = coef[k + j] if k + j < count else 0
        for i in range(rows):
            out[i] += (
                weight[0] * column[0][i] + weight[1] * column[1][i]
                + weight[2] * column[2][i] + weight[3] * column[3][i]
            )


cdef vectorized _dot_columns(
    const real* x, Py_ssize_t stride, Py_ssize_t rows, const int* index, Py_ssize_t count, const real* v, real* out
) noexcept nogil:
    cdef const real* column[4]
    cdef real total[4]
    cdef Py_ssize_t i, j, k
    for k in range(0, count, 4):
        for j in range(4):
            column[j], total[j] = x + stride * index[min(k + j, count - 1)], 0
        for i in range(rows):
            for j in range(4):
                total[j] += column[j][i] * v[i]
        for j in range(min(4, count - k)):
            out[k + j] += total[j]
