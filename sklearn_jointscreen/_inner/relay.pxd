from sklearn_jointscreen._inner.base cimport InnerSolver
from sklearn_jointscreen._inner.stable cimport StableActiveSet
from sklearn_jointscreen._inner.working_set cimport WorkingSet


cdef class Relay:
    cdef WorkingSet ws
    cdef InnerSolver first, cheap
    cdef StableActiveSet stable
    cdef int max_sweeps, max_steps, outcome
    cdef bint finishing  # the first solver has handed over
    cdef bint factoring  # the atoms have proved ill-conditioned

    cdef void begin_signal(self) noexcept nogil
    cdef void begin_penalty(self) noexcept nogil
    cdef void follow(self, int old_size) noexcept nogil
    cdef int hand_over(self) except -1 nogil
    cdef int damp(self, double damping, double least_root) except -1 nogil
    cdef int solve(self, double target) except -1 nogil
    cdef int finish(self) except -1 nogil

    cdef inline int code(self) noexcept nogil:
        return self.stable.code() if self.finishing and self.factoring else self.first.code()

    cdef inline bint damped(self) noexcept nogil:
        return self.finishing and self.stable.damping > 0
