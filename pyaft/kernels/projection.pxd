cdef class Projection:
    cdef int rows, size, stride, side, capacity, inverse_stride, updates
    cdef bint wide
    cdef float[:, ::1] matrix, inverse
    cdef float[::1] first, second
    cdef int[::1] every

    cdef int reserve(self, int size) except -1
    cdef void apply(self, const float* point, float* out) noexcept nogil
    cdef void solve(self, const float* vector, float* out) noexcept nogil
    cdef void add_outer(self, const float* vector, float factor) noexcept nogil
    cdef int grow(self, int size) except -1 nogil
    cdef int shrink(self, const unsigned char* kept) except -1 nogil
    cdef int invert(self) except -1
