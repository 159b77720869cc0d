"""Minimizes a large quadratic with a lasso penalty, by following its solution as the linear term moves.

Any start is the solution for some other linear term. From there to the true one the solution is piecewise linear, and
each corner is one pivot. That takes as many pivots as coefficients come and go, however ill-conditioned the Hessian.
"""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from pyaft.kernels.losses.penalty cimport clip, soft
from pyaft.kernels.linalg.vectors cimport add_multiple, fill, vectorized

import numpy as np

from pyaft.kernels.linalg.vectors import lengthened

# These set the speed only, as the caller checks the answer.
cdef double DAMPING = 1e-12  # of the diagonal, which gives a dependent column a pivot
cdef enum:
    MOST_TURNS = 12  # of one column, beyond which rounding must have made the pivots cycle


@cython.final
cdef class Homotopy:
    """`value` is minus the coefficient in the support, and the gradient outside it.

    It moves at `rate`, from `low` to `high`. The gradient followed is the true one less a part of `shift`, which falls
    from all of it to none.
    """

    def __init__(self, Poller poller):
        self.poller, self.tableau, self.diagonal = poller, Tableau(8), np.zeros(8)
        self.make_room(8)

    def make_room(self, Py_ssize_t capacity):
        self.value, self.rate, self.low, self.high = np.empty((4, capacity))
        self.shift, self.column, self.waits, self.turns = np.empty((4, capacity))

    cdef int take(self, double[:, ::1] hessian, const double* floors, Py_ssize_t size, int threads) except -1 nogil:
        """The Hessian's rows that are new, up to `size`. The `floors` are added to its diagonal."""
        cdef Py_ssize_t k, old = self.tableau.size, capacity = hessian.shape[0]
        if size > self.tableau.stride:
            with gil:
                self.tableau, self.diagonal = Tableau(capacity, self.tableau), lengthened(self.diagonal, capacity)
                self.make_room(capacity)
        self.tableau.threads = threads
        self.tableau.extend(hessian, size)
        for k in range(old, size):
            self.diagonal[k] = (1 + DAMPING) * hessian[k, k] + floors[k]
            self.tableau.lower[k, k] += DAMPING * hessian[k, k] + floors[k]
        return self.poller.spend(<double>old * old * (size - old))

    cdef void keep(self, const unsigned char* kept) noexcept nogil:
        """Drop the other columns, whose coefficients are zero."""
        cdef Py_ssize_t k, size = 0
        for k in range(self.tableau.size):
            if self.tableau.swept[k] and not kept[k]:
                self.fetch(k)
                self.tableau.pivot(k, &self.column[0])
        for k in range(self.tableau.size):
            self.diagonal[size] = self.diagonal[k]
            size += kept[k]
        self.tableau.keep(kept)

    cdef bint minimize(self, Blocks penalty, double lam, double* beta, double* gradient) except -1 nogil:
        """Move `beta`, and with it the quadratic's `gradient`. Tells whether they got to the end."""
        cdef Py_ssize_t k, size = self.tableau.size
        cdef double left = 1, wait
        self.lam, self.beta = lam, beta
        if self.penalty is not penalty:
            with gil:
                self.penalty = penalty
        self.match_support(beta)
        self.start(gradient)
        fill(&self.turns[0], size, 0)
        while True:
            find_waits(&self.value[0], &self.rate[0], &self.low[0], &self.high[0], size, &self.waits[0], &wait)
            add_multiple(&self.rate[0], min(wait, left), size, &self.value[0])
            left -= min(wait, left)
            if not left > 0:
                break
            k = 0
            while self.waits[k] > wait:
                k += 1
            self.turns[k] += 1
            if self.turns[k] > MOST_TURNS:
                break
            self.exchange(k)
            self.poller.spend(size * size)
        for k in range(size):
            if self.tableau.swept[k]:
                beta[k] = -clip(self.value[k], self.low[k], self.high[k])
                gradient[k] = lam * self.penalty.l1[k] * (-1 if beta[k] > 0 else 1)
            else:
                gradient[k] = self.value[k]
            gradient[k] += left * self.shift[k]
        return left == 0

    cdef int match_support(self, const double* beta) except -1 nogil:
        """Those that leave go first, so that the support stays independent if it can."""
        cdef Py_ssize_t k
        cdef bint in_support, entering
        for entering in range(2):
            for k in range(self.tableau.size):
                in_support = beta[k] != 0 and self.penalty.lower[k] < beta[k] < self.penalty.upper[k]
                if in_support == entering and in_support != self.tableau.swept[k]:
                    self.fetch(k)
                    self.tableau.pivot(k, &self.column[0])
                    self.poller.spend(<double>self.tableau.size * self.tableau.size)
        return 0

    cdef void fetch(self, Py_ssize_t k) noexcept nogil:
        """The tableau's column, with the diagonal entry held to what it would be without rounding."""
        self.tableau.column(k, &self.column[0])
        if self.tableau.swept[k]:
            self.column[k] = min(self.column[k], -1 / self.diagonal[k])
        else:
            self.column[k] = max(self.column[k], DAMPING * self.diagonal[k])

    cdef void bound_coefficient(self, Py_ssize_t k, double side) noexcept nogil:
        """In the support, it keeps to its `side` of zero if the penalty has a corner there."""
        cdef bint corner = self.lam * self.penalty.l1[k] > 0
        self.value[k] = -self.beta[k]
        self.low[k] = 0.0 if corner and side < 0 else -self.penalty.upper[k]
        self.high[k] = 0.0 if corner and side > 0 else -self.penalty.lower[k]

    cdef void bound_gradient(self, Py_ssize_t k) noexcept nogil:
        """Outside the support: the gradients at which the coefficient stays where it is."""
        cdef double beta = self.beta[k], slope = self.lam * self.penalty.l1[k]
        self.low[k] = -INFINITY if beta >= self.penalty.upper[k] else slope if beta < 0 else -slope
        self.high[k] = INFINITY if beta <= self.penalty.lower[k] else -slope if beta > 0 else slope

    cdef void start(self, const double* gradient) noexcept nogil:
        """Gradients of zeros are drawn in by the worst violation. After a fall in λ, that is the lasso's path."""
        cdef Py_ssize_t k, size = self.tableau.size
        cdef double worst = 0
        for k in range(size):
            if self.tableau.swept[k]:
                self.bound_coefficient(k, self.beta[k])
                self.shift[k] = gradient[k] + self.lam * self.penalty.l1[k] * (1 if self.beta[k] > 0 else -1)
            else:
                self.bound_gradient(k)
                self.shift[k] = gradient[k] - clip(gradient[k], self.low[k], self.high[k])
            self.column[k] = -self.shift[k] * self.tableau.swept[k]
            worst = max(worst, fabs(self.shift[k]))
        self.tableau.times(&self.column[0], &self.rate[0])
        for k in range(size):
            if not self.tableau.swept[k]:
                self.value[k] = clip(soft(gradient[k], worst), self.low[k], self.high[k])
                self.shift[k] = gradient[k] - self.value[k]
                self.rate[k] += self.shift[k]

    cdef void exchange(self, Py_ssize_t k) noexcept nogil:
        """Value k has reached a bound, and stays there. Its coefficient and its gradient change roles."""
        cdef double bound = self.high[k] if self.rate[k] > 0 else self.low[k]
        self.fetch(k)
        cdef double change = -self.rate[k] / self.column[k]
        add_multiple(&self.column[0], change, self.tableau.size, &self.rate[0])
        if self.tableau.swept[k]:
            self.value[k] = self.lam * self.penalty.l1[k] * (-1 if self.low[k] < 0 and self.high[k] <= 0 else 1)
            self.beta[k], self.rate[k] = 0.0 - bound, change
            self.bound_gradient(k)
        else:
            self.rate[k] = -change
            self.bound_coefficient(k, self.beta[k] or change)
        self.tableau.pivot(k, &self.column[0])


cdef vectorized find_waits(
    const double* value, const double* rate, const double* low, const double* high, Py_ssize_t size, double* waits,
    double* least,
) noexcept nogil:
    """How long each value takes to reach a bound, and the least of those times."""
    cdef Py_ssize_t k
    cdef double wait, below, above
    cdef int64_t bits, smallest = 0x7FF0000000000000
    for k in range(size):
        below, above = low[k], high[k]
        wait = ((above if rate[k] > 0 else below) - value[k]) / rate[k]
        waits[k] = INFINITY if rate[k] == 0 else wait if wait > 0 else 0.0
    for k in range(size):  # numbers of one sign have the order of their bits, whose minimum vectorizes
        memcpy(&bits, &waits[k], 8)
        smallest = min(smallest, bits)
    memcpy(least, &smallest, 8)
