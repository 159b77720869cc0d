from pyaft.kernels.linalg.columns cimport Columns
from pyaft.kernels.losses.penalty cimport Blocks


cdef struct Floor:
    # λ counts as at least `lam`, and for a column narrower than `spread`, as at least that much less.
    double lam, spread
    # A nonzero block whose weight has fallen below this is tested as if it had no penalty.
    double slight

cdef struct Bound:
    double value, infeasibility

cdef Bound dual_bound(
    Blocks penalty, Columns columns, const double* beta, const double* gradient, double linear, double lam,
    Floor floor, double* scratch,
) noexcept nogil
cdef double optimality(double objective, Bound bound, double y_size, double lam, Floor floor) noexcept nogil
