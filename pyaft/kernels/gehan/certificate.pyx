"""The duality gap (A1) of docs/algorithms.md, which certifies a Gehan fit."""

from libc.math cimport INFINITY, fabs, sqrt

from pyaft.kernels.losses.penalty cimport soft

import numpy as np

# These are part of what `optimality` means.
cdef double TYPICAL_GRADIENT = 0.1  # of the Gehan loss along a column of unit variance
cdef double LEAST_OBJECTIVE = 1e-7  # of the null loss's size, as a perfect fit has no objective to divide by
cdef double LEAST_UNPENALIZED_OBJECTIVE = 1e-4  # the same, where λ is below its floor


cdef struct DualSums:
    # The subgradient must shrink to λ / `needed` of itself, and at λ / `possible` no conjugate is left to pay.
    double needed, possible
    # Over the coefficients that are held where they are: β'gradient, their penalty, and their worst KKT violation.
    double linear, penalty, infeasibility


cdef Bound dual_bound(
    Blocks penalty, Columns columns, const double* beta, const double* gradient, double linear, double lam,
    Floor floor, double* scratch,
) noexcept nogil:
    """A lower bound on the optimum from a subgradient u, where `linear` is u'log y and `gradient` is −X'u.

    No shrinking of u makes an unpenalized column feasible, and rounding forbids it for one whose λ is below its floor.
    For one whose weight has fallen nearly to zero, it would cost out of all proportion.
    Such a coefficient is held where it is, and its KKT violation is reported as the `infeasibility`.
    """
    cdef DualSums sums = DualSums(lam, lam, 0, 0, 0)
    cdef Py_ssize_t block
    cdef double share = 1, conjugate = 0, value
    if lam < floor.lam or floor.slight:
        penalty.slope(beta, gradient, lam, scratch)
    for block in range(penalty.count):
        if lam < floor.lam and lam < floor_of(penalty, columns, block, floor):
            hold(penalty, block, beta, gradient, &sums)
            sums.infeasibility = max(
                sums.infeasibility, penalty.norm(block, scratch) / floor_of(penalty, columns, block, floor)
            )
        elif floor.slight and is_slight(penalty, block, beta, floor):
            hold(penalty, block, beta, gradient, &sums)
            value = min(lam, TYPICAL_GRADIENT * columns.spread[penalty.index[penalty.starts[block]]])
            sums.infeasibility = max(sums.infeasibility, penalty.norm(block, scratch) / value)
        else:
            constrain(penalty, columns, block, beta, gradient, lam, &sums)
    linear += sums.linear
    if lam == 0:
        return Bound(linear, sums.infeasibility)
    share = lam / sums.needed
    for block in range(penalty.count):
        if floor.slight and is_slight(penalty, block, beta, floor):
            continue
        if lam >= floor.lam or lam >= floor_of(penalty, columns, block, floor):
            conjugate += ridge_conjugate(penalty, block, beta, gradient, share, lam)
    value = max(linear * share - conjugate, linear * lam / sums.possible, 0.0)
    return Bound(value + lam * sums.penalty, sums.infeasibility)


cdef inline double floor_of(Blocks penalty, Columns columns, Py_ssize_t block, Floor floor) noexcept nogil:
    cdef double narrowest = floor.spread
    cdef Py_ssize_t k
    for k in range(penalty.starts[block], penalty.starts[block + 1]):
        narrowest = min(narrowest, columns.spread[penalty.index[k]])
    return floor.lam * narrowest / floor.spread


cdef inline bint is_slight(Blocks penalty, Py_ssize_t block, const double* beta, Floor floor) noexcept nogil:
    cdef double weight = penalty.weight[block] + penalty.l1[penalty.starts[block]]
    return weight < floor.slight and not is_ridged(penalty, block) and penalty.norm(block, beta) > 0


cdef inline void hold(
    Blocks penalty, Py_ssize_t block, const double* beta, const double* gradient, DualSums* sums
) noexcept nogil:
    cdef Py_ssize_t k
    sums.penalty += penalty.weight[block] * penalty.norm(block, beta)
    for k in range(penalty.starts[block], penalty.starts[block + 1]):
        sums.linear += beta[k] * gradient[k]
        sums.penalty += penalty.l1[k] * fabs(beta[k]) + penalty.l2[k] * beta[k] * beta[k] / 2


cdef inline void constrain(
    Blocks penalty, Columns columns, Py_ssize_t block, const double* beta, const double* gradient, double lam,
    DualSums* sums,
) noexcept nogil:
    """Note how far the subgradient must shrink for this block. A ridge accepts any, at a price."""
    cdef Py_ssize_t k
    cdef double entry, scale
    if penalty.weight[block] > 0:
        if not penalty.enters(block, gradient, sums.needed):  # which spares most blocks the search for a root
            return
        entry = penalty.entry(block, gradient)
        sums.possible = max(sums.possible, entry)
        if not is_ridged(penalty, block):
            sums.needed = max(sums.needed, entry)
        return
    for k in range(penalty.starts[block], penalty.starts[block + 1]):
        if penalty.l1[k] > 0 or penalty.l2[k] > 0:
            entry = fabs(gradient[k]) / penalty.l1[k] if penalty.l1[k] > 0 else INFINITY
            sums.possible = max(sums.possible, entry)
            if penalty.l2[k] == 0:
                sums.needed = max(sums.needed, entry)
        else:
            sums.linear += beta[k] * gradient[k]
            scale = min(lam, TYPICAL_GRADIENT * columns.spread[penalty.index[k]])
            sums.infeasibility = max(sums.infeasibility, fabs(gradient[k]) / scale)


cdef inline bint is_ridged(Blocks penalty, Py_ssize_t block) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(penalty.starts[block], penalty.starts[block + 1]):
        if penalty.l2[k] == 0:
            return False
    return True


cdef inline double ridge_conjugate(
    Blocks penalty, Py_ssize_t block, const double* beta, const double* gradient, double share, double lam
) noexcept nogil:
    """Σ excess² / (2 λ l2), over what the lasso and the group term leave of `share` × gradient.

    The group term may take any vector no longer than λ × weight. At the optimum, the best one lies along β.
    """
    cdef Py_ssize_t k, first = penalty.starts[block], last = penalty.starts[block + 1]
    cdef double reach = lam * penalty.weight[block], size = 0, length = 0, excess, total = 0
    if reach > 0:
        if not is_ridged(penalty, block):
            return 0
        size = penalty.norm(block, beta)
        for k in range(first, last):
            length += soft(share * gradient[k], lam * penalty.l1[k]) ** 2
        length = sqrt(length)
    for k in range(first, last):
        if penalty.l2[k] > 0:
            excess = soft(share * gradient[k], lam * penalty.l1[k])
            if size > 0:
                excess += reach * beta[k] / size
            elif reach > 0:
                excess *= 1 - reach / max(length, reach)
            total += excess * excess / (2 * lam * penalty.l2[k])
    return total


cdef double optimality(double objective, Bound bound, double y_size, double lam, Floor floor) noexcept nogil:
    """The larger of the relative gap and the infeasibility. `y_size` is log y's deviation times the event share."""
    cdef double least = (LEAST_UNPENALIZED_OBJECTIVE if lam < floor.lam else LEAST_OBJECTIVE) * y_size
    cdef double gap = 0.0 if objective <= bound.value else (objective - bound.value) / max(objective, least)
    if gap != gap:
        return INFINITY
    return max(gap, bound.infeasibility)


def duality_gap(
    Blocks penalty, Columns columns, beta, row_gradient, y, double y_size, double loss, double lam, double least_lam,
    double floor_spread=1, double slight=0,
):
    """The optimality of β, whose loss is `loss`, certified by the subgradient u = −`row_gradient`."""
    cdef double[::1] padded = np.append(beta, 0.0), scratch = np.empty(penalty.size + 1)
    cdef double[::1] gradient = np.append(columns.gradient(penalty.members, row_gradient), 0.0)
    cdef Floor floor = Floor(least_lam, floor_spread, slight)
    cdef Bound bound = dual_bound(
        penalty, columns, &padded[0], &gradient[0], -(row_gradient @ y), lam, floor, &scratch[0]
    )
    return optimality(loss + lam * penalty.value(&padded[0]), bound, y_size, lam, floor)
