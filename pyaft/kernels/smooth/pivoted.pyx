"""A quadratic that is solved by pivots where that pays, and otherwise, or if they fail, by sweeps and a factor."""

from libc.math cimport INFINITY

from pyaft.kernels.runtime.polling cimport Poller
from pyaft.kernels.linalg.vectors cimport copy

# These set the speed only.
cdef double WORN = 0.5  # a round of pivots that leaves this share of the violation gives way to the factor
cdef enum:
    LEAST_PIVOTED = 80  # columns
    MOST_SETBACKS = 2  # after which pivots are not tried on this Hessian again


cdef class PivotedQuadratic(Quadratic):
    def __init__(self, Poller poller):
        Quadratic.__init__(self, poller)
        self.homotopy = Homotopy(poller)

    cdef void clear(self) noexcept nogil:
        Quadratic.clear(self)
        self.homotopy.tableau.clear()
        self.setbacks = 0

    cdef void keep(self, const unsigned char* kept) noexcept nogil:
        """Drop the other columns, whose coefficients are zero."""
        cdef Py_ssize_t j, k, size = 0
        self.clear_support()
        self.homotopy.keep(kept)
        for k in range(self.size):
            self.moved[size] = k
            size += kept[k]
        for k in range(size):
            self.floors[k] = self.floors[self.moved[k]]
            for j in range(size):
                self.hessian[k, j] = self.hessian[self.moved[k], self.moved[j]]
        self.size = size

    cdef Py_ssize_t minimize(
        self, double lam, double* beta, double* gradient, double target, Py_ssize_t limit
    ) except -1 nogil:
        self.lam, self.beta, self.gradient = lam, beta, gradient
        cdef Py_ssize_t rounds = self.pivot_rounds(target, limit) if self.suits_pivots() else 0
        return rounds + Quadratic.minimize(self, lam, beta, gradient, target, limit - rounds)

    cdef bint suits_pivots(self) noexcept nogil:
        """Not with a ridge or groups, whose curvature changes with λ; nor if few coefficients can stop at zero."""
        cdef Py_ssize_t k, ridged = 0, cornered = 0
        if self.size < LEAST_PIVOTED or self.penalty.count < self.penalty.size or self.setbacks > MOST_SETBACKS:
            return False
        for k in range(self.size):
            ridged += self.penalty.l2[k] > 0
            cornered += self.penalty.l1[k] > 0
        return not ridged and 2 * cornered > self.size

    cdef bint pivot_unchecked(self, double lam, double* beta, double* gradient) except -1 nogil:
        """As `minimize`, for a caller that can tell a poor answer. Does nothing if pivots do not suit, and says so."""
        if not self.suits_pivots():
            return False
        self.homotopy.take(self.hessian, &self.floors[0], self.size, self.threads)
        self.homotopy.minimize(self.penalty, lam, beta, gradient)
        return True

    cdef Py_ssize_t pivot_rounds(self, double target, Py_ssize_t limit) except -1 nogil:
        """One is enough but for rounding. If that has worn the tableau out, it is made afresh, a few times."""
        cdef double violation, previous = INFINITY
        cdef Py_ssize_t rounds
        for rounds in range(limit):
            violation = self.penalty.slope(self.beta, self.gradient, self.lam, &self.slope[0])
            if violation <= target:
                self.setbacks = 0 if rounds == 1 else self.setbacks
                return rounds
            if not violation < WORN * previous:
                self.homotopy.tableau.clear()
                self.setbacks += 1
                return rounds
            copy(self.beta, self.size, &self.trial[0])
            copy(self.gradient, self.size, &self.pull[0])
            self.pivot_unchecked(self.lam, &self.trial[0], &self.pull[0])
            self.accept_walk()
            previous = violation
        return limit
