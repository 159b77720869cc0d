"""The Gehan loss as Newton's method sees it. With very many pairs, its corners are too fine to matter."""

from pyaft.kernels.gehan.loss cimport GehanLoss
from pyaft.kernels.gehan.tall cimport TallGehan
from pyaft.kernels.losses.smooth cimport SmoothLoss
from pyaft.kernels.linalg.vectors cimport copy, dot, fill

import numpy as np

# These shape the Hessian's estimate, and so set the speed only.
cdef enum:
    BINS = 64  # a power of two
    TALL = 20000  # rows, from which `TallGehan` is the quicker
    QUANTILE_ROWS = 50000  # a sample that places the bins' edges well enough
    NARROWEST = 4 * BINS  # a bin counts as at least the residuals' deviation over this, as ties would leave no width


cdef class NearlySmoothGehan(SmoothLoss):
    """The value and the subgradient are exact. Only the Hessian is an estimate.

    It is that of Σ w_i w_j δ_i (e_i − e_j)² / (2 W W_s h) over the pairs within each cell: a stratum's rows in one bin
    of residuals, of width h. `y` is centred within the strata. Plain data may use several `threads`.
    """

    cdef public int threads
    cdef GehanLoss loss
    cdef TallGehan tall
    cdef const double[::1] y, weights
    cdef object strata
    cdef double[::1] residuals
    cdef int[::1] cell_of
    cdef double[::1] strength, sizes, events, everyone, failed

    def __init__(self, y, GehanLoss loss, weights, strata):
        self.y, self.rows, self.loss, self.weights, self.strata = y, len(y), loss, weights, strata
        self.residuals, self.threads = np.empty(self.rows), 1
        self.tall = TallGehan(y, loss.events) if type(loss) is GehanLoss and self.rows >= TALL else None
        self.typical_curvature = weights[:loss.events].sum() / (weights.sum() * (y.std() or 1.0))

    cdef void subtract(self, const double* eta) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.rows):
            self.residuals[i] = self.y[i] - eta[i]

    cdef double evaluate(self, const double* eta, double* row_gradient) noexcept nogil:
        cdef Py_ssize_t i
        if self.tall is not None:
            return self.tall.evaluate(eta, row_gradient, self.threads)
        self.subtract(eta)
        self.loss.slopes(&self.residuals[0], row_gradient)
        for i in range(self.rows):
            row_gradient[i] = -row_gradient[i]
        return -dot(row_gradient, &self.residuals[0], self.rows)

    cdef double rounding_in(
        self, double rise, const double* eta, const double* new_eta, const double* gradient, const double* new_gradient
    ) noexcept nogil:
        """None that the subgradients could show, as they jump."""
        return 0

    cdef void freeze(self, const double* eta) noexcept nogil:
        self.subtract(eta)
        with gil:
            residuals = np.asarray(self.residuals)
            edges = np.quantile(residuals[::1 + self.rows // QUANTILE_ROWS], np.linspace(0, 1, BINS + 1))
            widths = np.maximum(np.diff(edges), (residuals.std() or 1.0) / NARROWEST)
            self.fill_cells(bins_of(residuals, edges), widths)

    def fill_cells(self, bins, widths):
        weights, events = np.asarray(self.weights), self.loss.events
        cells, cell_of = np.arange(BINS), bins
        if self.strata.any():
            cells, cell_of = np.unique(self.strata * BINS + bins, return_inverse=True)
        self.cell_of = cell_of.astype(np.intc)
        self.sizes = np.bincount(cell_of, weights, len(cells))
        self.events = np.bincount(cell_of[:events], weights[:events], len(cells)).astype(float)
        stratum_weight = np.bincount(cells // BINS, self.sizes)
        self.strength = 1 / widths[cells % BINS] / stratum_weight[cells // BINS] / stratum_weight.sum()
        self.everyone, self.failed = np.zeros((2, len(cells)))

    cdef void curve(self, const double* direction, double* out) noexcept nogil:
        cdef double* everyone = &self.everyone[0]
        cdef double* failed = &self.failed[0]
        cdef Py_ssize_t i, cell
        fill(everyone, self.sizes.shape[0], 0)
        for i in range(self.loss.events):
            everyone[self.cell_of[i]] += self.weights[i] * direction[i]
        copy(everyone, self.sizes.shape[0], failed)
        for i in range(self.loss.events, self.rows):
            everyone[self.cell_of[i]] += self.weights[i] * direction[i]
        for i in range(self.rows):
            cell = self.cell_of[i]
            out[i] = self.events[cell] * direction[i] - failed[cell]
            if i < self.loss.events:
                out[i] += self.sizes[cell] * direction[i] - everyone[cell]
            out[i] *= self.strength[cell] * self.weights[i]


cdef bins_of(const double[::1] residuals, const double[::1] edges):
    """A binary search with no branch to miss."""
    cdef Py_ssize_t[::1] bins = np.empty(residuals.shape[0], np.intp)
    cdef Py_ssize_t i, found, step
    with nogil:
        for i in range(residuals.shape[0]):
            found, step = 0, BINS // 2
            while step:
                found += step * (edges[found + step] < residuals[i])
                step //= 2
            bins[i] = found
    return bins.base
