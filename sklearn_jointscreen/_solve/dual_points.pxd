from sklearn_jointscreen._inner.working_set cimport WorkingSet
from sklearn_jointscreen._penalty.base cimport Certificate
from sklearn_jointscreen._search.scan cimport Scan


cdef class DualPoints:
    cdef WorkingSet ws
    cdef Scan scan
    cdef object plan
    cdef double inverse_trace, least_cosine  # read from the plan when first needed; until then -1
    cdef double lean
    cdef const double[::1] direction, heights

    cdef int use_curvature(self, Certificate* state) except -1 nogil
    cdef int find_shift(self, Certificate* state) except -1 nogil
