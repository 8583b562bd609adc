from sklearn_jointscreen._inner.working_set cimport WorkingSet
from sklearn_jointscreen._penalty.base cimport Certificate
from sklearn_jointscreen._solve.answer cimport Answer
from sklearn_jointscreen._solve.dual_points cimport DualPoints
from sklearn_jointscreen._solve.stopping cimport Move, Stopping, Verdict


cdef class Conclusion:
    cdef WorkingSet ws
    cdef Stopping stopping
    cdef DualPoints points
    cdef Answer answer
    cdef Verdict verdict
    cdef double gap
    cdef Certificate optimum  # before rounding
    cdef double rounded       # its objective after; infinite if it overflows
    cdef int rung             # dampings begun; -1 while the rounded point is being certified

    cdef double leeway(self, Certificate state) noexcept nogil
    cdef double round_point(self) noexcept nogil
    cdef int conclude(self, Certificate state) except -1 nogil
    cdef int climb(self) except -1 nogil
    cdef int conclude_damped(self, Certificate state) except -1 nogil
    cdef Move recount(self, Certificate rounded) noexcept nogil
