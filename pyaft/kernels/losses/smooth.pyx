"""What Newton's method asks of a loss, and the quadratic loss (4) of docs/methods.md."""

from libc.math cimport fabs, sqrt
from scipy.linalg.cython_blas cimport dsyrk

from pyaft.kernels.losses.risk_sets cimport RiskSets
from pyaft.kernels.linalg.vectors cimport copy, dot, prefetch

import numpy as np

cdef double VERY_SHORT = 1e-2  # in η
cdef enum:
    STRIP = 264  # rows at a time, which sets the speed only


cdef class SmoothLoss:
    """A convex function of the linear predictor η, unchanged when a constant is added to η.

    `typical_curvature` is the rough size of v'Hv for a vector v of unit variance.
    """

    def __call__(self, const double[::1] eta):
        """The loss, and its gradient in η."""
        cdef double[::1] row_gradient = np.empty(self.rows)
        cdef double value
        with nogil:
            value = self.evaluate(&eta[0], &row_gradient[0])
        return value, row_gradient.base

    def at_each(self, double[:, ::1] etas):
        """The loss at each row of `etas`, which is overwritten by its row gradient."""
        cdef double[::1] values = np.empty(etas.shape[0]), row_gradient = np.empty(self.rows)
        cdef Py_ssize_t k
        with nogil:
            for k in range(etas.shape[0]):
                values[k] = self.evaluate(&etas[k, 0], &row_gradient[0])
                copy(&row_gradient[0], self.rows, &etas[k, 0])
        return values.base

    def hessian_times(self, const double[::1] eta, const double[:, ::1] directions):
        """The Hessian at η times each row of `directions`."""
        cdef double[:, ::1] out = np.empty((directions.shape[0], self.rows))
        cdef Py_ssize_t k
        with nogil:
            self.freeze(&eta[0])
            for k in range(directions.shape[0]):
                self.curve(&directions[k, 0], &out[k, 0])
        return out.base

    cdef double evaluate(self, const double* eta, double* row_gradient) noexcept nogil:
        """Return the loss, and write its gradient in η."""

    cdef void freeze(self, const double* eta) noexcept nogil:
        """Fix the point whose Hessian `curve` uses, whatever is evaluated later."""

    cdef void curve(self, const double* direction, double* out) noexcept nogil:
        """out = Hessian × direction"""

    cdef double rounding_in(
        self, double rise, const double* eta, const double* new_eta, const double* gradient, const double* new_gradient
    ) noexcept nogil:
        """How much of a `rise` in the loss is rounding. Over a very short step, the trapezoid rule tells."""
        cdef double longest = 0, twice = 0
        cdef Py_ssize_t i
        for i in range(self.rows):
            if not fabs(new_eta[i] - eta[i]) < VERY_SHORT:
                return 0
            longest = max(longest, fabs(new_eta[i] - eta[i]))
            twice += (new_eta[i] - eta[i]) * (new_gradient[i] + gradient[i])
        return max(rise - twice / 2, 0.0) if longest > 0 else 0.0


cdef class QuadraticLoss(SmoothLoss):
    """η'Hη / 2 − target'η, with η'Hη = Σ_t span_t Σ_(i at risk) w_i (η_i − η̄_t)².

    `rate[t]` is span_t over the weight at risk, and `exposure[i]` the sum of row i's spans.
    """

    cdef RiskSets sets
    cdef const double[::1] weights, rate, exposure, target
    cdef double[::1] sums

    def __init__(self, RiskSets sets, weights, rate, exposure, target):
        self.sets, self.weights, self.rate, self.exposure, self.target = sets, weights, rate, exposure, target
        self.rows, self.quadratic, self.typical_curvature = sets.rows, True, weights @ exposure or 1.0
        self.sums = np.empty(sets.bins)

    def gram(self, const double[:, :] columns, const int[::1] slots, poll):
        """X'HX for these `columns`, in one sweep over their rows. None if entry is delayed.

        Where risk sets are nested, Welford's update shows that η'Hη = Σ_i c_i (η_i − the mean of the rows after i)²,
        with c_i = exposure_i / (1 / w_i + 1 / the weight of those rows).
        """
        if self.sets.delayed:
            return None
        cdef int size = slots.shape[0], height, stride = STRIP
        cdef double[:, ::1] out = np.zeros((size, size)), deviations = np.empty((size, STRIP))
        cdef double[::1] sums = np.zeros(size)
        cdef double roots[STRIP]
        cdef double shares[STRIP]
        cdef double one = 1, later = 0
        cdef Py_ssize_t s, first, i, k
        for s in range(self.sets.strata.shape[0] - 1):
            first, later, sums[:] = self.sets.first_rows[s + 1], 0, 0
            while first > self.sets.first_rows[s]:
                poll()
                with nogil:
                    height = min(<Py_ssize_t>STRIP, first - self.sets.first_rows[s])
                    first -= height
                    for i in range(height - 1, -1, -1):
                        shares[i] = 1 / later if later > 0 else 0.0
                        roots[i] = self.exposure[first + i] * self.weights[first + i]
                        roots[i] = sqrt(roots[i] / (1 + self.weights[first + i] * shares[i])) if later > 0 else 0.0
                        later += self.weights[first + i]
                    for k in range(size):
                        prefetch(&columns[slots[min(k + 1, size - 1)], first], height * sizeof(double))
                        deviate(
                            &columns[slots[k], first], &self.weights[first], shares, roots, height, &sums[k],
                            &deviations[k, 0],
                        )
                    dsyrk("U", "T", &size, &height, &one, &deviations[0, 0], &stride, &one, &out[0, 0], &size)
        return out.base + np.tril(out, -1).T

    cdef double evaluate(self, const double* eta, double* row_gradient) noexcept nogil:
        cdef Py_ssize_t i
        self.curve(eta, row_gradient)
        for i in range(self.rows):
            row_gradient[i] -= self.target[i]
        return (dot(eta, row_gradient, self.rows) - dot(eta, &self.target[0], self.rows)) / 2

    cdef void curve(self, const double* direction, double* out) noexcept nogil:
        cdef Py_ssize_t i
        self.sets.gather(&self.weights[0], direction, &self.sums[0])
        for i in range(self.sets.bins):
            self.sums[i] *= self.rate[i]
        self.sets.scatter(&self.sums[0], out)
        for i in range(self.rows):
            out[i] = self.weights[i] * (self.exposure[i] * direction[i] - out[i])


cdef void deviate(
    const double* x, const double* weights, const double* shares, const double* roots, Py_ssize_t size, double* total,
    double* out,
) noexcept nogil:
    """From the last row to the first. `total` is the weighted sum of x so far."""
    cdef double running = total[0]
    cdef Py_ssize_t i
    for i in range(size - 1, -1, -1):
        out[i] = roots[i] * (x[i] - running * shares[i])
        running += weights[i] * x[i]
    total[0] = running
