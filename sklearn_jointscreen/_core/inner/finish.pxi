"""The exact finish, for the fits that y - Xw cannot certify."""


cdef class ExactFinish(InnerSolver):
    """Leaves the working set a refined residual, whose rounding does not grow with w.

    Conjugate gradients have a budget of half what a QR factor costs. If that is not enough, the
    factor serves for the rest of the signal, or until the support is too large for it.
    """

    def __init__(self, WorkingSet ws, bint tries_gradients):
        InnerSolver.__init__(self, ws)
        self.tries_gradients = tries_gradients
        self.most_free = <int>min(sqrt(max(TUNING.FACTOR_ENTRIES, ws.atoms.entries)),
                                  max(TUNING.BASIS_ENTRIES, ws.atoms.entries) / ws.atoms.n)

    cdef int prepare(self) except -1 nogil:
        if self.qr is None:
            with gil:
                self.gradients = ConjugateGradient(self.ws)
                self.qr = QrActiveSet(self.ws, self.most_free)
        return 0

    cdef int code(self) noexcept nogil:
        return ACTIVE_SET

    cdef void reset(self) noexcept nogil:
        self.factoring = False
        if self.qr is not None:
            self.qr.reset()

    cdef void follow(self, int old_size) noexcept nogil:
        if self.qr is not None:
            self.qr.follow(old_size)

    cdef int start_factoring(self) except -1 nogil:
        self.factoring = True
        return self.prepare()

    cdef int damp(self, double damping, double least_root, int most_damped) except -1 nogil:
        """Keep the coefficients small from now on; see ``QrActiveSet.damp``."""
        self.start_factoring()
        (<QrActiveSet>self.qr).damp(damping, least_root, most_damped)
        return 0

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef double support = self.ws.free_count(), n = self.ws.atoms.n
        cdef double steps = n * support * support / (2 * (support * self.ws.atoms.atom_cost + n))
        note_use(<void*>self)
        self.prepare()
        if support > self.most_free:
            steps, self.factoring = TUNING.MOST_STEPS, False
        if self.tries_gradients and not self.factoring and steps >= TUNING.FEWEST_STEPS:
            if self.gradients.solve(0, <int>min(steps, TUNING.MOST_STEPS)) == EXACT:
                return EXACT
        cdef int outcome = self.qr.solve(0, max_sweeps)
        self.factoring = outcome != OVER_BUDGET
        if not self.factoring:
            self.ws.refresh()
        return outcome
