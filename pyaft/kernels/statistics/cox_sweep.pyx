"""Fits a Cox model to each column alone, by Newton's method within a bracket."""

from cpython.object cimport PyObject
from libc.math cimport INFINITY, NAN, copysign, fabs

from pyaft.kernels.statistics.cox_moments cimport CoxMoments
from pyaft.kernels.runtime.thread_pool cimport run_parts, tuple_item
from pyaft.kernels.linalg.vectors cimport dot, fill, vectorized

import numpy as np

cdef double PRECISION = 1e-7  # of the coefficient, or of η if that is more: the size of a step that ends the search
cdef double FIRST_REACH = 10  # of η's range, in one step. A longer one may at most double the coefficient
cdef double UNINFORMATIVE = 1e-10  # of a column's second moment: less information than this is rounding

# These set the speed only.
cdef enum:
    SUSPECT = 5  # steps, which few columns need unless they separate
    PART_ENTRIES = 16384  # that a thread takes at a time

cpdef enum Ending:
    CONVERGED
    CONSTANT
    INFINITE
    UNFINISHED

cdef struct Slope:
    double score, information, second_moment

cdef struct Job:
    PyObject* fitters
    double* columns
    double* out
    Py_ssize_t count, rows, share


cdef class ColumnFitter(CoxMoments):
    """One thread's model and memory. Call `prepare` first."""

    cdef double[::1] eta, null_expected, residuals, cluster_sums
    cdef const Py_ssize_t[::1] clusters
    cdef bint robust
    cdef int most_steps

    def prepare(self, clusters, int most_steps):
        """`clusters` numbers each row's cluster for a robust variance, and is None for the model's own."""
        self.eta, self.residuals = np.zeros((2, self.rows))
        self.expect(self.current, &self.eta[0])
        self.null_expected = np.array(self.current.expected)
        self.robust, self.most_steps = clusters is not None, most_steps
        if self.robust:
            self.clusters, self.cluster_sums = clusters, np.empty(clusters.max() + 1)

    cdef Slope slope(self, const double* x, double beta) noexcept nogil:
        cdef Slope at
        cdef double between
        scale(x, beta, self.rows, &self.eta[0])
        self.expect(self.current, &self.eta[0])
        self.average(x, &self.term_means[0])
        weighted_squares(x, &self.current.expected[0], self.rows, &at.second_moment)
        weighted_squares(&self.term_means[0], &self.term_weight[0], self.term_bin.shape[0], &between)
        at.score = dot(x, &self.observed[0], self.rows) - dot(x, &self.current.expected[0], self.rows)
        at.information = at.second_moment - between
        return at

    cdef bint separates(self, const double* x, double sign) noexcept nogil:
        """Whether every event has the largest sign × x of its risk set, so that the likelihood rises for ever."""
        cdef Py_ssize_t i
        scale(x, sign, self.rows, &self.eta[0])
        self.frozen.rescaled.rescale(&self.eta[0])
        for i in range(self.rows):
            if self.observed[i] > 0 and self.eta[i] < self.frozen.rescaled.shift[self.sets.leave[i]]:
                return False
        return True

    cdef double score_variance(self, const double* x) noexcept nogil:
        cdef Py_ssize_t i, size = self.cluster_sums.shape[0]
        self.integrate(x, &self.residuals[0], &self.eta[0])
        fill(&self.cluster_sums[0], size, 0)
        for i in range(self.rows):
            self.cluster_sums[self.clusters[i]] += self.residuals[i]
        return dot(&self.cluster_sums[0], &self.cluster_sums[0], size)

    cdef Ending fit(self, double* x, double* coef, double* variance) noexcept nogil:
        cdef double beta = 0, low = -INFINITY, high = INFINITY, least = INFINITY, most = -INFINITY, step, reach
        cdef Ending ending = UNFINISHED
        cdef Py_ssize_t i
        cdef int steps
        coef[0] = variance[0] = NAN
        self.centre_strata(x, &self.null_expected[0])
        cdef Slope at = self.slope(x, 0)
        if not at.information > UNINFORMATIVE * at.second_moment:
            return CONSTANT
        for i in range(self.rows):
            least, most = min(least, x[i]), max(most, x[i])
        cdef double unit = 1 / (most - least), sign = copysign(1, at.score)
        for steps in range(self.most_steps + 1):
            if steps == min(SUSPECT, self.most_steps) and self.separates(x, sign):
                coef[0] = sign * INFINITY
                return INFINITE
            low, high = (beta, high) if at.score > 0 else (low, beta)
            reach = min(max(fabs(beta), FIRST_REACH * unit), (high - low) / 2)  # so each overshoot halves the bracket
            step = at.score / at.information if fabs(at.score) < reach * at.information else copysign(reach, at.score)
            if fabs(step) <= PRECISION * max(fabs(beta), unit):
                beta, ending = beta + step, CONVERGED
                break
            if steps < self.most_steps:
                beta += step
                at = self.slope(x, beta)
        if at.information <= UNINFORMATIVE * at.second_moment and self.separates(x, sign):  # in very few steps
            coef[0] = sign * INFINITY
            return INFINITE
        coef[0] = beta
        variance[0] = (self.score_variance(x) / at.information if self.robust else 1.0) / at.information
        return ending


def fit_columns(tuple fitters, double[:, ::1] columns):
    """Each column's coefficient, variance and `Ending`, as columns × 3, on one thread for each of the `fitters`.

    The `columns` are overwritten.
    """
    cdef double[:, ::1] out = np.empty((columns.shape[0], 3))
    cdef Py_ssize_t count = columns.shape[0], share = max(PART_ENTRIES // columns.shape[1], 1)
    cdef Job job = Job(<PyObject*>fitters, &columns[0, 0], &out[0, 0], count, columns.shape[1], share)
    cdef int threads = len(fitters)
    with nogil:
        run_parts(fit_part, &job, (count + share - 1) // share, threads)
    return out.base


cdef void fit_part(void* context, Py_ssize_t part, int seat) noexcept nogil:
    cdef const Job* job = <Job*>context
    cdef PyObject* fitter = tuple_item(job.fitters, seat)
    cdef double* out
    cdef Py_ssize_t j
    for j in range(part * job.share, min((part + 1) * job.share, job.count)):
        out = job.out + 3 * j
        out[2] = <int>(<ColumnFitter>fitter).fit(job.columns + j * job.rows, &out[0], &out[1])


cdef vectorized scale(const double* x, double factor, Py_ssize_t size, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = factor * x[i]


cdef vectorized weighted_squares(const double* x, const double* weights, Py_ssize_t size, double* out) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(size):
        total += weights[i] * x[i] * x[i]
    out[0] = total
