from sklearn_jointscreen._atoms.base cimport Atoms


cdef class Multiplier:
    cdef Atoms atoms
    cdef bint symmetric
    cdef int n_waiting
    cdef float[:, ::1] cosines  # a row for each lane
    cdef double margin          # a cosine is at most this much above its entry
    cdef double cost            # multiply-adds for each lane

    cdef void load(self, int lane, const double* unit) noexcept nogil
    cdef int multiply(self, int n_lanes) except -1 nogil
    cdef int submit(self, const double* unit) noexcept nogil
    cdef float* result(self, int lane) except NULL nogil
