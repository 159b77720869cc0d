# The routines that the kernels call. The two type names are part of the signatures that SciPy exports.
ctypedef float s
ctypedef double d

cdef void dgemm(
    char* transa, char* transb, int* m, int* n, int* k, d* alpha, d* a, int* lda, d* b, int* ldb, d* beta, d* c,
    int* ldc,
) noexcept nogil
cdef void sgemm(
    char* transa, char* transb, int* m, int* n, int* k, s* alpha, s* a, int* lda, s* b, int* ldb, s* beta, s* c,
    int* ldc,
) noexcept nogil
cdef void dsyrk(
    char* uplo, char* trans, int* n, int* k, d* alpha, d* a, int* lda, d* beta, d* c, int* ldc
) noexcept nogil
cdef void ssyrk(
    char* uplo, char* trans, int* n, int* k, s* alpha, s* a, int* lda, s* beta, s* c, int* ldc
) noexcept nogil
cdef void dtrsm(
    char* side, char* uplo, char* transa, char* diag, int* m, int* n, d* alpha, d* a, int* lda, d* b, int* ldb
) noexcept nogil
cdef void strsm(
    char* side, char* uplo, char* transa, char* diag, int* m, int* n, s* alpha, s* a, int* lda, s* b, int* ldb
) noexcept nogil
cdef void dtrsv(char* uplo, char* trans, char* diag, int* n, d* a, int* lda, d* x, int* incx) noexcept nogil
cdef void sger(int* m, int* n, s* alpha, s* x, int* incx, s* y, int* incy, s* a, int* lda) noexcept nogil
cdef void drot(int* n, d* x, int* incx, d* y, int* incy, d* cosine, d* sine) noexcept nogil
cdef void dsymm(
    char* side, char* uplo, int* m, int* n, d* alpha, d* a, int* lda, d* b, int* ldb, d* beta, d* c, int* ldc
) noexcept nogil
