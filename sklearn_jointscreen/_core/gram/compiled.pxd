cdef class NonnegativeProgram:
    cdef object penalty, solver
    cdef double[:, ::1] hessian  # the caller fills in the lower half of this, and `targets`
    cdef double[::1] targets

    cdef int reserve(self, int size) except -1 nogil
    cdef int allocate(self, int capacity) except -1
    cdef void minimise(self, int size, double scale, double* w) noexcept nogil
