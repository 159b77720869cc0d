"""Sets of rows whose residuals are tied. While they keep their order, the Gehan loss is linear in their levels."""

import numpy as np

cdef double TINY = 1e-100  # keeps a length of zero from dividing


cdef class TiedResiduals:
    """A cluster is known by its position in the basis. At first each row is alone, in the position of its own number.

    `home` has each row's cluster, and `order` lists the `count` clusters by stratum, then by rising level. By position,
    `below` is the events' weight under a cluster, `above` all the weight over it, and `unit` what a pair counts for.
    The events are the first rows.
    """

    def __init__(self, residuals, Py_ssize_t events, weights, unit, strata):
        self.rows, self.count, self.events, self.weights = len(weights), len(weights), events, weights
        self.failed, self.censored = Ranking(events), Ranking(self.rows - events)
        self.home = np.arange(self.rows, dtype=np.intc)
        self.order = np.append(np.lexsort((residuals, strata)), 0).astype(np.intc)
        self.stratum, self.unit = np.append(strata, 0).astype(np.intc), np.append(unit, 0.0)
        positions = np.arange(self.rows + 1)
        self.size, self.event_count = (positions < self.rows).astype(np.intc), (positions < events).astype(np.intc)
        self.weight = np.append(weights, 0.0)
        self.event_weight = self.weight.base * (positions < events)
        self.first, self.cursor, self.listed, self.lifted = np.zeros((4, self.rows + 1), np.intc)
        self.below, self.above, self.pulls = np.zeros((3, self.rows + 1))

    cdef void find_costs(self, double* out) noexcept nogil:
        """By position, the loss's slope in each cluster's level."""
        cdef Py_ssize_t place
        cdef int cluster, stratum = -1
        cdef double total = 0
        for place in range(self.count):
            cluster = self.order[place]
            self.below[cluster] = total if self.stratum[cluster] == stratum else 0.0
            total, stratum = self.below[cluster] + self.event_weight[cluster], self.stratum[cluster]
        stratum = -1
        for place in range(self.count - 1, -1, -1):
            cluster = self.order[place]
            self.above[cluster] = total if self.stratum[cluster] == stratum else 0.0
            total, stratum = self.above[cluster] + self.weight[cluster], self.stratum[cluster]
            out[cluster] = self.unit[cluster] * (
                self.weight[cluster] * self.below[cluster] - self.event_weight[cluster] * self.above[cluster]
            )

    cdef void list_rows(self, const double* subgradient) noexcept nogil:
        """`pulls` is what a row's own cluster must supply of its subgradient, for each unit of its weight.

        From `first[cluster]` on, `listed` has its events and then its censored rows, each by falling pull.
        """
        cdef Py_ssize_t k
        cdef int row, cluster, filled = 0
        for row in range(self.rows):
            cluster = self.home[row]
            self.pulls[row] = subgradient[row] / self.weights[row]
            self.pulls[row] -= self.unit[cluster] * (self.below[cluster] - (row < self.events) * self.above[cluster])
        self.failed.update(&self.pulls[0])
        self.censored.update(&self.pulls[self.events])
        for k in range(self.count):
            self.first[self.order[k]] = self.cursor[self.order[k]] = filled
            filled += self.size[self.order[k]]
        for k in range(self.rows):
            if k < self.events:
                row = self.failed.order[1 + k]
            else:
                row = self.events + self.censored.order[1 + k - self.events]
            self.listed[self.cursor[self.home[row]]] = row
            self.cursor[self.home[row]] += 1

    cdef Split best_split(self, const double* subgradient, const double* lengths, double least) noexcept nogil:
        """The steepest that gains more than `least`; its score is 0 if none does. `lengths` are `BasisInverse`'s."""
        cdef Split best = Split(0, 0, 0, 0, 0)
        cdef Py_ssize_t place
        self.list_rows(subgradient)
        for place in range(self.count):
            if self.size[self.order[place]] > 1:
                self.try_splits(self.order[place], lengths, least, &best)
        return best

    cdef void try_splits(self, int cluster, const double* lengths, double least, Split* best) noexcept nogil:
        """The lifted rows gain their pulls, less what each event that stays below them resists: as in equation (A2)."""
        cdef int size = self.size[cluster], events = self.event_count[cluster], a, b = 0, row
        cdef const int* rows = &self.listed[self.first[cluster]]
        cdef double staying = self.event_weight[cluster], pull = 0, weight = 0, length = 0, whole = 0, gain, score
        for a in range(size):
            whole += lengths[rows[a]]
        for a in range(events + 1):
            while events + b < size and self.pulls[rows[events + b]] > self.unit[cluster] * staying:
                row, b = rows[events + b], b + 1
                pull, weight = pull + self.weights[row] * self.pulls[row], weight + self.weights[row]
                length += lengths[row]
            gain = pull - self.unit[cluster] * weight * staying
            if gain > least and a + b < size:
                # The step's squared length, as if the rows' own steps were independent but for summing to zero.
                score = gain * gain * whole * (size - 1) / (max(length * (whole - length) * size, 0.0) + TINY) + TINY
                if score > best.score:
                    best[0] = Split(cluster, a, b, gain, score)
            if a < events:
                row, staying = rows[a], staying - self.weights[rows[a]]
                pull, weight = pull + self.weights[row] * self.pulls[row], weight + self.weights[row]
                length += lengths[row]

    cdef Py_ssize_t split(self, Split split, int position) noexcept nogil:
        """Make a cluster of the `lifted` rows, just above the rest. Returns their number."""
        cdef const int* rows = &self.listed[self.first[split.cluster]]
        cdef Py_ssize_t k, place = self.count, skipped = self.event_count[split.cluster] - split.events
        self.stratum[position], self.unit[position] = self.stratum[split.cluster], self.unit[split.cluster]
        self.weight[position] = self.event_weight[position] = 0
        for k in range(split.events + split.censored):
            self.lifted[k] = rows[k] if k < split.events else rows[k + skipped]
            self.move(self.lifted[k], position)
        while self.order[place - 1] != split.cluster:
            self.order[place] = self.order[place - 1]
            place -= 1
        self.order[place] = position
        self.count += 1
        return split.events + split.censored

    cdef double pair_weight(self, Py_ssize_t place) noexcept nogil:
        """How much the loss's slope in their distance changes as the clusters at `place` and `place` + 1 cross."""
        cdef int low = self.order[place], high = self.order[place + 1]
        cdef double pairs = self.weight[low] * self.event_weight[high] + self.weight[high] * self.event_weight[low]
        return self.unit[low] * pairs

    cdef int merge(self, Py_ssize_t place) noexcept nogil:
        """The cluster at `place` joins the next. Returns the position that it leaves."""
        cdef int row, low = self.order[place]
        cdef Py_ssize_t k
        for row in range(self.rows):
            if self.home[row] == low:
                self.move(row, self.order[place + 1])
        self.count -= 1
        for k in range(place, self.count):
            self.order[k] = self.order[k + 1]
        return low

    cdef void move(self, int row, int cluster) noexcept nogil:
        cdef int old = self.home[row], event = row < self.events
        self.home[row] = cluster
        self.size[old] -= 1
        self.size[cluster] += 1
        self.event_count[old] -= event
        self.event_count[cluster] += event
        self.weight[old] -= self.weights[row]
        self.weight[cluster] += self.weights[row]
        self.event_weight[old] -= event * self.weights[row]
        self.event_weight[cluster] += event * self.weights[row]
