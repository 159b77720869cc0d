"""The part of the working set that a solver iterates on. The rest waits, and is checked once in a while."""

from libc.math cimport INFINITY

import numpy as np

from pyaft.kernels.linalg.vectors import lengthened


cdef class ActiveSet:
    """`offered` is the penalty on the whole working set and `active` on the active part; both index slots of `columns`.

    `beta` and `gradient` are in the order of `active`, and `row_gradient` is the loss's gradient in η.
    """

    def __init__(self, Columns columns, poll):
        self.columns, self.rows, self.poller = columns, columns.rows, Poller(poll)
        self.active = Blocks.empty(0)
        self.beta, self.gradient = np.zeros((2, 1))
        self.row_gradient = np.zeros(self.rows)

    def offer(self, Blocks offered):
        """Take a new working set, or new weights on it. Active columns must have kept their slots."""
        self.offered, self.scored = offered, False
        slots = len(self.columns.spread) + 1
        if slots > self.capacity:
            slots += slots // 2
            self.capacity, self.active = slots, self.active.with_room(slots)
            self.beta, self.gradient = lengthened(self.beta, slots), lengthened(self.gradient, slots)
            self.offered_gradient, self.scores, self.spare = np.zeros((3, slots))
            self.waiting = np.zeros(slots, np.intc)
            self.is_active, self.kept = np.zeros((2, slots), np.uint8)
        self.take_weights()

    cdef void take_weights(self) noexcept nogil:
        """Copy the active blocks' weights from `offered`. A new ridge or group weight sets `curvature_changed`."""
        cdef Py_ssize_t block, k, first
        self.curvature_changed = False
        cdef int* position = &self.waiting[0]  # of each active slot, in `active`
        for k in range(self.active.size):
            self.is_active[self.active.index[k]], position[self.active.index[k]] = True, k
        for block in range(self.offered.count):
            first = self.offered.starts[block]
            if self.is_active[self.offered.index[first]]:
                self.spare[self.offered.index[first]] = self.offered.weight[block]
                for k in range(first, self.offered.starts[block + 1]):
                    self.active.l1[position[self.offered.index[k]]] = self.offered.l1[k]
                    self.curvature_changed |= self.active.l2[position[self.offered.index[k]]] != self.offered.l2[k]
                    self.active.l2[position[self.offered.index[k]]] = self.offered.l2[k]
        for block in range(self.active.count):
            first = self.active.index[self.active.starts[block]]
            self.curvature_changed |= self.active.weight[block] != self.spare[first]
            self.active.weight[block] = self.spare[first]

    def place(self, slots, values):
        """Set the coefficients, making active those that are not zero."""
        cdef double[::1] by_slot = np.zeros(self.capacity)
        cdef Py_ssize_t block, k
        by_slot.base[slots] = values
        for block in range(self.offered.count):
            for k in range(self.offered.starts[block], self.offered.starts[block + 1]):
                if by_slot[self.offered.index[k]] != 0 and not self.is_active[self.offered.index[k]]:
                    self.take(block)
        for k in range(self.active.size):
            self.beta[k] = by_slot[self.active.index[k]]
        self.scored = False

    @property
    def active_slots(self):
        return self.active.members

    def solution(self):
        """The slots and values of the nonzero coefficients, and the penalty there."""
        cdef Py_ssize_t k, count = 0
        for k in range(self.active.size):
            self.waiting[count], self.spare[count] = self.active.index[k], self.beta[k]
            count += self.beta[k] != 0
        return self.waiting.base[:count].copy(), self.spare.base[:count].copy(), self.active.value(&self.beta[0])

    def last_row_gradient(self):
        return self.row_gradient.base.copy()

    cdef void score(self) noexcept nogil:
        """Find the λ at which each waiting block would enter, at the current `row_gradient`."""
        cdef Py_ssize_t k, count = 0
        if self.scored:
            return
        for k in range(self.offered.size):
            self.waiting[count] = self.offered.index[k]
            count += not self.is_active[self.offered.index[k]]
        self.columns.correlate(&self.waiting[0], count, &self.row_gradient[0], &self.spare[0])
        count = 0
        for k in range(self.offered.size):
            self.offered_gradient[k] = self.spare[count]
            count += not self.is_active[self.offered.index[k]]
        for k in range(self.offered.count):
            if self.is_active[self.offered.index[self.offered.starts[k]]]:
                self.scores[k] = -INFINITY
            else:
                self.scores[k] = self.offered.entry(k, &self.offered_gradient[0])
        self.scored = True

    cdef bint has_violators(self, double lam) noexcept nogil:
        """Whether a waiting block would enter at λ."""
        cdef Py_ssize_t block
        if self.active.size < self.offered.size:
            self.score()
            for block in range(self.offered.count):
                if self.scores[block] > lam:
                    return True
        return False

    cdef void take(self, Py_ssize_t block) noexcept nogil:
        cdef Py_ssize_t k, position = self.active.size
        self.active.append(self.offered, block)
        self.scores[block] = -INFINITY
        for k in range(self.offered.starts[block], self.offered.starts[block + 1]):
            self.is_active[self.offered.index[k]] = True
            self.beta[position], self.gradient[position] = 0, self.offered_gradient[k]
            position += 1

    cdef Py_ssize_t admit(self, double threshold) noexcept nogil:
        """Append the waiting blocks that would enter above `threshold`, and count their members."""
        cdef Py_ssize_t block, before = self.active.size
        if before < self.offered.size:
            self.score()
            for block in range(self.offered.count):
                if self.scores[block] > threshold:
                    self.take(block)
        return self.active.size - before

    cdef Py_ssize_t retire(self, double threshold) noexcept nogil:
        """Send back the zero blocks that would enter below `threshold`. `kept` marks the members that stay."""
        cdef Py_ssize_t block, k, first, last = 0, size = self.active.size, count = self.active.count
        cdef bint stays
        self.active.size = self.active.count = 0
        for block in range(count):
            first, last = last, self.active.starts[block + 1]
            stays = self.active.norm(block, &self.beta[0]) > 0
            stays = stays or self.active.entry(block, &self.gradient[0]) >= threshold
            for k in range(first, last):
                self.kept[k] = self.is_active[self.active.index[k]] = stays
                if stays:
                    self.beta[self.active.size + k - first] = self.beta[k]
                    self.gradient[self.active.size + k - first] = self.gradient[k]
            if stays:
                self.active.append(self.active, block)
        self.scored &= self.active.size == size
        return size - self.active.size

    cdef void predict(self, const double* beta, double* out) noexcept nogil:
        """out = Xβ, reading only the columns with a coefficient."""
        cdef Py_ssize_t k, count = 0
        for k in range(self.active.size):
            self.waiting[count], self.spare[count] = self.active.index[k], beta[k]
            count += beta[k] != 0
        self.columns.combine(&self.waiting[0], count, &self.spare[0], out)

    cdef void correlate(self, const double* vector, double* out) noexcept nogil:
        """out = X'vector, on the active columns."""
        self.columns.correlate(&self.active.index[0], self.active.size, vector, out)
