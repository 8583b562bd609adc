"""The routines of BLAS and LAPACK that we use, with sizes as ``int`` whatever SciPy's build has.

SciPy may have 64-bit integers there, and names their type ``blas_int``. An older one has no such
name, so setup.py writes the file that is included here.
"""

from scipy.linalg cimport cython_blas, cython_lapack

include "blas_int.pxi"


cdef inline void dgemm(
        char* transa, char* transb, int* m, int* n, int* k, double* alpha, double* a, int* lda,
        double* b, int* ldb, double* beta, double* c, int* ldc) noexcept nogil:
    cdef blas_int m_ = m[0], n_ = n[0], k_ = k[0], lda_ = lda[0], ldb_ = ldb[0], ldc_ = ldc[0]
    cython_blas.dgemm(transa, transb, &m_, &n_, &k_, alpha, a, &lda_, b, &ldb_, beta, c, &ldc_)


cdef inline void dgemv(
        char* trans, int* m, int* n, double* alpha, double* a, int* lda, double* x, int* incx,
        double* beta, double* y, int* incy) noexcept nogil:
    cdef blas_int m_ = m[0], n_ = n[0], lda_ = lda[0], incx_ = incx[0], incy_ = incy[0]
    cython_blas.dgemv(trans, &m_, &n_, alpha, a, &lda_, x, &incx_, beta, y, &incy_)


cdef inline void dger(
        int* m, int* n, double* alpha, double* x, int* incx, double* y, int* incy, double* a,
        int* lda) noexcept nogil:
    cdef blas_int m_ = m[0], n_ = n[0], incx_ = incx[0], incy_ = incy[0], lda_ = lda[0]
    cython_blas.dger(&m_, &n_, alpha, x, &incx_, y, &incy_, a, &lda_)


cdef inline double dnrm2(int* n, double* x, int* incx) noexcept nogil:
    cdef blas_int n_ = n[0], incx_ = incx[0]
    return cython_blas.dnrm2(&n_, x, &incx_)


cdef inline void drot(
        int* n, double* dx, int* incx, double* dy, int* incy, double* c, double* s) noexcept nogil:
    cdef blas_int n_ = n[0], incx_ = incx[0], incy_ = incy[0]
    cython_blas.drot(&n_, dx, &incx_, dy, &incy_, c, s)


cdef inline void dsyrk(
        char* uplo, char* trans, int* n, int* k, double* alpha, double* a, int* lda, double* beta,
        double* c, int* ldc) noexcept nogil:
    cdef blas_int n_ = n[0], k_ = k[0], lda_ = lda[0], ldc_ = ldc[0]
    cython_blas.dsyrk(uplo, trans, &n_, &k_, alpha, a, &lda_, beta, c, &ldc_)


cdef inline void dtrsm(
        char* side, char* uplo, char* transa, char* diag, int* m, int* n, double* alpha, double* a,
        int* lda, double* b, int* ldb) noexcept nogil:
    cdef blas_int m_ = m[0], n_ = n[0], lda_ = lda[0], ldb_ = ldb[0]
    cython_blas.dtrsm(side, uplo, transa, diag, &m_, &n_, alpha, a, &lda_, b, &ldb_)


cdef inline void dpbtrf(
        char* uplo, int* n, int* kd, double* ab, int* ldab, int* info) noexcept nogil:
    cdef blas_int n_ = n[0], kd_ = kd[0], ldab_ = ldab[0], info_
    cython_lapack.dpbtrf(uplo, &n_, &kd_, ab, &ldab_, &info_)
    info[0] = <int>info_


cdef inline void dposv(
        char* uplo, int* n, int* nrhs, double* a, int* lda, double* b, int* ldb,
        int* info) noexcept nogil:
    cdef blas_int n_ = n[0], nrhs_ = nrhs[0], lda_ = lda[0], ldb_ = ldb[0], info_
    cython_lapack.dposv(uplo, &n_, &nrhs_, a, &lda_, b, &ldb_, &info_)
    info[0] = <int>info_


cdef inline void dpotrf(char* uplo, int* n, double* a, int* lda, int* info) noexcept nogil:
    cdef blas_int n_ = n[0], lda_ = lda[0], info_
    cython_lapack.dpotrf(uplo, &n_, a, &lda_, &info_)
    info[0] = <int>info_


cdef inline void dpotrs(
        char* uplo, int* n, int* nrhs, double* a, int* lda, double* b, int* ldb,
        int* info) noexcept nogil:
    cdef blas_int n_ = n[0], nrhs_ = nrhs[0], lda_ = lda[0], ldb_ = ldb[0], info_
    cython_lapack.dpotrs(uplo, &n_, &nrhs_, a, &lda_, b, &ldb_, &info_)
    info[0] = <int>info_


cdef inline void dtrtri(
        char* uplo, char* diag, int* n, double* a, int* lda, int* info) noexcept nogil:
    cdef blas_int n_ = n[0], lda_ = lda[0], info_
    cython_lapack.dtrtri(uplo, diag, &n_, a, &lda_, &info_)
    info[0] = <int>info_
