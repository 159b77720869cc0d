cdef class Projection:
    cdef int rows, size, stride, capacity, updates
    cdef float[:, ::1] matrix

    cdef bint suits(self, int size) noexcept nogil
    cdef int reserve(self, int size) except -1
    cdef void apply(self, const float* point, float* out) noexcept nogil
    cdef int grow(self, int size) except -1 nogil
    cdef int shrink(self, const unsigned char* kept) except -1 nogil


cdef Projection new_projection(int rows, int size)


cdef inline int padded(int size) noexcept nogil:
    """A whole number of cache lines."""
    return (size + 15) // 16 * 16
