"""The inner solver that takes over where y - Xw cannot certify a point."""

from libc.math cimport sqrt

from sklearn_jointscreen._inner.base cimport EXACT, FACTOR_ENTRIES, TOO_LARGE, InnerSolver
from sklearn_jointscreen._inner.conjugate cimport ConjugateGradient
from sklearn_jointscreen._inner.stable cimport StableActiveSet
from sklearn_jointscreen._problem.working_set cimport WorkingSet

cdef double BASIS_ENTRIES = 2**27  # Q may always take a gigabyte, or have as many entries as X
cdef double FEWEST_STEPS = 4       # of conjugate gradients that are worth a try
cdef double MOST_STEPS = 5000


cdef class Finisher(InnerSolver):
    """Solves the working set exactly, and leaves it a refined residual.

    Conjugate gradients may spend half of what a QR factor costs. If that is not enough,
    the atoms are ill-conditioned, and the factor serves for the rest of the signal.
    """

    def __init__(self, WorkingSet ws):
        InnerSolver.__init__(self, ws)
        self.cheap, self.stable = ConjugateGradient(ws), StableActiveSet(ws)
        cdef double entries = ws.design.atom_cost * ws.design.p
        self.stable.limit = <int>min(sqrt(max(FACTOR_ENTRIES, entries)),
                                     max(BASIS_ENTRIES, entries) / ws.design.n)

    cdef void reset(self) noexcept nogil:
        self.stable.reset()
        self.factoring = False

    cdef void follow(self, int old_size) noexcept nogil:
        self.stable.follow(old_size)

    cdef bint iterative(self) noexcept nogil:
        return False

    cdef int code(self) noexcept nogil:
        return self.stable.code()

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef double support = self.ws.support_size(), n = self.ws.design.n
        cdef double steps = n * support * support / (2 * (support * self.ws.design.atom_cost + n))
        if support > self.stable.limit:
            steps, self.factoring = MOST_STEPS, False
        if not self.factoring and steps >= FEWEST_STEPS:
            if self.cheap.solve(target, <int>min(steps, MOST_STEPS)) == EXACT:
                return EXACT
        cdef int outcome = self.stable.solve(target, max_sweeps)
        self.factoring = outcome != TOO_LARGE
        if not self.factoring:
            self.ws.refresh()
        return outcome

    cdef void damp(self, double damping, double least_root) noexcept nogil:
        """Keep the coefficients small from now on; see ``StableActiveSet.damp``."""
        self.stable.damp(damping, least_root)
        self.factoring = True
