"""The duality gap (2) of docs/methods.md, which certifies a Gehan fit."""

from libc.math cimport fabs

from pyaft.kernels.vectors cimport dot

import numpy as np

cdef double TYPICAL_GRADIENT = 0.1  # of the Gehan loss along a column of unit variance


cdef double dual_bound(
    Blocks penalty, Columns columns, const double* beta, const double* gradient, double linear, double lam,
    double least_lam, double* scratch, double* infeasibility,
) noexcept nogil:
    """A lower bound on the optimum from a subgradient u, where `linear` is u'log y and `gradient` is −X'u.

    No shrinking of u makes an unpenalized column feasible. Such a column is held at β, and its gradient is
    reported in `infeasibility` as a share of λ. Below `least_lam` every column is treated so.
    """
    cdef Py_ssize_t block, k
    cdef double scale
    infeasibility[0] = 0
    if lam < least_lam:
        infeasibility[0] = penalty.slope(beta, gradient, lam, scratch) / least_lam
        return linear + dot(beta, gradient, penalty.size) + lam * penalty.value(beta)
    for block in range(penalty.count):
        k = penalty.starts[block]
        if penalty.weight[block] == 0 and penalty.l1[k] == 0 and penalty.l2[k] == 0:
            linear += beta[k] * gradient[k]
            scale = min(lam, TYPICAL_GRADIENT * columns.spread[penalty.index[k]])
            infeasibility[0] = max(infeasibility[0], fabs(gradient[k]) / scale)
    return penalty.lower_bound(gradient, linear, lam)


def duality_gap(Blocks penalty, Columns columns, beta, residual, y, events, double loss, double lam, double least_lam):
    """The optimality of β, whose loss is `loss`, certified by the subgradient u = −`residual`."""
    cdef double[::1] padded = np.append(beta, 0.0), scratch = np.empty(penalty.size + 1)
    cdef double[::1] gradient = np.append(columns.gradient(penalty.members, residual), 0.0)
    cdef double infeasibility, linear = -residual @ y
    cdef double bound = dual_bound(
        penalty, columns, &padded[0], &gradient[0], linear, lam, least_lam, &scratch[0], &infeasibility
    )
    cdef double least = least_objective(np.std(y) * events / len(y), lam, least_lam)
    return max(relative_gap(loss + lam * penalty.value(&padded[0]), bound, least), infeasibility)
