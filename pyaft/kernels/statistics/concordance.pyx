"""Concordant pairs in O(n log n), with a Fenwick tree of the rows at risk."""

import numpy as np


cdef inline void add(double[::1] tree, Py_ssize_t rank, double weight) noexcept nogil:
    rank += 1
    while rank < tree.shape[0]:
        tree[rank] += weight
        rank += rank & -rank


cdef inline double below(double[::1] tree, Py_ssize_t rank) noexcept nogil:
    cdef double total = 0
    while rank > 0:
        total += tree[rank]
        rank -= rank & -rank
    return total


def count_pairs(
    const double[::1] stop, const double[::1] status, const Py_ssize_t[::1] rank, const double[::1] weights,
    const double[::1] event_weights, const double[::1] start, const Py_ssize_t[::1] by_start,
):
    """The weight of the concordant pairs (ties count half) and of the comparable ones.

    Rows come by falling `stop`, censored ones first at each time. `rank` orders their risks, and `by_start` lists
    them by falling `start`. A pair weighs its event's `event_weights` times the other row's `weights`.
    """
    cdef Py_ssize_t size = stop.shape[0], first = 0, last, gone = 0, i
    cdef double[::1] tree = np.zeros(size + 1)
    cdef double concordant = 0, comparable = 0
    with nogil:
        while first < size:
            last = first + 1
            if status[first]:
                while last < size and stop[last] == stop[first]:
                    last += 1
                while gone < by_start.shape[0] and start[by_start[gone]] >= stop[first]:
                    add(tree, rank[by_start[gone]], -weights[by_start[gone]])
                    gone += 1
                for i in range(first, last):
                    concordant += event_weights[i] * (below(tree, rank[i]) + below(tree, rank[i] + 1)) / 2
                    comparable += event_weights[i] * below(tree, size)
            for i in range(first, last):
                add(tree, rank[i], weights[i])
            first = last
    return concordant, comparable
