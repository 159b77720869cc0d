"""Corrects a step that came from a stale Hessian, by a true Newton step within the span of the last few steps.

That is what conjugate gradients would do with the stale Hessian as their preconditioner. The small system needs no
product with X, as each step's image Xs is at hand.
"""

from pyaft.kernels.losses.penalty cimport clip
from pyaft.kernels.linalg.vectors cimport dot, fill

import numpy as np

# These set the speed only.
cdef double DAMPING = 1e-8  # of the small system's diagonal, as steps can be nearly parallel
cdef enum:
    MEMORY = 8


cdef class Subspace:
    """`steps[j]` is in the active set's order, and `etas[j]` is X times it. `loss` is an instance of its own."""

    def __init__(self, SmoothLoss loss, Columns columns):
        self.loss, self.columns, self.system = loss, columns, Cholesky(MEMORY)
        self.etas, self.steps = np.empty((MEMORY, loss.rows)), np.zeros((MEMORY, 0))
        self.spare, self.curved = np.empty((2, loss.rows))

    cdef void reserve(self, Py_ssize_t capacity):
        if capacity > self.steps.shape[1]:
            self.steps = np.pad(self.steps, ((0, 0), (0, capacity - self.steps.shape[1])))
            self.coef, self.slope = np.empty((2, capacity))
            self.slots = np.empty(capacity, np.intc)

    cdef void remember(self, const double* beta, const double* trial, Py_ssize_t size, const double* eta,
                       const double* trial_eta, bint revised) noexcept nogil:
        """Add the step from `beta` to `trial`, or if it is `revised`, put it in the newest one's place."""
        cdef Py_ssize_t k
        if not revised:
            self.newest = self.count if self.count < MEMORY else (self.newest + 1) % MEMORY
            self.count = min(self.count + 1, <Py_ssize_t>MEMORY)
        fill(&self.steps[self.newest, 0], self.steps.shape[1], 0)
        for k in range(size):
            self.steps[self.newest, k] = trial[k] - beta[k]
        for k in range(self.loss.rows):
            self.etas[self.newest, k] = trial_eta[k] - eta[k]

    cdef bint improve(self, Blocks penalty, double lam, const double* eta, const double* gradient, double* trial,
                      const double* trial_eta) noexcept nogil:
        """Move `trial` to the minimum of the true quadratic at `eta`, on its own support. The penalty has no groups."""
        cdef double mix[MEMORY]
        cdef double moved, entry
        cdef bint crossed
        cdef Py_ssize_t i, j, k, rows = self.loss.rows, size = penalty.size
        self.confine(penalty, trial)
        self.loss.freeze(eta)
        for k in range(size):
            self.slope[k] = gradient[k] + lam * (penalty.l2[k] * trial[k] + penalty.l1[k] * (1 if trial[k] > 0 else -1))
        for i in range(rows):
            self.spare[i] = trial_eta[i] - eta[i]
        for j in range(self.count):
            self.loss.curve(&self.etas[j, 0], &self.curved[0])
            mix[j] = -dot(&self.slope[0], &self.steps[j, 0], size) - dot(&self.curved[0], &self.spare[0], rows)
            for k in range(size):
                self.coef[k] = lam * penalty.l2[k] * self.steps[j, k]
            for i in range(j, self.count):
                entry = dot(&self.curved[0], &self.etas[i, 0], rows) + dot(&self.coef[0], &self.steps[i, 0], size)
                self.system.lower[i, j] = entry
            self.system.lower[j, j] = (1 + DAMPING) * self.system.lower[j, j] or 1.0
        self.system.size = 0
        if not self.system.extend(self.count, 0):
            self.count = 0
            return False
        self.system.solve(mix)
        for k in range(size):
            moved = trial[k]
            for j in range(self.count):
                moved += mix[j] * self.steps[j, k]
            crossed = moved * trial[k] < 0 and lam * penalty.l1[k] > 0
            trial[k] = 0.0 if crossed else clip(moved, penalty.lower[k], penalty.upper[k])
        return True

    cdef void confine(self, Blocks penalty, const double* trial) noexcept nogil:
        """Take out of each step the coefficients that `trial` has at zero or at a limit."""
        cdef Py_ssize_t j, k, count
        for j in range(self.count):
            count = 0
            for k in range(penalty.size):
                if self.steps[j, k] != 0 and not (trial[k] != 0 and penalty.lower[k] < trial[k] < penalty.upper[k]):
                    self.slots[count], self.coef[count], self.steps[j, k] = penalty.index[k], -self.steps[j, k], 0
                    count += 1
            self.shift(count, &self.etas[j, 0])

    cdef void shift(self, Py_ssize_t count, double* eta) noexcept nogil:
        """eta += X[:, slots] @ coef, for the first `count` of them."""
        cdef Py_ssize_t i
        if count:
            self.columns.combine(&self.slots[0], count, &self.coef[0], &self.spare[0])
            for i in range(self.loss.rows):
                eta[i] += self.spare[i]
