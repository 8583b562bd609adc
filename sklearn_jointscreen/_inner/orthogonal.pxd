from sklearn_jointscreen._inner.cholesky cimport Cholesky


cdef class Orthogonal(Cholesky):
    cdef int length              # of a column
    cdef double[:, ::1] basis    # the columns of Q, as rows; then the candidate
    cdef double[::1] inside      # Q'y
    cdef double[::1] outside     # y - QQ'y
    cdef double[::1] correction

    cdef int restart(self, const double* y, int length) except -1 nogil
    cdef double* candidate(self, bint longer) except NULL nogil
    cdef void combine(self, const double* shares, double factor, double* v) noexcept nogil
    cdef double split(self, double* v, double* shares) noexcept nogil
