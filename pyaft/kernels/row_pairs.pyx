"""Each row's own part in Harrell's concordance, in O(n log n), from which its standard error follows."""

from pyaft.kernels.risk_sets cimport RiskSets

import numpy as np

cdef struct Tally:
    # Weights by rank: a Fenwick tree that counts from 1, each rank's own weight, and their total.
    double* tree
    double* level
    double total
    Py_ssize_t size


cdef inline void add(Tally* tally, Py_ssize_t rank, double weight) noexcept nogil:
    tally.level[rank] += weight
    tally.total += weight
    rank += 1
    while rank <= tally.size:
        tally.tree[rank] += weight
        rank += rank & -rank


cdef inline double below(const Tally* tally, Py_ssize_t rank) noexcept nogil:
    """The weight of the lower ranks, and half that of this one."""
    cdef double total = tally.level[rank] / 2
    while rank > 0:
        total += tally.tree[rank]
        rank -= rank & -rank
    return total


def pairs_by_row(RiskSets sets, const double[::1] status, const Py_ssize_t[::1] rank, const double[::1] weights):
    """For each row, the weight of its partners in concordant pairs (ties count half), and in comparable ones.

    Time runs backwards. An event meets the rows at risk. A row meets the events that come while it is at risk,
    which are the tally of events when it goes less that when it came.
    """
    cdef Py_ssize_t size = np.max(rank) + 1, t, i, k, first = 0, last, going = 0
    cdef double[:, ::1] memory = np.zeros((4, size + 1))
    cdef Tally at_risk = Tally(&memory[0, 0], &memory[1, 0], 0, size)
    cdef Tally events = Tally(&memory[2, 0], &memory[3, 0], 0, size)
    cdef double[::1] concordant = np.zeros(sets.rows), comparable = np.zeros(sets.rows)
    enter, leave = np.asarray(sets.enter), np.asarray(sets.leave)
    rows = np.flatnonzero(enter < leave)[::-1]
    cdef const Py_ssize_t[::1] by_leave = rows.copy(), by_enter = rows[np.argsort(-enter[rows], kind="stable")]
    cdef Py_ssize_t count = by_leave.shape[0]
    with nogil:
        for t in range(sets.bins - 1, -1, -1):
            while going < count and sets.enter[by_enter[going]] == t:
                i = by_enter[going]
                add(&at_risk, rank[i], -weights[i])
                concordant[i] += events.total - below(&events, rank[i])
                comparable[i] += events.total
                going += 1
            last = first
            while last < count and sets.leave[by_leave[last]] == t:
                last += 1
            for k in range(first, last):
                i = by_leave[k]
                if not status[i]:
                    add(&at_risk, rank[i], weights[i])
                    concordant[i] -= events.total - below(&events, rank[i])
                    comparable[i] -= events.total
            for k in range(first, last):
                i = by_leave[k]
                if status[i]:
                    add(&events, rank[i], weights[i])
                    concordant[i] += below(&at_risk, rank[i])
                    comparable[i] += at_risk.total
            for k in range(first, last):  # only now, as two events at one time are not compared
                i = by_leave[k]
                if status[i]:
                    add(&at_risk, rank[i], weights[i])
                    concordant[i] -= events.total - below(&events, rank[i])
                    comparable[i] -= events.total
            first = last
    return concordant.base, comparable.base
