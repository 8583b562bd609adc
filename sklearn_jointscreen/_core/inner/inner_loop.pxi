"""One round's work on the working set."""


cdef class InnerLoop:
    """Runs the solvers that the route has chosen, or the exact finish once that has taken over.

    A round has ``max_sweeps`` of an exact solver, or ``max_steps`` of an iterative one.
    """

    def __init__(self, InnerSolver chosen, ExactFinish finish, int max_sweeps, int max_steps):
        self.ws, self.chosen, self.finish = chosen.ws, chosen, finish
        self.max_sweeps, self.max_steps = max_sweeps, max_steps

    cdef void begin_signal(self) noexcept nogil:
        self.chosen.reset()
        self.finish.reset()
        self.finishing = False

    cdef void begin_penalty(self) noexcept nogil:
        """Keep a QR factor that was needed, unless iterations can start the next penalty."""
        self.finishing = self.finishing and self.finish.factoring and not self.chosen.iterative()
        self.outcome = UNFINISHED

    cdef void follow(self, int old_size) noexcept nogil:
        self.chosen.follow(old_size)
        self.finish.follow(old_size)

    cdef int solve(self, double target) except -1 nogil:
        """Bring the gap on the working set down to ``target``, and set ``outcome``."""
        self.outcome = EXACT
        if self.ws.size and not self.finishing:
            self.outcome = self.chosen.solve(
                target, self.max_steps if self.chosen.iterative() else self.max_sweeps)
            if self.outcome == ILL_CONDITIONED:
                self.start_finish()
                self.finish.start_factoring()
        if self.finishing:
            self.outcome = self.finish.solve(0, self.max_sweeps)
        return 0


cdef class InnerLoopWithSum(InnerLoop):
    """Solves again for each target of the sum's row that a ``MultiplierSearch`` asks for."""

    cdef MultiplierSearch search

    def __init__(self, chosen, finish, max_sweeps, max_steps):
        InnerLoop.__init__(self, chosen, finish, max_sweeps, max_steps)
        self.search = MultiplierSearch(self.ws.penalty)

    cdef void begin_signal(self) noexcept nogil:
        InnerLoop.begin_signal(self)
        self.search.begin_signal()

    cdef int solve(self, double target) except -1 nogil:
        cdef bint again = True
        cdef double row_target
        note_use(<void*>self)
        self.search.begin_round()
        while again:
            InnerLoop.solve(self, target)
            row_target = self.ws.y[self.ws.atoms.length]
            again = self.search.take_trial(
                self.ws.slots(), row_target, self.ws.row_residual(), sqrt(self.ws.scale_squared),
                target if self.outcome == ON_TARGET else 0,
                self.outcome == EXACT or self.outcome == ON_TARGET)
            if self.search.row_target != row_target:
                self.ws.set_row_target(self.search.row_target)
        self.ws.meet_sum(self.search.end)
        return 0
