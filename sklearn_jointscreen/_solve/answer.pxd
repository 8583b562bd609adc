from sklearn_jointscreen._inner.working_set cimport WorkingSet


cdef class Answer:
    cdef WorkingSet ws
    cdef bint single
    cdef double unit       # the working set's y, w and l1 are this many times the caller's
    cdef int count
    cdef int[::1] atoms
    cdef double[::1] values
    cdef double objective  # or a bound on it

    cdef void clear(self, double unit) noexcept nogil
    cdef bint rounds(self) noexcept nogil
    cdef double largest(self) noexcept nogil
    cdef double stored(self, double w) noexcept nogil
    cdef bint round_point(self) noexcept nogil
    cdef int take(self, double objective) except -1 nogil
    cdef int offer(self, double objective, double length) except -1 nogil

    cdef inline double unscaled(self, double gap) noexcept nogil:
        return gap if self.unit == 1 else gap / self.unit / self.unit
