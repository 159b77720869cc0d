"""The inverse of the simplex method's basis, held densely."""

from pyaft.kernels.linalg.vectors cimport add_multiple, apart, dot_columns, fill, vectorized

import numpy as np

from pyaft.kernels.linalg.vectors import aligned

# These set the speed only.
cdef enum:
    GROUP = 4  # rows of the inverse in one loop
    LINE = 8  # entries in a cache line
    FEW_ROWS = 16  # an indicator of under one row in so many is summed entry by entry


cdef class BasisInverse:
    """`inverse[position]` times a right-hand side is the value of the variable there. It starts as the identity.

    There is one position more than there are variables, so that one can enter before another leaves. `lengths[i]` is
    the sum of squares of column i, over the positions that are `counted`.
    """

    def __init__(self, Py_ssize_t rows):
        self.rows, self.positions, self.stride = rows, rows + 1, (rows + LINE - 1) // LINE * LINE
        whole_groups = (self.positions + GROUP - 1) // GROUP * GROUP
        self.inverse = aligned(whole_groups, self.stride, np.float64)
        np.fill_diagonal(np.asarray(self.inverse)[:rows, :rows], 1)
        self.pivot_row, self.lengths = aligned(2, self.stride, np.float64)
        self.counted, self.every = np.zeros(whole_groups), np.arange(self.positions, dtype=np.intc)

    cdef void solve(self, const double* column, double* out) noexcept nogil:
        fill(out, self.positions, 0)
        dot_columns(&self.inverse[0, 0], self.stride, self.rows, &self.every[0], self.positions, <double*>column, out)

    cdef void solve_indicator(self, const int* rows, Py_ssize_t count, double* out) noexcept nogil:
        """For the column that is 1 in these rows."""
        cdef Py_ssize_t position, k
        if count * FEW_ROWS > self.rows:
            fill(&self.pivot_row[0], self.rows, 0)
            for k in range(count):
                self.pivot_row[rows[k]] = 1
            self.solve(&self.pivot_row[0], out)
            return
        for position in range(self.positions):
            out[position] = 0
            for k in range(count):
                out[position] += self.inverse[position, rows[k]]

    cdef void add_row(self, Py_ssize_t position, double factor, double* out) noexcept nogil:
        add_multiple(&self.inverse[position, 0], factor, self.rows, out)

    cdef void eliminate(self, const double* rates) noexcept nogil:
        """Take `pivot_row` from each row, times its rate."""
        cdef double factors[GROUP]
        cdef double* rows
        cdef Py_ssize_t group, k, first
        fill(&self.lengths[0], self.stride, 0)
        for group in range(self.inverse.shape[0] // GROUP):
            first = group * GROUP
            for k in range(GROUP):
                factors[k] = rates[first + k] if first + k < self.positions else 0.0
            rows = &self.inverse[first, 0]
            eliminate_group(rows, self.stride, factors, &self.counted[first], &self.pivot_row[0], &self.lengths[0])


cdef vectorized eliminate_group(
    apart rows, Py_ssize_t stride, const double* factors, const double* counted, apart pivot_row, apart lengths
) noexcept nogil:
    cdef double factor[GROUP]
    cdef double count[GROUP]
    cdef double entry, length
    cdef Py_ssize_t i, k
    for k in range(GROUP):
        factor[k], count[k] = factors[k], counted[k]
    for i in range(stride):
        length = lengths[i]
        for k in range(GROUP):
            entry = rows[k * stride + i] = rows[k * stride + i] - factor[k] * pivot_row[i]
            length += count[k] * entry * entry
        lengths[i] = length
