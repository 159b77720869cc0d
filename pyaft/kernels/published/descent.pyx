"""Published descent methods for the Cox model: proximal gradient, FISTA, and glmnet's coordinate descent."""

from libc.math cimport fabs, sqrt

from pyaft.kernels.linalg.columns cimport Columns
from pyaft.kernels.losses.cox cimport CoxLoss
from pyaft.kernels.runtime.polling cimport Poller
from pyaft.kernels.losses.penalty cimport Blocks
from pyaft.kernels.linalg.vectors cimport copy, dot, fill

import numpy as np

cdef double ROUNDING = 1e-14  # of the objective: a rise that counts as none
cdef double LEAST_CURVATURE = 1e-100  # keeps a step finite
cdef enum:
    HALVINGS = 200  # of a step size, enough for columns in any units
    STEP_HALVINGS = 60  # of a move, after which it is lost in rounding

# These set the speed only.
cdef double CYCLE_SHARE = 0.1  # of the violation: the pull at which the cycles on one quadratic end
cdef double NEARLY_THERE = 2  # times the target: a move after which FISTA computes its violation
cdef enum:
    CYCLES = 100  # on one quadratic
    ROW_WORK = 20  # the multiply-adds that the loss of one row is worth


cdef class DescentKernel:
    """The state at one λ. `advance` takes steps, and leaves `objective` and the KKT `violation` at `beta`."""

    cdef CoxLoss loss
    cdef Columns columns
    cdef Blocks penalty
    cdef Poller poller
    cdef Py_ssize_t rows, size
    cdef double lam
    cdef readonly double loss_value, objective, violation, step
    cdef readonly double[::1] beta, row_gradient
    cdef double[::1] eta, gradient, trial, trial_eta, trial_row_gradient, steps, scratch

    def __init__(self, CoxLoss loss, Columns columns, Blocks penalty, beta, double lam, double step, poll):
        self.loss, self.columns, self.penalty, self.lam, self.step = loss, columns, penalty, lam, step
        self.rows, self.size, self.poller, self.beta = columns.rows, penalty.size, Poller(poll), np.array(beta)
        self.eta, self.row_gradient, self.trial_eta, self.trial_row_gradient = np.zeros((4, self.rows))
        self.gradient, self.trial, self.steps, self.scratch = np.zeros((4, self.size))
        copy(&self.beta[0], self.size, &self.trial[0])
        self.move(self.evaluate_trial())
        self.judge()

    def advance(self, Py_ssize_t count, double target):
        """Take up to `count` steps, and return how many were taken."""
        cdef Py_ssize_t taken = 0
        with nogil:
            while taken < count and self.violation > target:
                self.take_step()
                taken += 1
                self.poller.spend(2.0 * self.rows * (self.size + ROW_WORK))
                if taken == count or self.worth_judging(target):
                    self.judge()
        return taken

    cdef int take_step(self) except -1 nogil:
        return 0

    cdef bint worth_judging(self, double target) noexcept nogil:
        return True

    cdef void judge(self) noexcept nogil:
        self.columns.correlate(&self.penalty.index[0], self.size, &self.row_gradient[0], &self.gradient[0])
        self.violation = self.penalty.slope(&self.beta[0], &self.gradient[0], self.lam, &self.scratch[0])

    cdef double evaluate_trial(self) noexcept nogil:
        self.columns.combine(&self.penalty.index[0], self.size, &self.trial[0], &self.trial_eta[0])
        return self.loss.evaluate(&self.trial_eta[0], &self.trial_row_gradient[0])

    cdef void move(self, double loss_value) noexcept nogil:
        copy(&self.trial[0], self.size, &self.beta[0])
        copy(&self.trial_eta[0], self.rows, &self.eta[0])
        copy(&self.trial_row_gradient[0], self.rows, &self.row_gradient[0])
        self.loss_value, self.objective = loss_value, loss_value + self.lam * self.penalty.value(&self.beta[0])

    cdef double backtrack(self, const double* start, const double* gradient, double loss_value) noexcept nogil:
        """A proximal step from `start` into `trial`, halved until its quadratic bounds the loss. Returns that loss."""
        cdef Py_ssize_t k, _
        cdef double value = 0, bound
        for _ in range(HALVINGS):
            for k in range(self.size):
                self.steps[k], self.trial[k] = self.step, start[k] - self.step * gradient[k]
            self.penalty.prox(&self.trial[0], &self.steps[0], self.lam)
            value, bound = self.evaluate_trial(), loss_value + ROUNDING * fabs(loss_value)
            for k in range(self.size):
                bound += (self.trial[k] - start[k]) * (gradient[k] + (self.trial[k] - start[k]) / (2 * self.step))
            if value <= bound:
                break
            self.step /= 2
        return value


cdef class ProximalGradientKernel(DescentKernel):
    cdef int take_step(self) except -1 nogil:
        self.move(self.backtrack(&self.beta[0], &self.gradient[0], self.loss_value))
        return 0


cdef class FistaKernel(DescentKernel):
    """Beck and Teboulle's method with backtracking. `ahead` is the extrapolated point."""

    cdef double[::1] ahead, ahead_eta
    cdef double momentum, last_move

    def __init__(self, *arguments):
        DescentKernel.__init__(self, *arguments)
        self.ahead, self.ahead_eta, self.momentum = np.array(self.beta), np.array(self.eta), 1

    cdef int take_step(self) except -1 nogil:
        cdef Py_ssize_t k
        cdef double value = self.loss.evaluate(&self.ahead_eta[0], &self.trial_row_gradient[0])
        cdef double momentum = (1 + sqrt(1 + 4 * self.momentum * self.momentum)) / 2
        cdef double carry = (self.momentum - 1) / momentum
        self.columns.correlate(&self.penalty.index[0], self.size, &self.trial_row_gradient[0], &self.gradient[0])
        value, self.last_move = self.backtrack(&self.ahead[0], &self.gradient[0], value), 0
        for k in range(self.size):
            self.last_move = max(self.last_move, fabs(self.trial[k] - self.ahead[k]) / self.step)
            self.ahead[k] = self.trial[k] + carry * (self.trial[k] - self.beta[k])
        for k in range(self.rows):
            self.ahead_eta[k] = self.trial_eta[k] + carry * (self.trial_eta[k] - self.eta[k])
        self.momentum = momentum
        self.move(value)
        return 0

    cdef bint worth_judging(self, double target) noexcept nogil:
        """The gradient at `beta` is extra work, and the last move tells roughly what it would show."""
        return self.last_move <= NEARLY_THERE * target


cdef class CoordinateDescentKernel(DescentKernel):
    """Simon et al.: weighted least squares with the Hessian's diagonal, by cycles over the active set.

    The step is halved if the objective rises, as the diagonal is no bound on the Hessian.
    """

    cdef double[::1] weights, column, curvatures

    def __init__(self, *arguments):
        DescentKernel.__init__(self, *arguments)
        self.weights, self.column = np.zeros((2, self.rows))
        self.curvatures = np.zeros(self.size)

    cdef int take_step(self) except -1 nogil:
        cdef Py_ssize_t k, _
        cdef double value = 0, allowed = self.objective + ROUNDING * fabs(self.objective)
        self.loss.diagonal(&self.eta[0], &self.weights[0])
        copy(&self.beta[0], self.size, &self.trial[0])
        copy(&self.row_gradient[0], self.rows, &self.trial_row_gradient[0])
        fill(&self.curvatures[0], self.size, 0)
        for _ in range(CYCLES):
            if self.cycle() < CYCLE_SHARE * self.violation:
                break
        for _ in range(STEP_HALVINGS):
            value = self.evaluate_trial()
            if value + self.lam * self.penalty.value(&self.trial[0]) <= allowed:
                break
            for k in range(self.size):
                self.trial[k] = (self.trial[k] + self.beta[k]) / 2
        self.move(value)
        return 0

    cdef double cycle(self) except -1 nogil:
        """Update the coefficients that are nonzero or violate the KKT conditions. Returns the largest pull."""
        cdef Py_ssize_t i, k
        cdef double largest = 0, before
        cdef double* column = &self.column[0]
        for k in range(self.size):
            if self.beta[k] == 0 and self.scratch[k] == 0:
                continue
            self.poller.spend(3.0 * self.rows)
            self.columns.fetch(self.penalty.index[k], column)
            self.columns.work += self.rows
            if self.curvatures[k] == 0:
                for i in range(self.rows):
                    self.curvatures[k] += self.weights[i] * column[i] * column[i]
                self.steps[k] = 1 / max(self.curvatures[k], LEAST_CURVATURE)
            before = self.trial[k]
            self.trial[k] -= self.steps[k] * dot(column, &self.trial_row_gradient[0], self.rows)
            self.penalty.prox_block(k, &self.trial[0], &self.steps[0], self.lam)
            before -= self.trial[k]
            if before != 0:
                largest = max(largest, fabs(before) * (self.curvatures[k] + self.lam * self.penalty.l2[k]))
                for i in range(self.rows):
                    self.trial_row_gradient[i] -= before * self.weights[i] * column[i]
        return largest
