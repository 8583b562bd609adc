from sklearn_jointscreen._inner.active_set cimport ActiveSet
from sklearn_jointscreen._inner.orthogonal cimport Orthogonal


cdef class StableActiveSet(ActiveSet):
    cdef Orthogonal qr           # the same object as `factor`
    cdef double[::1] pull        # v
    cdef double[::1] residual    # with the ridge's rows
    cdef double[::1] untried     # the correlations, with zeros for the atoms already tried
    cdef double damping, least_root
    cdef double unfitted         # |y - QQ'y|, or 0 if that is only rounding
    cdef int wear                # columns removed since the factor was built; -1 if it is stale

    cdef void damp(self, double damping, double least_root) noexcept nogil
    cdef double root(self, int slot) noexcept nogil
    cdef double scale(self, int slot) noexcept nogil
    cdef double split(self, int slot) except -1 nogil
    cdef void withdraw(self, int slot) noexcept nogil
    cdef void find_pull(self) noexcept nogil
    cdef double objective(self) noexcept nogil
