from sklearn_jointscreen._penalty.base cimport Certificate


cdef class Schedule:
    cdef int step
    cdef double l1, l2

    cdef void restart(self) noexcept nogil
    cdef bint advance(self, Certificate last) noexcept nogil
