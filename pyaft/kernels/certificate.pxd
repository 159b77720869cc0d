from pyaft.kernels.columns cimport Columns
from pyaft.kernels.penalty cimport Blocks


cdef double dual_bound(
    Blocks penalty, Columns columns, const double* beta, const double* gradient, double linear, double lam,
    double least_lam, double* scratch, double* infeasibility,
) noexcept nogil


cdef inline double relative_gap(double objective, double bound, double least) noexcept nogil:
    return (objective - bound) / max(objective, least) if objective > bound else 0.0


cdef inline double least_objective(double y_size, double lam, double least_lam) noexcept nogil:
    """A perfect fit has no objective to divide by. `y_size` is log y's deviation times the share of events."""
    return (1e-4 if lam < least_lam else 1e-7) * y_size
