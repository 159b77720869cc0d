"""A penalized quadratic, by coordinate sweeps that find the nonzeros and Cholesky steps that settle them.

It is the inner problem of Cox, and the whole problem of additive hazards and of least squares.
"""

from libc.math cimport INFINITY, fabs

from pyaft.kernels.penalty cimport clip
from pyaft.kernels.vectors cimport add_columns, copy, fill

import numpy as np

from pyaft.kernels.vectors import lengthened

# These decide when to give up, and so whether a hard λ is flagged.
cdef double LEAST_DAMPING = 1e-10  # enough for a Cholesky factor of dependent columns to exist
cdef double DAMPING_GROWTH = 100, MOST_DAMPING = 1e6  # after a factorization fails
cdef double DIVERGED = 1e8  # times the best violation so far: the quadratic has no minimum
cdef double ROUNDING = 1e-14  # of the penalty: a rise that counts as none
cdef enum:
    STALLS = 50  # rounds that may fail to lower the violation
    HALVINGS = 30

# These set the speed only.
cdef double SWEEP_SHARE = 0.1  # of the target: a sweep skips the blocks that violate by less
cdef double SLOW = 0.2  # with groups, a round that leaves this share of the violation calls for a new factor
cdef double STALE_RIDGE = 0.8  # of the λ in the factor: below it, the penalty's curvature is renewed
cdef enum:
    PATIENCE = 8  # rounds after which the sweeps take the face's coefficients too
    FEW_CHANGES = 8  # a factor follows this many changes by updates, plus one for each so many of its rows


cdef class Quadratic:
    """The caller fills `hessian[:size, :size]`, in the member order of `penalty`, and the tiny `floors` that keep a
    step finite where a column has no curvature.

    The face is the coefficients that are neither zero nor at a limit; the objective is smooth in them. `cholesky`
    factors the face's Hessian, with the penalty's curvature at λ = `factored_at`. Its diagonal is raised by the share
    `damping`, so that dependent columns give a long step, which ends where one of them reaches zero.
    """

    def __init__(self, Poller poller):
        self.poller, self.damping = poller, LEAST_DAMPING
        self.face, self.in_face, self.hessian = np.zeros(1, np.intc), np.zeros(1, np.uint8), np.zeros((1, 1))
        self.floors = np.zeros(1)
        self.reserve(1)

    cdef int reserve(self, Py_ssize_t size) except -1:
        cdef Py_ssize_t capacity = (size * 3 // 2 + 64) // 16 * 16 + 8  # an odd multiple of 8 spares the cache
        cdef double[:, ::1] hessian = np.empty((capacity, capacity))
        hessian[:self.size, :self.size] = self.hessian[:self.size, :self.size]
        self.hessian, self.cholesky = hessian, Cholesky(capacity, self.cholesky)
        self.face = lengthened(self.face, capacity)
        self.in_face = lengthened(self.in_face, capacity)
        self.floors = lengthened(self.floors, capacity)
        self.moved, self.block_of = np.empty((2, capacity), np.intc)
        self.slope, self.pull, self.direction, self.trial, self.change, self.steps, self.norms = np.empty((7, capacity))
        self.capacity = capacity
        return 0

    cdef void clear(self) noexcept nogil:
        self.clear_face()
        self.size, self.damping = 0, LEAST_DAMPING

    cdef void clear_face(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.face_size):
            self.in_face[self.face[k]] = False
        self.face_size = self.cholesky.size = 0

    cdef Py_ssize_t minimize(
        self, double lam, double* beta, double* gradient, double target, Py_ssize_t limit
    ) except -1 nogil:
        """Move `beta`, and with it the quadratic's `gradient`, to a KKT violation of `target`. Counts the rounds."""
        cdef double violation, previous = INFINITY, best = INFINITY
        cdef Py_ssize_t rounds, stalls = 0
        cdef bint grouped = self.penalty.count < self.penalty.size
        self.lam, self.beta, self.gradient = lam, beta, gradient
        for rounds in range(limit):
            violation = self.penalty.slope(beta, gradient, lam, &self.slope[0])
            stalls += violation >= previous
            best = min(best, violation)
            if violation <= target or stalls > STALLS or violation > DIVERGED * best:
                return rounds
            # After a change of λ, only a step on the old face shows which columns really enter.
            if rounds or not self.face_size:
                self.sweep(SWEEP_SHARE * target, grouped or rounds > PATIENCE)
                self.penalty.slope(beta, gradient, lam, &self.slope[0])
            self.match_face(grouped and violation > SLOW * previous)
            self.walk_face()
            self.accept_walk()
            previous = violation
        return limit

    cdef bint is_free(self, Py_ssize_t k) noexcept nogil:
        return self.beta[k] != 0 and self.penalty.lower[k] < self.beta[k] < self.penalty.upper[k]

    cdef void sweep(self, double threshold, bint everything) noexcept nogil:
        """One cycle of coordinate descent. A group takes one proximal step, bounded by Gershgorin's circles."""
        cdef Py_ssize_t block, first, last, j, k, count
        cdef double bound
        for block in range(self.penalty.count):
            first, last = self.penalty.starts[block], self.penalty.starts[block + 1]
            if self.is_free(first) and not everything:
                continue
            if self.penalty.norm(block, &self.slope[0]) <= threshold:
                continue
            for k in range(first, last):
                bound = self.floors[k]
                for j in range(first, last):
                    bound += fabs(self.hessian[k, j])
                self.steps[k] = 1 / bound
                self.trial[k] = self.beta[k] - self.gradient[k] / bound
            self.penalty.prox_block(block, &self.trial[0], &self.steps[0], self.lam)
            count = 0
            for k in range(first, last):
                self.moved[count], self.change[count] = k, self.trial[k] - self.beta[k]
                count += self.trial[k] != self.beta[k]
                self.beta[k] = self.trial[k]
            add_columns(
                &self.hessian[0, 0], self.capacity, self.size, &self.moved[0], count, &self.change[0], self.gradient
            )

    cdef void face_column(self, Py_ssize_t position, Py_ssize_t first, Py_ssize_t last, double* out) noexcept nogil:
        """Entries [first, last) of a column of the face's Hessian. A group adds λ v (I − ββ' / ‖β‖²) / ‖β‖."""
        cdef Py_ssize_t i, k = self.face[position], block = self.block_of[k]
        cdef double bend = self.factored_at * self.penalty.weight[block]
        for i in range(first, last):
            out[i] = self.hessian[k, self.face[i]]
        out[position] += self.floors[k] + self.damping * out[position] + self.factored_at * self.penalty.l2[k]
        if bend > 0:
            bend /= self.norms[block]
            out[position] += bend
            for i in range(first, last):
                if self.block_of[self.face[i]] == block:
                    out[i] -= bend * (self.beta[k] / self.norms[block]) * (self.beta[self.face[i]] / self.norms[block])

    cdef void leave_face(self, Py_ssize_t position) noexcept nogil:
        cdef Py_ssize_t i
        self.cholesky.remove(position)
        self.in_face[self.face[position]] = False
        self.face_size -= 1
        for i in range(position, self.face_size):
            self.face[i] = self.face[i + 1]

    cdef int match_face(self, bint refactor) except -1 nogil:
        """Bring the factor up to date with the free coefficients, by updates if they are few."""
        cdef Py_ssize_t block, k, changes = 0
        cdef bint ridged = False, grouped = self.penalty.count < self.penalty.size
        for block in range(self.penalty.count):
            if grouped:
                self.norms[block] = self.penalty.norm(block, self.beta)
            for k in range(self.penalty.starts[block], self.penalty.starts[block + 1]):
                self.block_of[k] = block
                changes += self.in_face[k] != self.is_free(k)
                ridged |= self.penalty.l2[k] > 0
        # A ridge that is a little too large only damps the step.
        refactor |= (ridged or grouped) and not STALE_RIDGE * self.factored_at <= self.lam <= self.factored_at
        refactor |= changes > (0 if grouped else FEW_CHANGES + self.face_size // FEW_CHANGES)
        if refactor:
            self.clear_face()
            self.factored_at = self.lam
        for k in range(self.face_size - 1, -1, -1):
            if not self.is_free(self.face[k]):
                self.leave_face(k)
        for k in range(self.size):
            if self.is_free(k) and not self.in_face[k]:
                self.face[self.face_size], self.in_face[k] = k, True
                self.face_size += 1
        while not refactor and self.cholesky.size < self.face_size:
            k = self.cholesky.size
            self.face_column(k, 0, k + 1, &self.direction[0])
            refactor = not self.cholesky.append(&self.direction[0], self.damping / 2)
            self.poller.spend(k * k)
        while refactor:
            for k in range(self.face_size):
                self.face_column(k, k, self.face_size, &self.cholesky.lower[0, k])
            refactor = not self.cholesky.factor(self.face_size)
            self.poller.spend(<double>self.face_size ** 3 / 6)
            if refactor and self.damping > MOST_DAMPING:  # rounding has left nothing to factor; the sweeps go on
                self.clear_face()
            self.damping *= DAMPING_GROWTH if refactor else 1
        return 0

    cdef int walk_face(self) except -1 nogil:
        """Newton steps into `trial`. One that meets zero or a limit stops there, and that coefficient leaves."""
        cdef Py_ssize_t i, k, blocking
        cdef double length, wall, stop = 0, step
        copy(self.beta, self.size, &self.trial[0])
        for i in range(self.face_size):
            self.pull[i] = -self.slope[self.face[i]]
        while self.face_size:
            self.poller.spend(4 * self.face_size * self.face_size)
            copy(&self.pull[0], self.face_size, &self.direction[0])
            self.cholesky.solve(&self.direction[0])
            length, blocking = 1, -1
            for i in range(self.face_size):
                k, step = self.face[i], self.direction[i]
                wall = self.penalty.upper[k] if step > 0 else self.penalty.lower[k]
                if step * self.beta[k] < 0 and self.lam * self.penalty.l1[k] > 0:
                    wall = 0
                if length * fabs(step) > fabs(wall - self.trial[k]):
                    length, blocking, stop = fabs((wall - self.trial[k]) / step), i, wall
            for i in range(self.face_size):
                k = self.face[i]
                self.trial[k] += length * self.direction[i]
                self.trial[k] = clip(self.trial[k], self.penalty.lower[k], self.penalty.upper[k])
            if blocking < 0:
                break
            self.trial[self.face[blocking]] = stop
            self.leave_face(blocking)
            for i in range(self.face_size):
                self.pull[i] = (1 - length) * self.pull[i + (i >= blocking)]
        return 0

    cdef void accept_walk(self) noexcept nogil:
        """Move to `trial`, or as far towards it as the objective falls."""
        cdef Py_ssize_t i, k, _, count = 0
        cdef double linear = 0, square = 0, length = 1, before = self.penalty.value(self.beta), after
        for k in range(self.size):
            self.moved[count], self.direction[count] = k, self.trial[k] - self.beta[k]
            count += self.trial[k] != self.beta[k]
        fill(&self.change[0], self.size, 0)
        add_columns(
            &self.hessian[0, 0], self.capacity, self.size, &self.moved[0], count, &self.direction[0], &self.change[0]
        )
        for i in range(count):
            linear += self.direction[i] * self.gradient[self.moved[i]]
            square += self.direction[i] * self.change[self.moved[i]]
        for _ in range(HALVINGS):
            after = self.penalty.value(&self.trial[0])
            if length * (linear + length * square / 2) + self.lam * (after - before) <= ROUNDING * self.lam * before:
                for k in range(self.size):
                    self.beta[k] = self.trial[k]
                    self.gradient[k] += length * self.change[k]
                return
            length /= 2
            for i in range(count):
                self.trial[self.moved[i]] = self.beta[self.moved[i]] + length * self.direction[i]
