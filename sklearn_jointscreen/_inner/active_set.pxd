from sklearn_jointscreen._inner.base cimport InnerSolver
from sklearn_jointscreen._inner.cholesky cimport Cholesky

cdef enum:
    SHORTLIST = 24  # violators tried between two sweeps
    PATIENCE = 6    # sweeps with no fall in the objective before giving up


cdef class ActiveSet(InnerSolver):
    cdef Cholesky factor
    cdef int limit
    cdef int[::1] active
    cdef double[::1] signs, row, step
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
    cdef int shortlist(self, int* slots) noexcept nogil
    cdef int work_through(self, int* slots, int count) except -1 nogil
