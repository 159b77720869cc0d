from pyaft.kernels.columns cimport Columns
from pyaft.kernels.penalty cimport Blocks


cdef double dual_bound(
    Blocks penalty, Columns columns, const double* beta, const double* gradient, double linear, double lam,
    double least_lam, double* scratch, double* infeasibility,
) noexcept nogil


cdef inline double relative_gap(double objective, double bound, double least_objective) noexcept nogil:
    return (objective - bound) / max(objective, least_objective) if objective > bound else 0.0
