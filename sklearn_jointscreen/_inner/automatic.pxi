"""The inner solver behind ``solver="auto"``."""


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

    def __init__(self, ws, InnerSolver cheap, bint iterate_first):
        InnerSolver.__init__(self, ws)
        self.exact = ActiveSet(ws)
        self.cheap = cheap
        self.iterate_first = iterate_first

    cdef void reset(self) noexcept nogil:
        self.exact.reset()
        self.cheap.reset()
        cdef bint dense = self.ws.atoms.atom_cost >= self.ws.atoms.n * TUNING.SPARSE_SHARE
        self.exact.allow(TUNING.ACTIVE_DENSE if dense else TUNING.ACTIVE_SPARSE)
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
        cdef double support = self.ws.free_count(), cost = self.ws.slot_cost
        if support**2 > max(TUNING.FACTOR_ENTRIES, self.ws.atoms.atom_cost * self.ws.atoms.p):
            return INT_MAX
        if self.iterate_first:
            return TUNING.FIRST_SWEEPS
        return TUNING.LEAST_SWEEPS + support**2 * (support + cost) / (
            2 * cost * max(self.ws.size, 1))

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
        self.exact.allow(INT_MAX)
        return self.exact.solve(target, max_sweeps)
