"""Settles MCP and SCAD on a smooth loss, by weighted lassos that follow the solution. See docs/algorithms.md."""

from libc.math cimport INFINITY

from pyaft.kernels.smooth.active_set cimport ActiveSet
from pyaft.kernels.losses.penalty cimport Blocks, clip

import numpy as np

cdef double BARRED = 1e100  # a weight that holds a block at zero
cdef double NEAR_THE_TOP = 0.5  # a block is let in if its entry score is above λ by this share of the most that any is

# These set the speed only.
cdef double FORCING = 0.1  # a round is solved to this share of the violation that it starts from,
cdef double LAST_SHARE = 0.5  # or to this share of the target, which leaves room for the change in the weights
cdef double MOST_MOMENTUM = 1  # times the weights' last change, that a round may add to them


cdef class LocalLinear:
    """A block's weight is its `own` until `curvature` × its norm is `start` times λ × that weight. It then falls in a
    straight line, to zero at `end` times that. `reweighted` has the weights at the latest solution.

    The arrays go by the slot of a block's first member. `natural` has the weights that the solution calls for, `used`
    those that the last round had, and `miss` their difference.
    """

    cdef double start, end, curvature
    cdef readonly Blocks reweighted
    cdef readonly double threshold
    cdef double[::1] own, natural, used, miss, earlier
    cdef unsigned char[::1] barred

    def __init__(self, Blocks own, Py_ssize_t slots, double start, double end, double curvature):
        cdef Py_ssize_t block
        self.start, self.end, self.curvature, self.reweighted = start, end, curvature, own.with_room(own.size)
        self.own, self.natural, self.used, self.miss, self.earlier = np.zeros((5, slots + 1))
        self.barred = np.zeros(slots + 1, np.uint8)
        for block in range(own.count):
            self.own[leader(own, block)] = weight_of(own, block)[0]

    def judge(self, ActiveSet kernel, double lam):
        """Leave in the kernel's `optimality` how far it is from stationary, on the whole working set.

        `threshold` is then the entry score above which a block at zero is next let in, and those blocks are active.
        """
        cdef Py_ssize_t block, slot
        cdef double top = lam, worst = 0
        for block in range(self.reweighted.count):  # so that the kernel finds the waiting gradients, but admits nothing
            slot = leader(self.reweighted, block)
            self.barred[slot] = self.own[slot] > 0 and not kernel.is_active[slot]
        self.offer_natural(kernel, lam)
        (<object>kernel).solve(lam, INFINITY, 0)
        self.barred[:] = False
        self.offer_natural(kernel, lam)
        for block in range(self.reweighted.count):
            slot = leader(self.reweighted, block)
            kernel.scores[block] = -INFINITY
            if not kernel.is_active[slot]:
                kernel.scores[block] = self.reweighted.entry(block, &kernel.offered_gradient[0])
                top, worst = max(top, kernel.scores[block]), max(worst, (kernel.scores[block] - lam) * self.own[slot])
        for block in range(kernel.active.count):
            if self.waits(kernel, block):
                top = max(top, kernel.active.entry(block, &kernel.gradient[0]))
        self.threshold, kernel.scored = lam + NEAR_THE_TOP * (top - lam), True
        kernel.admit(self.threshold)
        kernel.optimality = max(worst, kernel.active.slope(&kernel.beta[0], &kernel.gradient[0], lam, &kernel.spare[0]))

    cdef int offer_natural(self, ActiveSet kernel, double lam) except -1:
        self.follow(kernel, self.reweighted, lam)
        put(self.natural, self.reweighted)
        (<object>kernel).offer(self.reweighted)
        return 0

    def settle(self, ActiveSet kernel, double lam, double target, Py_ssize_t limit, bint admitting):
        """Bring the nonzero blocks to a violation of `target`, and `judge` them. Returns the steps taken.

        If `admitting`, the blocks that the last judgement found above its `threshold` join them.
        """
        cdef Blocks moving = kernel.active.with_room(kernel.active.size)  # so that no round scores waiting columns
        cdef Py_ssize_t steps = 0, rounds = 0
        cdef double violation
        solver = <object>kernel
        self.bar(kernel, self.threshold if admitting else INFINITY)
        while moving.size and steps < limit:
            self.follow(kernel, moving, lam)
            put(self.natural, kernel.active)
            violation = kernel.active.slope(&kernel.beta[0], &kernel.gradient[0], lam, &kernel.spare[0])
            if violation <= target and rounds:
                break
            self.anticipate(moving, rounds)
            put(self.used, moving)
            solver.offer(moving)
            steps += max(solver.solve(lam, max(LAST_SHARE * target, FORCING * violation), limit - steps), rounds > 0)
            rounds += 1
        self.judge(kernel, lam)
        return steps

    cdef bint waits(self, ActiveSet kernel, Py_ssize_t block) noexcept nogil:
        return self.own[leader(kernel.active, block)] > 0 and kernel.active.norm(block, &kernel.beta[0]) == 0

    cdef void bar(self, ActiveSet kernel, double threshold) noexcept nogil:
        cdef Py_ssize_t block
        for block in range(kernel.active.count):
            if self.waits(kernel, block):
                self.barred[leader(kernel.active, block)] = kernel.active.entry(block, &kernel.gradient[0]) <= threshold

    cdef void follow(self, ActiveSet kernel, Blocks among, double lam) noexcept nogil:
        """Find the `natural` weights of these blocks, which include the active ones."""
        cdef Py_ssize_t block, slot
        cdef double size, own
        for block in range(among.count):
            slot = leader(among, block)
            self.natural[slot] = BARRED if self.barred[slot] else self.own[slot]
        for block in range(kernel.active.count):
            slot = leader(kernel.active, block)
            own, size = self.own[slot], self.curvature * kernel.active.norm(block, &kernel.beta[0]) / lam
            if size > 0:
                self.natural[slot] = clip((self.end * own - size) / (self.end - self.start), 0, own)

    cdef void anticipate(self, Blocks moving, Py_ssize_t rounds) noexcept nogil:
        """Carry the weights on as they last moved: as far as the secant says, and all the way while the miss grows."""
        cdef Py_ssize_t block, slot
        cdef double miss, change, onward = 0, overlap = 0, square = 0, momentum = 0
        for block in range(moving.count):
            slot = leader(moving, block)
            miss = self.natural[slot] - self.used[slot]
            change, self.miss[slot] = miss - self.miss[slot], miss
            onward += miss * (self.natural[slot] - self.earlier[slot])
            overlap -= miss * change
            square += change * change
        if rounds > 1 and onward > 0:
            momentum = min(overlap / square, MOST_MOMENTUM) if overlap > 0 else MOST_MOMENTUM
        for block in range(moving.count):
            slot = leader(moving, block)
            change, self.earlier[slot] = self.natural[slot] - self.earlier[slot], self.natural[slot]
            self.used[slot] = self.natural[slot]
            if not self.barred[slot]:
                self.used[slot] = clip(self.natural[slot] + momentum * change, 0, self.own[slot])


def unpenalized_members(Blocks blocks):
    """The members that have no weight of any kind."""
    cdef int[::1] found = np.empty(blocks.size, np.intc)
    cdef Py_ssize_t block, k, count = 0
    for block in range(blocks.count):
        for k in range(blocks.starts[block], blocks.starts[block + 1]):
            if blocks.weight[block] == 0 and blocks.l1[k] == 0 and blocks.l2[k] == 0:
                found[count] = blocks.index[k]
                count += 1
    return found.base[:count]


cdef inline int leader(Blocks blocks, Py_ssize_t block) noexcept nogil:
    return blocks.index[blocks.starts[block]]


cdef inline double* weight_of(Blocks blocks, Py_ssize_t block) noexcept nogil:
    """A single column has its weight in l1."""
    cdef Py_ssize_t first = blocks.starts[block]
    return &blocks.l1[first] if blocks.starts[block + 1] == first + 1 else &blocks.weight[block]


cdef void put(const double[::1] by_slot, Blocks blocks) noexcept nogil:
    cdef Py_ssize_t block
    for block in range(blocks.count):
        weight_of(blocks, block)[0] = by_slot[leader(blocks, block)]
