"""The chosen inner solver, and the exact finish that takes over from it."""


cdef class Relay:
    """The finish leaves the working set a refined residual, where y - Xw cannot certify.

    Conjugate gradients may spend half of what a QR factor costs. If that is not enough,
    the factor serves for the rest of the signal. A round has ``max_sweeps`` of an exact
    solver, or ``max_steps`` of an iterative one.
    """

    def __init__(self, InnerSolver first, int max_sweeps, int max_steps):
        self.ws, self.first = first.ws, first
        self.max_sweeps, self.max_steps = max_sweeps, max_steps

    cdef void begin_signal(self) noexcept nogil:
        self.first.reset()
        self.finishing = self.factoring = False
        if self.stable is not None:
            self.stable.reset()

    cdef void begin_penalty(self) noexcept nogil:
        self.finishing = self.finishing and self.factoring and not self.first.iterative()
        self.outcome = UNFINISHED

    cdef void follow(self, int old_size) noexcept nogil:
        self.first.follow(old_size)
        if self.stable is not None:
            self.stable.follow(old_size)

    cdef int hand_over(self) except -1 nogil:
        cdef double entries = self.ws.atoms.entries
        if self.stable is None:
            with gil:
                self.cheap, self.stable = ConjugateGradient(self.ws), StableActiveSet(self.ws)
            self.limit = <int>min(sqrt(max(TUNING.FACTOR_ENTRIES, entries)),
                                  max(TUNING.BASIS_ENTRIES, entries) / self.ws.atoms.n)
            (<ActiveSet>self.stable).allow(self.limit)
        self.finishing = True
        return 0

    cdef int damp(self, double damping, double least_root) except -1 nogil:
        """Keep the coefficients small from now on; see ``StableActiveSet.damp``."""
        self.hand_over()
        (<StableActiveSet>self.stable).damp(damping, least_root)
        self.factoring, self.damped = True, damping > 0
        return 0

    cdef int solve(self, double target) except -1 nogil:
        self.outcome = EXACT
        if self.ws.size and not self.finishing:
            self.outcome = self.first.solve(
                target, self.max_steps if self.first.iterative() else self.max_sweeps)
            if self.outcome == ILL_CONDITIONED:
                self.hand_over()
                self.factoring = True
        if self.finishing:
            self.outcome = self.finish()
        return 0

    cdef int finish(self) except -1 nogil:
        cdef double support = self.ws.free_count(), n = self.ws.atoms.n
        cdef double steps = n * support * support / (2 * (support * self.ws.atoms.atom_cost + n))
        if support > self.limit:
            steps, self.factoring = TUNING.MOST_STEPS, False
        if not self.factoring and steps >= TUNING.FEWEST_STEPS:
            if self.cheap.solve(0, <int>min(steps, TUNING.MOST_STEPS)) == EXACT:
                return EXACT
        cdef int outcome = self.stable.solve(0, self.max_sweeps)
        self.factoring = outcome != TOO_LARGE
        if not self.factoring:
            self.ws.refresh()
        return outcome
