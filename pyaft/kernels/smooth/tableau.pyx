"""A symmetric matrix H in which the rows F are swept: T = [−M, M H_FN; H_NF M, H_NN − H_NF M H_FN], with M = H_FF⁻¹.

Where Δg = HΔβ, T takes (Δg_F, Δβ_N) to (−Δβ_F, Δg_N). A row joins or leaves F by a change of rank one. Such terms wait
until there are enough for a matrix product, so a pivot does not have to go through all of T.
"""

cimport cython
from scipy.linalg.cython_blas cimport dgemm, dsymm

from pyaft.kernels.runtime.forks cimport allow_forks, delay_forks
from pyaft.kernels.runtime.thread_pool cimport run_parts
from pyaft.kernels.linalg.vectors cimport add_columns, add_multiple, apart, copy, dot, dot_columns, fill, vectorized

import numpy as np

from pyaft.kernels.linalg.vectors import aligned, lengthened

# These set the speed only, though the strips also fix the order of the sums, and so their last bits.
cdef enum:
    LEAST_WAITING = 16, MOST_WAITING = 96, ROWS_A_TERM = 16  # terms wait, one for each so many rows, within the limits
    FEW_ROWS = 6  # are added one by one, as a block would have BLAS copy all of T
    STRIP = 96  # columns in one thread's part
    PARALLEL_SIZE = 500  # rows: with fewer, a product is over before another thread would help
    GROUP = 4  # columns in one loop

cdef struct Strips:
    # T's lower triangle. Either `left` × `right`' is added to it, or each strip's product with `left` goes to `out`.
    double* lower
    int size, stride, terms
    const double* left
    const double* right
    double* out


@cython.final
cdef class Tableau:
    """T is `lower`, of which only that triangle counts, plus the `waiting` outer products of terms and scaled terms."""

    def __init__(self, int capacity, Tableau previous=None):
        self.stride, self.lower, self.threads = capacity, aligned(capacity, capacity, np.float64).T, 1
        most_waiting = min(max(capacity // ROWS_A_TERM, LEAST_WAITING), MOST_WAITING)
        self.terms, self.scaled_terms = np.split(aligned(2 * most_waiting, capacity, np.float64), 2)
        self.partial_sums = aligned(capacity // STRIP + 1, capacity, np.float64)
        self.every, self.weights = np.arange(most_waiting, dtype=np.intc), np.empty(most_waiting)
        self.spare = np.empty(capacity)
        self.swept = lengthened(np.zeros(0, np.uint8) if previous is None else previous.swept, capacity)
        if previous is not None:
            with nogil:
                previous.flush()
            self.size = previous.size
            self.lower[:self.size, :self.size] = previous.lower[:self.size, :self.size]

    cdef void clear(self) noexcept nogil:
        self.size = self.waiting = 0

    cdef void column(self, Py_ssize_t k, double* out) noexcept nogil:
        cdef const double* row = &self.lower[k, 0]
        cdef Py_ssize_t j
        for j in range(k):
            out[j] = row[j * self.stride]
        copy(&self.lower[k, k], self.size - k, out + k)
        for j in range(self.waiting):
            self.weights[j] = self.scaled_terms[j, k]
        add_columns(&self.terms[0, 0], self.stride, self.size, &self.every[0], self.waiting, &self.weights[0], out)

    cdef void times(self, const double* vector, double* out) noexcept nogil:
        cdef Strips job = Strips(&self.lower[0, 0], self.size, self.stride, 0, vector, NULL, &self.partial_sums[0, 0])
        cdef double* weights = &self.weights[0]
        cdef Py_ssize_t strip, first, strips = (self.size + STRIP - 1) // STRIP
        run_parts(multiply_strip, &job, strips, self.threads if self.size > PARALLEL_SIZE else 1)
        fill(out, self.size, 0)
        for strip in range(strips):
            first = strip * STRIP
            add_multiple(&self.partial_sums[strip, first], 1, self.size - first, out + first)
        fill(weights, self.waiting, 0)
        dot_columns(
            &self.scaled_terms[0, 0], self.stride, self.size, &self.every[0], self.waiting, <double*>vector, weights
        )
        add_columns(&self.terms[0, 0], self.stride, self.size, &self.every[0], self.waiting, weights, out)

    cdef void add_term(self, const double* vector, double factor) noexcept nogil:
        """T += factor × vector vector'"""
        cdef double* term = &self.terms[self.waiting, 0]
        cdef double* scaled = &self.scaled_terms[self.waiting, 0]
        copy(vector, self.size, term)
        fill(term + self.size, self.stride - self.size, 0)  # for the rows that come while it waits
        fill(scaled, self.stride, 0)
        add_multiple(vector, factor, self.size, scaled)
        self.waiting += 1
        if self.waiting == self.terms.shape[0]:
            self.flush()

    cdef void flush(self) noexcept nogil:
        cdef Strips job = Strips(
            &self.lower[0, 0], self.size, self.stride, self.waiting, &self.terms[0, 0], &self.scaled_terms[0, 0], NULL
        )
        cdef Py_ssize_t strips = (self.size + STRIP - 1) // STRIP if self.waiting else 0
        delay_forks()
        run_parts(update_strip, &job, strips, self.threads if self.size > PARALLEL_SIZE else 1)
        allow_forks()
        self.waiting = 0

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
            self.terms[j, k] = self.scaled_terms[j, k] = 0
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


cdef void update_strip(void* context, Py_ssize_t strip, int _seat) noexcept nogil:
    cdef Strips* job = <Strips*>context
    cdef Py_ssize_t first = strip * STRIP
    cdef int height = job.size - first, width = min(<int>STRIP, height)
    cdef double one = 1
    dgemm(
        "N", "T", &height, &width, &job.terms, &one, <double*>job.left + first, &job.stride, <double*>job.right + first,
        &job.stride, &one, job.lower + first * job.stride + first, &job.stride,
    )


cdef void multiply_strip(void* context, Py_ssize_t strip, int _seat) noexcept nogil:
    """Each entry below the diagonal counts twice: in its row, and in its column."""
    cdef const Strips* job = <Strips*>context
    cdef double* out = job.out + strip * job.stride
    cdef Py_ssize_t first = strip * STRIP, end = min(first + STRIP, job.size), last, i, k
    fill(out + first, job.size - first, 0)
    while first < end:
        last = min(first + GROUP, end)
        for k in range(first, last):
            out[k] += job.lower[k * job.stride + k] * job.left[k]
            for i in range(k + 1, last):
                out[i] += job.lower[k * job.stride + i] * job.left[k]
                out[k] += job.lower[k * job.stride + i] * job.left[i]
        if last < job.size:
            multiply_below(job.lower + first * job.stride, job.stride, first, job.size, job.left, out)
        first = last


cdef vectorized multiply_below(
    const double* columns, Py_ssize_t stride, Py_ssize_t first, Py_ssize_t size, const double* vector, apart out
) noexcept nogil:
    """The part of a group of columns that lies below them all."""
    cdef double weights[GROUP]
    cdef double totals[GROUP]
    cdef double added
    cdef Py_ssize_t i, k
    for k in range(GROUP):
        weights[k], totals[k] = vector[first + k], 0
    for i in range(first + GROUP, size):
        added = out[i]
        for k in range(GROUP):
            added += weights[k] * columns[k * stride + i]
            totals[k] += vector[i] * columns[k * stride + i]
        out[i] = added
    for k in range(GROUP):
        out[first + k] += totals[k]
