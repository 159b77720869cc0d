"""A symmetric matrix H in which the rows F are swept: T = [−M, M H_FN; H_NF M, H_NN − H_NF M H_FN], with M = H_FF⁻¹.

Where Δg = HΔβ, T takes (Δg_F, Δβ_N) to (−Δβ_F, Δg_N). A row joins or leaves F by a change of rank one. Such terms wait
until there are enough for a matrix product, so a pivot does not have to go through all of T.
"""

cimport cython
from libc.math cimport fabs, sqrt
from scipy.linalg.cython_blas cimport dgemm, dsymm, dsymv, dsyrk

from pyaft.kernels.vectors cimport add_columns, copy, dot, dot_columns, fill

import numpy as np

from pyaft.kernels.vectors import aligned, lengthened

# These set the speed only.
cdef enum:
    LEAST_WAITING = 16, MOST_WAITING = 96, ROWS_A_TERM = 16  # terms wait, one for each so many rows, within the limits
    FEW_ROWS = 6  # are added one by one, as a block would have BLAS copy all of T


@cython.final
cdef class Tableau:
    """T is `lower` plus sign × term term' for each waiting term. `terms` has the negative ones in its first half."""

    def __init__(self, int capacity, Tableau previous=None):
        self.stride, self.lower = capacity, aligned(capacity, capacity, np.float64).T
        self.most_waiting = min(max(capacity // ROWS_A_TERM, LEAST_WAITING), MOST_WAITING)
        self.terms = aligned(2 * self.most_waiting, capacity, np.float64)
        self.signs, self.weights = np.empty((2, self.most_waiting))
        self.order, self.spare = np.empty(self.most_waiting, np.intc), np.empty(capacity)
        self.swept = lengthened(np.zeros(0, np.uint8) if previous is None else previous.swept, capacity)
        if previous is not None:
            previous.flush()
            self.size = previous.size
            self.lower[:self.size, :self.size] = previous.lower[:self.size, :self.size]

    cdef void clear(self) noexcept nogil:
        self.size = self.waiting = self.counts[0] = self.counts[1] = 0

    cdef void column(self, Py_ssize_t k, double* out) noexcept nogil:
        cdef const double* row = &self.lower[k, 0]
        cdef Py_ssize_t j
        for j in range(k):
            out[j] = row[j * self.stride]
        copy(&self.lower[k, k], self.size - k, out + k)
        for j in range(self.waiting):
            self.weights[j] = self.signs[j] * self.terms[self.order[j], k]
        add_columns(&self.terms[0, 0], self.stride, self.size, &self.order[0], self.waiting, &self.weights[0], out)

    cdef void times(self, const double* vector, double* out) noexcept nogil:
        cdef double one = 1, zero = 0
        cdef double* weights = &self.weights[0]
        cdef int j, step = 1
        dsymv("L", &self.size, &one, &self.lower[0, 0], &self.stride, <double*>vector, &step, &zero, out, &step)
        fill(weights, self.waiting, 0)
        dot_columns(&self.terms[0, 0], self.stride, self.size, &self.order[0], self.waiting, <double*>vector, weights)
        for j in range(self.waiting):
            weights[j] *= self.signs[j]
        add_columns(&self.terms[0, 0], self.stride, self.size, &self.order[0], self.waiting, weights, out)

    cdef void add_term(self, const double* vector, double factor) noexcept nogil:
        """T += factor × vector vector'"""
        cdef int half = factor > 0, place = half * self.most_waiting + self.counts[half]
        cdef double root = sqrt(fabs(factor))
        cdef double* term = &self.terms[place, 0]
        cdef Py_ssize_t j
        for j in range(self.size):
            term[j] = root * vector[j]
        fill(term + self.size, self.stride - self.size, 0)  # for the rows that come while it waits
        self.order[self.waiting], self.signs[self.waiting] = place, 2 * half - 1
        self.counts[half] += 1
        self.waiting += 1
        if self.waiting == self.most_waiting:
            self.flush()

    cdef void flush(self) noexcept nogil:
        cdef double sign, one = 1
        cdef int half
        for half in range(2):
            sign = 2 * half - 1
            dsyrk(
                "L", "N", &self.size, &self.counts[half], &sign, &self.terms[half * self.most_waiting, 0], &self.stride,
                &one, &self.lower[0, 0], &self.stride,
            )
        self.waiting = self.counts[0] = self.counts[1] = 0

    cdef void pivot(self, Py_ssize_t k, double* column) noexcept nogil:
        """Row k joins F, or leaves it. `column` is T's k-th, and is overwritten."""
        cdef double* row = &self.lower[k, 0]
        cdef double diagonal = column[k]
        cdef Py_ssize_t j
        # The term supplies row k whole, so that nothing has to cancel there.
        for j in range(k):
            row[j * self.stride] = 0
        fill(&self.lower[k, k], self.size - k, 0)
        for j in range(self.waiting):
            self.terms[self.order[j], k] = 0
        column[k], self.swept[k] = 1 if self.swept[k] else -1, not self.swept[k]
        self.add_term(column, -1 / diagonal)

    cdef double transform(self, const double* vector, double* out) noexcept nogil:
        """For v = `vector`, out = (M v_F, v_N − H_NF M v_F). Returns v_F' M v_F."""
        cdef double* inside = &self.spare[0]
        cdef Py_ssize_t j
        for j in range(self.size):
            inside[j] = vector[j] * self.swept[j]
        self.times(inside, out)
        for j in range(self.size):
            out[j] = vector[j] - inside[j] - out[j]
        return dot(inside, out, self.size)

    cdef int extend(self, const double[:, ::1] hessian, int size) except -1 nogil:
        """Take H's rows up to `size`, outside F."""
        cdef int old = self.size, new = size - self.size, j, k
        cdef double one = 1, minus_one = -1
        cdef double[:, ::1] inside
        if not old:
            for k in range(size):
                copy(&hessian[k, k], size - k, &self.lower[k, k])
        elif new < FEW_ROWS:
            for k in range(old, size):
                self.lower[k, k] = hessian[k, k] - self.transform(&hessian[k, 0], &self.lower[0, k])
                for j in range(k):
                    self.lower[k, j] = self.lower[j, k]
                self.swept[k], self.size = False, k + 1
        else:
            self.flush()
            with gil:
                inside = np.empty((new, old))
            for k in range(old, size):
                for j in range(old):
                    inside[k - old, j] = hessian[k, j] * self.swept[j]
                    self.lower[j, k] = hessian[k, j] - inside[k - old, j]
                copy(&hessian[k, old], new, &self.lower[old, k])
            dsymm(
                "L", "L", &old, &new, &minus_one, &self.lower[0, 0], &self.stride, &inside[0, 0], &old, &one,
                &self.lower[0, old], &self.stride,
            )
            dgemm(
                "T", "N", &new, &new, &old, &minus_one, &inside[0, 0], &old, &self.lower[0, old], &self.stride, &one,
                &self.lower[old, old], &self.stride,
            )
            for j in range(old):
                for k in range(old, size):
                    self.lower[k, j] = self.lower[j, k]
        for k in range(old, size):
            self.swept[k] = False
        self.size = size
        return 0

    cdef void keep(self, const unsigned char* kept) noexcept nogil:
        """Drop the other rows, which are outside F."""
        cdef int size = 0, row, j, k
        self.flush()
        for k in range(self.size):
            if kept[k]:
                row = size
                for j in range(k, self.size):
                    self.lower[row, size] = self.lower[j, k]
                    row += kept[j]
                self.swept[size] = self.swept[k]
                size += 1
        self.size = size
