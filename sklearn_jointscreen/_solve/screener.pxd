from sklearn_jointscreen._penalty.base cimport Certificate


cdef class Screener:
    cdef bint needs_products  # the residual, and the exact products that a scan computes
    cdef double work          # multiply-adds of its own, over all tests

    cdef void begin_signal(self) noexcept nogil
    cdef void begin_penalty(self) noexcept nogil
    cdef int screen(self, Certificate* state) except -1 nogil
