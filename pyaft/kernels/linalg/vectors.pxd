cdef extern from "dispatch.h":
    # The return type of a private function that is compiled for each family of vector instructions.
    ctypedef void vectorized "PYAFT_VECTORIZED void"

cdef extern from "lanes.h" nogil:
    void prefetch_line "pyaft_prefetch"(const void* address)

cdef extern from *:
    ctypedef double* apart "double* __restrict"  # overlaps no other argument, which lets the loop be vectorized

ctypedef fused real:
    float
    double

cdef double dot(const double* a, const double* b, Py_ssize_t size) noexcept nogil
cdef void add_multiple(const double* vector, double factor, Py_ssize_t size, double* out) noexcept nogil
cdef void exponentiate(double* values, Py_ssize_t size) noexcept nogil
cdef void logarithm(const double* values, Py_ssize_t size, double* out) noexcept nogil
cdef void add_columns(
    const real* x, Py_ssize_t stride, Py_ssize_t rows, const int* index, Py_ssize_t count, const real* coef, real* out
) noexcept nogil
cdef void dot_columns(
    const real* x, Py_ssize_t stride, Py_ssize_t rows, const int* index, Py_ssize_t count, const real* v, real* out
) noexcept nogil


cdef inline void fill(real* out, Py_ssize_t size, double value) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = <real>value


cdef inline void prefetch(const void* first, Py_ssize_t size) noexcept nogil:
    """Ask for so many bytes, without waiting for them. They need not exist."""
    cdef Py_ssize_t line
    for line in range((size + 63) // 64):
        prefetch_line(<const char*>first + 64 * line)


cdef inline void copy(const double* source, Py_ssize_t size, double* out) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(size):
        out[i] = source[i]
