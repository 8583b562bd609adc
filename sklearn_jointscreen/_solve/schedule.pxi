"""The penalties that a fit goes through."""


cdef class Schedule:
    """``l1`` and ``l2`` are the present strengths; their answer is recorded under ``step``."""

    cdef int step
    cdef double l1, l2

    def __init__(self):
        require(self, "restart", <void*>self.restart, <void*>Schedule.restart)
        require(self, "advance", <void*>self.advance, <void*>Schedule.advance)

    cdef void restart(self) noexcept nogil:
        """Go to the first penalty of a signal."""

    cdef bint advance(self, Certificate last) noexcept nogil:
        """Go to the next penalty, knowing how the last one ended; return False to stop."""


cdef class Path(Schedule):
    """Penalties that are known beforehand."""

    cdef const double[::1] all_l1, all_l2

    def __init__(self, l1, l2):
        Schedule.__init__(self)
        self.all_l1, self.all_l2 = l1, l2

    cdef void restart(self) noexcept nogil:
        self.step, self.l1, self.l2 = 0, self.all_l1[0], self.all_l2[0]

    cdef bint advance(self, Certificate last) noexcept nogil:
        if self.step + 1 == self.all_l1.shape[0]:
            return False
        self.step += 1
        self.l1, self.l2 = self.all_l1[self.step], self.all_l2[self.step]
        return True
