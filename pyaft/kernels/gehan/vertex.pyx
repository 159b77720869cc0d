"""A vertex of the Gehan lasso's linear program, and the step along an edge to the next. See docs/algorithms.md."""

from libc.math cimport INFINITY, fabs

from pyaft.kernels.linalg.vectors cimport copy, dot, fill

import numpy as np

cdef double LEAST_RATE = 1e-9  # beside the entering variable's 1: anything slower is rounding, and too small a pivot


cdef class Vertex:
    """y is the sum of n variables' columns: some of X's, at unit spread, and the indicators of the clusters.

    By position: `slot` is the column of X, or −1; `value` its coefficient, or the cluster's level; `price` its share of
    the penalty; and `cost` the objective's slope. `subgradient` is the one vector whose products with the n columns are
    those costs.
    """

    def __init__(self, residuals, Py_ssize_t events, weights, unit, strata):
        rows = len(residuals)
        self.basis, self.clusters = BasisInverse(rows), TiedResiduals(residuals, events, weights, unit, strata)
        self.positions, self.vacant, self.slot = rows + 1, rows, np.full(rows + 1, -1, np.intc)
        self.value, self.subgradient = np.append(residuals, 0.0), np.zeros(rows)
        self.sign, self.price, self.rate, self.cost, self.new_cost, self.meetings = np.zeros((6, rows + 1))
        self.update_costs()

    cdef bint enter_column(
        self, int slot, const double* column, double value, double price, double direction, double gain
    ) noexcept nogil:
        """Move its coefficient from `value` in the `direction` ±1, in which the objective falls at the rate `gain`."""
        cdef int k, new = self.vacant
        fill(&self.basis.inverse[new, 0], self.basis.rows, 0)
        self.basis.solve(column, &self.rate[0])
        for k in range(self.positions):
            self.rate[k] *= -direction
        self.slot[new], self.value[new], self.price[new], self.rate[new] = slot, value, price, direction
        self.sign[new], self.basis.counted[new] = 1 if (value or direction) > 0 else -1, 1
        return self.follow_edge(gain)

    cdef bint enter_split(self, Split split) noexcept nogil:
        cdef int k, new = self.vacant
        cdef Py_ssize_t count = self.clusters.split(split, new)
        copy(&self.basis.inverse[split.cluster, 0], self.basis.rows, &self.basis.inverse[new, 0])
        self.basis.solve_indicator(&self.clusters.lifted[0], count, &self.rate[0])
        for k in range(self.positions):
            self.rate[k] = -self.rate[k]
        self.rate[new] += 1
        self.value[new] = self.value[split.cluster]
        return self.follow_edge(split.gain)

    cdef bint follow_edge(self, double gain) noexcept nogil:
        """Let clusters cross and signs change while the objective falls. If nothing ends that, it is `broken`."""
        cdef int* order = &self.clusters.order[0]
        cdef Py_ssize_t place, first, pairs = self.clusters.count - 1
        cdef double zero_time
        cdef int zero = self.first_zero(&zero_time), joined
        for place in range(pairs + 1):
            self.meetings[place] = self.meeting(place)
        while True:
            first = pairs
            for place in range(pairs):
                first = place if self.meetings[place] < self.meetings[first] else first
            if self.meetings[first] < zero_time:
                gain -= (self.rate[order[first]] - self.rate[order[first + 1]]) * self.clusters.pair_weight(first)
                if gain <= 0:
                    joined = order[first + 1]
                    self.exchange(self.clusters.merge(first), joined, self.meetings[first])
                    return True
                order[first], order[first + 1] = order[first + 1], order[first]
                for place in range(max(first - 1, 0), first + 2):
                    self.meetings[place] = self.meeting(place)
            elif zero < 0:
                self.broken = True
                return False
            else:
                gain -= 2 * self.price[zero] * fabs(self.rate[zero])
                if gain <= 0:
                    self.exchange(zero, -1, zero_time)
                    return True
                self.sign[zero] *= -1
                zero = self.first_zero(&zero_time)

    cdef double meeting(self, Py_ssize_t place) noexcept nogil:
        """How far along the edge the cluster at this place meets the next."""
        if place + 1 >= self.clusters.count:
            return INFINITY
        cdef int low = self.clusters.order[place], high = self.clusters.order[place + 1]
        cdef double closing = self.rate[low] - self.rate[high]
        if closing > LEAST_RATE and self.clusters.stratum[low] == self.clusters.stratum[high]:
            return max(self.value[high] - self.value[low], 0.0) / closing
        return INFINITY

    cdef int first_zero(self, double* time) noexcept nogil:
        """The position of the coefficient that reaches zero first, or −1, and how far along the edge it does."""
        cdef int k, first = -1
        cdef double closing, distance
        time[0] = INFINITY
        for k in range(self.positions):
            closing, distance = -self.sign[k] * self.rate[k], max(self.sign[k] * self.value[k], 0.0)
            if (distance < time[0] * closing) & (closing > LEAST_RATE):
                first, time[0] = k, distance / closing
        return first

    cdef void exchange(self, int leaving, int joined, double length) noexcept nogil:
        """Go so far along the edge. There the `leaving` variable is zero, or equals the cluster it has `joined`."""
        cdef double* pivot_row = &self.basis.pivot_row[0]
        cdef double pivot = self.rate[leaving] - (self.rate[joined] if joined >= 0 else 0.0), slope
        cdef Py_ssize_t k
        for k in range(self.positions):
            self.value[k] += length * self.rate[k]
        self.slot[leaving], self.sign[leaving], self.basis.counted[leaving], self.vacant = -1, 0, 0, leaving
        fill(pivot_row, self.basis.rows, 0)
        self.basis.add_row(leaving, 1 / pivot, pivot_row)
        if joined >= 0:
            self.basis.add_row(joined, -1 / pivot, pivot_row)
        self.update_costs()
        slope = dot(&self.cost[0], &self.rate[0], self.positions)
        for k in range(self.basis.rows):
            self.subgradient[k] -= slope * pivot_row[k]
        self.basis.eliminate(&self.rate[0])

    cdef void update_costs(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.positions):
            self.new_cost[k] = self.sign[k] * self.price[k]
        self.clusters.find_costs(&self.new_cost[0])
        for k in range(self.positions):
            if self.new_cost[k] != self.cost[k]:
                self.basis.add_row(k, self.new_cost[k] - self.cost[k], &self.subgradient[0])
                self.cost[k] = self.new_cost[k]
