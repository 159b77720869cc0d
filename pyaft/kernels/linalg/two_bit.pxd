cdef enum:
    CODES = 4  # that two bits can hold, and also the entries in a byte, whose lowest bits come first

cdef struct Coded:
    # A column in which the code c stands for values[c]. Its product, or its coefficient, is the one at `place`.
    const unsigned char* codes
    const double* values
    Py_ssize_t place

cdef struct Products:
    # Of `count` columns with `width` vectors. A product of the columns with coefficients has those as its one vector.
    const Coded* columns
    Py_ssize_t count, rows
    const double* vectors
    Py_ssize_t width, vector_stride
    double* out
    Py_ssize_t out_stride
    int threads

cdef void cross_coded(Products job) noexcept nogil
cdef void add_coded(Products job) noexcept nogil


cdef inline int code_at(const unsigned char* codes, size_t row) noexcept nogil:
    return (codes[row // CODES] >> (2 * (row % CODES))) & 3
