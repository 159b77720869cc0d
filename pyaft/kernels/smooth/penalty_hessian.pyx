"""The penalty's Hessian Λ, where it has one."""

import numpy as np


cdef class PenaltyHessian:
    """Λ is `diagonal`, less pull × uu' for each nonzero group: its norm is flat along its own direction u, in `along`.

    With some `extra` curvature on the diagonal, whose `inverse` is kept, Sherman and Morrison's formula gives
    (Λ + extra)⁻¹ = inverse + freed × (inverse u)(inverse u)'. Group g has the members from `first[g]` to `last[g]`.
    """

    def __init__(self, Py_ssize_t capacity):
        self.first, self.last = np.zeros((2, capacity), np.intc)
        self.diagonal, self.inverse, self.along, self.pull, self.freed = np.zeros((5, capacity))

    def inverse_parts(self):
        """`inverse`, and each group's members and √freed × inverse u."""
        cdef Py_ssize_t g
        inverse, along = np.asarray(self.inverse)[:self.size], np.asarray(self.along)
        groups = []
        for g in range(self.groups):
            members = slice(self.first[g], self.last[g])
            groups.append((members, self.freed[g] ** 0.5 * inverse[members] * along[members]))
        return inverse, groups

    cdef void set(self, Blocks penalty, const double* beta, double lam, const double* extra) noexcept nogil:
        cdef Py_ssize_t block, k
        cdef double norm, pull, left
        self.size, self.groups = penalty.size, 0
        for k in range(self.size):
            self.diagonal[k] = lam * penalty.l2[k]
            self.inverse[k] = 1 / (self.diagonal[k] + extra[k])
        for block in range(penalty.count if penalty.count < penalty.size else 0):
            norm = penalty.norm(block, beta)
            if norm > 0 and lam * penalty.weight[block] > 0:
                pull, left = lam * penalty.weight[block] / norm, 0
                for k in range(penalty.starts[block], penalty.starts[block + 1]):
                    self.along[k], self.inverse[k] = beta[k] / norm, 1 / (self.diagonal[k] + extra[k] + pull)
                    left += self.along[k] ** 2 * (self.diagonal[k] + extra[k]) * self.inverse[k]
                    self.diagonal[k] += pull
                self.first[self.groups], self.last[self.groups] = penalty.starts[block], penalty.starts[block + 1]
                self.pull[self.groups], self.freed[self.groups] = pull, pull / left
                self.groups += 1

    cdef void add_times(self, const double* vector, double* out) noexcept nogil:
        """out += Λ vector"""
        cdef Py_ssize_t g, k
        cdef double radial
        for k in range(self.size):
            out[k] += self.diagonal[k] * vector[k]
        for g in range(self.groups):
            radial = 0
            for k in range(self.first[g], self.last[g]):
                radial += self.along[k] * vector[k]
            for k in range(self.first[g], self.last[g]):
                out[k] -= self.pull[g] * radial * self.along[k]

    cdef void solve(self, const double* vector, double* out) noexcept nogil:
        """out = (Λ + extra)⁻¹ vector. The two may be the same."""
        cdef Py_ssize_t g, k
        cdef double radial
        for k in range(self.size):
            out[k] = self.inverse[k] * vector[k]
        for g in range(self.groups):
            radial = 0
            for k in range(self.first[g], self.last[g]):
                radial += self.along[k] * out[k]
            for k in range(self.first[g], self.last[g]):
                out[k] += self.freed[g] * radial * self.inverse[k] * self.along[k]
