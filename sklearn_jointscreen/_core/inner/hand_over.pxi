"""The one rule by which solvers follow one another, and the budgets that they may have."""


cdef class HandOver(InnerSolver):
    """A method that has spent its budget gives its point to the next, for the rest of the signal.

    Here the first method says itself when it is ``OVER_BUDGET``. A subclass sets it a budget.
    Either method may be a hand-over too, so that they form a chain.
    """

    cdef InnerSolver first, successor
    cdef bint handed_over

    def __init__(self, InnerSolver first, InnerSolver successor):
        InnerSolver.__init__(self, first.ws)
        self.first, self.successor = first, successor

    cdef void reset(self) noexcept nogil:
        self.first.reset()
        self.successor.reset()
        self.handed_over = False

    cdef void follow(self, int old_size) noexcept nogil:
        if self.handed_over:
            self.successor.follow(old_size)
        else:
            self.first.follow(old_size)

    cdef bint iterative(self) noexcept nogil:
        return self.successor.iterative() if self.handed_over else self.first.iterative()

    cdef int code(self) noexcept nogil:
        return self.successor.code() if self.handed_over else self.first.code()

    cdef double cost_in_sweeps(self, double support) noexcept nogil:
        cdef double cost = INFINITY if self.handed_over else self.first.cost_in_sweeps(support)
        return cost if cost < INFINITY else self.successor.cost_in_sweeps(support)

    cdef int solve_within_budget(self, double target, int max_sweeps) except -1 nogil:
        return self.first.solve(target, max_sweeps)

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef int outcome
        note_use(<void*>self)
        if not self.handed_over:
            outcome = self.solve_within_budget(target, max_sweeps)
            if outcome != OVER_BUDGET:
                return outcome
            self.handed_over = True
        return self.successor.solve(target, max_sweeps)


cdef class ForOneRidge(HandOver):
    """What the first method can do depends on the ridge, so it gets another try when that rises."""

    cdef double failed_at  # the ridge at which it last spent its budget

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        if self.handed_over and self.ws.penalty.l2 > self.failed_at:
            self.reset()
        if not self.handed_over:
            self.failed_at = self.ws.penalty.l2
        return HandOver.solve(self, target, max_sweeps)


cdef class WhileCopied(HandOver):
    """The first method takes one atom at a time, so it may not go on where each is a call."""

    cdef int solve_within_budget(self, double target, int max_sweeps) except -1 nogil:
        return OVER_BUDGET if self.ws.uncopied else self.first.solve(target, max_sweeps)


cdef class WhileCheaper(HandOver):
    """An iterative method may spend what its exact successor would need, to reach each target.

    If that is not enough, the atoms are coherent and iterations will not do. A method that starts
    a fit has no support yet from which to tell that cost, and gets a fixed number of ``sweeps``.
    """

    cdef int sweeps    # the fixed budget, or 0
    cdef double spent  # the sweeps since the first method last reached its target

    def __init__(self, first, successor, int sweeps):
        HandOver.__init__(self, first, successor)
        self.sweeps = sweeps

    cdef void reset(self) noexcept nogil:
        HandOver.reset(self)
        self.spent = 0

    cdef double budget(self) noexcept nogil:
        cdef double cost = self.successor.cost_in_sweeps(self.ws.free_count())
        if self.sweeps and cost < INFINITY:
            return self.sweeps
        if not self.ws.uncopied:  # on short or sparse atoms, a sweep is much more than its products
            cost *= self.ws.slot_cost / (self.ws.slot_cost + TUNING.SWEEP_VISIT)
        return TUNING.LEAST_SWEEPS + cost

    cdef int solve_within_budget(self, double target, int max_sweeps) except -1 nogil:
        cdef int sweeps = <int>max(1, min(self.budget() - self.spent, max_sweeps))
        cdef int outcome = self.first.solve(target, sweeps)
        self.spent = self.spent + sweeps if outcome == UNFINISHED else 0
        return outcome if self.spent + 1 <= self.budget() else OVER_BUDGET


cdef class UntilAlike(HandOver):
    """Plain descent goes on until it is slow, and a sample shows that similar atoms are why.

    Each time that it uses up its sweeps on atoms that are not alike, it gets four times as many.
    """

    cdef int sweeps

    cdef void reset(self) noexcept nogil:
        HandOver.reset(self)
        self.sweeps = TUNING.LEAST_SWEEPS

    cdef int has_similar_atoms(self) except -1:
        """Say whether most of a few nonzero atoms are very like another of the working set."""
        members, norms = np.array(self.ws.members[:self.ws.size]), self.ws.norms[:self.ws.size]
        support, found = np.flatnonzero(self.ws.w[:self.ws.size]), []
        for slot in support[::len(support) // TUNING.SIMILARITY_PROBES + 1]:
            unit = self.ws.atoms.combine_some(members[[slot]], np.array([1 / norms[slot]]))
            cosines = np.abs(self.ws.atoms.correlate_some(members, unit)) / norms
            found.append(np.count_nonzero(cosines > TUNING.CLOSE_COSINE) > 1)
        return 2 * sum(found) > len(found)

    cdef int solve_within_budget(self, double target, int max_sweeps) except -1 nogil:
        cdef int outcome
        while True:
            outcome = self.first.solve(target, min(self.sweeps, max_sweeps))
            if outcome != UNFINISHED or max_sweeps <= self.sweeps:
                return outcome
            with gil:
                if self.has_similar_atoms():
                    return OVER_BUDGET
            max_sweeps -= self.sweeps
            self.sweeps = <int>min(4.0 * self.sweeps, INT_MAX)
