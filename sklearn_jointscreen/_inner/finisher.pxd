from sklearn_jointscreen._inner.base cimport InnerSolver
from sklearn_jointscreen._inner.conjugate cimport ConjugateGradient
from sklearn_jointscreen._inner.stable cimport StableActiveSet


cdef class Finisher(InnerSolver):
    cdef ConjugateGradient cheap
    cdef StableActiveSet stable
    cdef bint factoring

    cdef void damp(self, double damping, double least_root) noexcept nogil
