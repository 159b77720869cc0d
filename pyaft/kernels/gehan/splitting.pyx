"""The default Gehan solver: Peaceman–Rachford splitting with Halpern anchoring. See docs/algorithms.md."""

from libc.math cimport INFINITY, pow, sqrt

from pyaft.kernels.gehan.certificate cimport Bound, Floor, dual_bound, optimality
from pyaft.kernels.linalg.columns cimport Columns
from pyaft.kernels.gehan.loss cimport GehanLoss
from pyaft.kernels.smooth.active_set cimport ActiveSet
from pyaft.kernels.losses.penalty cimport Blocks, clip
from pyaft.kernels.gehan.projection cimport Projection, new_projection, padded
from pyaft.kernels.linalg.vectors cimport copy, dot, vectorized

import numpy as np

from pyaft.kernels.linalg.vectors import aligned, lengthened

# These set the speed only. The iteration count is flat around each of them.
cdef double COLUMN_WEIGHT = 3.5  # a column's squared length, beside the 1 of each residual
cdef double ADMIT = 0.96  # of λ: the entry score that makes a column active at the start of a solve
cdef double ADMIT_LATE = 0.98  # the same, once a violator has been found
cdef double RETIRE = 0.95
cdef double CARRY = 0.6  # of the last change along the path, added to the warm start
cdef double ENOUGH = 0.22  # restart once the distance falls to this share of the anchor's,
cdef double SOME = 0.8  # or is under this share and rising,
cdef double LONG = 0.36  # or the run is this share of all the iterations
cdef double NUDGE = 0.04  # the exponent by which the step follows the balance,
cdef double BALANCE = 1.1  # which is the primal's movement over the dual's, times this,
cdef double BALANCE_POWER = 0.85  # and times this power of the rows for each active column,
cdef double TALLEST = 25  # which count as at most so many: a tall problem is nearly smooth, and wants no longer step
cdef double MOST_IMBALANCE = 100  # that one restart acts on
cdef double FIRST_STEP = 1.6  # times the residuals' length over the subgradient's
cdef double LEAST_STEP = 1e-6, MOST_STEP = 1e3  # of the first
cdef double NEAR = 0.8  # the least ratio of two values of λ across which the change is carried
cdef double GAP_POWER = 0.35  # the gap is next computed once the distance has fallen by this power of what is missing,
cdef double LEAST_FALL = 0.9  # and at least to this share,
cdef double CHECK_GROWTH = 0.25  # or else after this share of the iterations so far, plus SHORT_RUN
cdef double FIRST_SCREEN = 100  # times tol: the gap at which the waiting columns are first scored,
cdef double SCREEN_FALL = 8  # and the factor by which it must fall before they are again
cdef double FLOAT32_FALL = 1e-2  # a fall in the distance after which float32's drift is undone
cdef enum:
    FIRST_CHECK = 4  # iterations, which are often enough near the top of a path
    SHORT_RUN = 6
    LONGEST_DRIFT = 100  # a run after which the drift is undone anyway
    ROW_WORK = 200  # the multiply-adds that the prox of one row is worth


cdef class Splitting(ActiveSet):
    """Minimizes loss(e) + λ g(β) subject to e + Xβ = y.

    A point is e, padded to `split`, then b = β / scale. `primal` satisfies the constraint and `dual`, which is
    −step × (u, scale × X'u) for a subgradient u, is orthogonal to it. With case weights, which must have a mean of 1,
    e is stretched by √w and u is shrunk by it. `y` is centred, and `new_loss` makes a `GehanLoss`.
    """

    cdef GehanLoss loss, judge
    cdef Projection projection
    cdef const double[::1] y
    cdef Py_ssize_t split
    cdef double step, first_step, y_size, lam, best_objective
    cdef Floor floor
    cdef Bound best_bound
    cdef double[::1] primal, dual, primal_anchor, dual_anchor, reflected, proximal, scale, steps
    cdef double[::1] trial, trial_gradient, trial_row_gradient, earlier_beta, earlier_row_gradient
    cdef float[::1] difference, projected

    def __init__(self, y, double y_size, new_loss, Columns columns, poll):
        ActiveSet.__init__(self, columns, poll)
        self.y, self.loss, self.judge = y, new_loss(), new_loss()
        self.projection = new_projection(self.rows, 0)
        self.split = self.projection.stride
        self.y_size, self.loss_value = y_size, self.judge(self.y)
        self.row_gradient = -self.judge.subgradient(self.y)
        self.trial_row_gradient, self.earlier_row_gradient = np.array([self.row_gradient, self.row_gradient])
        self.earlier_beta, self.scale = np.zeros((2, 1))
        # The step converts subgradients into residuals, so it starts from the ratio of their sizes.
        cdef double[::1] primal = np.array(self.y), dual = np.array(self.row_gradient)
        self.loss.stretch(&primal[0])
        self.loss.shrink(&dual[0])
        self.first_step = FIRST_STEP * (np.linalg.norm(primal) or 1) / (np.linalg.norm(dual) or 1)
        self.step = self.first_step

    def offer(self, Blocks offered):
        cdef Py_ssize_t before = self.capacity
        ActiveSet.offer(self, offered)
        if self.capacity > before:
            points = aligned(6, self.split + padded(self.capacity), np.float64)
            self.primal, self.dual, self.primal_anchor, self.dual_anchor, self.reflected, self.proximal = points
            self.difference, self.projected = aligned(2, self.split + padded(self.capacity))
            self.scale = lengthened(self.scale, self.capacity)
            self.steps, self.trial, self.trial_gradient = np.zeros((3, self.capacity))
            self.earlier_beta = lengthened(self.earlier_beta, self.capacity)

    def place(self, slots, values, row_gradient):
        ActiveSet.place(self, slots, values)
        self.row_gradient.base[:] = self.earlier_row_gradient.base[:] = row_gradient
        self.earlier_beta.base[slots] = values
        self.correlate(&self.row_gradient[0], &self.gradient[0])
        self.lam = 0

    def solve(self, double lam, double least_lam, double floor_spread, double tol, Py_ssize_t limit, double slight=0):
        """Iterate until the gap, left in `optimality`, is at most `tol`. Returns the iterations taken."""
        cdef Py_ssize_t iterations
        cdef double carry = CARRY if NEAR * self.lam < lam < self.lam else 0.0
        with nogil:
            self.lam, self.floor = lam, Floor(least_lam, floor_spread, slight)
            self.admit(ADMIT * lam)
            self.match_columns()
            if self.retire(RETIRE * lam):
                self.drop_columns()
            self.extrapolate(carry)
            iterations = self.iterate(tol, limit)
        return iterations

    cdef int match_columns(self) except -1 nogil:
        """Give the projection the columns that became active, centred and at a common length."""
        cdef double* column = &self.reflected[0]
        cdef Py_ssize_t i, k
        for k in range(self.projection.size, self.active.size):
            self.primal[self.split + k] = 0
        if not self.projection.suits(self.active.size):
            with gil:
                self.projection = None  # frees its memory first
                self.projection = new_projection(self.rows, self.active.size)
        if self.active.size > self.projection.capacity:
            with gil:
                self.projection.reserve(self.active.size)
        for k in range(self.projection.size, self.active.size):
            self.scale[k] = sqrt(COLUMN_WEIGHT / self.rows) / self.columns.spread[self.active.index[k]]
            self.columns.fetch(self.active.index[k], column)
            self.loss.stretch(column)
            self.loss.center(column)
            for i in range(self.rows):
                self.projection.matrix[k, i] = <float>(column[i] * self.scale[k])
        return self.projection.grow(self.active.size)

    cdef int drop_columns(self) except -1 nogil:
        cdef Py_ssize_t k, size = 0
        for k in range(self.projection.size):
            self.scale[size] = self.scale[k]
            size += self.kept[k]
        return self.projection.shrink(&self.kept[0])

    cdef void extrapolate(self, double carry) noexcept nogil:
        """Start from the last solution, plus `carry` times its change from the one before."""
        cdef Py_ssize_t k, slot
        cdef double guess
        for k in range(self.active.size):
            slot = self.active.index[k]
            guess = self.beta[k] + carry * (self.beta[k] - self.earlier_beta[slot])
            self.primal[self.split + k] = guess / self.scale[k] if guess * self.beta[k] > 0 else 0.0
            self.earlier_beta[slot] = self.beta[k]
        for k in range(self.rows):
            guess = self.row_gradient[k] + carry * (self.row_gradient[k] - self.earlier_row_gradient[k])
            self.dual[k] = self.step * guess
            self.earlier_row_gradient[k] = self.row_gradient[k]
        self.loss.shrink(&self.dual[0])

    cdef void find_residuals(self, const double* beta, double* out) noexcept nogil:
        cdef Py_ssize_t i
        self.predict(beta, out)
        for i in range(self.rows):
            out[i] = self.y[i] - out[i]

    cdef void restore_feasibility(self) noexcept nogil:
        """Recompute e from b, and X'u from u, in float64."""
        cdef Py_ssize_t k
        for k in range(self.active.size):
            self.trial[k] = self.primal[self.split + k] * self.scale[k]
        self.find_residuals(&self.trial[0], &self.primal[0])
        self.loss.stretch(&self.primal[0])
        self.loss.center(&self.primal[0])
        self.loss.center(&self.dual[0])
        copy(&self.dual[0], self.rows, &self.reflected[0])
        self.loss.stretch(&self.reflected[0])
        self.correlate(&self.reflected[0], &self.dual[self.split])
        for k in range(self.active.size):
            self.dual[self.split + k] *= self.scale[k]

    cdef void anchor(self) noexcept nogil:
        cdef Py_ssize_t k
        copy(&self.primal[0], self.split + self.active.size, &self.primal_anchor[0])
        copy(&self.dual[0], self.split + self.active.size, &self.dual_anchor[0])
        for k in range(self.active.size):
            self.steps[k] = self.step * self.scale[k] * self.scale[k]

    cdef double take_proxes(self) noexcept nogil:
        """Fill `proximal`, `trial` (its β) and `difference`, and return the fixed-point distance."""
        cdef Py_ssize_t size = self.active.size
        cdef double square
        subtract(&self.primal[0], &self.dual[0], self.split + size, &self.reflected[0])
        self.loss.prox(&self.reflected[0], self.step, &self.proximal[0])
        multiply(&self.reflected[self.split], &self.scale[0], size, &self.trial[0])
        self.active.prox(&self.trial[0], &self.steps[0], self.lam)
        divide(&self.trial[0], &self.scale[0], size, &self.proximal[self.split])
        narrow(&self.proximal[0], &self.primal[0], self.split + size, &self.difference[0], &square)
        return sqrt(square)

    cdef void advance(self, double length, double anchoring) noexcept nogil:
        self.projection.apply(&self.difference[0], &self.projected[0])
        blend(
            &self.primal[0], &self.dual[0], &self.primal_anchor[0], &self.dual_anchor[0], &self.difference[0],
            &self.projected[0], self.split + self.active.size, length, anchoring,
        )

    cdef void rebalance(self) noexcept nogil:
        """Nudge the step towards one that moves the primal and the dual about equally far in each dimension."""
        cdef double primal = 0, dual = 0, step
        cdef Py_ssize_t k
        for k in range(self.split + self.active.size):
            primal += (self.primal[k] - self.primal_anchor[k]) ** 2
            dual += (self.dual[k] - self.dual_anchor[k]) ** 2
        if primal > 0 and dual > 0:
            primal *= BALANCE * pow(clip(self.rows / (self.active.size + 1.0), 1, TALLEST), BALANCE_POWER)
            step = self.step * pow(clip(primal / dual, 1 / MOST_IMBALANCE, MOST_IMBALANCE), NUDGE)
            step = clip(step, LEAST_STEP * self.first_step, MOST_STEP * self.first_step)
            for k in range(self.split + self.active.size):
                self.dual[k] *= step / self.step
            self.step = step

    cdef void certify(self) noexcept nogil:
        """Judge the latest proxes. The best β and the best subgradient so far are kept apart."""
        cdef Py_ssize_t i, size = self.active.size
        cdef double loss, objective, gap
        cdef Bound bound
        for i in range(self.rows):
            self.trial_row_gradient[i] = (self.proximal[i] - self.reflected[i]) / self.step
        self.loss.stretch(&self.trial_row_gradient[0])
        self.find_residuals(&self.trial[0], &self.reflected[0])
        loss = self.judge.value(&self.reflected[0])
        objective = loss + self.lam * self.active.value(&self.trial[0])
        if objective < self.best_objective:
            self.best_objective, self.loss_value = objective, loss
            copy(&self.trial[0], size, &self.beta[0])
        self.correlate(&self.trial_row_gradient[0], &self.trial_gradient[0])
        bound = dual_bound(
            self.active, self.columns, &self.trial[0], &self.trial_gradient[0],
            -dot(&self.trial_row_gradient[0], &self.y[0], self.rows), self.lam, self.floor, &self.spare[0],
        )
        self.optimality = optimality(self.best_objective, self.best_bound, self.y_size, self.lam, self.floor)
        gap = optimality(self.best_objective, bound, self.y_size, self.lam, self.floor)
        if gap <= self.optimality:
            self.optimality, self.best_bound, self.scored = gap, bound, False
            copy(&self.trial_row_gradient[0], self.rows, &self.row_gradient[0])
            copy(&self.trial_gradient[0], size, &self.gradient[0])

    cdef bint admit_violators(self) except -1 nogil:
        if not self.has_violators(self.lam):
            return False
        self.admit(ADMIT_LATE * self.lam)
        self.match_columns()
        return True

    cdef Py_ssize_t iterate(self, double tol, Py_ssize_t limit) except -1 nogil:
        cdef Py_ssize_t iterations = 0, run = 0, last_check = 0
        cdef double distance, previous = 0, at_anchor = 0, at_restore = 0, check_below = 0
        cdef double screen_below = FIRST_SCREEN * tol
        cdef bint restore = True, overdue, converging, stalling
        self.best_objective = self.best_bound.infeasibility = INFINITY
        while True:
            if restore:
                self.restore_feasibility()
            if run == 0:
                self.anchor()
            distance = self.take_proxes()
            iterations += 1
            self.poller.spend(self.rows * (3.0 * self.active.size + ROW_WORK))
            self.columns.work += 2.0 * self.rows * self.active.size
            if run == 0:
                at_anchor = previous = distance
            if restore:
                at_restore, restore = distance, False

            # The gap falls roughly as the distance does, which tells when it is worth computing again.
            overdue = iterations - last_check >= SHORT_RUN + CHECK_GROWTH * last_check or iterations == FIRST_CHECK
            if distance <= check_below or iterations >= limit or overdue:
                self.certify()
                last_check, check_below = iterations, distance * min(pow(tol / self.optimality, GAP_POWER), LEAST_FALL)
                if self.optimality <= screen_below or iterations >= limit:
                    screen_below = max(tol, self.optimality / SCREEN_FALL)
                    if self.admit_violators():
                        self.best_bound.infeasibility, restore, run = INFINITY, True, 0
                        continue
                    if self.optimality <= tol or iterations >= limit:
                        return iterations

            converging, stalling = distance < ENOUGH * at_anchor, SOME * at_anchor > distance > previous
            if run and (converging or stalling or run > SHORT_RUN + LONG * iterations):
                self.advance(1, 0)
                self.rebalance()
                restore, run = distance < FLOAT32_FALL * at_restore or run > LONGEST_DRIFT, 0
            else:
                self.advance(2, 1.0 / (run + 2))
                previous = distance
                run += 1


include "splitting_loops.pxi"
