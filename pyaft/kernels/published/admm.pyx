"""Suder and Molstad's prox-linear ADMM for the Gehan loss, with one θ and one Γ for each pair of rows."""

from libc.math cimport sqrt

from pyaft.kernels.linalg.columns cimport Columns
from pyaft.kernels.runtime.polling cimport Poller
from pyaft.kernels.losses.penalty cimport Blocks
from pyaft.kernels.linalg.vectors cimport copy, dot, fill, vectorized

import numpy as np

cdef const double RELAXATION = 1.5  # the paper's τ, below the golden ratio
cdef double TINY = 1e-300  # keeps a tolerance of zero from dividing

# These set the speed only. The first three are the paper's schedule for ρ.
cdef double IMBALANCE = 10  # the ratio of the two residuals at which ρ changes,
cdef double RHO_FACTOR = 2  # by this factor,
cdef double UPDATE_GROWTH = 1.1  # at iterations that grow by this one
cdef enum:
    DUAL_EVERY = 4  # iterations between tests of the dual residual, which costs two products


cdef class AdmmKernel:
    """The pairs are (i, j) with i an event and j > i. As events come first, each i's pairs are a run of rows, and P
    needs no index arrays: (Pe)_ij = e_i − e_j.

    Only Γ is stored. The algorithm needs θ just through P'θ and its norm, which the sweep accumulates.
    """

    cdef Columns columns
    cdef Poller poller
    cdef Py_ssize_t rows, events
    cdef const double[::1] y
    cdef double[::1] multipliers, residuals, summed_theta, summed_multipliers, earlier_theta, vector
    cdef double rho, y_norm
    cdef readonly bint stopped

    def __init__(self, y, Py_ssize_t events, Columns columns, double rho, poll):
        self.y, self.events, self.columns, self.rows, self.poller = y - y.mean(), events, columns, len(y), Poller(poll)
        self.rho, self.multipliers = rho, np.zeros(pair_count(self.rows, events) + 1)
        self.residuals, self.summed_multipliers, self.vector = np.zeros((3, self.rows))
        self.summed_theta, self.earlier_theta = np.zeros((2, self.rows))
        self.y_norm = self.pair_norm(&self.y[0])

    def start(self, const double[::1] eta):
        """θ = Pe, and the Γ that goes with it in the KKT conditions."""
        cdef Py_ssize_t i, j, k = 0
        cdef double unit = 1.0 / self.rows / self.rows, gap
        for i in range(self.rows):
            self.residuals[i], self.summed_multipliers[i] = self.y[i] - eta[i], 0
        self.laplacian(&self.residuals[0], &self.summed_theta[0])
        for i in range(self.events):
            for j in range(i + 1, self.rows):
                gap = self.residuals[i] - self.residuals[j]
                self.multipliers[k] = unit * ((gap < 0) - (gap > 0 and j < self.events))
                self.summed_multipliers[i] += self.multipliers[k]
                self.summed_multipliers[j] -= self.multipliers[k]
                k += 1

    def times_laplacian(self, const double[::1] values):
        cdef double[::1] out = np.empty(self.rows)
        self.laplacian(&values[0], &out[0])
        return out.base

    def row_gradient(self):
        """−u for a true subgradient u: P'Γ, with each Γ clipped to its interval."""
        cdef double[::1] out = np.zeros(self.rows)
        cdef double unit = 1.0 / self.rows / self.rows, total
        cdef Py_ssize_t i, k = 0
        with nogil:
            for i in range(self.events):
                total = 0
                add_clipped(&self.multipliers[k], &out[0] + i + 1, self.events - i - 1, -unit, unit, &total)
                k += self.events - i - 1
                add_clipped(&self.multipliers[k], &out[0] + self.events, self.rows - self.events, 0, unit, &total)
                k += self.rows - self.events
                out[i] += total
        return out.base

    cdef void laplacian(self, const double* values, double* out) noexcept nogil:
        """P'P values, in O(n)."""
        cdef double failed = 0, everyone = 0
        cdef Py_ssize_t i
        for i in range(self.rows):
            everyone += values[i]
            failed += values[i] * (i < self.events)
        for i in range(self.rows):
            out[i] = self.rows * values[i] - everyone if i < self.events else self.events * values[i] - failed

    cdef double pair_norm(self, const double* values) noexcept nogil:
        self.laplacian(values, &self.vector[0])
        return sqrt(max(dot(values, &self.vector[0], self.rows), 0.0))

    cdef void sweep(self, double* squares) noexcept nogil:
        """Lemma 1's θ and the new Γ, fused. Leaves P'θ and P'Γ, and ‖θ − Pe‖² and ‖θ‖² in `squares`."""
        cdef Py_ssize_t i, events = self.events
        cdef double* gamma = &self.multipliers[0]
        cdef double width = 1 / (self.rho * self.rows * self.rows)
        cdef double sums[3]
        cdef double* e = &self.residuals[0]
        cdef double* theta = &self.summed_theta[0]
        copy(theta, self.rows, &self.earlier_theta[0])
        fill(theta, self.rows, 0)
        sums[1] = sums[2] = 0
        for i in range(self.events):
            sums[0] = 0
            update_run(e[i], e + i + 1, gamma, theta + i + 1, events - i - 1, self.rho, width, width, sums)
            gamma += events - i - 1
            update_run(e[i], e + events, gamma, theta + events, self.rows - events, self.rho, width, 0, sums)
            gamma += self.rows - events
            theta[i] += sums[0]
        self.laplacian(e, &self.vector[0])
        for i in range(self.rows):
            self.summed_multipliers[i] += RELAXATION * self.rho * (theta[i] - self.vector[i])
        squares[0], squares[1] = sums[1], sums[2]

    def run(
        self, Blocks penalty, double[::1] beta, double lam, double eta, double tol_abs, double tol_rel, Py_ssize_t limit
    ):
        """Iterate on `beta` until the residuals are small, which sets `stopped`. Returns the iterations taken.

        `eta` is at least the largest eigenvalue of X'P'PX.
        """
        cdef Py_ssize_t size = penalty.size, iteration = 0, i
        cdef double[::1] gradient = np.zeros(size + 1), steps = np.zeros(size + 1), fitted = np.zeros(self.rows)
        cdef double squares[2]
        cdef double primal, dual, next_update = 1, pairs = self.multipliers.shape[0] - 1
        self.stopped = False
        with nogil:
            while iteration < limit and not self.stopped:
                iteration += 1
                self.poller.spend(4 * pairs + 2.0 * self.rows * size)
                self.laplacian(&self.residuals[0], &self.vector[0])
                for i in range(self.rows):
                    self.vector[i] -= self.summed_theta[i] + self.summed_multipliers[i] / self.rho
                self.columns.correlate(&penalty.index[0], size, &self.vector[0], &gradient[0])
                for i in range(size):  # their equation 16
                    beta[i] += gradient[i] / eta
                    steps[i] = 1 / (self.rho * eta)
                penalty.prox(&beta[0], &steps[0], lam)
                self.columns.combine(&penalty.index[0], size, &beta[0], &fitted[0])
                for i in range(self.rows):
                    self.residuals[i] = self.y[i] - fitted[i]
                self.sweep(squares)

                primal = max(max(self.pair_norm(&fitted[0]), sqrt(squares[1])), self.y_norm)
                primal = sqrt(squares[0]) / (tol_abs * sqrt(pairs) + tol_rel * primal + TINY)
                if (primal < 1 and iteration % DUAL_EVERY == 0) or iteration >= <Py_ssize_t>next_update:
                    dual = self.dual_residual(penalty, &gradient[0], tol_abs, tol_rel)
                    self.stopped = primal < 1 and dual < 1
                    if iteration >= <Py_ssize_t>next_update:
                        next_update = UPDATE_GROWTH * (next_update + 1)
                        if not self.stopped and primal > IMBALANCE * dual:
                            self.rho *= RHO_FACTOR
                        elif not self.stopped and dual > IMBALANCE * primal:
                            self.rho /= RHO_FACTOR
        return iteration

    cdef double dual_residual(self, Blocks penalty, double* scratch, double tol_abs, double tol_rel) noexcept nogil:
        """ρ ‖X'P'(θ − earlier θ)‖ over its tolerance."""
        cdef Py_ssize_t i
        cdef double change, allowed
        for i in range(self.rows):
            self.vector[i] = self.summed_theta[i] - self.earlier_theta[i]
        self.columns.correlate(&penalty.index[0], penalty.size, &self.vector[0], scratch)
        change = self.rho * sqrt(dot(scratch, scratch, penalty.size))
        self.columns.correlate(&penalty.index[0], penalty.size, &self.summed_multipliers[0], scratch)
        allowed = tol_abs * sqrt(<double>penalty.size) + tol_rel * sqrt(dot(scratch, scratch, penalty.size))
        return change / (allowed + TINY)


def pair_count(rows, events):
    return events * (events - 1) // 2 + events * (rows - events)


cdef vectorized update_run(
    double own, const double* others, double* multipliers, double* summed, Py_ssize_t size, double rho, double below,
    double above, double* sums,
) noexcept nogil:
    """θ is φ = Pe − Γ / ρ, soft-thresholded by `below` under zero and `above` over it."""
    cdef double phi, theta, miss, total = 0, misses = 0, thetas = 0, inverse = 1 / rho
    cdef Py_ssize_t j
    for j in range(size):
        phi = own - others[j] - multipliers[j] * inverse
        theta = phi - max(min(phi, above), -below)
        miss = theta - (own - others[j])
        multipliers[j] += RELAXATION * rho * miss
        summed[j] -= theta
        total += theta
        misses += miss * miss
        thetas += theta * theta
    sums[0] += total
    sums[1] += misses
    sums[2] += thetas


cdef vectorized add_clipped(
    const double* multipliers, double* summed, Py_ssize_t size, double low, double high, double* total
) noexcept nogil:
    cdef double clipped, run = 0
    cdef Py_ssize_t j
    for j in range(size):
        clipped = max(min(multipliers[j], high), low)
        summed[j] -= clipped
        run += clipped
    total[0] += run
