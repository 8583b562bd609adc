from sklearn_jointscreen._problem.working_set cimport Certificate, WorkingSet

cpdef enum Verdict:
    CONVERGED = 0
    OUT_OF_ROUNDS = 1
    DEPENDENT = 2    # the optimum needs coefficients that cancel beyond float64
    ROUNDED = 3      # rounding the coefficients to their type spoils them
    UNFACTORED = 4   # the support is too large to finish exactly
    OVERFLOWED = 5   # the answer does not fit its type at all


cdef class Stopping:
    cdef WorkingSet ws
    cdef double tol, aim
    cdef int idle
    cdef double lowest_objective, lowest_gap

    cdef void restart(self) noexcept nogil
    cdef void note(self, Certificate state) noexcept nogil
    cdef double goal(self, Certificate state) noexcept nogil
    cdef bint within(self, Certificate state, double limit) noexcept nogil
    cdef bint settled(self, Certificate state) noexcept nogil
    cdef bint converged(self, Certificate state) noexcept nogil
    cdef bint as_exact_as_can_be(self, Certificate state) noexcept nogil
    cdef bint harmless(self, double excess, Certificate state) noexcept nogil
