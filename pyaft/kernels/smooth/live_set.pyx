"""The part of the working set that a solver iterates on. The rest waits, and is checked once in a while."""

from libc.math cimport INFINITY

import numpy as np

from pyaft.kernels.linalg.vectors import lengthened


cdef class LiveSet:
    """`offered` is the penalty on the whole working set and `live` on the live part; both index slots of `columns`.

    `beta` and `gradient` are in live order, and `row_gradient` is the loss's gradient in the linear predictor.
    """

    def __init__(self, Columns columns, poll):
        self.columns, self.rows, self.poller = columns, columns.rows, Poller(poll)
        self.live = Blocks.empty(0)
        self.beta, self.gradient = np.zeros((2, 1))
        self.row_gradient = np.zeros(self.rows)

    def offer(self, Blocks offered):
        """Take a new working set, or new weights on it. Live columns must have kept their slots."""
        self.offered, self.scored = offered, False
        slots = len(self.columns.spread) + 1
        if slots > self.capacity:
            slots += slots // 2
            self.capacity, self.live = slots, self.live.with_room(slots)
            self.beta, self.gradient = lengthened(self.beta, slots), lengthened(self.gradient, slots)
            self.offered_gradient, self.scores, self.spare = np.zeros((3, slots))
            self.waiting = np.zeros(slots, np.intc)
            self.is_live, self.kept = np.zeros((2, slots), np.uint8)
        self.take_weights()

    cdef void take_weights(self) noexcept nogil:
        """Copy every weight of the live blocks from `offered`. `bent` tells whether the penalty's curvature changed."""
        cdef Py_ssize_t block, k, first
        self.bent = False
        cdef int* position = &self.waiting[0]  # of each live slot, in `live`
        for k in range(self.live.size):
            self.is_live[self.live.index[k]], position[self.live.index[k]] = True, k
        for block in range(self.offered.count):
            first = self.offered.starts[block]
            if self.is_live[self.offered.index[first]]:
                self.spare[self.offered.index[first]] = self.offered.weight[block]
                for k in range(first, self.offered.starts[block + 1]):
                    self.live.l1[position[self.offered.index[k]]] = self.offered.l1[k]
                    self.bent |= self.live.l2[position[self.offered.index[k]]] != self.offered.l2[k]
                    self.live.l2[position[self.offered.index[k]]] = self.offered.l2[k]
        for block in range(self.live.count):
            first = self.live.index[self.live.starts[block]]
            self.bent |= self.live.weight[block] != self.spare[first]
            self.live.weight[block] = self.spare[first]

    def place(self, slots, values):
        """Set the coefficients, making live those that are not zero."""
        cdef double[::1] by_slot = np.zeros(self.capacity)
        cdef Py_ssize_t block, k
        by_slot.base[slots] = values
        for block in range(self.offered.count):
            for k in range(self.offered.starts[block], self.offered.starts[block + 1]):
                if by_slot[self.offered.index[k]] != 0 and not self.is_live[self.offered.index[k]]:
                    self.take(block)
        for k in range(self.live.size):
            self.beta[k] = by_slot[self.live.index[k]]
        self.scored = False

    @property
    def live_slots(self):
        return self.live.members

    def solution(self):
        """The slots and values of the nonzero coefficients, and the penalty there."""
        cdef Py_ssize_t k, count = 0
        for k in range(self.live.size):
            self.waiting[count], self.spare[count] = self.live.index[k], self.beta[k]
            count += self.beta[k] != 0
        return self.waiting.base[:count].copy(), self.spare.base[:count].copy(), self.live.value(&self.beta[0])

    def last_row_gradient(self):
        return self.row_gradient.base.copy()

    cdef void score(self) noexcept nogil:
        """Find the λ at which each waiting block would enter, at the current `row_gradient`."""
        cdef Py_ssize_t k, count = 0
        if self.scored:
            return
        for k in range(self.offered.size):
            self.waiting[count] = self.offered.index[k]
            count += not self.is_live[self.offered.index[k]]
        self.columns.correlate(&self.waiting[0], count, &self.row_gradient[0], &self.spare[0])
        count = 0
        for k in range(self.offered.size):
            self.offered_gradient[k] = self.spare[count]
            count += not self.is_live[self.offered.index[k]]
        for k in range(self.offered.count):
            if self.is_live[self.offered.index[self.offered.starts[k]]]:
                self.scores[k] = -INFINITY
            else:
                self.scores[k] = self.offered.entry(k, &self.offered_gradient[0])
        self.scored = True

    cdef bint has_violators(self, double lam) noexcept nogil:
        """Whether a waiting block would enter at λ."""
        cdef Py_ssize_t block
        if self.live.size < self.offered.size:
            self.score()
            for block in range(self.offered.count):
                if self.scores[block] > lam:
                    return True
        return False

    cdef void take(self, Py_ssize_t block) noexcept nogil:
        cdef Py_ssize_t k, position = self.live.size
        self.live.append(self.offered, block)
        self.scores[block] = -INFINITY
        for k in range(self.offered.starts[block], self.offered.starts[block + 1]):
            self.is_live[self.offered.index[k]] = True
            self.beta[position], self.gradient[position] = 0, self.offered_gradient[k]
            position += 1

    cdef Py_ssize_t admit(self, double threshold) noexcept nogil:
        """Append the waiting blocks that would enter above `threshold`, and count their members."""
        cdef Py_ssize_t block, before = self.live.size
        if before < self.offered.size:
            self.score()
            for block in range(self.offered.count):
                if self.scores[block] > threshold:
                    self.take(block)
        return self.live.size - before

    cdef Py_ssize_t retire(self, double threshold) noexcept nogil:
        """Send back the zero blocks that would enter below `threshold`. `kept` marks the members that stay."""
        cdef Py_ssize_t block, k, first, last = 0, size = self.live.size, count = self.live.count
        cdef bint stays
        self.live.size = self.live.count = 0
        for block in range(count):
            first, last = last, self.live.starts[block + 1]
            stays = self.live.norm(block, &self.beta[0]) > 0 or self.live.entry(block, &self.gradient[0]) >= threshold
            for k in range(first, last):
                self.kept[k] = self.is_live[self.live.index[k]] = stays
                if stays:
                    self.beta[self.live.size + k - first] = self.beta[k]
                    self.gradient[self.live.size + k - first] = self.gradient[k]
            if stays:
                self.live.append(self.live, block)
        self.scored &= self.live.size == size
        return size - self.live.size

    cdef void predict(self, const double* beta, double* out) noexcept nogil:
        """out = Xβ, reading only the columns with a coefficient."""
        cdef Py_ssize_t k, count = 0
        for k in range(self.live.size):
            self.waiting[count], self.spare[count] = self.live.index[k], beta[k]
            count += beta[k] != 0
        self.columns.combine(&self.waiting[0], count, &self.spare[0], out)
