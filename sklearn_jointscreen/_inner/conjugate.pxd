from sklearn_jointscreen._inner.base cimport InnerSolver


cdef class ConjugateGradient(InnerSolver):
    cdef int count, steps_left
    cdef int[::1] free
    cdef double[::1] signs, gradient, direction, residual, image

    cdef double slack(self) noexcept nogil
    cdef bint fitted(self) noexcept nogil
    cdef int descend(self) except -1 nogil
    cdef bint fix_crossed(self) noexcept nogil
    cdef bint free_violators(self, double slack) noexcept nogil
