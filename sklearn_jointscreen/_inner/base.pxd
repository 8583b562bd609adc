from sklearn_jointscreen._inner.working_set cimport WorkingSet

cdef enum Outcome:
    UNFINISHED = 0  # out of sweeps
    ON_TARGET = 1   # the gap on the working set is within the target
    EXACT = 2       # nothing is left to gain on the working set
    TOO_LARGE = 3   # the support outgrew the active-set method's limit
    ILL_CONDITIONED = 4  # a Gram matrix cannot resolve these atoms under so faint a penalty


cdef class InnerSolver:
    cdef WorkingSet ws

    cdef void reset(self) noexcept nogil
    cdef void follow(self, int old_size) noexcept nogil
    cdef int solve(self, double target, int max_sweeps) except -1 nogil
    cdef bint iterative(self) noexcept nogil
    cdef int code(self) noexcept nogil
