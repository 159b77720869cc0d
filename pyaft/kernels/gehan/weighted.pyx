"""The Gehan loss (1) of docs/methods.md with case weights and strata."""

from libc.math cimport INFINITY

from pyaft.kernels.gehan.loss cimport GehanLoss
from pyaft.kernels.gehan.sorting cimport Ranking
from pyaft.kernels.linalg.vectors cimport fill

import numpy as np


cdef struct Entry:
    double value, weight
    int row

cdef struct Block:
    # Pooled rows: their weighted sum and weight, and where they end among the events and among the censored rows.
    double total, weight
    int events_end, censored_end


cdef inline Py_ssize_t push(Block* blocks, Py_ssize_t top, Block block) noexcept nogil:
    """Add a block, pooled with those before it until their means decrease. Returns the new top."""
    while block.total * blocks[top].weight > blocks[top].total * block.weight:
        block.total += blocks[top].total
        block.weight += blocks[top].weight
        top -= 1
    blocks[top + 1] = block
    return top + 1


ENTRY = np.dtype([("value", float), ("weight", float), ("row", np.intc)], align=True)
BLOCK = np.dtype([("total", float), ("weight", float), ("events_end", np.intc), ("censored_end", np.intc)], align=True)


cdef class WeightedGehanLoss(GehanLoss):
    """Σ_s Σ_(i, j in s) w_i w_j δ_i max(e_j − e_i, 0) / (W W_s), for rows arranged with the events first.

    The weights are positive, and the strata are numbered from 0 without a gap. In `entries`, stratum s has its events
    from `starts[2s]` and its censored rows from `starts[2s + 1]`, each in decreasing order.
    """

    cdef const double[::1] weights, roots, stratum_weight, event_weight, unit
    cdef const int[::1] strata, starts
    cdef Py_ssize_t count
    cdef int[::1] cursors
    cdef double[::1] residuals, means
    cdef Entry[::1] entries
    cdef Block[::1] event_blocks, blocks

    def __init__(self, Py_ssize_t events, weights, strata):
        self.rows, self.events = len(weights), events
        self.failed, self.censored = Ranking(events), Ranking(self.rows - events)
        self.weights, self.roots, self.strata = weights, np.sqrt(weights), strata.astype(np.intc)
        totals = np.bincount(strata, weights)
        self.count, self.stratum_weight, self.unit = len(totals), totals, 1 / totals / totals.sum()
        self.event_weight = np.bincount(strata[:events], weights[:events], self.count).astype(float)
        sizes = np.bincount(2 * strata + (np.arange(self.rows) >= events), minlength=2 * self.count)
        self.starts, self.cursors = np.append(0, np.cumsum(sizes)).astype(np.intc), np.zeros(len(sizes), np.intc)
        self.residuals, self.means = np.empty(self.rows), np.empty(self.count)
        self.entries = np.zeros(self.rows + 1, ENTRY)
        self.event_blocks, self.blocks = np.zeros(events + 2, BLOCK), np.zeros(self.rows + 1, BLOCK)
        self.event_blocks[0] = self.blocks[0] = Block(INFINITY, 1, 0, 0)

    cdef void stretch(self, double* values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.rows):
            values[i] *= self.roots[i]

    cdef void shrink(self, double* values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.rows):
            values[i] /= self.roots[i]

    cdef void center(self, double* point) noexcept nogil:
        cdef Py_ssize_t i
        fill(&self.means[0], self.count, 0)
        for i in range(self.rows):
            self.means[self.strata[i]] += self.roots[i] * point[i]
        for i in range(self.count):
            self.means[i] /= self.stratum_weight[i]
        for i in range(self.rows):
            point[i] -= self.roots[i] * self.means[self.strata[i]]

    cdef void rank(self, const double* residuals) noexcept nogil:
        cdef Py_ssize_t k
        GehanLoss.rank(self, residuals)
        for k in range(2 * self.count):
            self.cursors[k] = self.starts[k]
        self.deal(self.failed, 0, 0)
        self.deal(self.censored, self.events, 1)

    cdef void deal(self, Ranking ranking, int first_row, int is_censored) noexcept nogil:
        """Hand the sorted rows to their strata."""
        cdef Py_ssize_t k
        cdef int row, run
        for k in range(1, ranking.size + 1):
            row = first_row + ranking.order[k]
            run = 2 * self.strata[row] + is_censored
            self.entries[self.cursors[run]] = Entry(ranking.values[k], self.weights[row], row)
            self.cursors[run] += 1

    cdef double value(self, const double* residuals) noexcept nogil:
        """Each gap between neighbours, times the weight above it and the events' weight below it."""
        cdef const Entry* entries = &self.entries[0]
        cdef Entry entry
        cdef Py_ssize_t s, a, b, middle, end
        cdef double total = 0, above, below, previous
        cdef bint is_event
        self.rank(residuals)
        for s in range(self.count):
            a, middle, end = self.starts[2 * s], self.starts[2 * s + 1], self.starts[2 * s + 2]
            b, above, below, previous = middle, 0, self.event_weight[s], 0
            while a < middle:
                is_event = (b == end) | (entries[a].value > entries[b].value)
                entry = entries[a if is_event else b]
                total += (previous - entry.value) * above * below * self.unit[s]
                previous = entry.value
                above += entry.weight
                below -= is_event * entry.weight
                a += is_event
                b += 1 - is_event
        return total

    cdef void slopes(self, const double* residuals, double* out) noexcept nogil:
        """w × (the events' weight strictly below − δ × the weight strictly above) / (W W_s)."""
        cdef const Entry* entries = &self.entries[0]
        cdef Py_ssize_t s, a, b, k, first, middle, end
        cdef double level, above, below, tied
        self.rank(residuals)
        for s in range(self.count):
            a, middle, end = self.starts[2 * s], self.starts[2 * s + 1], self.starts[2 * s + 2]
            b, above, below = middle, 0, self.event_weight[s]
            while a < middle or b < end:
                level = entries[a if b == end or (a < middle and entries[a].value > entries[b].value) else b].value
                first, tied = a, 0
                while a < middle and not entries[a].value < level:
                    tied += entries[a].weight
                    a += 1
                below = below - tied if a < middle else 0.0
                for k in range(first, a):
                    out[entries[k].row] = entries[k].weight * (below - above) * self.unit[s]
                above += tied
                while b < end and not entries[b].value < level:
                    out[entries[b].row] = entries[b].weight * below * self.unit[s]
                    above += entries[b].weight
                    b += 1

    cdef void prox(self, const double* point, double step, double* out) noexcept nogil:
        """In each stratum: pool the events, merge them with the censored rows, and pool again."""
        cdef Py_ssize_t i, s
        cdef double pull
        for i in range(self.rows):
            self.residuals[i] = point[i] / self.roots[i]
        self.rank(&self.residuals[0])
        for s in range(self.count):
            pull = step * self.unit[s]
            self.write_levels(s, self.pool_all(s, pull, self.pool_events(s, pull)), pull, out)
        self.stretch(out)

    cdef Py_ssize_t pool_events(self, Py_ssize_t s, double pull) noexcept nogil:
        """By the key v + pull × (the events' weight above the row's middle). Returns the number of blocks."""
        cdef Py_ssize_t top = 0
        cdef int a
        cdef double above = 0, weight, key
        for a in range(self.starts[2 * s], self.starts[2 * s + 1]):
            weight = self.entries[a].weight
            key = self.entries[a].value + pull * (above + weight / 2)
            top = push(&self.event_blocks[0], top, Block(key * weight, weight, a + 1, 0))
            above += weight
        return top

    cdef Py_ssize_t pool_all(self, Py_ssize_t s, double pull, Py_ssize_t event_blocks) noexcept nogil:
        """A censored row's key is v − pull × (the censored weight above its middle), which is already decreasing."""
        cdef const Entry* entries = &self.entries[0]
        cdef const Block* waiting = &self.event_blocks[1]
        cdef const Block* last = waiting + event_blocks
        cdef int a = self.starts[2 * s], b = self.starts[2 * s + 1], end = self.starts[2 * s + 2]
        cdef double above = 0, censored_above = 0, key, total, weight
        cdef Py_ssize_t top = 0
        while waiting < last or b < end:
            key = entries[b].value - pull * (censored_above + entries[b].weight / 2)
            if b == end or (waiting < last and waiting.total > key * waiting.weight):
                total, weight, a = waiting.total, waiting.weight, waiting.events_end
                waiting += 1
            else:
                total, weight = key * entries[b].weight, entries[b].weight
                censored_above += weight
                b += 1
            top = push(&self.blocks[0], top, Block(total + pull * (above + weight / 2) * weight, weight, a, b))
            above += weight
        return top

    cdef void write_levels(self, Py_ssize_t s, Py_ssize_t blocks, double pull, double* out) noexcept nogil:
        cdef Py_ssize_t k, a = self.starts[2 * s], b = self.starts[2 * s + 1]
        cdef double level
        for k in range(1, blocks + 1):
            level = self.blocks[k].total / self.blocks[k].weight - pull * self.event_weight[s]
            while a < self.blocks[k].events_end:
                out[self.entries[a].row] = level
                a += 1
            while b < self.blocks[k].censored_end:
                out[self.entries[b].row] = level
                b += 1
