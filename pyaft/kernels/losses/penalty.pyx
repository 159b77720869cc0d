"""The general penalty (5) of docs/methods.md, of which every other is a case."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

import numpy as np

from pyaft.kernels.linalg.vectors import lengthened

# Both roots below are found to rounding, in a few steps. The limits only guard against NaN.
cdef double ROOT_PRECISION = 1e-14
cdef enum:
    ROOT_STEPS = 200
    WEIGHT_SAMPLE = 16  # blocks that `typical_weight` looks at, which sets the speed only


cdef inline double single_entry(Blocks penalty, Py_ssize_t k, double gradient) noexcept nogil:
    return fabs(penalty.pull(k, gradient)) / penalty.l1[k] if penalty.l1[k] > 0 else INFINITY


@cython.final
cdef class Blocks:
    """g(β) = Σ_k (l1_k |β_k| + l2_k β_k² / 2) + Σ_b weight_b ‖β_b‖, with lower ≤ β ≤ upper.

    Block b has the members starts[b] to starts[b + 1], and member k stands for column `index[k]`. A block of
    one member has no weight. Vectors are in member order.
    """

    def __init__(self, index, starts, l1, l2, lower, upper, weight):
        self.index, self.starts = index, starts
        self.l1, self.l2, self.lower, self.upper, self.weight = l1, l2, lower, upper, weight
        self.size, self.count = len(index), len(weight)

    @staticmethod
    def empty(Py_ssize_t capacity):
        cdef Blocks blocks = Blocks(*np.zeros((2, capacity + 1), np.intc), *np.zeros((5, capacity + 1)))
        blocks.size = blocks.count = 0
        return blocks

    def select(self, const Py_ssize_t[::1] chosen):
        """A copy with only the chosen blocks."""
        cdef Py_ssize_t k, size = 0
        for k in range(chosen.shape[0]):
            size += self.starts[chosen[k] + 1] - self.starts[chosen[k]]
        cdef Blocks part = Blocks.empty(size)
        for k in range(chosen.shape[0]):
            part.append(self, chosen[k])
        return part

    def with_room(self, Py_ssize_t capacity):
        """A copy to which members can be appended, up to `capacity` of them."""
        arrays = [self.index, self.starts, self.l1, self.l2, self.lower, self.upper, self.weight]
        cdef Blocks grown = Blocks(*[lengthened(array, capacity + 1) for array in arrays])
        grown.size, grown.count = self.size, self.count
        return grown

    @property
    def members(self):
        """A writable view of `index`."""
        return np.asarray(self.index)[:self.size]

    @property
    def weights(self):
        """Views of `l1`, `l2` and `weight`."""
        return np.asarray(self.l1)[:self.size], np.asarray(self.l2)[:self.size], np.asarray(self.weight)[:self.count]

    def with_weights(self, l1, l2, weight):
        """The same blocks and limits, with other weights."""
        cdef Blocks other = self.with_room(self.size)
        for view, values in zip(other.weights, (l1, l2, weight)):
            view[:] = values
        return other

    @property
    def limits(self):
        return np.array(self.lower[:self.size]), np.array(self.upper[:self.size])

    @property
    def bounds(self):
        """`starts`"""
        return np.asarray(self.starts)[:self.count + 1]

    def entries(self, const double[::1] by_column):
        """For each block, the λ below which it leaves zero, given the gradient by column."""
        cdef double[::1] gradient = np.empty(self.size + 1), out = np.empty(self.count)
        cdef Py_ssize_t k
        with nogil:
            if self.count == self.size:
                for k in range(self.size):
                    out[k] = single_entry(self, k, by_column[self.index[k]])
            else:
                for k in range(self.size):
                    gradient[k] = by_column[self.index[k]]
                for k in range(self.count):
                    out[k] = self.entry(k, &gradient[0])
        return out.base

    def entries_at(self, const double[:, ::1] gradients):
        """`entries`, for each of some gradients in member order."""
        cdef double[:, ::1] out = np.empty((gradients.shape[0], self.count))
        cdef Py_ssize_t j, k
        with nogil:
            for j in range(gradients.shape[0]):
                for k in range(self.count):
                    out[j, k] = self.entry(k, &gradients[j, 0])
        return out.base

    def could_enter(self, const double[::1] high, const double[::1] low):
        """For each block, whether a gradient between `low` and `high`, by column, could move it from zero at λ = 1."""
        cdef unsigned char[::1] out = np.empty(self.count, np.uint8)
        cdef Py_ssize_t block, k
        cdef double excess, pull
        with nogil:
            for block in range(self.count):
                excess = 0
                for k in range(self.starts[block], self.starts[block + 1]):
                    if max(high[self.index[k]], -low[self.index[k]]) > self.l1[k]:
                        pull = max(self.pull(k, high[self.index[k]]), self.pull(k, low[self.index[k]]))
                        excess += max(pull - self.l1[k], 0.0) ** 2
                out[block] = excess > 0 and excess > self.weight[block] ** 2
        return out.base.view(bool)

    @property
    def typical_weight(self):
        """The rough size of the gradient that one member withstands at λ = 1."""
        cdef Py_ssize_t block, step = 1 + self.count // WEIGHT_SAMPLE
        sample = [
            self.l1[self.starts[block]] + self.weight[block] / sqrt(self.starts[block + 1] - self.starts[block])
            for block in range(0, self.count, step)
        ]
        return sorted(sample)[len(sample) // 2]

    def __call__(self, const double[::1] beta):
        return self.value(&beta[0]) if self.size else 0.0

    def steepest(self, const double[::1] beta, const double[::1] gradient, double lam):
        """The KKT violation, and the objective's subgradient of least norm."""
        cdef double[::1] out = np.empty(self.size)
        return (self.slope(&beta[0], &gradient[0], lam, &out[0]) if self.size else 0.0), out.base

    def proximal(self, point, const double[::1] steps, double lam):
        """The minimizer of λ g(β) + Σ (β_k − point_k)² / (2 steps_k)."""
        cdef double[::1] out = np.array(point, float)
        self.prox(&out[0], &steps[0], lam)
        return out.base

    cdef void append(self, Blocks source, Py_ssize_t block) noexcept nogil:
        """Also compacts in place: `source` may be this object, with `size` and `count` wound back."""
        cdef Py_ssize_t k, first = source.starts[block], last = source.starts[block + 1]
        self.starts[self.count], self.weight[self.count] = self.size, source.weight[block]
        for k in range(first, last):
            self.index[self.size] = source.index[k]
            self.l1[self.size], self.l2[self.size] = source.l1[k], source.l2[k]
            self.lower[self.size], self.upper[self.size] = source.lower[k], source.upper[k]
            self.size += 1
        self.count += 1
        self.starts[self.count] = self.size

    cdef double pull(self, Py_ssize_t k, double gradient) noexcept nogil:
        """How hard the gradient pulls a zero coefficient in a direction that its limits allow."""
        if self.lower[k] < 0 < self.upper[k]:
            return fabs(gradient)
        return max(gradient if self.lower[k] < 0 else 0.0, -gradient if self.upper[k] > 0 else 0.0)

    cdef double norm(self, Py_ssize_t block, const double* beta) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.starts[block], self.starts[block + 1]):
            total += beta[k] * beta[k]
        return sqrt(total)

    cdef double entry(self, Py_ssize_t block, const double* gradient) noexcept nogil:
        """The dual norm: the root of ‖(pull − λ l1)₊‖ − λ weight, which Newton's method climbs to from 0."""
        cdef Py_ssize_t k, _
        cdef double lam = 0, excess, square, rate, step
        if self.weight[block] == 0:
            for k in range(self.starts[block], self.starts[block + 1]):
                lam = max(lam, single_entry(self, k, gradient[k]))
            return lam
        for _ in range(ROOT_STEPS):
            square = rate = 0
            for k in range(self.starts[block], self.starts[block + 1]):
                excess = max(self.pull(k, gradient[k]) - lam * self.l1[k], 0.0)
                square += excess * excess
                rate += excess * self.l1[k]
            if square == 0:
                break
            step = (sqrt(square) - lam * self.weight[block]) / (rate / sqrt(square) + self.weight[block])
            lam += step
            if step <= ROOT_PRECISION * lam:
                break
        return lam

    cdef bint enters(self, Py_ssize_t block, const double* gradient, double lam) noexcept nogil:
        """Whether a group's `entry` is above λ."""
        cdef double square = 0
        cdef Py_ssize_t k
        for k in range(self.starts[block], self.starts[block + 1]):
            square += max(self.pull(k, gradient[k]) - lam * self.l1[k], 0.0) ** 2
        return not square <= (lam * self.weight[block]) ** 2

    cdef double value(self, const double* beta) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(self.size):
            total += self.l1[k] * fabs(beta[k]) + 0.5 * self.l2[k] * beta[k] * beta[k]
        if self.count < self.size:
            for k in range(self.count):
                total += self.weight[k] * self.norm(k, beta)
        return total

    cdef double slope(self, const double* beta, const double* gradient, double lam, double* out) noexcept nogil:
        """Write the objective's subgradient of least norm, and return its largest block norm: equation (A3)."""
        cdef Py_ssize_t block, k
        cdef double worst = 0, size = 0, smooth = 0, inward, length, kept
        for block in range(self.count):
            if self.weight[block] > 0:
                size = self.norm(block, beta)
            inward = self.weight[block] / size if self.weight[block] > 0 and size > 0 else 0.0
            for k in range(self.starts[block], self.starts[block + 1]):
                smooth = gradient[k] + lam * (self.l2[k] + inward) * beta[k]
                if beta[k] == 0:
                    smooth = soft(smooth, lam * self.l1[k])
                else:
                    smooth += lam * self.l1[k] if beta[k] > 0 else -lam * self.l1[k]
                if (beta[k] >= self.upper[k] and smooth < 0) or (beta[k] <= self.lower[k] and smooth > 0):
                    smooth = 0
                out[k] = smooth
            length = self.norm(block, out) if self.starts[block + 1] - self.starts[block] > 1 else fabs(smooth)
            if self.weight[block] > 0 and size == 0 and length > 0:
                kept = max(1 - lam * self.weight[block] / length, 0.0)
                length *= kept
                for k in range(self.starts[block], self.starts[block + 1]):
                    out[k] *= kept
            worst = max(worst, length) if length == length else INFINITY
        return worst

    cdef void prox(self, double* point, const double* steps, double lam) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.count):
            self.prox_block(k, point, steps, lam)

    cdef void prox_block(self, Py_ssize_t block, double* point, const double* steps, double lam) noexcept nogil:
        """Given its norm N, a block's group term acts as a ridge of weight / N."""
        cdef Py_ssize_t k, first = self.starts[block], last = self.starts[block + 1]
        cdef double size, ridge = 0
        for k in range(first, last):
            point[k] = soft(point[k], lam * steps[k] * self.l1[k])
        if self.weight[block] * lam > 0:
            size = self.shrunken_norm(block, point, steps, lam)
            ridge = self.weight[block] / size if size > 0 else INFINITY
        for k in range(first, last):
            point[k] = clip(point[k] / (1 + lam * steps[k] * (self.l2[k] + ridge)), self.lower[k], self.upper[k])

    cdef double shrunken_norm(
        self, Py_ssize_t block, const double* point, const double* steps, double lam
    ) noexcept nogil:
        """The root of 1 / ‖β(N) / N‖ = 1. It is linear in N for equal steps and no limits."""
        cdef double size = 0, low = 0, high = self.norm(block, point), square, rate, base, ratio, limit, step, ridge
        cdef Py_ssize_t k, _, first = self.starts[block]
        cdef bint linear = True
        for k in range(self.starts[block], self.starts[block + 1]):
            linear &= fabs(steps[k] - steps[first]) <= ROOT_PRECISION * steps[k] and self.l2[k] == self.l2[first]
            linear &= self.upper[k] == INFINITY and self.lower[k] == -INFINITY
        if linear:
            return max(high - lam * steps[first] * self.weight[block], 0.0) / (1 + lam * steps[first] * self.l2[first])
        for _ in range(ROOT_STEPS):
            square = rate = 0
            for k in range(self.starts[block], self.starts[block + 1]):
                limit = self.upper[k] if point[k] > 0 else -self.lower[k]
                ridge = 1 + lam * steps[k] * self.l2[k]
                base = size * ridge + lam * steps[k] * self.weight[block]
                ratio = fabs(point[k]) / base if limit > 0 else 0.0
                if ratio * size > limit:
                    base, ratio, ridge = size, limit / size, 1
                square += ratio * ratio
                rate += ratio * ratio * ridge / base
            if square > 1:
                low = size
            else:
                high = size
            if high == 0 or fabs(square - 1) < ROOT_PRECISION or high - low < ROOT_PRECISION / 10 * high:
                break
            step = size + (sqrt(square) - 1) * square / rate
            size = step if low < step < high else (low + high) / 2
        return size
