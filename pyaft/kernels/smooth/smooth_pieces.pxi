# Part of quasi_newton.pyx: keeps a step within the piece on which the penalty is smooth.

cdef void confine(Blocks penalty, double* trial, const double* beta, const double* slope) noexcept nogil:
    """Stop a move from `beta` at the limits, and at zero wherever the penalty has a corner there."""
    cdef Py_ssize_t block, k
    cdef double side, agreement
    for block in range(penalty.count):
        agreement = 0
        for k in range(penalty.starts[block], penalty.starts[block + 1]):
            side = beta[k] if beta[k] != 0 else -slope[k]
            if penalty.l1[k] > 0 and trial[k] * side <= 0:
                trial[k] = 0
            trial[k] = clip(trial[k], penalty.lower[k], penalty.upper[k])
            agreement += trial[k] * side
        if penalty.weight[block] > 0 and agreement <= 0:
            for k in range(penalty.starts[block], penalty.starts[block + 1]):
                trial[k] = 0


cdef void align_entering(Blocks penalty, double* direction, const double* beta, const double* slope) noexcept nogil:
    """Keep of a zero group's direction only its part along the slope, as its norm has a corner in any other."""
    cdef Py_ssize_t block, k
    cdef double along, square
    for block in range(penalty.count if penalty.count < penalty.size else 0):
        if penalty.weight[block] > 0 and penalty.norm(block, beta) == 0:
            along = square = 0
            for k in range(penalty.starts[block], penalty.starts[block + 1]):
                along += direction[k] * slope[k]
                square += slope[k] * slope[k]
            for k in range(penalty.starts[block], penalty.starts[block + 1]):
                direction[k] = slope[k] * along / square if along > 0 else 0.0
