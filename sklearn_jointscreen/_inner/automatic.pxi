"""The inner solver behind ``solver="auto"``."""


cdef class Automatic(InnerSolver):
    """The active-set method, which gives a large support to an iterative solver.

    The iterative solver may spend what the active-set method would need. If that is
    not enough, the atoms are coherent and the active-set method takes over for good. Under a
    ridge it passes a support that nears n on to Newton's method in the dual.
    With ``iterate_first`` the iterative solver starts, and has FIRST_SWEEPS in all.
    """

    cdef ActiveSet exact
    cdef InnerSolver cheap
    cdef DualNewton dual  # made when first needed
    cdef bint iterate_first, iterating
    cdef bint coherent, in_dual, dual_failed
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
        self.spent = self.coherent = self.in_dual = self.dual_failed = 0
        if self.dual is not None:
            self.dual.reset()

    cdef void follow(self, int old_size) noexcept nogil:
        self.exact.follow(old_size)
        self.cheap.follow(old_size)

    cdef bint iterative(self) noexcept nogil:
        return self.iterating or self.in_dual

    cdef int code(self) noexcept nogil:
        return self.cheap.code() if self.iterating else self.exact.code()

    cdef bint dual_suits(self) noexcept nogil:
        cdef double trace = 0
        cdef int slot
        if self.dual_failed or self.ws.penalty.l2 == 0 or self.ws.atoms.called or (
                self.ws.atoms.n > TUNING.NEWTON_SAMPLES):
            return False
        for slot in range(self.ws.size):
            trace += self.ws.square(slot) / self.ws.ridge(slot)
        return trace < TUNING.NEWTON_CONDITION

    cdef double allowance(self) noexcept nogil:
        """Return the number of sweeps that cost as much as factoring the support."""
        cdef double support = self.ws.free_count(), cost = self.ws.slot_cost
        cdef double n = self.ws.atoms.n
        if support > TUNING.NEWTON_SUPPORT * n and self.dual_suits():
            return TUNING.LEAST_SWEEPS + n * n * (support + 2 * n) / (
                TUNING.BLAS_GAIN * cost * self.ws.size)
        if support**2 > max(TUNING.FACTOR_ENTRIES, self.ws.atoms.entries):
            return INT_MAX
        if self.ws.remote:  # a sweep is two calls, a copy is one, and a step without copies five
            return TUNING.LEAST_SWEEPS + (self.ws.size / 2 if self.ws.size <= self.ws.most_copies
                                          else 3 * support)
        if self.iterate_first and not self.ws.atoms.called:
            return TUNING.FIRST_SWEEPS
        return TUNING.LEAST_SWEEPS + support**2 * (support + cost) / (
            2 * cost * max(self.ws.size, 1))

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef int outcome, sweeps
        note_use(<void*>self)
        if self.coherent:
            return self.solve_exactly(target, max_sweeps)
        if not self.iterating:
            outcome = TOO_LARGE if self.ws.remote else self.exact.solve(target, max_sweeps)
            if outcome != TOO_LARGE:
                return outcome
            self.exact.reset()
            self.iterating = True
        sweeps = <int>max(1, min(self.allowance() - self.spent, max_sweeps))
        outcome = self.cheap.solve(target, sweeps)
        self.spent = self.spent + sweeps if outcome == UNFINISHED else 0
        if self.spent + 1 <= self.allowance():
            return outcome
        self.iterating, self.coherent = False, True
        return self.solve_exactly(target, max_sweeps)

    cdef int solve_exactly(self, double target, int max_sweeps) except -1 nogil:
        cdef int outcome
        if self.dual_suits():
            if not self.in_dual:
                self.exact.allow(<int>(TUNING.NEWTON_SUPPORT * self.ws.atoms.n))
                outcome = self.exact.solve(target, max_sweeps)
                if outcome != TOO_LARGE:
                    return outcome
                self.exact.reset()
            if self.dual is None:
                with gil:
                    self.dual = DualNewton(self.ws)
            self.in_dual = True
            if self.dual.solve(target, max_sweeps) == EXACT:
                return EXACT
            self.dual_failed = True
        self.in_dual = False
        self.exact.allow(INT_MAX)
        return self.exact.solve(target, max_sweeps)
