from pyaft.kernels.smooth.active_set cimport ActiveSet
from pyaft.kernels.smooth.pivoted cimport PivotedQuadratic
from pyaft.kernels.losses.smooth cimport SmoothLoss


cdef class ActiveHessian(ActiveSet):
    cdef SmoothLoss loss
    cdef PivotedQuadratic model
    cdef double[::1] eta, trial_eta, trial, model_gradient
    cdef double[:, ::1] curved
    cdef double last_lam
    cdef bint evaluated
    cdef Py_ssize_t size_when_shed

    cdef void evaluate(self) noexcept nogil
    cdef double violation(self, double lam) noexcept nogil
    cdef void begin(self, double lam) noexcept nogil
    cdef Py_ssize_t descend(self, double lam, double target, Py_ssize_t limit) except -1 nogil
    cdef double floor(self, Py_ssize_t k) noexcept nogil
    cdef int extend(self) except -1 nogil
