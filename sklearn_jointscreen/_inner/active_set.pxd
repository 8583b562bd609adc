from sklearn_jointscreen._inner.base cimport InnerSolver
from sklearn_jointscreen._inner.cholesky cimport Cholesky
from sklearn_jointscreen._penalty.base cimport Slots

cdef enum:
    SHORTLIST = 24  # violators tried between two sweeps


cdef class ActiveSet(InnerSolver):
    cdef Cholesky factor
    cdef int limit
    cdef int[::1] active, violators
    cdef double[::1] signs, row, step, violations
    cdef double noise, factored_l2
    cdef bint lost  # the factor has met a pivot that it cannot resolve

    cdef int reserve(self) except -1 nogil
    cdef void drop(self, int index) noexcept nogil
    cdef bint drop_if_active(self, int slot) noexcept nogil
    cdef bint still_factored(self) noexcept nogil
    cdef double project(self, int slot) noexcept nogil
    cdef void admit(self, int slot, double sign, double pivot) noexcept nogil
    cdef int adopt(self) except -1 nogil
    cdef int advance(self, double* length) noexcept nogil
    cdef int settle(self) except -1 nogil
    cdef int enter(self, int slot, double correlation) except -1 nogil
    cdef int shortlist(self, Slots view, int* slots) except -1 nogil
    cdef int work_through(self, int* slots, int count) except -1 nogil

    cdef inline void allow(self, int limit) noexcept nogil:
        """Set the largest support that a solve may reach."""
        self.limit = limit
