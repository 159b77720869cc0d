"""A matrix-free solver for active sets too large for a Hessian: L-BFGS, kept within the penalty's smooth pieces.

Its steps use float32 columns. Only a point that has been evaluated afresh in float64 can end a solve.
"""

from functools import partial

from libc.math cimport fabs, log

from pyaft.kernels.linalg.columns cimport Columns
from pyaft.kernels.smooth.inverse_hessian cimport InverseHessian
from pyaft.kernels.smooth.active_set cimport ActiveSet
from pyaft.kernels.losses.penalty cimport Blocks, clip
from pyaft.kernels.linalg.float32_columns cimport Float32Columns, float32_copy
from pyaft.kernels.losses.smooth cimport SmoothLoss
from pyaft.kernels.linalg.vectors cimport copy, dot, fill

import numpy as np

from pyaft.kernels.linalg.vectors import lengthened

# These decide when to give up, and so whether a hard λ is flagged.
cdef double SUFFICIENT = 1e-4  # Armijo's share of the promised fall
cdef double ROUNDING = 1e-14  # of the objective: a rise that counts as none
cdef double JUST_PAST = 1 + 1e-9  # a block's zero, so that rounding cannot leave it short
cdef enum:
    QUARTERINGS = 24, PROXIMAL_QUARTERINGS = 12  # of a step

# These set the speed only.
cdef double FLOAT32_SHARE = 0.97  # of the target, so that a float32 violation still passes in float64,
cdef double FLOAT32_FALL = 1e-4  # and the most that it may fall before float64 clears its errors
cdef double LOOKAHEAD = 0.8  # of the fall in λ: how far below λ an entry score makes a column active,
cdef double LONGEST_FALL = 0.2  # where the fall counts as at most this share of λ
cdef double NEAR = 0.65  # the least ratio of two values of λ to extrapolate across
cdef double LONGEST_REACH = 2  # times the last fall in log λ, beyond which a line is no guide
cdef enum:
    PROXIMAL_EVERY = 20
    QUICK_STEPS = 20, QUICK_EXACT_STEPS = 4  # for each λ. Those beyond count towards an exact start, or a new one,
    PRODUCT_SPEED = 4  # whose multiply-adds are this many times as fast as a step's
    MOST_ROWS = 3000  # for an exact start
    ROW_WORK = 30  # the multiply-adds that the loss of one row is worth


cdef class QuasiNewton(ActiveSet):
    """`earlier` has the solution at `earlier_lam`, before the present one at `lam`, in the order of `active`.

    `woodbury` makes the n × n matrix of an exact start, if the columns are dense.
    """

    cdef SmoothLoss loss
    cdef Float32Columns float32
    cdef InverseHessian inverse
    cdef object woodbury
    cdef bint has_woodbury, exact
    cdef double[::1] eta, trial_eta, trial_row_gradient, image, trial, slope, direction, step, change, earlier
    cdef double lam, earlier_lam, trial_loss, slow_steps, polled_work
    cdef Py_ssize_t copied

    def __init__(self, SmoothLoss loss, Columns columns, poll, woodbury, bint sparse):
        ActiveSet.__init__(self, columns, poll)
        self.loss, self.float32 = loss, float32_copy(columns, sparse)
        self.woodbury, self.has_woodbury = woodbury, woodbury is not None
        self.eta, self.trial_eta, self.trial_row_gradient, self.image = np.zeros((4, self.rows))
        self.earlier = np.zeros(0)

    def offer(self, Blocks offered):
        cdef Py_ssize_t before = self.capacity
        ActiveSet.offer(self, offered)
        if self.capacity > before:
            self.float32.reserve(self.capacity)
            self.trial, self.slope, self.direction, self.step, self.change = np.zeros((5, self.capacity))
            self.earlier = lengthened(self.earlier, self.capacity)
            self.inverse = InverseHessian(self.float32, self.active, self.capacity)
            self.forget()

    def place(self, slots, values):
        ActiveSet.place(self, slots, values)
        self.lam, self.exact = 0, False

    def solve(self, double lam, double target, Py_ssize_t limit):
        """Step until the KKT violation, left in `optimality`, is at most `target`. Returns the steps taken."""
        cdef Py_ssize_t steps = 0, taken
        with nogil:
            self.evaluate()
            self.admit(lam - LOOKAHEAD * min(max(self.lam - lam, 0.0), LONGEST_FALL * lam))
            self.match_columns()
            self.extrapolate(lam)
            while True:
                taken = self.descend(max(FLOAT32_SHARE * target, FLOAT32_FALL * self.violation()), steps, limit)
                steps += taken
                if taken and steps < limit and self.admit(lam):  # which would waste an evaluation
                    self.match_columns()
                    continue
                self.evaluate()
                if self.violation() <= target or not taken or steps >= limit:
                    if not self.admit(lam):
                        break
                    self.match_columns()
        return steps

    cdef void forget(self) noexcept nogil:
        """Start the estimate of the Hessian afresh."""
        cdef Py_ssize_t k
        self.inverse.clear()
        for k in range(self.copied):
            self.inverse.admit(k, self.loss.typical_curvature * self.columns.spread[self.active.index[k]] ** 2)

    cdef int match_columns(self) except -1 nogil:
        cdef Py_ssize_t k
        cdef int slot
        for k in range(self.copied, self.active.size):
            slot = self.active.index[k]
            self.float32.take(slot)
            self.inverse.admit(k, self.loss.typical_curvature * self.columns.spread[slot] ** 2)
        self.copied = self.active.size
        return 0

    cdef void evaluate(self) noexcept nogil:
        """In float64."""
        if not self.exact:
            self.predict(&self.beta[0], &self.eta[0])
            self.loss_value = self.loss.evaluate(&self.eta[0], &self.row_gradient[0])
            self.correlate(&self.row_gradient[0], &self.gradient[0])
            self.exact, self.scored = True, False

    cdef double violation(self) noexcept nogil:
        self.optimality = self.active.slope(&self.beta[0], &self.gradient[0], self.lam, &self.slope[0])
        return self.optimality

    cdef int extrapolate(self, double lam) except -1 nogil:
        """Move on to λ, and start from the line in log λ through the last two solutions if that is better."""
        if not 0 < lam < self.lam:
            self.lam, self.earlier_lam = lam, self.earlier_lam if lam == self.lam else 0.0
            return 0
        cdef bint near = self.earlier_lam > 0 and lam > NEAR * self.lam
        cdef double reach = log(self.lam / lam) / log(self.earlier_lam / self.lam) if near else 0.0
        cdef Py_ssize_t k
        for k in range(self.active.size):
            self.trial[k] = self.beta[k] + reach * (self.beta[k] - self.earlier[k]) if self.beta[k] != 0 else 0.0
            self.earlier[k], self.slope[k] = self.beta[k], 0
        self.lam, self.earlier_lam = lam, self.lam
        if near and reach < LONGEST_REACH:
            confine(self.active, &self.trial[0], &self.beta[0], &self.slope[0])
            if self.try_point(0) < 0:
                self.move()
        return 0

    cdef Py_ssize_t descend(self, double target, Py_ssize_t earlier_steps, Py_ssize_t limit) except -1 nogil:
        cdef Py_ssize_t steps = earlier_steps
        while self.violation() > target and steps < limit:
            self.slow_steps += steps >= (QUICK_EXACT_STEPS if self.inverse.exact else QUICK_STEPS)
            self.renew_if_it_pays()
            if ((steps + 1) % PROXIMAL_EVERY == 0 and self.proximal_step()) or self.search():
                self.move()
                steps += 1
            elif self.inverse.pairs or self.inverse.exact:
                self.inverse.clear()
            else:
                break
        return steps - earlier_steps

    cdef int renew_if_it_pays(self) except -1 nogil:
        """An exact start takes n²k / 2 multiply-adds for XΛ⁻¹X' and about 2n³ for its inverse. A step takes 2nk."""
        cdef double rows = self.rows, cost = rows * (0.25 + rows / self.active.size) / PRODUCT_SPEED
        if self.has_woodbury and self.rows <= MOST_ROWS and self.slow_steps > QUICK_STEPS + cost:
            self.slow_steps = 0
            if 2 * self.inverse.count_covered(&self.beta[0], self.lam) >= self.rows:
                with gil:
                    self.inverse.renew(&self.beta[0], self.lam, partial(self.woodbury, self.eta, self.active.members))
        return 0

    cdef bint search(self) except -1 nogil:
        """Quarterings of the step. Before they pass the first block's zero they stop there, or it would only creep."""
        cdef double length = 1, crossing = 1
        cdef Py_ssize_t attempt
        self.inverse.times(&self.beta[0], self.lam, &self.slope[0], &self.direction[0])
        align_entering(self.active, &self.direction[0], &self.beta[0], &self.slope[0])
        fill(&self.image[0], self.rows, 0)
        self.float32.add_combination(&self.active.index[0], self.active.size, &self.direction[0], &self.image[0])
        for attempt in range(QUARTERINGS):
            if self.try_length(length):
                return True
            if attempt == 0:
                crossing = self.first_crossing() * JUST_PAST
            if length / 4 < crossing < length and self.try_length(crossing):
                return True
            length /= 4
        return False

    cdef double first_crossing(self) noexcept nogil:
        cdef Py_ssize_t block, first, size
        cdef double inward, least = 1
        for block in range(self.active.count):
            first, size = self.active.starts[block], self.active.starts[block + 1] - self.active.starts[block]
            inward = dot(&self.beta[first], &self.direction[first], size)
            if inward > 0:
                least = min(least, dot(&self.beta[first], &self.beta[first], size) / inward)
        return least

    cdef bint try_length(self, double length) except -1 nogil:
        cdef Py_ssize_t k
        cdef double promised = 0
        for k in range(self.active.size):
            self.trial[k] = self.beta[k] - length * self.direction[k]
        confine(self.active, &self.trial[0], &self.beta[0], &self.slope[0])
        for k in range(self.active.size):
            promised += self.slope[k] * (self.trial[k] - self.beta[k])
        return promised < 0 and self.try_point(length) <= SUFFICIENT * promised + ROUNDING * fabs(self.loss_value)

    cdef bint proximal_step(self) except -1 nogil:
        """Newton-like steps can circle a small group for ever. This one zeroes it, and guarantees convergence."""
        cdef Py_ssize_t k, _
        cdef double length = 1
        for _ in range(PROXIMAL_QUARTERINGS):
            for k in range(self.active.size):
                self.direction[k] = length / self.inverse.diagonal[k]
                self.trial[k] = self.beta[k] - self.direction[k] * self.gradient[k]
            self.active.prox(&self.trial[0], &self.direction[0], self.lam)
            if self.try_point(0) < 0:
                return True
            length /= 4
        return False

    cdef double try_point(self, double length) except? -1 nogil:
        """Evaluate `trial`, and return the change in the objective.

        `image` is X times `direction`. So only the columns where `trial` is not `length` down that line are read.
        """
        cdef Py_ssize_t k
        for k in range(self.active.size):
            self.step[k] = self.trial[k] - self.beta[k]
            self.change[k] = self.trial[k] - (self.beta[k] - length * self.direction[k])
            self.change[k] *= fabs(self.change[k]) > ROUNDING * fabs(self.beta[k])
        for k in range(self.rows):
            self.trial_eta[k] = self.eta[k] - length * self.image[k]
        self.float32.add_combination(&self.active.index[0], self.active.size, &self.change[0], &self.trial_eta[0])
        self.trial_loss = self.loss.evaluate(&self.trial_eta[0], &self.trial_row_gradient[0])
        self.poller.spend(self.columns.work - self.polled_work + ROW_WORK * self.rows)
        self.polled_work = self.columns.work
        cdef double penalty_change = self.active.value(&self.trial[0]) - self.active.value(&self.beta[0])
        cdef double rise = self.trial_loss - self.loss_value
        rise -= self.loss.rounding_in(
            rise, &self.eta[0], &self.trial_eta[0], &self.row_gradient[0], &self.trial_row_gradient[0]
        )
        return rise + self.lam * penalty_change

    cdef void move(self) noexcept nogil:
        """To the point last tried."""
        cdef Py_ssize_t k
        cdef double* row_change = &self.trial_eta[0]  # its memory is free once it has been copied
        copy(&self.trial_eta[0], self.rows, &self.eta[0])
        for k in range(self.rows):
            row_change[k] = self.trial_row_gradient[k] - self.row_gradient[k]
        copy(&self.trial_row_gradient[0], self.rows, &self.row_gradient[0])
        fill(&self.change[0], self.active.size, 0)
        self.float32.add_correlations(&self.active.index[0], self.active.size, row_change, &self.change[0])
        for k in range(self.active.size):
            self.beta[k] = self.trial[k]
            self.gradient[k] += self.change[k]
        self.inverse.remember(&self.step[0], &self.change[0])
        self.loss_value, self.exact, self.scored = self.trial_loss, False, False


include "smooth_pieces.pxi"
