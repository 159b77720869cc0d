"""L-BFGS's estimate of the inverse Hessian, on the coefficients that are free to move."""

from libc.math cimport sqrt

from pyaft.kernels.linalg.vectors cimport add_columns, add_multiple, copy, dot, fill

import numpy as np

cdef double LEAST_COSINE = 1e-10  # between a step and its change in the gradient, below which they hold no curvature

# These set the speed only.
cdef double FLAT = 1e-3  # of the loss's curvature: what the exact start assumes along a group's own direction
cdef enum:
    MEMORY = 8


cdef class InverseHessian:
    """`steps` and the loss gradient's `changes` are in the order of `penalty`. The penalty's own Hessian is known.

    The estimate starts from the loss's typical `diagonal`. Or, if it is `exact`, from an earlier true inverse on the
    `covered` columns, by Woodbury's identity: Λ⁻¹ − Λ⁻¹X' middle XΛ⁻¹, with the `frozen` Λ.
    """

    def __init__(self, Float32Columns float32, Blocks penalty, Py_ssize_t capacity):
        self.float32, self.penalty = float32, penalty
        self.current, self.frozen = PenaltyHessian(capacity), PenaltyHessian(capacity)
        self.steps, self.changes, self.free_steps, self.free_changes = np.zeros((4, MEMORY, capacity))
        self.diagonal, self.free, self.covered, self.spare = np.zeros((4, capacity))
        self.image, self.back = np.zeros((2, float32.rows))

    cdef void clear(self) noexcept nogil:
        self.pairs, self.exact = 0, False

    cdef void admit(self, Py_ssize_t k, double diagonal) noexcept nogil:
        """Member k, the last so far, is new."""
        cdef Py_ssize_t j
        self.diagonal[k], self.covered[k], self.frozen.inverse[k], self.frozen.size = diagonal, 0, 1 / diagonal, k + 1
        for j in range(MEMORY):
            self.steps[j, k] = self.changes[j, k] = 0

    cdef void remember(self, const double* step, const double* change) noexcept nogil:
        self.newest, self.pairs = (self.newest + 1) % MEMORY, min(self.pairs + 1, <Py_ssize_t>MEMORY)
        copy(step, self.penalty.size, &self.steps[self.newest, 0])
        copy(change, self.penalty.size, &self.changes[self.newest, 0])

    cdef Py_ssize_t count_covered(self, const double* beta, double lam) noexcept nogil:
        """How many coefficients an exact start would cover."""
        cdef Py_ssize_t k, count = 0
        self.current.set(self.penalty, beta, lam, &self.diagonal[0])
        for k in range(self.penalty.size):
            count += beta[k] != 0 and self.current.diagonal[k] > 0
        return count

    cdef int renew(self, const double* beta, double lam, object middle_of) except -1:
        """Make the start exact at `beta`. `middle_of` takes the covered members and the parts of Λ⁻¹."""
        cdef Py_ssize_t k
        self.count_covered(beta, lam)
        for k in range(self.penalty.size):
            self.covered[k] = beta[k] != 0 and self.current.diagonal[k] > 0
            self.spare[k] = self.diagonal[k] * (1 if not self.covered[k] else 0 if self.penalty.l2[k] > 0 else FLAT)
        self.frozen.set(self.penalty, beta, lam, &self.spare[0])
        self.middle = middle_of(np.flatnonzero(self.covered[:self.penalty.size]), *self.frozen.inverse_parts())
        self.pairs, self.exact, self.every_row = 0, True, np.arange(self.float32.rows, dtype=np.intc)
        return 0

    cdef void times(self, const double* beta, double lam, const double* slope, double* out) noexcept nogil:
        """The two-loop recursion."""
        cdef double weights[MEMORY]
        cdef double curvatures[MEMORY]
        cdef double* step
        cdef double* change
        cdef double factor
        cdef Py_ssize_t age, j, k, used = 0, size = self.penalty.size
        self.current.set(self.penalty, beta, lam, &self.diagonal[0])
        for k in range(size):
            out[k], self.free[k] = slope[k], beta[k] != 0 or slope[k] != 0
        for age in range(self.pairs):
            j = (self.newest + MEMORY - age) % MEMORY
            step, change = &self.free_steps[used, 0], &self.free_changes[used, 0]
            copy(&self.changes[j, 0], size, change)
            self.current.add_times(&self.steps[j, 0], change)
            for k in range(size):
                step[k], change[k] = self.steps[j, k] * self.free[k], change[k] * self.free[k]
            curvatures[used] = dot(step, change, size)
            if curvatures[used] > LEAST_COSINE * sqrt(dot(step, step, size) * dot(change, change, size)):
                weights[used] = dot(step, out, size) / curvatures[used]
                add_multiple(change, -weights[used], size, out)
                used += 1
        factor = 1
        if self.exact:
            self.start_exactly(out)
        else:
            self.current.solve(out, out)
            if used:
                self.current.solve(&self.free_changes[0, 0], &self.spare[0])
                factor = curvatures[0] / dot(&self.free_changes[0, 0], &self.spare[0], size)
        for k in range(size):
            out[k] *= factor * self.free[k]
        for j in range(used - 1, -1, -1):
            factor = weights[j] - dot(&self.free_changes[j, 0], out, size) / curvatures[j]
            add_multiple(&self.free_steps[j, 0], factor, size, out)

    cdef void start_exactly(self, double* vector) noexcept nogil:
        cdef Py_ssize_t k, size = self.penalty.size, rows = self.float32.rows
        self.frozen.solve(vector, vector)
        for k in range(size):
            self.spare[k] = vector[k] * self.covered[k]
        fill(&self.image[0], rows, 0)
        fill(&self.back[0], rows, 0)
        self.float32.add_combination(&self.penalty.index[0], size, &self.spare[0], &self.image[0])
        add_columns(&self.middle[0, 0], rows, rows, &self.every_row[0], rows, &self.image[0], &self.back[0])
        fill(&self.spare[0], size, 0)
        self.float32.add_correlations(&self.penalty.index[0], size, &self.back[0], &self.spare[0])
        for k in range(size):
            self.spare[k] *= self.covered[k]
        self.frozen.solve(&self.spare[0], &self.spare[0])
        add_multiple(&self.spare[0], -1, size, vector)
