cdef struct Panel:
    # `count` columns of `rows` entries. Column k starts at values + stride × index[k], or × k without an index.
    const double* values
    Py_ssize_t stride, rows, count
    const int* index

cdef void add_many_products(
    Panel panel, const double* vectors, int vector_stride, int width, double* out, int out_stride
) noexcept nogil
cdef void add_products(
    Panel panel, const double* vectors, Py_ssize_t vector_stride, Py_ssize_t width, double* out, Py_ssize_t out_stride
) noexcept nogil
