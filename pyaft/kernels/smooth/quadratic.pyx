"""A penalized quadratic, by coordinate sweeps that find the nonzeros and Cholesky steps that settle them.

It is the inner problem of Cox, and the whole problem of additive hazards and of least squares.
"""

from libc.math cimport INFINITY, fabs

from pyaft.kernels.losses.penalty cimport clip
from pyaft.kernels.linalg.vectors cimport add_columns, copy, fill

import numpy as np

from pyaft.kernels.linalg.vectors import lengthened

# These decide when to give up, and so whether a hard λ is flagged.
cdef double LEAST_DAMPING = 1e-10  # enough for a Cholesky factor of dependent columns to exist
cdef double DAMPING_GROWTH = 100, MOST_DAMPING = 1e6  # after a factorization fails
cdef double DIVERGED = 1e8  # times the best violation so far: the quadratic has no minimum
cdef double ROUNDING = 1e-14  # of the penalty: a rise that counts as none
cdef enum:
    STALLS = 50  # rounds that may fail to lower the violation
    HALVINGS = 30  # of a step in the support, before it is dropped

# These set the speed only.
cdef double SWEEP_SHARE = 0.1  # of the target: a sweep skips the blocks that violate by less
cdef double CROWDED_LOSS = 0.1  # of the support: a leap that throws out more shows it is nearly singular. From then on
cdef double CROWDED_SHARE = 0.3  # steps are careful, and only the blocks with this share of the worst violation enter
cdef double SLOW = 0.2  # with groups, a round that leaves this share of the violation calls for a new factor
cdef double STALE_RIDGE = 0.8  # of the λ in the factor: below it, the penalty's curvature is renewed
cdef enum:
    PATIENCE = 8  # rounds after which the sweeps take the support's coefficients too, and steps are careful
    FEW_CHANGES = 8  # a factor follows this many deletions by updates, plus one for each so many of its rows
    MOST_SPARE = 500  # columns that the Hessian has room for beyond those in it
    SMALL_SUPPORT = 30  # up to this size, solving once for each coefficient that leaves costs little


cdef class Quadratic:
    """The caller fills `hessian[:size, :size]`, in the member order of `penalty`, and the tiny `floors` that keep a
    step finite where a column has no curvature.

    The support is the coefficients that are neither zero nor at a limit; the objective is smooth in them. `cholesky`
    factors the support's Hessian, with the penalty's curvature at λ = `factored_at`. Its diagonal is raised by the
    share `damping`, so that dependent columns give a long step, which ends where one of them reaches zero.
    """

    def __init__(self, Poller poller):
        self.poller, self.damping = poller, LEAST_DAMPING
        self.support, self.in_support, self.hessian = np.zeros(1, np.intc), np.zeros(1, np.uint8), np.zeros((1, 1))
        self.floors = np.zeros(1)
        self.reserve(1)

    cdef int reserve(self, Py_ssize_t size) except -1:
        # An odd multiple of 8, so that the rows do not compete for the same lines of the cache.
        cdef Py_ssize_t capacity = (size + min(size // 2, MOST_SPARE) + 64) // 16 * 16 + 8
        cdef double[:, ::1] hessian = np.empty((capacity, capacity))
        hessian[:self.size, :self.size] = self.hessian[:self.size, :self.size]
        self.hessian, self.cholesky = hessian, Cholesky(capacity, self.cholesky)
        self.support = lengthened(self.support, capacity)
        self.in_support = lengthened(self.in_support, capacity)
        self.floors = lengthened(self.floors, capacity)
        self.moved, self.block_of = np.empty((2, capacity), np.intc)
        self.slope, self.pull, self.direction, self.trial, self.change, self.steps, self.norms = np.empty((7, capacity))
        self.capacity = capacity
        return 0

    cdef void clear(self) noexcept nogil:
        self.clear_support()
        self.size, self.damping = 0, LEAST_DAMPING

    cdef void clear_support(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.support_size):
            self.in_support[self.support[k]] = False
        self.support_size = self.cholesky.size = 0

    cdef Py_ssize_t minimize(
        self, double lam, double* beta, double* gradient, double target, Py_ssize_t limit
    ) except -1 nogil:
        """Move `beta`, and with it the quadratic's `gradient`, to a KKT violation of `target`. Counts the rounds."""
        cdef double violation, previous = INFINITY, best = INFINITY, threshold
        cdef Py_ssize_t rounds, before, stalls = 0
        cdef bint grouped = self.penalty.count < self.penalty.size, leaping = True
        self.lam, self.beta, self.gradient = lam, beta, gradient
        for rounds in range(limit):
            violation = self.penalty.slope(beta, gradient, lam, &self.slope[0])
            stalls += violation >= previous
            best = min(best, violation)
            if violation <= target or stalls > STALLS or violation > DIVERGED * best:
                return rounds
            # After a change of λ, only a step on the old support shows which columns really enter.
            if rounds or not self.support_size:
                threshold = max(SWEEP_SHARE * target, CROWDED_SHARE * violation if self.crowded else 0.0)
                self.sweep(threshold, grouped or rounds > PATIENCE)
                self.penalty.slope(beta, gradient, lam, &self.slope[0])
            self.match_support(grouped and violation > SLOW * previous)
            if leaping and self.support_size > SMALL_SUPPORT and not self.crowded:
                before = self.support_size
                self.leap_support()
                self.crowded = not grouped and before - self.support_size > SMALL_SUPPORT + CROWDED_LOSS * before
                leaping = self.accept_walk() and rounds < PATIENCE
            else:
                self.walk_support()
                self.accept_walk()
            previous = violation
        return limit

    cdef bint belongs_in_support(self, Py_ssize_t k) noexcept nogil:
        return self.beta[k] != 0 and self.penalty.lower[k] < self.beta[k] < self.penalty.upper[k]

    cdef void sweep(self, double threshold, bint everything) noexcept nogil:
        """One cycle of coordinate descent. A group takes one proximal step, bounded by Gershgorin's circles."""
        cdef Py_ssize_t block, first, last, j, k, count
        cdef double bound
        for block in range(self.penalty.count):
            first, last = self.penalty.starts[block], self.penalty.starts[block + 1]
            if self.belongs_in_support(first) and not everything:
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

    cdef void support_column(self, Py_ssize_t position, Py_ssize_t first, Py_ssize_t last, double* out) noexcept nogil:
        """Entries [first, last) of a column of the support's Hessian. A group adds λ v (I − ββ' / ‖β‖²) / ‖β‖."""
        cdef Py_ssize_t i, k = self.support[position], block = self.block_of[k]
        cdef double group_term = self.factored_at * self.penalty.weight[block]
        for i in range(first, last):
            out[i] = self.hessian[k, self.support[i]]
        group_term /= self.norms[block] if group_term > 0 else 1.0
        if first <= position:
            out[position] *= 1 + self.damping
            out[position] += self.floors[k] + self.factored_at * self.penalty.l2[k] + group_term
        if group_term > 0:
            group_term *= self.beta[k] / self.norms[block]
            for i in range(first, last):
                if self.block_of[self.support[i]] == block:
                    out[i] -= group_term * (self.beta[self.support[i]] / self.norms[block])

    cdef void leave_support(self, Py_ssize_t count) noexcept nogil:
        """Those at the first `count` positions in `moved`. The others' `pull` moves up with them."""
        cdef Py_ssize_t i, size = self.moved[0] if count else self.support_size
        self.cholesky.remove(&self.moved[0], count)
        for i in range(count):
            self.in_support[self.support[self.moved[i]]] = False
        for i in range(size, self.support_size):
            self.support[size], self.pull[size] = self.support[i], self.pull[i]
            size += self.in_support[self.support[i]]
        self.support_size = size

    cdef int match_support(self, bint refactor) except -1 nogil:
        """Bring the factor up to date with the support, by updates unless many have left."""
        cdef Py_ssize_t block, k, old, leaving = 0, entering = 0
        cdef bint ridged = False, grouped = self.penalty.count < self.penalty.size
        for block in range(self.penalty.count):
            if grouped:
                self.norms[block] = self.penalty.norm(block, self.beta)
            for k in range(self.penalty.starts[block], self.penalty.starts[block + 1]):
                self.block_of[k] = block
                entering += self.belongs_in_support(k) and not self.in_support[k]
                ridged |= self.penalty.l2[k] > 0
        for k in range(self.support_size):
            self.moved[leaving] = k
            leaving += not self.belongs_in_support(self.support[k])
        # A ridge that is a little too large only damps the step.
        refactor |= (ridged or grouped) and not STALE_RIDGE * self.factored_at <= self.lam <= self.factored_at
        refactor |= leaving + entering > 0 if grouped else leaving > FEW_CHANGES + self.support_size // FEW_CHANGES
        if refactor:
            self.clear_support()
        elif leaving:
            self.leave_support(leaving)
        if not self.support_size:
            self.factored_at = self.lam
        for k in range(self.size):
            if self.belongs_in_support(k) and not self.in_support[k]:
                self.support[self.support_size], self.in_support[k] = k, True
                self.support_size += 1
        while self.cholesky.size < self.support_size:
            old = self.cholesky.size
            for k in range(self.support_size):
                self.support_column(k, max(k, old), self.support_size, &self.cholesky.lower[0, k])
            self.poller.spend((<double>self.support_size ** 3 - <double>old ** 3) / 6)
            if not self.cholesky.extend(self.support_size, self.damping / 2) and not old:
                if self.damping > MOST_DAMPING:  # rounding has left nothing to factor; the sweeps go on
                    self.clear_support()
                self.damping *= DAMPING_GROWTH
        return 0

    cdef double wall(self, Py_ssize_t k, double step) noexcept nogil:
        """Where a coefficient that moves this way must stop: at a limit, or at zero if the penalty has a corner."""
        if step * self.beta[k] < 0 and self.lam * self.penalty.l1[k] > 0:
            return 0
        return self.penalty.upper[k] if step > 0 else self.penalty.lower[k]

    cdef int leap_support(self) except -1 nogil:
        """A Newton step into `trial`. All that it takes past a wall leave at once, and it is solved again.

        That needs few solves however many leave, but unlike `walk_support` it need not lower the objective.
        """
        cdef Py_ssize_t i, j, k, count = 1
        cdef double wall
        copy(self.beta, self.size, &self.trial[0])
        for i in range(self.support_size):
            self.pull[i] = -self.slope[self.support[i]]
        while self.support_size and count:
            self.solve_support()
            count = 0
            for i in range(self.support_size):
                k = self.support[i]
                wall, self.trial[k] = self.wall(k, self.direction[i]), self.beta[k] + self.direction[i]
                if fabs(self.direction[i]) > fabs(wall - self.beta[k]):
                    self.trial[k], self.moved[count] = wall, i
                    count += 1
                    self.support_column(i, 0, self.support_size, &self.change[0])
                    for j in range(self.support_size):
                        self.pull[j] -= self.change[j] * (wall - self.beta[k])
            self.leave_support(count)
        return 0

    cdef int solve_support(self) except -1 nogil:
        copy(&self.pull[0], self.support_size, &self.direction[0])
        self.cholesky.solve(&self.direction[0])
        return self.poller.spend(4 * self.support_size * self.support_size)

    cdef int walk_support(self) except -1 nogil:
        """Newton steps into `trial`. One that meets zero or a limit stops there, and that coefficient leaves."""
        cdef Py_ssize_t i, k, blocking
        cdef double length, wall, stop = 0, step
        copy(self.beta, self.size, &self.trial[0])
        for i in range(self.support_size):
            self.pull[i] = -self.slope[self.support[i]]
        while self.support_size:
            self.solve_support()
            length, blocking = 1, -1
            for i in range(self.support_size):
                k, step = self.support[i], self.direction[i]
                wall = self.wall(k, step)
                if length * fabs(step) > fabs(wall - self.trial[k]):
                    length, blocking, stop = fabs((wall - self.trial[k]) / step), i, wall
            for i in range(self.support_size):
                k = self.support[i]
                self.trial[k] += length * self.direction[i]
                self.trial[k] = clip(self.trial[k], self.penalty.lower[k], self.penalty.upper[k])
            if blocking < 0:
                break
            self.trial[self.support[blocking]] = stop
            self.moved[0] = blocking
            self.leave_support(1)
            for i in range(self.support_size):
                self.pull[i] *= 1 - length
        return 0

    cdef bint accept_walk(self) noexcept nogil:
        """Move to `trial`, or as far towards it as the objective falls. Tells whether that was all the way."""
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
                return length == 1
            length /= 2
            for i in range(count):
                self.trial[self.moved[i]] = self.beta[self.moved[i]] + length * self.direction[i]
        return False
