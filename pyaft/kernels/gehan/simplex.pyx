"""The simplex method for the Gehan lasso. Where the fit nearly interpolates, neighbouring λ are a few pivots apart."""

from libc.math cimport INFINITY, copysign, fabs, sqrt

from pyaft.kernels.gehan.certificate cimport Bound, Floor, dual_bound, optimality
from pyaft.kernels.gehan.clusters cimport Split
from pyaft.kernels.linalg.columns cimport Columns
from pyaft.kernels.gehan.loss cimport GehanLoss
from pyaft.kernels.smooth.active_set cimport ActiveSet
from pyaft.kernels.losses.penalty cimport Blocks
from pyaft.kernels.linalg.vectors cimport copy, dot
from pyaft.kernels.gehan.vertex cimport Vertex

import numpy as np

cdef double ROUNDING = 1e-10  # of the subgradient's length: a smaller gain calls for no pivot

# These set the speed only.
cdef double ADMIT = 0.95  # of λ: the entry score that makes a column active
cdef double RETIRE = 0.93


cdef class Simplex(ActiveSet):
    """The penalty must be a weighted lasso. Like any other solution, a vertex counts only by its duality gap.

    `position_of` has each slot's position in the vertex, or −1.
    """

    cdef GehanLoss projector, judge
    cdef Vertex vertex
    cdef const double[::1] y
    cdef double y_size, lam
    cdef int[::1] position_of, candidates
    cdef double[::1] column, projected

    def __init__(self, y, double y_size, new_loss, Columns columns, poll):
        ActiveSet.__init__(self, columns, poll)
        self.y, self.y_size, self.projector, self.judge = y, y_size, new_loss(), new_loss()
        self.column, self.projected = np.zeros((2, self.rows))

    def offer(self, Blocks offered):
        ActiveSet.offer(self, offered)
        self.position_of, self.candidates = np.empty((2, self.capacity), np.intc)

    def start(self, slots, values, row_gradient, double lam, weights, unit, strata):
        """Go from a solution at λ to a vertex that is no worse, with a pivot for each coefficient."""
        cdef Py_ssize_t k
        ActiveSet.place(self, slots, values)
        self.lam, self.row_gradient.base[:] = lam, row_gradient
        self.vertex = Vertex(self.y - self.columns.predict(slots, values), self.judge.events, weights, unit, strata)
        with nogil:
            for k in range(self.active.size):
                if not self.enter(k, self.beta[k]):
                    break
            self.read_vertex()

    def solve(self, double lam, double least_lam, double floor_spread, Py_ssize_t limit):
        """Pivot to the optimum, and leave its gap in `optimality`. Returns the pivots taken."""
        cdef Py_ssize_t pivots = 0
        with nogil:
            self.lam = lam
            self.admit(ADMIT * lam)
            self.reprice()
            while True:
                while pivots < limit and not self.vertex.broken and self.pivot():
                    pivots += 1
                self.read_vertex()
                if not self.admit_violators() or pivots >= limit:  # even at the limit, the gap must count them
                    break
            self.certify(Floor(least_lam, floor_spread, 0))
        return pivots

    cdef void locate(self) noexcept nogil:
        cdef int k
        for k in range(self.active.size):
            self.position_of[self.active.index[k]] = -1
        for k in range(self.vertex.positions):
            if self.vertex.slot[k] >= 0:
                self.position_of[self.vertex.slot[k]] = k

    cdef double price(self, Py_ssize_t k) noexcept nogil:
        return self.lam * self.active.l1[k] / self.columns.spread[self.active.index[k]]

    cdef void reprice(self) noexcept nogil:
        """For a new λ or new weights. Columns outside the vertex that are far from entering wait again."""
        cdef Py_ssize_t k
        self.locate()
        for k in range(self.active.size):
            if self.position_of[self.active.index[k]] >= 0:
                self.vertex.price[self.position_of[self.active.index[k]]] = self.price(k)
                self.gradient[k] = INFINITY  # so it stays, even at zero
        self.retire(RETIRE * self.lam)
        self.vertex.update_costs()

    cdef bint enter(self, Py_ssize_t k, double beta) except -1 nogil:
        """Bring in active column k, whose coefficient is `beta`."""
        cdef int slot = self.active.index[k]
        cdef double spread = self.columns.spread[slot], price = self.price(k), pull
        cdef Py_ssize_t i
        self.columns.fetch(slot, &self.column[0])
        for i in range(self.rows):
            self.column[i] *= 1 / spread
        pull = dot(&self.column[0], &self.vertex.subgradient[0], self.rows)
        pull -= copysign(price, beta or pull)
        self.spend()
        return self.vertex.enter_column(slot, &self.column[0], beta * spread, price, copysign(1, pull), fabs(pull))

    cdef int spend(self) except -1 nogil:
        self.columns.work += <double>self.rows * self.rows
        return self.poller.spend(<double>self.rows * self.rows)

    cdef bint pivot(self) except -1 nogil:
        """Take the edge that seems steepest, for the length of its step in β. False if none is, or if it has no end."""
        cdef const double* subgradient = &self.vertex.subgradient[0]
        cdef const double* lengths = &self.vertex.basis.lengths[0]
        cdef double least = ROUNDING * sqrt(dot(subgradient, subgradient, self.rows)), best = least, length = 0, gain
        cdef Py_ssize_t k, count = 0, entering = -1
        self.locate()
        for k in range(self.active.size):
            self.waiting[count], self.candidates[count] = self.active.index[k], k
            count += self.position_of[self.active.index[k]] < 0
        self.columns.correlate(&self.waiting[0], count, subgradient, &self.spare[0])
        for k in range(count):
            gain = fabs(self.spare[k]) / self.columns.spread[self.waiting[k]] - self.price(self.candidates[k])
            if gain > best:
                entering, best = self.candidates[k], gain
        for k in range(self.rows):
            length += lengths[k]  # of the step, for an average column of unit spread
        cdef Split split = self.vertex.clusters.best_split(subgradient, lengths, least)
        if entering >= 0 and best * best >= split.score * length:
            return self.enter(entering, 0)
        self.spend()
        return split.score > 0 and self.vertex.enter_split(split)

    cdef void read_vertex(self) noexcept nogil:
        """Its β, and the true subgradient that is nearest to its own: that less its prox."""
        cdef Py_ssize_t k
        cdef int slot
        self.locate()
        for k in range(self.active.size):
            slot = self.active.index[k]
            self.beta[k] = self.vertex.value[self.position_of[slot]] if self.position_of[slot] >= 0 else 0.0
            self.beta[k] /= self.columns.spread[slot]
        copy(&self.vertex.subgradient[0], self.rows, &self.column[0])
        self.projector.shrink(&self.column[0])
        self.projector.prox(&self.column[0], 1, &self.projected[0])
        for k in range(self.rows):
            self.row_gradient[k] = self.projected[k] - self.column[k]
        self.projector.stretch(&self.row_gradient[0])
        self.scored = False

    cdef bint admit_violators(self) noexcept nogil:
        return self.has_violators(self.lam) and self.admit(ADMIT * self.lam) > 0

    cdef void certify(self, Floor floor) noexcept nogil:
        cdef Py_ssize_t i
        self.predict(&self.beta[0], &self.column[0])
        for i in range(self.rows):
            self.column[i] = self.y[i] - self.column[i]
        self.loss_value = self.judge.value(&self.column[0])
        self.correlate(&self.row_gradient[0], &self.gradient[0])
        cdef Bound bound = dual_bound(
            self.active, self.columns, &self.beta[0], &self.gradient[0],
            -dot(&self.row_gradient[0], &self.y[0], self.rows), self.lam, floor, &self.spare[0],
        )
        cdef double objective = self.loss_value + self.lam * self.active.value(&self.beta[0])
        self.optimality = optimality(objective, bound, self.y_size, self.lam, floor)
