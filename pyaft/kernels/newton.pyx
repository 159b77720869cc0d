"""Proximal Newton steps with a Hessian that is kept across steps and across λ: equation (8) of docs/methods.md."""

from libc.math cimport INFINITY, fabs

from pyaft.kernels.columns cimport Columns
from pyaft.kernels.live_set cimport LiveSet
from pyaft.kernels.penalty cimport Blocks
from pyaft.kernels.quadratic cimport Quadratic
from pyaft.kernels.smooth cimport SmoothLoss
from pyaft.kernels.vectors cimport copy, dot, fill

import numpy as np

from pyaft.kernels.vectors import aligned, lengthened

cdef enum:
    STALLS = 6  # steps with a fresh Hessian that may fail to help before giving up
    ROUNDS = 300  # for one quadratic


cdef class Newton(LiveSet):
    """`drift` is the error that the quadratic model made over the last λ. The next λ expects the same again."""

    cdef SmoothLoss loss
    cdef Quadratic model
    cdef double[::1] eta, trial_eta, trial_residual, trial, model_gradient, drift
    cdef double[:, ::1] curved
    cdef double last_lam, last_ratio, wasted_steps
    cdef bint fresh, evaluated
    cdef Py_ssize_t size_at_rebuild

    def __init__(self, SmoothLoss loss, Columns columns, poll):
        LiveSet.__init__(self, columns, poll)
        self.loss, self.model = loss, Quadratic(self.pacer)
        self.eta, self.trial_eta, self.trial_residual = np.zeros((3, self.rows))
        self.curved = aligned(max(4, min(32, 4000000 // self.rows)) // 4 * 4, (self.rows + 7) // 8 * 8, np.float64)
        self.drift = np.zeros(0)
        self.loss_value, self.evaluated = loss.evaluate(&self.eta[0], &self.residual[0]), True

    def offer(self, Blocks offered):
        LiveSet.offer(self, offered)
        self.model.penalty = self.live
        if self.drift.shape[0] < self.capacity:
            self.drift = lengthened(self.drift, self.capacity)
            self.trial, self.model_gradient = np.zeros((2, self.capacity))

    def place(self, slots, values):
        LiveSet.place(self, slots, values)
        self.drift[:] = 0
        self.evaluated = self.fresh = False
        self.last_lam = 0
        with nogil:
            self.evaluate()

    def admit_all(self):
        """For a quadratic loss, that leaves nothing to do that costs O(n)."""
        with nogil:
            if self.live.size < self.offered.size:
                self.evaluate()
                self.admit(-1)

    def residuals(self):
        """None if no step needed them."""
        return LiveSet.residuals(self) if self.evaluated else None

    def solve(self, double lam, double target, Py_ssize_t limit):
        """Step until the KKT violation, left in `optimality`, is at most `target`. Returns the steps taken."""
        cdef Py_ssize_t steps = 0
        with nogil:
            if self.live.size < self.offered.size:
                self.evaluate()
            self.admit(lam - 0.3 * min(max(self.last_lam - lam, 0.0), 0.2 * lam))
            self.expect_drift(lam)
            while True:
                steps += self.descend(lam, target, limit - steps)
                if self.live.size < self.offered.size:
                    self.evaluate()
                if not self.admit(lam):
                    break
        return steps

    cdef void evaluate(self) noexcept nogil:
        if not self.evaluated:
            self.predict(&self.beta[0], &self.eta[0])
            self.loss_value = self.loss.evaluate(&self.eta[0], &self.residual[0])
            if not (self.loss.quadratic and self.last_lam):  # the model's own gradient is exact
                self.columns.correlate(&self.live.index[0], self.live.size, &self.residual[0], &self.gradient[0])
            self.evaluated = True

    cdef void expect_drift(self, double lam) noexcept nogil:
        cdef double ratio = lam / self.last_lam if self.last_lam > 0 else 0.0
        if not (0.7 < ratio < 1 and fabs(ratio - self.last_ratio) < 0.1 * (1 - ratio)):
            fill(&self.drift[0], self.capacity, 0)
        self.last_lam, self.last_ratio = lam, ratio

    cdef double violation(self, double lam) noexcept nogil:
        self.optimality = self.live.slope(&self.beta[0], &self.gradient[0], lam, &self.spare[0])
        return self.optimality

    cdef Py_ssize_t descend(self, double lam, double target, Py_ssize_t limit) except -1 nogil:
        """Solve on the live set."""
        cdef double previous = INFINITY, best = INFINITY, before
        cdef Py_ssize_t steps = 0, stalls = 0
        if self.loss.quadratic:
            return self.descend_exactly(lam, target, limit)
        while self.violation(lam) > target and steps < limit and stalls < STALLS:
            # Rebuild once the stale Hessian has cost as much as a new one would.
            self.wasted_steps += steps > 0
            if not self.model.size or (not self.fresh and (
                self.optimality > 0.7 * previous or (steps and self.wasted_steps > 4 + self.live.size / 16.0)
            )):
                self.rebuild(lam)
            self.extend()
            stalls += self.fresh and self.optimality > 0.9 * best
            previous, best = self.optimality, min(best, self.optimality)
            before = self.loss_value + lam * self.live.value(&self.beta[0])
            self.step(lam, max(0.3 * target, 0.003 * self.optimality), steps == 0)
            if self.loss_value + lam * self.live.value(&self.beta[0]) < before - 1e-12 * fabs(before):
                stalls = 0
            steps += 1
        return steps

    cdef Py_ssize_t descend_exactly(self, double lam, double target, Py_ssize_t limit) except -1 nogil:
        cdef Py_ssize_t k, rounds, size
        if self.live.size < self.offered.size and self.live.size > 200 + 1.5 * self.size_at_rebuild:
            self.rebuild(lam)  # only to shed the columns that never entered, or have left
        self.extend()
        size = self.live.size
        copy(&self.beta[0], size, &self.trial[0])
        copy(&self.gradient[0], size, &self.model_gradient[0])
        rounds = self.model.minimize(lam, &self.beta[0], &self.gradient[0], 0.1 * target, min(limit, 10 * ROUNDS))
        for k in range(size):
            self.loss_value += (self.beta[k] - self.trial[k]) * (self.gradient[k] + self.model_gradient[k]) / 2
        if rounds:
            self.evaluated = self.scored = False
        self.violation(lam)
        return rounds

    cdef int step(self, double lam, double target, bint first) except -1 nogil:
        """Minimize the model, then backtrack until the objective falls."""
        cdef Py_ssize_t k, _, size = self.live.size
        cdef double value, length = 1, penalty = lam * self.live.value(&self.beta[0]), promised, change
        cdef double slack = 1e-14 * (fabs(self.loss_value) + penalty)
        cdef bint drifting = first and dot(&self.drift[0], &self.drift[0], size) > 0
        for k in range(size):
            self.trial[k] = self.beta[k]
            self.model_gradient[k] = self.gradient[k] + (self.drift[k] if drifting else 0.0)
        self.model.minimize(lam, &self.trial[0], &self.model_gradient[0], target, ROUNDS)
        promised = lam * self.live.value(&self.trial[0]) - penalty
        for k in range(size):
            promised += self.gradient[k] * (self.trial[k] - self.beta[k])
        self.predict(&self.trial[0], &self.trial_eta[0])
        for _ in range(1 if drifting else 70):
            self.pacer.spend(self.rows * (2.0 * size + 30))
            value = self.loss.evaluate(&self.trial_eta[0], &self.trial_residual[0])
            change = value + lam * self.live.value(&self.trial[0]) - self.loss_value - penalty
            if change <= 1e-4 * length * min(promised, 0.0) + slack:
                self.move(value, length == 1)
                return 0
            length /= 2
            for k in range(size):
                self.trial[k] = (self.trial[k] + self.beta[k]) / 2
            for k in range(self.rows):
                self.trial_eta[k] = (self.trial_eta[k] + self.eta[k]) / 2
        fill(&self.drift[0], self.capacity, 0)
        return 0

    cdef void move(self, double value, bint whole_step) noexcept nogil:
        cdef Py_ssize_t k
        copy(&self.trial[0], self.live.size, &self.beta[0])
        copy(&self.trial_eta[0], self.rows, &self.eta[0])
        copy(&self.trial_residual[0], self.rows, &self.residual[0])
        self.columns.correlate(&self.live.index[0], self.live.size, &self.residual[0], &self.gradient[0])
        for k in range(self.live.size):
            self.drift[k] = self.drift[k] + self.gradient[k] - self.model_gradient[k] if whole_step else 0.0
        self.loss_value, self.scored, self.fresh = value, False, False

    cdef void rebuild(self, double lam) noexcept nogil:
        if self.model.size:
            self.retire(0.9 * lam if not self.loss.quadratic else 0.97 * lam)
        self.size_at_rebuild = self.live.size
        self.model.clear()
        self.loss.freeze(&self.eta[0])
        fill(&self.drift[0], self.capacity, 0)
        self.fresh, self.wasted_steps = True, 0

    cdef int extend(self) except -1 nogil:
        """Add the Hessian's rows for the columns that became live, at O(n) and one product each."""
        cdef Py_ssize_t first, last, j, k
        cdef double floor = 1e-24 * self.loss.typical_curvature
        if self.live.size > self.model.capacity:
            with gil:
                self.model.reserve(self.live.size)
        while self.model.size < self.live.size:
            first, last = self.model.size, min(self.model.size + self.curved.shape[0], self.live.size)
            for k in range(first, last):
                self.columns.fetch(self.live.index[k], &self.trial_eta[0])
                self.loss.curve(&self.trial_eta[0], &self.curved[k - first, 0])
            self.columns.cross(&self.live.index[0], last, self.curved[:last - first], self.model.hessian[first:last])
            for k in range(first, last):
                for j in range(k):
                    self.model.hessian[j, k] = self.model.hessian[k, j]
                self.model.hessian[k, k] = max(self.model.hessian[k, k], 0.0)
                self.model.floors[k] = floor * self.columns.spread[self.live.index[k]] ** 2
            self.model.size = last
            self.pacer.spend(<double>self.rows * last * (last - first))
        return 0
