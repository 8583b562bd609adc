from sklearn_jointscreen._inner.relay cimport Relay
from sklearn_jointscreen._inner.working_set cimport WorkingSet
from sklearn_jointscreen._penalty.base cimport Certificate
from sklearn_jointscreen._search.query cimport Findings

cdef enum Move:  # what a fit does after a round
    SOLVE    # renew the working set, and solve on it
    FINISH   # the same, handing over to the exact finish
    DAMP     # solve again, under the next damping
    RESCAN   # certify the same point against all atoms
    STOP

cpdef enum Verdict:
    CONVERGED = 0
    OUT_OF_ROUNDS = 1
    DEPENDENT = 2    # the optimum needs coefficients that cancel beyond float64
    ROUNDED = 3      # rounding the coefficients to their type spoils them
    UNFACTORED = 4   # the support is too large to finish exactly
    OVERFLOWED = 5   # the answer does not fit its type at all


cdef class Stopping:
    cdef WorkingSet ws
    cdef Relay relay
    cdef double tol, share  # of |y|^2: what is allowed, and what is aimed at
    cdef double target      # for the inner solver
    cdef int rounds, max_rounds, idle, patience
    cdef bint solved        # the last round left nothing to gain, inside the working set or out
    cdef bint disturbed     # screening has moved the point since the last solve
    cdef double lowest_objective, lowest_gap

    cdef void begin_penalty(self) noexcept nogil
    cdef void forget(self) noexcept nogil
    cdef void count_round(self, Move move) noexcept nogil
    cdef void aim_at_the_end(self) noexcept nogil
    cdef double goal(self, Certificate state) noexcept nogil
    cdef bint exhausted(self, Certificate state) noexcept nogil
    cdef Move decide(self, Certificate state, Findings found, bint moved) noexcept nogil
    cdef bint within(self, Certificate state, double limit) noexcept nogil
    cdef bint converged(self, Certificate state) noexcept nogil
    cdef Verdict judge(self, Certificate* state) noexcept nogil
    cdef bint harmless(self, double excess, Certificate state) noexcept nogil
