cdef class Cholesky:
    cdef int size
    cdef double[:, ::1] lower
    cdef double[::1] inverse_diagonal

    cdef int reserve(self, int capacity) except -1
    cdef void forward(self, double* v) noexcept nogil
    cdef void backward(self, double* v) noexcept nogil
    cdef void append(self, const double* row, double diagonal) noexcept nogil
    cdef void remove(self, int index) noexcept nogil
    cdef void rotate(self, int column, double cosine, double sine) noexcept nogil
