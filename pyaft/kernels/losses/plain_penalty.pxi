# Part of penalty.pyx: the same operations where the blocks are plain enough for a loop without branches.

cdef vectorized single_entries(Blocks penalty, const double* gradient, double* out) noexcept nogil:
    cdef const double* l1 = &penalty.l1[0]
    cdef const double* lower = &penalty.lower[0]
    cdef const double* upper = &penalty.upper[0]
    cdef double down, up, ratio
    cdef Py_ssize_t k
    for k in range(penalty.size):
        down, up = gradient[k], -gradient[k]
        ratio = fabs(max(down if lower[k] < 0 else 0.0, up if upper[k] > 0 else 0.0)) / l1[k]
        out[k] = ratio if l1[k] > 0 else INFINITY


cdef vectorized single_slopes(
    Blocks penalty, const double* beta, const double* gradient, double lam, double* out, double* worst
) noexcept nogil:
    cdef const double* l1 = &penalty.l1[0]
    cdef const double* l2 = &penalty.l2[0]
    cdef const double* lower = &penalty.lower[0]
    cdef const double* upper = &penalty.upper[0]
    cdef double smooth, corner, shrunk, size
    cdef int64_t bits, largest = 0
    cdef Py_ssize_t k
    for k in range(penalty.size):
        smooth, corner = gradient[k] + lam * l2[k] * beta[k], lam * l1[k]
        shrunk = soft(smooth, corner)
        smooth = shrunk if beta[k] == 0 else smooth + copysign(corner, beta[k])
        out[k] = 0.0 if ((beta[k] >= upper[k]) & (smooth < 0)) | ((beta[k] <= lower[k]) & (smooth > 0)) else smooth
    for k in range(penalty.size):  # sizes have the order of their bits, with NaN on top, and that maximum vectorizes
        size = fabs(out[k])
        memcpy(&bits, &size, 8)
        largest = max(largest, bits)
    memcpy(&size, &largest, 8)
    worst[0] = size if size == size else INFINITY


cdef vectorized single_proxes(Blocks penalty, double* point, const double* steps, double lam) noexcept nogil:
    cdef const double* l1 = &penalty.l1[0]
    cdef const double* l2 = &penalty.l2[0]
    cdef const double* lower = &penalty.lower[0]
    cdef const double* upper = &penalty.upper[0]
    cdef Py_ssize_t k
    for k in range(penalty.size):
        point[k] = clip(soft(point[k], lam * steps[k] * l1[k]) / (1 + lam * steps[k] * l2[k]), lower[k], upper[k])


cdef vectorized find_if_even(Blocks penalty, const double* steps, bint* even) noexcept nogil:
    """Whether all members have one step and one ridge, and none has a limit."""
    cdef const double* l2 = &penalty.l2[0]
    cdef const double* lower = &penalty.lower[0]
    cdef const double* upper = &penalty.upper[0]
    cdef Py_ssize_t k, odd = 0
    for k in range(penalty.size):
        odd += (fabs(steps[k] - steps[0]) > ROOT_PRECISION * steps[0]) | (l2[k] != l2[0])
        odd += (lower[k] > -INFINITY) | (upper[k] < INFINITY)
    even[0] = not odd


cdef void shrink_groups(Blocks penalty, double* point, const double* steps, double lam) noexcept nogil:
    """After `single_proxes`, where the blocks are even."""
    cdef double size, share, step = lam * steps[0] / (1 + lam * steps[0] * penalty.l2[0])
    cdef Py_ssize_t block, k
    for block in range(penalty.count):
        size = penalty.norm(block, point)
        share = 1 - step * penalty.weight[block] / size if size > step * penalty.weight[block] else 0.0
        for k in range(penalty.starts[block], penalty.starts[block + 1]):
            point[k] *= share
