"""Proximal Newton steps with a Hessian that is kept across steps and across λ: equation (A5) of docs/algorithms.md."""

from libc.math cimport INFINITY, fabs

from pyaft.kernels.linalg.columns cimport Columns
from pyaft.kernels.smooth.active_hessian cimport ActiveHessian
from pyaft.kernels.losses.penalty cimport Blocks
from pyaft.kernels.losses.smooth cimport SmoothLoss
from pyaft.kernels.smooth.subspace cimport Subspace
from pyaft.kernels.linalg.vectors cimport copy, dot, fill

import numpy as np

from pyaft.kernels.linalg.vectors import lengthened

# These decide when to give up, and so whether a hard λ is flagged.
cdef double PROGRESS = 0.9  # a violation above this share of the best so far is a stall,
cdef double NOTABLE_FALL = 1e-12  # unless the objective fell by this share
cdef double SUFFICIENT = 1e-4  # Armijo's share of the promised fall
cdef double ROUNDING = 1e-14  # of the objective: a rise that counts as none
cdef double ETA_ROUNDING = 2e-15  # and of the largest η
cdef enum:
    STALLS = 6  # steps with a fresh Hessian that may fail to help before giving up
    HALVINGS = 70  # enough to undo the longest step that the least curvature allows

# These set the speed only.
cdef double RETIRE = 0.95  # of λ: the entry score below which a zero column waits again
cdef double NEAR = 0.7  # the drift carries over if λ falls to no less than this share,
cdef double EVEN = 0.1  # and by the same share as before, give or take this much
cdef double SLOW = 0.7  # a step that leaves this share of the violation calls for a new Hessian
cdef double SHORT = 0.02  # and so does one that had to be cut to less than this share
cdef double COLUMNS_A_STEP = 16  # a new Hessian costs a step for each so many columns, plus FEW_STEPS
cdef double INNER_SHARE = 0.3  # a step's quadratic is solved to this share of the target,
cdef double FORCING = 0.003  # or to this share of the present violation, if that is more,
cdef double STALE_FORCING = 0.2  # or to this one, where the step is to be corrected anyway
cdef double SCREEN_FALL = 0.3  # of λ, and then of the violation: where the waiting columns are scored on the way,
cdef double SCREEN_ADMIT = 0.99  # and the share of λ that then makes one active
cdef enum:
    SCREENED_SIZE = 300  # active columns, from which a late entry costs more than scoring on the way
    FEW_STEPS = 4
    CORRECTED_SIZE = 150  # up to here, a new Hessian costs less than correcting the steps of a stale one
    PATIENCE = 12  # steps, after which one that does not help calls for a new Hessian
    ROUNDS = 300  # for one step's quadratic
    ROW_WORK = 30  # the multiply-adds that the loss of one row is worth


cdef class Newton(ActiveHessian):
    """`drift` is the error that the quadratic model made over the last λ. The next λ expects the same again.

    The steps end early if the loss falls under `least_loss`.
    """

    cdef public double least_loss
    cdef Subspace subspace
    cdef double[::1] trial_row_gradient, drift, plain_trial, plain_eta
    cdef double last_ratio, wasted_steps, trial_loss, last_length
    cdef bint fresh

    def __init__(self, SmoothLoss loss, Columns columns, poll, SmoothLoss twin=None):
        """With a `twin` of the loss, steps from a large stale Hessian are corrected, so that it lasts longer."""
        ActiveHessian.__init__(self, loss, columns, poll)
        self.least_loss, self.last_length = -INFINITY, 1
        self.trial_row_gradient, self.plain_eta = np.zeros((2, self.rows))
        self.drift, self.subspace = np.zeros(0), None if twin is None else Subspace(twin, columns)

    def offer(self, Blocks offered):
        ActiveHessian.offer(self, offered)
        if self.drift.shape[0] < self.capacity:
            self.drift = lengthened(self.drift, self.capacity)
            self.plain_trial = np.zeros(self.capacity)
            if self.subspace is not None:
                self.subspace.reserve(self.capacity)

    def place(self, slots, values):
        ActiveHessian.place(self, slots, values)
        self.drift[:], self.fresh = 0, False

    cdef void begin(self, double lam) noexcept nogil:
        cdef double ratio = lam / self.last_lam if self.last_lam > 0 else 0.0
        if not (NEAR < ratio < 1 and fabs(ratio - self.last_ratio) < EVEN * (1 - ratio)):
            fill(&self.drift[0], self.capacity, 0)
        self.last_lam, self.last_ratio = lam, ratio

    cdef Py_ssize_t descend(self, double lam, double target, Py_ssize_t limit) except -1 nogil:
        cdef double previous = INFINITY, best = INFINITY, screen_below = SCREEN_FALL * lam, before, forcing
        cdef Py_ssize_t steps = 0, stalls = 0
        cdef bint slow, paid_for
        while self.violation(lam) > target and steps < limit and stalls < STALLS and self.loss_value > self.least_loss:
            # Rebuild once the stale Hessian has cost as much as a new one would.
            self.wasted_steps += steps > 0
            slow = self.optimality > SLOW * previous and not self.corrects()
            slow |= self.last_length < SHORT or (steps > PATIENCE and self.optimality > best)
            paid_for = steps and self.wasted_steps > FEW_STEPS + self.active.size / COLUMNS_A_STEP
            if not self.model.size or (not self.fresh and (slow or paid_for)):
                self.rebuild(lam)
            self.extend()
            stalls += self.fresh and self.optimality > PROGRESS * best
            previous, best = self.optimality, min(best, self.optimality)
            before = self.objective(lam)
            forcing = STALE_FORCING if self.corrects() and not self.fresh else FORCING
            self.step(lam, max(INNER_SHARE * target, forcing * self.optimality), steps == 0)
            if self.objective(lam) < before - NOTABLE_FALL * fabs(before):
                stalls = 0
            steps += 1
            if self.active.size > SCREENED_SIZE and target < self.violation(lam) < screen_below:
                screen_below = SCREEN_FALL * self.optimality
                if self.admit(SCREEN_ADMIT * lam):
                    best = previous = INFINITY
        return steps

    cdef bint corrects(self) noexcept nogil:
        return self.subspace is not None and self.active.count == self.active.size > CORRECTED_SIZE

    cdef double objective(self, double lam) noexcept nogil:
        return self.loss_value + lam * self.active.value(&self.beta[0])

    cdef double trial_objective(self, double lam) noexcept nogil:
        self.trial_loss = self.loss.evaluate(&self.trial_eta[0], &self.trial_row_gradient[0])
        return self.trial_loss + lam * self.active.value(&self.trial[0])

    cdef int step(self, double lam, double target, bint first) except -1 nogil:
        """Minimize the model, then backtrack until the objective falls."""
        cdef Py_ssize_t k, _, size = self.active.size
        cdef double length = 1, penalty = lam * self.active.value(&self.beta[0]), promised, change
        cdef double slack = ROUNDING * (fabs(self.loss_value) + penalty)
        cdef bint drifting = first and dot(&self.drift[0], &self.drift[0], size) > 0
        cdef bint corrected = self.corrects() and not drifting and (first or not self.fresh)
        for k in range(size):
            self.trial[k] = self.beta[k]
            self.model_gradient[k] = self.gradient[k] + (self.drift[k] if drifting else 0.0)
        if self.fresh or not self.model.pivot_unchecked(lam, &self.trial[0], &self.model_gradient[0]):
            self.model.minimize(lam, &self.trial[0], &self.model_gradient[0], target, ROUNDS)
        self.predict(&self.trial[0], &self.trial_eta[0])
        if corrected and self.correct(lam):
            return 0
        promised = lam * self.active.value(&self.trial[0]) - penalty
        for k in range(size):
            promised += self.gradient[k] * (self.trial[k] - self.beta[k])
        for _ in range(1 if drifting else HALVINGS):
            self.poller.spend(self.rows * (2.0 * size + ROW_WORK))
            change = self.trial_objective(lam) - self.loss_value - penalty
            change -= SUFFICIENT * length * min(promised, 0.0)
            if change <= slack or change <= self.noise() + self.rounding_in_rise():
                if self.corrects():
                    self.remember_step(corrected and self.subspace.count)
                self.move(length == 1 and not corrected)
                self.last_length = length
                return 0
            length /= 2
            for k in range(size):
                self.trial[k] = (self.trial[k] + self.beta[k]) / 2
            for k in range(self.rows):
                self.trial_eta[k] = (self.trial_eta[k] + self.eta[k]) / 2
        fill(&self.drift[0], self.capacity, 0)
        self.last_length = 1.0 if drifting else 0.0  # a failure with the drift says nothing of the Hessian
        return 0

    cdef double rounding_in_rise(self) noexcept nogil:
        return self.loss.rounding_in(
            self.trial_loss - self.loss_value, &self.eta[0], &self.trial_eta[0], &self.row_gradient[0],
            &self.trial_row_gradient[0],
        )

    cdef double noise(self) noexcept nogil:
        """What rounding does to the loss, whose terms are as large as η. That is much near separation."""
        cdef double largest = 0
        cdef Py_ssize_t i
        for i in range(self.rows):
            largest = max(largest, fabs(self.eta[i]))
        return ETA_ROUNDING * largest

    cdef void remember_step(self, bint revised) noexcept nogil:
        self.subspace.remember(
            &self.beta[0], &self.trial[0], self.active.size, &self.eta[0], &self.trial_eta[0], revised
        )

    cdef bint correct(self, double lam) except -1 nogil:
        """Take the corrected step if it beats both the plain one and none. If not, `trial` stays as it was."""
        cdef double bar = min(self.objective(lam), self.trial_objective(lam))
        copy(&self.trial[0], self.active.size, &self.plain_trial[0])
        copy(&self.trial_eta[0], self.rows, &self.plain_eta[0])
        self.remember_step(False)
        self.subspace.improve(self.active, lam, &self.eta[0], &self.gradient[0], &self.trial[0], &self.trial_eta[0])
        # Afresh, as mixing the steps' images would multiply their rounding errors from one step to the next.
        self.predict(&self.trial[0], &self.trial_eta[0])
        self.poller.spend(self.rows * (3.0 * self.active.size + ROW_WORK))
        if self.trial_objective(lam) < bar:
            self.remember_step(self.subspace.count > 0)
            self.move(False)
            return True
        copy(&self.plain_trial[0], self.active.size, &self.trial[0])
        copy(&self.plain_eta[0], self.rows, &self.trial_eta[0])
        return False

    cdef void move(self, bint whole_step) noexcept nogil:
        cdef Py_ssize_t k
        copy(&self.trial[0], self.active.size, &self.beta[0])
        self.eta, self.trial_eta = self.trial_eta, self.eta
        self.row_gradient, self.trial_row_gradient = self.trial_row_gradient, self.row_gradient
        self.correlate(&self.row_gradient[0], &self.gradient[0])
        for k in range(self.active.size):
            self.drift[k] = self.drift[k] + self.gradient[k] - self.model_gradient[k] if whole_step else 0.0
        self.last_length = 1
        self.loss_value, self.scored, self.fresh = self.trial_loss, False, False

    cdef void rebuild(self, double lam) noexcept nogil:
        if self.model.size:
            self.retire(lam * RETIRE)
        self.model.clear()
        self.loss.freeze(&self.eta[0])
        fill(&self.drift[0], self.capacity, 0)
        self.fresh, self.wasted_steps = True, 0
        if self.subspace is not None:
            self.subspace.count = 0
