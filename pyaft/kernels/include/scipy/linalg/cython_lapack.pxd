# The routines that the kernels call. The two type names are part of the signatures that SciPy exports.
ctypedef float s
ctypedef double d

cdef void dpotrf(char* uplo, int* n, d* a, int* lda, int* info) noexcept nogil
cdef void spotrf(char* uplo, int* n, s* a, int* lda, int* info) noexcept nogil
