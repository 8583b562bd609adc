"""The inner solver behind ``solver="auto"``."""

from libc.limits cimport INT_MAX

from sklearn_jointscreen._inner.active_set cimport ActiveSet
from sklearn_jointscreen._inner.base cimport FACTOR_ENTRIES, TOO_LARGE, UNFINISHED, InnerSolver
from sklearn_jointscreen._problem.working_set cimport WorkingSet

cdef int FIRST_SWEEPS = 500


cdef class Automatic(InnerSolver):
    """The active-set method, which gives a large support to an iterative solver.

    The iterative solver may spend what the active-set method would need. If that is
    not enough, the atoms are coherent and the active-set method takes over for good.
    With ``iterate_first`` the iterative solver starts, and has FIRST_SWEEPS in all.
    """

    cdef ActiveSet exact
    cdef InnerSolver cheap
    cdef bint iterate_first, iterating
    cdef double spent  # sweeps since the iterative solver last reached its target

    def __init__(self, WorkingSet ws, InnerSolver cheap, bint iterate_first):
        InnerSolver.__init__(self, ws)
        self.exact = ActiveSet(ws)
        self.cheap = cheap
        self.iterate_first = iterate_first

    cdef void reset(self) noexcept nogil:
        self.exact.reset()
        self.cheap.reset()
        # A pivot reads whole vectors, which is dear beside a step on a sparse atom.
        self.exact.limit = 128 if self.ws.design.atom_cost >= self.ws.design.n / 8 else 32
        self.iterating = self.iterate_first
        self.spent = 0

    cdef void follow(self, int old_size) noexcept nogil:
        self.exact.follow(old_size)
        self.cheap.follow(old_size)

    cdef bint iterative(self) noexcept nogil:
        return self.iterating

    cdef int code(self) noexcept nogil:
        return self.cheap.code() if self.iterating else self.exact.code()

    cdef double allowance(self) noexcept nogil:
        """Return the number of sweeps that cost as much as factoring the support."""
        cdef double support = self.ws.support_size(), cost = self.ws.slot_cost
        if support * support > max(FACTOR_ENTRIES, self.ws.design.atom_cost * self.ws.design.p):
            return INT_MAX
        if self.iterate_first:
            return FIRST_SWEEPS
        return 30 + support * support * (support + cost) / (2 * cost * max(self.ws.size, 1))

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef int outcome, sweeps
        if not self.iterating:
            outcome = self.exact.solve(target, max_sweeps)
            if outcome != TOO_LARGE:
                return outcome
            self.exact.reset()
            self.iterating = True
        sweeps = <int>max(1, min(self.allowance() - self.spent, max_sweeps))
        outcome = self.cheap.solve(target, sweeps)
        self.spent = self.spent + sweeps if outcome == UNFINISHED else 0
        if self.spent + 1 <= self.allowance():
            return outcome
        self.iterating = False
        self.exact.limit = INT_MAX
        return self.exact.solve(target, max_sweeps)
