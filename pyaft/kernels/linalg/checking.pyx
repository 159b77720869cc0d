"""The loops of `path/checking.py` and `path/screening.py`, which run over every column of X."""

from libc.math cimport INFINITY, sqrt

from pyaft.kernels.linalg.vectors cimport add_columns, dot, fill, vectorized

import numpy as np

cdef double ROUNDING = 1e-14  # of a row gradient's length: the error of its remainder

# These set the speed only.
cdef double STEEPEST_RISE = 4, STEEPEST_FALL = 0.5  # of an entry score, for each unit that λ falls
cdef enum:
    STRIP = 512  # columns that stay in the first-level cache


def compress(double[:, ::1] vectors, const double[::1] weights, const double[::1] allowed):
    """Write `vectors` as `mixes @ basis` plus remainders, which take their place, by pivoted Gram–Schmidt.

    Returns the basis, the mixes, and the remainders' lengths √Σ r² / w, of which none exceeds what is `allowed`.
    """
    cdef Py_ssize_t size = vectors.shape[0], rows = vectors.shape[1], count = 0, pivot = size - 1, k
    cdef double[:, ::1] basis = np.empty((size + 1, rows)), mixes = np.zeros((size, size))
    cdef double[::1] lengths = np.empty(size), errors = np.empty(size), inverse = np.reciprocal(weights)
    cdef double* weighted = &basis[size, 0]
    cdef double share
    with nogil:
        for k in range(size):
            subtract_multiple(&vectors[k, 0], &vectors[k, 0], 0, &inverse[0], rows, &lengths[k])
            errors[k] = ROUNDING * lengths[k]
        while count < size and (not count or lengths[pivot] > allowed[pivot]):
            for k in range(rows):
                basis[count, k], vectors[pivot, k] = vectors[pivot, k] / (lengths[pivot] or 1), 0
                weighted[k] = basis[count, k] * inverse[k]
            mixes[pivot, count], lengths[pivot] = lengths[pivot], 0
            for k in range(size):
                if lengths[k] > 0:
                    mixes[k, count] = share = dot(&vectors[k, 0], weighted, rows)
                    subtract_multiple(&vectors[k, 0], &basis[count, 0], share, &inverse[0], rows, &lengths[k])
            for k in range(size):
                pivot = k if lengths[k] - allowed[k] > lengths[pivot] - allowed[pivot] else pivot
            count += 1
    return basis.base[:count], mixes.base[:, :count].copy(), lengths.base + errors.base


cdef vectorized subtract_multiple(
    double* vector, const double* other, double factor, const double* inverse, Py_ssize_t size, double* length
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(size):
        vector[i] -= factor * other[i]
        total += vector[i] * vector[i] * inverse[i]
    length[0] = sqrt(total)


def gradient_range(
    const double[:, ::1] shares, const double[:, ::1] gradients, const double[::1] slack, const double[::1] spread
):
    """By column, the highest and the lowest, over k, of `shares[k] @ gradients` ± `slack[k]` × `spread`."""
    cdef Py_ssize_t rank = gradients.shape[0], columns = gradients.shape[1], first = 0, size, k
    cdef double[:, ::1] out = np.empty((2, columns))
    cdef int[::1] every = np.arange(rank, dtype=np.intc)
    cdef double mixed[STRIP]
    cdef double* strip
    with nogil:
        fill(mixed, STRIP, 0)
        while first < columns:
            strip, size = <double*>&gradients[0, first], min(<Py_ssize_t>STRIP, columns - first)
            fill(&out[0, first], size, -INFINITY)
            fill(&out[1, first], size, INFINITY)
            for k in range(shares.shape[0]):
                add_columns(strip, columns, size, &every[0], rank, <double*>&shares[k, 0], mixed)
                widen(mixed, &spread[first], slack[k], size, &out[0, first], &out[1, first])
            first += size
    return out.base


cdef vectorized widen(
    double* mixed, const double* spread, double slack, Py_ssize_t size, double* high, double* low
) noexcept nogil:
    """It leaves `mixed` at zero, for the next sum."""
    cdef Py_ssize_t i
    for i in range(size):
        high[i] = max(high[i], mixed[i] + slack * spread[i])
        low[i] = min(low[i], mixed[i] - slack * spread[i])
        mixed[i] = 0


def screen_blocks(
    const double[::1] scores, const double[::1] earlier, double lam, double fall, double caution, double lowest,
    unsigned char[::1] wanted,
):
    """The blocks not yet `wanted` whose scores may reach λ before it falls to `lowest`, and where each would.

    A score moves on as it did from `earlier`, while λ took that `fall`, but steeper by the `caution`. A block that is
    never zero becomes wanted.
    """
    cdef Py_ssize_t[::1] blocks = np.empty(scores.shape[0], np.intp)
    cdef double[::1] reach = np.empty(scores.shape[0])
    cdef double rise, rate = 1 / fall if fall > 0 else 0.0
    cdef Py_ssize_t k, count = 0
    with nogil:
        for k in range(scores.shape[0]):
            wanted[k] |= scores[k] == INFINITY
            rise = caution + ((scores[k] - earlier[k]) * rate if earlier[k] < INFINITY else 0.0)
            rise = min(max(rise, -STEEPEST_FALL), STEEPEST_RISE)
            if scores[k] + rise * (lam - lowest) >= lowest and not wanted[k]:
                blocks[count], reach[count] = k, (scores[k] + rise * lam) / (1 + rise)
                count += 1
    return blocks.base[:count], reach.base[:count]
