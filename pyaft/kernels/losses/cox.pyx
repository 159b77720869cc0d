"""The Cox partial likelihood (3) of docs/methods.md, with its gradient and Hessian products, each in O(n)."""

from libc.math cimport INFINITY, exp

from pyaft.kernels.losses.rescaled_sums cimport rescaled_sums
from pyaft.kernels.linalg.vectors cimport copy, dot, exponentiate, fill, logarithm

import numpy as np

# The running sums give way to rescaled ones when a risk set's total nears underflow, or has lost seven digits.
cdef double SMALLEST_TOTAL = 1e-130
cdef double SMALLEST_SHARE = 1e-7
cdef double LEAST_DIAGONAL = 1e-8  # of its upper bound, so that rounding leaves it positive


cdef class Hazards:
    """The relative hazards w_i exp(η_i − shift_t) at one η, and sums of them over risk sets."""

    def __init__(self, RiskSets sets, weights, Py_ssize_t tied, Py_ssize_t terms):
        self.sets, self.rescaled, self.weights = sets, rescaled_sums(sets), weights
        self.scores, self.risk, self.expected = np.empty((3, sets.rows))
        self.sums, self.tied_sums = np.zeros((2, sets.bins))
        self.own, self.denominators = np.empty(tied), np.empty(terms + 1)

    cdef void update(self, const double* eta, const double* offset) noexcept nogil:
        """Move to η, and leave each risk set's total in `sums`."""
        cdef double* scores = &self.scores[0]
        cdef double* risk = &self.risk[0]
        cdef double top = -INFINITY, least = INFINITY
        cdef Py_ssize_t i, s, rows = self.sets.rows
        for i in range(rows):
            scores[i] = eta[i] + offset[i]
            top = max(top, scores[i])
        for i in range(rows):
            scores[i] -= top
            risk[i] = scores[i]
        exponentiate(risk, rows)
        for i in range(rows):
            risk[i] *= self.weights[i]
        self.top = top
        self.sets.gather(risk, NULL, &self.sums[0])
        self.careful = self.sets.least_share(risk, &self.sums[0]) < SMALLEST_SHARE
        for s in range(self.sets.strata.shape[0] - 1):
            for i in range(self.sets.strata[s] + 1, self.sets.strata[s + 1]):
                least = min(least, self.sums[i])
        if self.careful or least < SMALLEST_TOTAL:
            self.careful = True
            self.rescaled.rescale(scores)
            self.gather(NULL)

    cdef double shift(self, Py_ssize_t t) noexcept nogil:
        """What bin t's sums are scaled by, beyond `top`."""
        return self.rescaled.shift[t] if self.careful else 0.0

    cdef void gather(self, const double* values) noexcept nogil:
        if self.careful:
            self.rescaled.gather(&self.weights[0], values, &self.sums[0])
        else:
            self.sets.gather(&self.risk[0], values, &self.sums[0])

    cdef void scatter(self, double* out) noexcept nogil:
        """out[i] = Σ sums[t] × row i's hazard, over its bins."""
        cdef const double* factor = &self.weights[0] if self.careful else &self.risk[0]
        cdef Py_ssize_t i
        if self.careful:
            self.rescaled.scatter(&self.sums[0], out)
        else:
            self.sets.scatter(&self.sums[0], out)
        for i in range(self.sets.rows):
            out[i] *= factor[i]


cdef class CoxLoss(SmoothLoss):
    """Σ_terms weight × log(S_t − fraction × T_t) − Σ_i w_i δ_i η_i.

    S_t sums the hazards at risk in the term's bin, and T_t those of `tied_rows` that fail in it. Breslow's method
    has one term a bin and no fractions; Efron's has one term an event.
    """

    def __init__(self, RiskSets sets, weights, status, offset, term_bin, term_weight, term_fraction, tied_rows):
        self.sets, self.rows, self.offset, self.observed = sets, sets.rows, offset, weights * status
        self.term_bin, self.term_weight, self.term_fraction = term_bin, term_weight, term_fraction
        self.tied_rows = tied_rows
        self.current = Hazards(sets, weights, len(tied_rows), len(term_bin))
        self.frozen = Hazards(sets, weights, len(tied_rows), len(term_bin))
        self.logs, self.moments = np.empty(len(term_bin) + 1), np.empty((sets.bins, 3))
        self.typical_curvature = term_weight.sum() or 1.0

    def log_hazard_steps(self, const double[::1] eta):
        """The log of each term's step in the baseline cumulative hazard."""
        cdef Hazards at = self.current
        cdef Py_ssize_t terms = self.term_bin.shape[0]
        self.expect(at, &eta[0])
        shifts = np.array([at.shift(t) for t in self.term_bin]) if at.careful else 0
        return np.log(np.asarray(self.term_weight) / at.denominators[:terms]) - shifts - at.top

    cdef void gather_tied(self, Hazards at, const double* values) noexcept nogil:
        cdef Py_ssize_t k, row
        if self.tied_rows.shape[0]:
            fill(&at.tied_sums[0], self.sets.bins, 0)
        for k in range(self.tied_rows.shape[0]):
            row = self.tied_rows[k]
            at.tied_sums[self.sets.leave[row]] += at.own[k] * values[row] if values else at.own[k]

    cdef void expect(self, Hazards at, const double* eta) noexcept nogil:
        """Find the terms' denominators, and each row's expected number of events."""
        cdef Py_ssize_t k, t, row, terms = self.term_bin.shape[0], tied = self.tied_rows.shape[0]
        at.update(eta, &self.offset[0])
        for k in range(tied):
            row = self.tied_rows[k]
            at.own[k] = at.risk[row]
            if at.careful:
                at.own[k] = at.weights[row] * exp(at.scores[row] - at.shift(self.sets.leave[row]))
        self.gather_tied(at, NULL)
        for k in range(terms):
            t = self.term_bin[k]
            at.denominators[k] = at.sums[t] - self.term_fraction[k] * at.tied_sums[t]
        fill(&at.sums[0], self.sets.bins, 0)
        for k in range(terms):
            at.sums[self.term_bin[k]] += self.term_weight[k] / at.denominators[k]
        at.scatter(&at.expected[0])
        if tied:
            fill(&at.tied_sums[0], self.sets.bins, 0)
            for k in range(terms):
                at.tied_sums[self.term_bin[k]] += self.term_weight[k] * self.term_fraction[k] / at.denominators[k]
            for k in range(tied):
                row = self.tied_rows[k]
                at.expected[row] -= at.own[k] * at.tied_sums[self.sets.leave[row]]

    cdef double evaluate(self, const double* eta, double* row_gradient) noexcept nogil:
        cdef Py_ssize_t k, terms = self.term_bin.shape[0]
        cdef double total = 0
        self.expect(self.current, eta)
        for k in range(self.rows):
            row_gradient[k] = self.current.expected[k] - self.observed[k]
        logarithm(&self.current.denominators[0], terms, &self.logs[0])
        if self.current.careful:
            for k in range(terms):
                self.logs[k] += self.current.shift(self.term_bin[k])
        for k in range(terms):
            total += self.term_weight[k] * self.logs[k]
        return total - dot(&self.observed[0], &self.current.scores[0], self.rows)

    cdef void freeze(self, const double* eta) noexcept nogil:
        """moments[t, m] = Σ weight × fraction^m / denominator², over bin t's terms."""
        cdef Py_ssize_t k, m
        cdef double amount
        self.expect(self.frozen, eta)
        fill(&self.moments[0, 0], 3 * self.sets.bins, 0)
        for k in range(self.term_bin.shape[0]):
            amount = self.term_weight[k] / self.frozen.denominators[k] ** 2
            for m in range(3):
                self.moments[self.term_bin[k], m] += amount
                amount *= self.term_fraction[k]

    cdef void curve(self, const double* direction, double* out) noexcept nogil:
        """Equation (A4)."""
        cdef double* whole = &self.frozen.sums[0]
        cdef double* tied = &self.frozen.tied_sums[0]
        cdef Py_ssize_t k, t, row
        self.frozen.gather(direction)
        self.gather_tied(self.frozen, direction)
        if self.tied_rows.shape[0]:
            for t in range(self.sets.bins):
                whole[t], tied[t] = (
                    self.moments[t, 0] * whole[t] - self.moments[t, 1] * tied[t],
                    self.moments[t, 1] * whole[t] - self.moments[t, 2] * tied[t],
                )
        else:
            for t in range(self.sets.bins):
                whole[t] *= self.moments[t, 0]
        self.frozen.scatter(out)
        for k in range(self.rows):
            out[k] = self.frozen.expected[k] * direction[k] - out[k]
        for k in range(self.tied_rows.shape[0]):
            row = self.tied_rows[k]
            out[row] += self.frozen.own[k] * tied[self.sets.leave[row]]

    cdef void diagonal(self, const double* eta, double* out) noexcept nogil:
        """The Hessian's diagonal, without Efron's correction; where the sums are rescaled, its upper bound."""
        cdef Py_ssize_t k
        self.freeze(eta)
        if self.frozen.careful:
            copy(&self.frozen.expected[0], self.rows, out)
            return
        for k in range(self.sets.bins):
            self.frozen.sums[k] = self.moments[k, 0]
        self.frozen.scatter(out)
        for k in range(self.rows):
            out[k] = self.frozen.expected[k] - self.frozen.risk[k] * out[k]
            out[k] = max(out[k], LEAST_DIAGONAL * self.frozen.expected[k])
