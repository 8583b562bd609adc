from sklearn_jointscreen._search.scan cimport Scanner
from sklearn_jointscreen._atoms.base cimport TILE


cdef class FlatScanner(Scanner):
    cdef float[::1] storage
    cdef float* cosines
    cdef float margin
    cdef float[::1] maxima
    cdef int[::1] leaders, listed
    cdef Py_ssize_t room  # in maxima and leaders
    cdef double tile[TILE]
    cdef double access  # cost of one atom read alone, over its cost in a pass

    cdef int sweep(self, const double* v, float* out) except -1 nogil
    cdef void load(self, const double* products, float* out) noexcept nogil
    cdef void accept(self, float* cosines, double margin) noexcept nogil
    cdef void hide_held(self) noexcept nogil
    cdef int tighten(self, Py_ssize_t count) except -1 nogil
    cdef int select(self) except -1 nogil
