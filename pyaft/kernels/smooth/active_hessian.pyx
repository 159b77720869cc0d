"""The active set with its Hessian, which is all that a quadratic loss needs. Newton's method builds on it."""

from pyaft.kernels.linalg.columns cimport Columns
from pyaft.kernels.losses.penalty cimport Blocks
from pyaft.kernels.linalg.vectors cimport copy

import numpy as np

from pyaft.kernels.linalg.vectors import aligned

cdef double LEAST_CURVATURE = 1e-24  # of the typical one, which keeps a step finite

# These set the speed only.
cdef double LOOKAHEAD = 0.3  # of the last fall in λ: how far below λ an entry score makes a column active,
cdef double LONGEST_FALL = 0.2  # where the fall counts as at most this share of λ
cdef double EXACT_SHARE = 0.1  # of the target: what the quadratic is solved to
cdef double SHED_GROWTH = 1.1  # the Hessian sheds idle columns after growing by this factor, plus SHED_SIZE,
cdef double RETIRE = 0.97  # if their entry scores are below this share of λ
cdef enum:
    SHED_SIZE = 40
    MOST_CURVED = 192, CURVED_ENTRIES = 4000000  # columns, and numbers, that go through the Hessian at a time,
    LEAST_CURVED = 48, BLOCK_ROWS = 5  # or so few that it has this many rows of blocks, as only half of it is needed


cdef class ActiveHessian(ActiveSet):
    """`eta`, `row_gradient` and `loss_value` are exact where it is `evaluated`."""

    def __init__(self, SmoothLoss loss, Columns columns, poll):
        ActiveSet.__init__(self, columns, poll)
        self.loss, self.model, self.trial = loss, PivotedQuadratic(self.poller), np.zeros(0)
        self.eta, self.trial_eta = np.zeros((2, self.rows))
        at_a_time = max(6, min(MOST_CURVED, CURVED_ENTRIES // self.rows)) // 3 * 3  # `cross` takes three at once
        self.curved = aligned(at_a_time, (self.rows + 7) // 8 * 8, np.float64)
        self.loss_value, self.evaluated = loss.evaluate(&self.eta[0], &self.row_gradient[0]), True

    def offer(self, Blocks offered):
        ActiveSet.offer(self, offered)
        self.model.penalty = self.active
        if self.curvature_changed:
            self.model.clear_support()
        if self.trial.shape[0] < self.capacity:
            self.trial, self.model_gradient = np.zeros((2, self.capacity))

    def place(self, slots, values):
        ActiveSet.place(self, slots, values)
        self.evaluated, self.last_lam = False, 0
        with nogil:
            self.evaluate()

    def admit_all(self, gram):
        """For a quadratic loss, that leaves nothing to do that costs O(n).

        `gram` may give the Hessian of some slots, which is quicker than adding many of them one by one.
        """
        cdef Py_ssize_t k
        if self.active.size == self.offered.size:
            return
        with nogil:
            self.evaluate()
            self.admit(-1)
        hessian = gram(self.active.members) if 2 * self.model.size < self.active.size else None
        if hessian is not None:
            self.model.clear()
            self.model.reserve(self.active.size)
            np.asarray(self.model.hessian)[:self.active.size, :self.active.size] = hessian
            for k in range(self.active.size):
                self.model.floors[k] = self.floor(k)
            self.model.size = self.active.size

    def last_row_gradient(self):
        """None if no step needed them."""
        return ActiveSet.last_row_gradient(self) if self.evaluated else None

    def solve(self, double lam, double target, Py_ssize_t limit):
        """Step until the KKT violation, left in `optimality`, is at most `target`. Returns the steps taken."""
        cdef Py_ssize_t steps = 0
        with nogil:
            if self.active.size < self.offered.size:
                self.evaluate()
            self.admit(lam - LOOKAHEAD * min(max(self.last_lam - lam, 0.0), LONGEST_FALL * lam))
            self.begin(lam)
            while True:
                steps += self.descend(lam, target, limit - steps)
                if self.active.size < self.offered.size:
                    self.evaluate()
                if not self.admit(lam):
                    break
        return steps

    cdef void evaluate(self) noexcept nogil:
        if not self.evaluated:
            self.predict(&self.beta[0], &self.eta[0])
            self.loss_value = self.loss.evaluate(&self.eta[0], &self.row_gradient[0])
            if not (self.loss.quadratic and self.last_lam):  # the model's own gradient is exact
                self.correlate(&self.row_gradient[0], &self.gradient[0])
            self.evaluated = True

    cdef double violation(self, double lam) noexcept nogil:
        self.optimality = self.active.slope(&self.beta[0], &self.gradient[0], lam, &self.spare[0])
        return self.optimality

    cdef void begin(self, double lam) noexcept nogil:
        self.last_lam = lam

    cdef Py_ssize_t descend(self, double lam, double target, Py_ssize_t limit) except -1 nogil:
        """Solve on the active set."""
        cdef Py_ssize_t k, rounds, size
        if self.active.size < self.offered.size and self.active.size > SHED_SIZE + SHED_GROWTH * self.size_when_shed:
            self.retire(lam * RETIRE)
            self.model.keep(&self.kept[0])
            self.size_when_shed = self.active.size
        self.extend()
        size = self.active.size
        copy(&self.beta[0], size, &self.trial[0])
        copy(&self.gradient[0], size, &self.model_gradient[0])
        rounds = self.model.minimize(lam, &self.beta[0], &self.gradient[0], EXACT_SHARE * target, limit)
        for k in range(size):
            self.loss_value += (self.beta[k] - self.trial[k]) * (self.gradient[k] + self.model_gradient[k]) / 2
        if rounds:
            self.evaluated = self.scored = False
        self.violation(lam)
        return rounds

    cdef double floor(self, Py_ssize_t k) noexcept nogil:
        return LEAST_CURVATURE * self.loss.typical_curvature * self.columns.spread[self.active.index[k]] ** 2

    cdef int extend(self) except -1 nogil:
        """Add the Hessian's rows for the columns that became active, at O(n) and one product each."""
        cdef Py_ssize_t first, last, j, k
        cdef Py_ssize_t height = max(<Py_ssize_t>LEAST_CURVED, self.active.size // BLOCK_ROWS // 8 * 8)
        height = min(height, self.curved.shape[0])
        self.model.threads = self.columns.threads
        if self.active.size > self.model.capacity:
            with gil:
                self.model.reserve(self.active.size)
        while self.model.size < self.active.size:
            first, last = self.model.size, min(self.model.size + height, self.active.size)
            for k in range(first, last):
                self.columns.fetch(self.active.index[k], &self.trial_eta[0])
                self.loss.curve(&self.trial_eta[0], &self.curved[k - first, 0])
            self.columns.cross(&self.active.index[0], last, self.curved[:last - first], self.model.hessian[first:last])
            for k in range(first, last):
                for j in range(k):
                    self.model.hessian[j, k] = self.model.hessian[k, j]
                self.model.hessian[k, k] = max(self.model.hessian[k, k], 0.0)
                self.model.floors[k] = self.floor(k)
            self.model.size = last
            self.poller.spend(<double>self.rows * last * (last - first))
        return 0
