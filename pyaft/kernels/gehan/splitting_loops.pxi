# Part of splitting.pyx: its loops over a whole point.

cdef vectorized subtract(const double* a, const double* b, Py_ssize_t size, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = a[i] - b[i]


cdef vectorized multiply(const double* a, const double* b, Py_ssize_t size, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = a[i] * b[i]


cdef vectorized divide(const double* a, const double* b, Py_ssize_t size, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = a[i] / b[i]


cdef vectorized narrow(const double* a, const double* b, Py_ssize_t size, float* out, double* square) noexcept nogil:
    """out = a − b in float32, and its squared length."""
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = <float>(a[i] - b[i])
        total += (a[i] - b[i]) * (a[i] - b[i])
    square[0] = total


cdef vectorized blend(
    double* primal, double* dual, const double* primal_anchor, const double* dual_anchor, const float* difference,
    const float* projected, Py_ssize_t size, double length, double anchoring,
) noexcept nogil:
    """Move by `length` times the difference's two parts, then the share `anchoring` back to the anchor."""
    cdef Py_ssize_t i
    for i in range(size):
        primal[i] += length * projected[i]
        primal[i] += anchoring * (primal_anchor[i] - primal[i])
    for i in range(size):
        dual[i] += length * (difference[i] - projected[i])
        dual[i] += anchoring * (dual_anchor[i] - dual[i])
