"""Proximal Newton steps with a Hessian that is kept across steps and across λ: equation (A5) of docs/algorithms.md."""

from libc.math cimport INFINITY, fabs

from pyaft.kernels.columns cimport Columns
from pyaft.kernels.live_set cimport LiveSet
from pyaft.kernels.penalty cimport Blocks
from pyaft.kernels.quadratic cimport Quadratic
from pyaft.kernels.smooth cimport SmoothLoss
from pyaft.kernels.subspace cimport Subspace
from pyaft.kernels.vectors cimport copy, dot, fill

import numpy as np

from pyaft.kernels.vectors import aligned, lengthened

# These decide when to give up, and so whether a hard λ is flagged.
cdef double PROGRESS = 0.9  # a violation above this share of the best so far is a stall,
cdef double NOTABLE_FALL = 1e-12  # unless the objective fell by this share
cdef double SUFFICIENT = 1e-4  # Armijo's share of the promised fall
cdef double ROUNDING = 1e-14  # of the objective: a rise that counts as none
cdef double ETA_ROUNDING = 1e-15
cdef double LEAST_CURVATURE = 1e-24  # of the typical one, which keeps a step finite
cdef enum:
    STALLS = 6  # steps with a fresh Hessian that may fail to help before giving up
    HALVINGS = 70  # enough to undo the longest step that the least curvature allows

# These set the speed only.
cdef double LOOKAHEAD = 0.3  # of the last fall in λ: how far below λ an entry score makes a column live,
cdef double LONGEST_FALL = 0.2  # where the fall counts as at most this share of λ
cdef double RETIRE = 0.9, RETIRE_QUADRATIC = 0.97  # of λ: the entry score below which a zero column waits again
cdef double NEAR = 0.7  # the drift carries over if λ falls to no less than this share,
cdef double EVEN = 0.1  # and by the same share as before, give or take this much
cdef double SLOW = 0.7  # a step that leaves this share of the violation calls for a new Hessian
cdef double COLUMNS_A_STEP = 16  # a new Hessian costs a step for each so many columns, plus FEW_STEPS
cdef double INNER_SHARE = 0.3  # a step's quadratic is solved to this share of the target,
cdef double FORCING = 0.003  # or to this share of the present violation, if that is more,
cdef double STALE_FORCING = 0.2  # or to this one, where the step is to be corrected anyway
cdef double EXACT_SHARE = 0.1  # the same for a loss that is itself quadratic
cdef double SHED_GROWTH = 1.5  # whose Hessian sheds idle columns after growing by this factor, plus SHED_SIZE
cdef enum:
    FEW_STEPS = 4
    CORRECTED_SIZE = 150  # up to here, a new Hessian costs less than correcting the steps of a stale one
    FEW_HALVINGS = 4  # of a corrected step, before plain ones take over
    PATIENCE = 12  # steps, after which one that does not help calls for a new Hessian
    SHED_SIZE = 200
    ROUNDS = 300  # for one step's quadratic
    MOST_CURVED = 48, CURVED_ENTRIES = 4000000  # columns, and numbers, that go through the Hessian at a time
    ROW_WORK = 30  # the multiply-adds that the loss of one row is worth


cdef class Newton(LiveSet):
    """`drift` is the error that the quadratic model made over the last λ. The next λ expects the same again.

    The steps end early if the loss falls under `least_loss`.
    """

    cdef public double least_loss
    cdef SmoothLoss loss
    cdef Quadratic model
    cdef Subspace subspace
    cdef double[::1] eta, trial_eta, trial_row_gradient, trial, model_gradient, drift, earlier
    cdef double[:, ::1] curved
    cdef double last_lam, last_ratio, recalled_lam, wasted_steps
    cdef bint fresh, evaluated, correction_failed
    cdef Py_ssize_t size_at_rebuild

    def __init__(self, SmoothLoss loss, Columns columns, poll, SmoothLoss twin=None):
        """With a `twin` of the loss, steps from a large stale Hessian are corrected, so that it lasts longer."""
        LiveSet.__init__(self, columns, poll)
        self.loss, self.model, self.least_loss = loss, Quadratic(self.poller), -INFINITY
        self.eta, self.trial_eta, self.trial_row_gradient = np.zeros((3, self.rows))
        at_a_time = max(6, min(MOST_CURVED, CURVED_ENTRIES // self.rows)) // 3 * 3  # `cross` takes three at once
        self.curved = aligned(at_a_time, (self.rows + 7) // 8 * 8, np.float64)
        self.drift, self.subspace = np.zeros(0), None if twin is None else Subspace(twin, columns)
        self.loss_value, self.evaluated = loss.evaluate(&self.eta[0], &self.row_gradient[0]), True

    def offer(self, Blocks offered):
        LiveSet.offer(self, offered)
        self.model.penalty = self.live
        if self.bent:
            self.model.clear_face()
        if self.drift.shape[0] < self.capacity:
            self.drift = lengthened(self.drift, self.capacity)
            self.trial, self.model_gradient, self.earlier = np.zeros((3, self.capacity))
            if self.subspace is not None:
                self.subspace.reserve(self.capacity)

    def place(self, slots, values):
        LiveSet.place(self, slots, values)
        self.drift[:] = 0
        self.evaluated = self.fresh = False
        self.last_lam = 0
        with nogil:
            self.evaluate()

    def admit_all(self, gram):
        """For a quadratic loss, that leaves nothing to do that costs O(n).

        `gram` may give the Hessian of some slots, which is quicker than adding many of them one by one.
        """
        cdef Py_ssize_t k
        if self.live.size == self.offered.size:
            return
        with nogil:
            self.evaluate()
            self.admit(-1)
        hessian = gram(self.live.members) if 2 * self.model.size < self.live.size else None
        if hessian is not None:
            self.model.clear()
            self.model.reserve(self.live.size)
            np.asarray(self.model.hessian)[:self.live.size, :self.live.size] = hessian
            for k in range(self.live.size):
                self.model.floors[k] = self.floor(k)
            self.model.size = self.live.size

    def last_row_gradient(self):
        """None if no step needed them."""
        return LiveSet.last_row_gradient(self) if self.evaluated else None

    def solve(self, double lam, double target, Py_ssize_t limit):
        """Step until the KKT violation, left in `optimality`, is at most `target`. Returns the steps taken."""
        cdef Py_ssize_t steps = 0
        with nogil:
            if self.live.size < self.offered.size:
                self.evaluate()
            self.admit(lam - LOOKAHEAD * min(max(self.last_lam - lam, 0.0), LONGEST_FALL * lam))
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
            self.loss_value = self.loss.evaluate(&self.eta[0], &self.row_gradient[0])
            if not (self.loss.quadratic and self.last_lam):  # the model's own gradient is exact
                self.columns.correlate(&self.live.index[0], self.live.size, &self.row_gradient[0], &self.gradient[0])
            self.evaluated = True

    cdef void expect_drift(self, double lam) noexcept nogil:
        cdef double ratio = lam / self.last_lam if self.last_lam > 0 else 0.0
        if not (NEAR < ratio < 1 and fabs(ratio - self.last_ratio) < EVEN * (1 - ratio)):
            fill(&self.drift[0], self.capacity, 0)
        self.last_lam, self.last_ratio = lam, ratio

    cdef double violation(self, double lam) noexcept nogil:
        self.optimality = self.live.slope(&self.beta[0], &self.gradient[0], lam, &self.spare[0])
        return self.optimality

    cdef Py_ssize_t descend(self, double lam, double target, Py_ssize_t limit) except -1 nogil:
        """Solve on the live set."""
        cdef double previous = INFINITY, best = INFINITY, before, forcing
        cdef Py_ssize_t steps = 0, stalls = 0
        cdef bint slow, paid_for
        if self.loss.quadratic:
            return self.descend_exactly(lam, target, limit)
        while self.violation(lam) > target and steps < limit and stalls < STALLS and self.loss_value > self.least_loss:
            # Rebuild once the stale Hessian has cost as much as a new one would.
            self.wasted_steps += steps > 0
            slow = self.optimality > SLOW * previous and not self.corrects()
            slow |= steps > PATIENCE and self.optimality > best
            paid_for = steps and self.wasted_steps > FEW_STEPS + self.live.size / COLUMNS_A_STEP
            if not self.model.size or (not self.fresh and (slow or paid_for)):
                self.rebuild(lam)
            self.extend()
            stalls += self.fresh and self.optimality > PROGRESS * best
            previous, best = self.optimality, min(best, self.optimality)
            before = self.loss_value + lam * self.live.value(&self.beta[0])
            if not steps and self.corrects():
                self.recall_path()
            forcing = STALE_FORCING if self.corrects() and not self.fresh else FORCING
            self.step(lam, max(INNER_SHARE * target, forcing * self.optimality), steps == 0)
            if self.loss_value + lam * self.live.value(&self.beta[0]) < before - NOTABLE_FALL * fabs(before):
                stalls = 0
            steps += 1
        return steps

    cdef bint corrects(self) noexcept nogil:
        cdef bint grouped = self.live.count < self.live.size
        return self.subspace is not None and self.live.size > CORRECTED_SIZE and not (grouped or self.correction_failed)

    cdef Py_ssize_t descend_exactly(self, double lam, double target, Py_ssize_t limit) except -1 nogil:
        cdef Py_ssize_t k, rounds, size
        if self.live.size < self.offered.size and self.live.size > SHED_SIZE + SHED_GROWTH * self.size_at_rebuild:
            self.rebuild(lam)  # only to shed the columns that never entered, or have left
        self.extend()
        size = self.live.size
        copy(&self.beta[0], size, &self.trial[0])
        copy(&self.gradient[0], size, &self.model_gradient[0])
        rounds = self.model.minimize(lam, &self.beta[0], &self.gradient[0], EXACT_SHARE * target, limit)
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
        cdef double slack = ROUNDING * (fabs(self.loss_value) + penalty)
        cdef bint drifting = first and dot(&self.drift[0], &self.drift[0], size) > 0
        cdef bint corrected = self.corrects() and not drifting and (first or not self.fresh)
        for k in range(size):
            self.trial[k] = self.beta[k]
            self.model_gradient[k] = self.gradient[k] + (self.drift[k] if drifting else 0.0)
        self.model.minimize(lam, &self.trial[0], &self.model_gradient[0], target, ROUNDS)
        self.predict(&self.trial[0], &self.trial_eta[0])
        if corrected:
            self.correct(lam)
        promised = lam * self.live.value(&self.trial[0]) - penalty
        for k in range(size):
            promised += self.gradient[k] * (self.trial[k] - self.beta[k])
        for _ in range(1 if drifting else FEW_HALVINGS if corrected else HALVINGS):
            self.poller.spend(self.rows * (2.0 * size + ROW_WORK))
            value = self.loss.evaluate(&self.trial_eta[0], &self.trial_row_gradient[0])
            change = value + lam * self.live.value(&self.trial[0]) - self.loss_value - penalty
            change -= SUFFICIENT * length * min(promised, 0.0)
            if change <= slack or change <= self.noise():
                if self.corrects():
                    self.remember_step(corrected and self.subspace.count)
                self.move(value, length == 1 and not corrected)
                return 0
            length /= 2
            for k in range(size):
                self.trial[k] = (self.trial[k] + self.beta[k]) / 2
            for k in range(self.rows):
                self.trial_eta[k] = (self.trial_eta[k] + self.eta[k]) / 2
        fill(&self.drift[0], self.capacity, 0)
        self.correction_failed |= corrected
        return 0

    cdef double noise(self) noexcept nogil:
        """What rounding η does to the loss. It is much where one outlying row makes η huge."""
        cdef double largest = 0, slope = 0
        cdef Py_ssize_t i
        for i in range(self.rows):
            largest = max(largest, fabs(self.eta[i]))
            slope += fabs(self.row_gradient[i])
        return ETA_ROUNDING * largest * slope

    cdef void recall_path(self) noexcept nogil:
        """Offer the change over the last λ as a direction, as the path tends to go on that way."""
        cdef Py_ssize_t k
        if self.recalled_lam == self.last_lam:
            return
        for k in range(self.live.size):
            self.trial[k] = self.earlier[self.live.index[k]]
            self.earlier[self.live.index[k]] = self.beta[k]
        self.predict(&self.trial[0], &self.trial_eta[0])
        self.subspace.remember(&self.trial[0], &self.beta[0], self.live.size, &self.trial_eta[0], &self.eta[0], False)
        self.recalled_lam = self.last_lam

    cdef void remember_step(self, bint revised) noexcept nogil:
        self.subspace.remember(&self.beta[0], &self.trial[0], self.live.size, &self.eta[0], &self.trial_eta[0], revised)

    cdef void correct(self, double lam) noexcept nogil:
        self.remember_step(False)
        self.subspace.improve(self.live, lam, &self.eta[0], &self.gradient[0], &self.trial[0], &self.trial_eta[0])
        # Afresh, as mixing the steps' images would multiply their rounding errors from one step to the next.
        self.predict(&self.trial[0], &self.trial_eta[0])

    cdef void move(self, double value, bint whole_step) noexcept nogil:
        cdef Py_ssize_t k
        copy(&self.trial[0], self.live.size, &self.beta[0])
        copy(&self.trial_eta[0], self.rows, &self.eta[0])
        copy(&self.trial_row_gradient[0], self.rows, &self.row_gradient[0])
        self.columns.correlate(&self.live.index[0], self.live.size, &self.row_gradient[0], &self.gradient[0])
        for k in range(self.live.size):
            self.drift[k] = self.drift[k] + self.gradient[k] - self.model_gradient[k] if whole_step else 0.0
        self.loss_value, self.scored, self.fresh = value, False, False

    cdef void rebuild(self, double lam) noexcept nogil:
        if self.model.size:
            self.retire(lam * (RETIRE_QUADRATIC if self.loss.quadratic else RETIRE))
        self.size_at_rebuild = self.live.size
        self.model.clear()
        self.loss.freeze(&self.eta[0])
        fill(&self.drift[0], self.capacity, 0)
        self.fresh, self.wasted_steps, self.correction_failed = True, 0, False
        if self.subspace is not None:
            self.subspace.count = 0

    cdef double floor(self, Py_ssize_t k) noexcept nogil:
        return LEAST_CURVATURE * self.loss.typical_curvature * self.columns.spread[self.live.index[k]] ** 2

    cdef int extend(self) except -1 nogil:
        """Add the Hessian's rows for the columns that became live, at O(n) and one product each."""
        cdef Py_ssize_t first, last, j, k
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
                self.model.floors[k] = self.floor(k)
            self.model.size = last
            self.poller.spend(<double>self.rows * last * (last - first))
        return 0
