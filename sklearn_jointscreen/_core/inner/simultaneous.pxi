"""Coordinate descent on all coefficients at once, for long and nearly orthogonal atoms."""


cdef class Simultaneous(InnerSolver):
    """Moves every coefficient to its own optimum, plus momentum, in one reading of the atoms.

    A step leaves a share c of the error, where c is how much the other atoms' moves change an
    atom's product, over its own move. It is measured; the best momentum is c^2. Most steps read
    only the atoms that are in the support or near it. Its budget is spent once a second step has
    failed to halve the error, or c is large.
    """

    cdef int[::1] watched
    cdef double[::1] steps, expected

    def __init__(self, ws):
        InnerSolver.__init__(self, ws)
        self.watched = np.empty(self.ws.atoms.p, np.intc)
        self.steps, self.expected = np.empty(self.ws.atoms.p), np.empty(self.ws.atoms.p)

    cdef int code(self) noexcept nogil:
        return COORDINATE_DESCENT

    cdef Moves wanted_moves(self, int count) noexcept nogil:
        cdef Moves moves = Moves(0, 0)
        cdef int k, slot
        for k in range(count):
            slot = self.watched[k]
            self.ws.note_move(slot, self.ws.optimum(slot, self.ws.correlations[slot]), &moves)
        return moves

    cdef int step(self, int count, double momentum, double margin) noexcept nogil:
        """Move the watched slots, and keep those that moved or are within ``margin`` of moving."""
        cdef int k, slot, kept = 0
        cdef double new
        for k in range(count):
            slot = self.watched[k]
            new = self.ws.optimum(slot, self.ws.correlations[slot]
                                  + momentum * self.steps[slot] * self.ws.square(slot))
            self.steps[slot] = new - self.ws.w[slot]
            self.ws.put(slot, new)
            self.expected[slot] = (self.ws.correlations[slot]
                                   - self.steps[slot] * self.ws.square(slot))
            self.watched[kept] = slot
            kept += (self.steps[slot] != 0 or not self.ws.resting(slot)
                     or self.ws.violation(slot, self.ws.correlations[slot]) > -margin)
        return kept

    cdef double coupling(self, int count) noexcept nogil:
        cdef double own = 0, others = 0
        cdef int k, slot
        for k in range(count):
            slot = self.watched[k]
            if self.steps[slot]:
                own += self.steps[slot] ** 2 * self.ws.square(slot)
                others += (self.ws.correlations[slot] - self.expected[slot]) ** 2 / (
                    self.ws.square(slot))
        return sqrt(others / own) if own else 0

    cdef int watch_all(self) noexcept nogil:
        cdef int slot
        for slot in range(self.ws.size):
            self.watched[slot] = slot
        return self.ws.size

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef int sweep, count = self.watch_all(), stalls = 0
        cdef double worst, lowest = INFINITY, coupling = TUNING.WEAK_COUPLING, momentum = 0
        cdef Moves moves
        note_use(<void*>self)
        memset(&self.steps[0], 0, count * sizeof(double))
        # This says whether the residual and the correlations of all slots are up to date.
        cdef bint whole = not self.ws.recall_correlations()
        if whole:
            self.ws.refresh_and_correlate(&self.watched[0], count)
        for sweep in range(max_sweeps):
            moves = self.wanted_moves(count)
            worst = moves.worst
            if whole and estimated_gap(moves) <= target:
                self.ws.mark_current()
                return ON_TARGET if worst else EXACT
            stalls, lowest = stalls + (not worst < lowest / 2), min(lowest, worst)
            if stalls > 1 or coupling > TUNING.WEAK_COUPLING:
                return OVER_BUDGET
            count = self.step(count, momentum, TUNING.WATCH_MARGIN * coupling * worst)
            whole = count == self.ws.size or coupling * estimated_gap(moves) <= target
            if whole:
                count = self.watch_all()
            self.ws.refresh_and_correlate(&self.watched[0], count)
            coupling = self.coupling(count)
            momentum = coupling * coupling
        return UNFINISHED
