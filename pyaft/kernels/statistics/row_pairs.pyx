"""Each row's own part in Harrell's concordance, in O(n log n), from which its standard error follows."""

from pyaft.kernels.losses.risk_sets cimport RiskSets

import numpy as np

from pyaft.kernels.linalg.vectors import aligned

cdef enum:
    BITS = 3
    WIDTH = 8  # 2^BITS numbers, which fill one cache line
    MOST_LEVELS = 11  # enough for 2³² ranks

cdef struct Tally:
    # Weights by rank, in a tree whose nodes have WIDTH children. Entry k of a node is the weight before its child k,
    # and on the lowest level half the child's own too. Unlike a Fenwick tree's, its loops have a fixed length.
    double* levels[MOST_LEVELS]
    int depth
    double total

# What a unit weight in child k adds to the entries of its node: the WIDTH numbers from WIDTH − 1 − k on.
cdef double[2 * WIDTH - 1] INNER = [0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1, 1]
cdef double[2 * WIDTH - 1] LOWEST = [0, 0, 0, 0, 0, 0, 0, 0.5, 1, 1, 1, 1, 1, 1, 1]


cdef Tally new_tally(Py_ssize_t ranks, list owners) except *:
    """An empty one, whose memory lasts as long as `owners`."""
    cdef Tally tally
    cdef double[:, ::1] level
    tally.depth, tally.total = 0, 0
    while ranks > 1 or tally.depth == 0:
        ranks = (ranks + WIDTH - 1) // WIDTH
        level = aligned(ranks, WIDTH, float)
        owners.append(level)
        tally.levels[tally.depth] = &level[0, 0]
        tally.depth += 1
    return tally


cdef inline void add(Tally* tally, Py_ssize_t rank, double weight) noexcept nogil:
    cdef const double* steps = &LOWEST[WIDTH - 1]
    cdef double* node
    cdef double added[WIDTH]
    cdef Py_ssize_t child, level, k
    tally.total += weight
    for level in range(tally.depth):
        child = rank & (WIDTH - 1)
        node = tally.levels[level] + rank - child
        for k in range(WIDTH):
            added[k] = weight * steps[k - child]
        for k in range(WIDTH):
            node[k] += added[k]
        rank, steps = rank >> BITS, &INNER[WIDTH - 1]


cdef inline double below(const Tally* tally, Py_ssize_t rank) noexcept nogil:
    """The weight of the lower ranks, and half that of this one."""
    cdef double total = 0
    cdef Py_ssize_t level
    for level in range(tally.depth):
        total += tally.levels[level][rank >> (BITS * level)]
    return total


def pairs_by_row(
    RiskSets sets, const double[::1] status, const Py_ssize_t[::1] rank, const double[::1] weights, bint both=True
):
    """For each row, the weight of its partners in concordant pairs (ties count half), and in comparable ones.

    A pair counts at `both` its rows, or else at its event alone.

    Time runs backwards. An event meets the rows at risk. A row meets the events that come while it is at risk,
    which are the tally of events when it goes less that when it came.
    """
    cdef Py_ssize_t size = np.max(rank) + 1, t, i, k, first = 0, last, going = 0
    cdef list owners = []
    cdef Tally at_risk = new_tally(size, owners), events = new_tally(size, owners)
    cdef double[::1] concordant = np.zeros(sets.rows), comparable = np.zeros(sets.rows)
    enter, leave = np.asarray(sets.enter), np.asarray(sets.leave)
    rows = np.flatnonzero(enter < leave)[::-1]
    cdef const Py_ssize_t[::1] by_leave = rows.copy(), by_enter = rows[np.argsort(-enter[rows], kind="stable")]
    cdef Py_ssize_t count = by_leave.shape[0]
    with nogil:
        for t in range(sets.bins - 1, -1, -1):
            while going < count and sets.enter[by_enter[going]] == t:
                i = by_enter[going]
                if t > 0:  # after which nobody looks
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
                    add(&events, rank[i], both * weights[i])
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
