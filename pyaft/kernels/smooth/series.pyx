"""Solves several values of λ in one call, as taking the GIL for each would keep the other folds waiting."""

from cpython.time cimport perf_counter

from pyaft.kernels.smooth.live_hessian cimport LiveHessian
from pyaft.kernels.linalg.vectors cimport copy

import numpy as np


def solve_series(
    LiveHessian kernel, const double[::1] lambdas, const double[::1] targets, Py_ssize_t limit, double budget,
    double most_work, double most_nonzeros,
):
    """Each λ may take `limit` steps, and all of them `budget`. It ends after one that passes either of the other two.

    For each, gives the nonzeros' slots and values, the penalty, the loss, the violation, the steps, the row gradient
    or None, the columns' work so far, and the seconds from then until this returns.
    """
    cdef Py_ssize_t size = lambdas.shape[0], count = 0, used = 0, first, steps, k
    cdef bint needs_rows = kernel.live.size < kernel.offered.size or not kernel.loss.quadratic
    cdef int[::1] slots = np.empty(size * kernel.offered.size + 1, np.intc)
    cdef double[::1] values = np.empty(slots.shape[0])
    cdef double[:, ::1] row_gradients = np.empty((size if needs_rows else 0, kernel.rows))
    cdef double[:, ::1] facts = np.empty((size, 8))
    with nogil:
        while count < size:
            steps = kernel.solve_one(lambdas[count], targets[count], <Py_ssize_t>max(1.0, min(<double>limit, budget)))
            budget, first = budget - steps, used
            for k in range(kernel.live.size):
                slots[used], values[used] = kernel.live.index[k], kernel.beta[k]
                used += kernel.beta[k] != 0
            if needs_rows:
                copy(&kernel.row_gradient[0], kernel.rows, &row_gradients[count, 0])
            facts[count, 0], facts[count, 1] = used, kernel.live.value(&kernel.beta[0])
            facts[count, 2], facts[count, 3], facts[count, 4] = kernel.loss_value, kernel.optimality, steps
            facts[count, 5], facts[count, 6] = needs_rows and kernel.evaluated, kernel.columns.work
            facts[count, 7] = perf_counter()
            count += 1
            if kernel.columns.work > most_work or used - first > most_nonzeros:
                break
    return _listed(slots.base[:used].copy(), values.base[:used].copy(), row_gradients.base, facts.base[:count].tolist())


def _listed(slots, values, row_gradients, facts):
    found, first, now = [], 0, perf_counter()
    for k, (end, penalty, loss, violation, steps, has_rows, work, clock) in enumerate(facts):
        own, first = slice(first, int(end)), int(end)
        rows = row_gradients[k] if has_rows else None
        found.append((slots[own], values[own], penalty, loss, violation, int(steps), rows, work, now - clock))
    return found
