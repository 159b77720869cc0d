"""Achab et al.'s variance-reduced stochastic gradients for the Cox model, and their three samplers.

The loss is total × E[f_i], over events i drawn by weight, and ∇f_i = E[x_j] − x_i over rows j at risk at i's time,
drawn in proportion to w_j exp(η_j). Rows are sorted by time, so i's risk set is the rows from `first[i]` on.
"""

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport uint64_t

from pyaft.kernels.runtime.polling cimport Poller
from pyaft.kernels.losses.penalty cimport Blocks
from pyaft.kernels.linalg.vectors cimport add_columns, copy, dot, fill

import numpy as np

SAMPLERS = ("imh-uniform", "imh-adaptive", "ais")
cdef enum:
    UNIFORM, ADAPTIVE, IMPORTANCE

# These only set how often Ctrl-C is heard.
cdef double PASSES_PER_DRAW = 2  # over the drawn row: one for its predictor, and one for the mean
cdef double DRAW_OVERHEAD = 20  # its logarithms and its search, counted as so many more columns


cdef class Svrg:
    """`x` has one row for each subject. Beside it, memory holds one risk-set mean for each event: O(np) in all."""

    cdef const double[:, ::1] x
    cdef const double[::1] base, weights, event_tails
    cdef const Py_ssize_t[::1] event_rows, first
    cdef Poller poller
    cdef Py_ssize_t rows, size, events
    cdef int sampler
    cdef uint64_t state
    cdef double total
    cdef double[:, ::1] anchor_means
    cdef double[::1] anchor_eta, log_tails, anchor_gradient, estimate, steps, shares, scores, sums, batch
    cdef int[::1] every_row
    cdef readonly double products

    def __init__(self, x, time, status, weights, offset, str sampler, uint64_t seed, poll):
        """`weights` sum to 1."""
        self.x, self.base, self.state, self.poller = x, np.log(weights) + offset, seed, Poller(poll)
        self.rows, self.size, self.sampler = x.shape[0], x.shape[1], SAMPLERS.index(sampler)
        event_rows = np.flatnonzero(status)
        self.event_rows, self.first, self.events = event_rows, np.searchsorted(time, time[event_rows]), len(event_rows)
        self.weights, self.total = weights[event_rows], weights[event_rows].sum()
        self.event_tails = np.log(np.cumsum(weights[event_rows][::-1])[::-1])
        self.anchor_means = np.zeros((self.events, self.size))
        self.anchor_eta, self.log_tails, self.scores, self.sums = np.zeros((4, self.rows))
        self.anchor_gradient, self.estimate, self.steps = np.zeros((3, self.size))
        self.shares, self.batch = np.zeros(self.rows), np.zeros(self.events)
        self.every_row = np.arange(self.rows, dtype=np.intc)

    def anchor(self, const double[::1] beta):
        """Compute every ∇f_i at β, in one pass from the latest time back. Returns the loss and its gradient."""
        cdef double* mean = &self.estimate[0]
        cdef double tail = -INFINITY, score, share, loss = 0
        cdef Py_ssize_t j, k, row, event = self.events - 1
        with nogil:
            fill(mean, self.size, 0)
            fill(&self.anchor_gradient[0], self.size, 0)
            for j in range(self.rows - 1, -1, -1):
                self.anchor_eta[j] = self.predictor(j, &beta[0])
                score = self.anchor_eta[j] + self.base[j]
                tail = self.log_tails[j] = log_sum(tail, score)
                share = exp(score - tail)
                for k in range(self.size):
                    mean[k] += share * (self.x[j, k] - mean[k])
                while event >= 0 and self.first[event] == j:
                    copy(mean, self.size, &self.anchor_means[event, 0])
                    row, share = self.event_rows[event], self.weights[event]
                    loss += share * (tail - self.anchor_eta[row] - self.base[row] + log(share))
                    for k in range(self.size):
                        self.anchor_gradient[k] += share * (mean[k] - self.x[row, k])
                    event -= 1
        return loss, np.array(self.anchor_gradient)

    def sampled_mean(self, Py_ssize_t event, const double[::1] beta, Py_ssize_t draws):
        """The sampler's estimate of the mean of x over an event's risk set."""
        self.sample(event, &beta[0], draws)
        return np.array(self.estimate)

    def phase(
        self, Blocks penalty, start, double lam, double step, Py_ssize_t length, Py_ssize_t draws, Py_ssize_t batch
    ):
        """Take `length` steps from the anchor `start`, and return their average and the last.

        A step uses one event and `draws` samples or, if `draws` is 0, the exact gradients of `batch` events.
        """
        cdef double[::1] beta = np.array(start), average = np.zeros(self.size)
        cdef Py_ssize_t k, event, _
        self.steps[:] = step
        with nogil:
            for _ in range(length):
                if draws:
                    event = self.draw(&self.event_tails[0], 0, self.events)
                    self.sample(event, &beta[0], draws)
                    for k in range(self.size):
                        self.estimate[k] -= self.anchor_means[event, k]
                else:
                    self.mini_batch(&beta[0], batch)
                for k in range(self.size):
                    beta[k] -= step * (self.total * self.estimate[k] + self.anchor_gradient[k])
                penalty.prox(&beta[0], &self.steps[0], lam)
                for k in range(self.size):
                    average[k] += beta[k] / length
                self.poller.spend(PASSES_PER_DRAW * (self.size + DRAW_OVERHEAD) * (draws or self.rows))
        return average.base, beta.base

    cdef double predictor(self, Py_ssize_t row, const double* beta) noexcept nogil:
        self.products += 1
        return dot(&self.x[row, 0], beta, self.size)

    cdef double uniform(self) noexcept nogil:
        """On (0, 1), by SplitMix64, whose stream is the same on every platform."""
        self.state += 0x9E3779B97F4A7C15ULL
        cdef uint64_t bits = self.state
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9ULL
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBULL
        bits ^= bits >> 31
        return ((bits >> 12) + 0.5) / (1ULL << 52)  # the middle of one of 2⁵² cells, so never 0 or 1

    cdef Py_ssize_t draw(self, const double* log_tails, Py_ssize_t low, Py_ssize_t high) noexcept nogil:
        """An index from `low` on, in proportion to the terms of the tail sums: O(log n), by bisection."""
        cdef double level = log_tails[low] + log(self.uniform())
        cdef Py_ssize_t middle
        while high - low > 1:
            middle = (low + high) // 2
            if log_tails[middle] >= level:
                low = middle
            else:
                high = middle
        return low

    cdef void sample(self, Py_ssize_t event, const double* beta, Py_ssize_t draws) noexcept nogil:
        """Their Algorithms 2 and 3, into `estimate`. A score is the log of the target over the proposal."""
        cdef double* mean = &self.estimate[0]
        cdef Py_ssize_t first = self.first[event], turn, row, current = 0, k
        cdef double score, held = 0, total = -INFINITY, share
        fill(mean, self.size, 0)
        for turn in range(1 if self.sampler == IMPORTANCE else 0, draws + 1):  # a chain needs a draw to start from
            if self.sampler == UNIFORM:
                row = first + <Py_ssize_t>(self.uniform() * (self.rows - first))
                score = self.predictor(row, beta) + self.base[row]
            else:
                row = self.draw(&self.log_tails[0], first, self.rows)
                score = self.predictor(row, beta) - self.anchor_eta[row]
            if self.sampler == IMPORTANCE:
                total = log_sum(total, score)
                current, share = row, exp(score - total)
            else:
                if turn == 0 or log(self.uniform()) < score - held:
                    current, held = row, score
                share = 1.0 / turn if turn else 0.0
            for k in range(self.size):
                mean[k] += share * (self.x[current, k] - mean[k])

    cdef void mini_batch(self, const double* beta, Py_ssize_t batch) noexcept nogil:
        """The mean over a batch of ∇f_i(β) − ∇f_i(anchor), into `estimate`, at the cost of its largest risk set."""
        cdef Py_ssize_t j, k, _, event, earliest = self.events
        cdef double tail = -INFINITY, hazard = -INFINITY
        fill(&self.batch[0], self.events, 0)
        for _ in range(batch):
            event = self.draw(&self.event_tails[0], 0, self.events)
            self.batch[event] += 1.0 / batch
            earliest = min(earliest, event)
        for j in range(self.rows - 1, self.first[earliest] - 1, -1):
            self.scores[j] = self.predictor(j, beta) + self.base[j]
            tail = self.sums[j] = log_sum(tail, self.scores[j])
        fill(&self.estimate[0], self.size, 0)
        event = earliest
        for j in range(self.first[earliest], self.rows):
            while event < self.events and self.first[event] == j:
                if self.batch[event] > 0:
                    hazard = log_sum(hazard, log(self.batch[event]) - self.sums[j])
                    for k in range(self.size):
                        self.estimate[k] -= self.batch[event] * self.anchor_means[event, k]
                event += 1
            self.shares[j] = exp(self.scores[j] + hazard)
        j = self.first[earliest]
        add_columns(
            <double*>&self.x[0, 0], self.size, self.size, &self.every_row[j], self.rows - j, &self.shares[j],
            &self.estimate[0],
        )


cdef inline double log_sum(double a, double b) noexcept nogil:
    return a + log(1 + exp(b - a)) if a > b else b + log(1 + exp(a - b))
