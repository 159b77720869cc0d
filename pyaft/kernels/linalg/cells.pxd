cdef struct Format:
    int kind, size  # which C type an entry has, and its bytes
    bint swapped, aligned
    bint plain  # float64 that can be used where it lies

cdef const char* address_of(array) except? NULL
cdef Format format_of(array) except *
cdef void read_run(
    const Format* format, const char* first, Py_ssize_t stride, Py_ssize_t count, double* out
) noexcept nogil
cdef void read_picked(
    const Format* format, const char* first, Py_ssize_t stride, const Py_ssize_t* picks, Py_ssize_t count,
    double center, double factor, double* out,
) noexcept nogil
