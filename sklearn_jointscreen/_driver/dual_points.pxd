from sklearn_jointscreen._problem.working_set cimport Certificate, WorkingSet


cdef class DualPoints:
    cdef WorkingSet ws
    cdef object plan
    cdef double inverse_trace  # these are read from the plan when first needed; until then -1
    cdef double least_cosine
    cdef double lean
    cdef const double[::1] direction, heights

    cdef int use_curvature(self, Certificate* state) except -1 nogil
    cdef int find_shift(self, Certificate* state, double outside) except -1 nogil
