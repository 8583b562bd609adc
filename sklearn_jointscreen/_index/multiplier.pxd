from sklearn_jointscreen._problem.design cimport Design


cdef class Multiplier:
    cdef Design design
    cdef float[:, ::1] cosines  # a row for each lane
    cdef double margin          # a cosine is at most this much above its entry
    cdef double cost            # multiply-adds for each lane

    cdef void load(self, int lane, const double* unit) noexcept nogil
    cdef int multiply(self, int n_lanes) except -1 nogil
