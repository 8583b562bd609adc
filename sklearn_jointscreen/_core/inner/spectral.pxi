"""Proximal gradient steps of Barzilai and Borwein's length, for atoms whose products are dear."""

cdef enum:
    MEMORY = 5  # a step must beat the worst of this many earlier objectives


cdef class Spectral(InnerSolver):
    """Takes each step's length from the curvature along the last.

    On well-conditioned atoms that needs half the products of FISTA. A step that gains too little
    is cut to the best point on its line, for which the gradient is known too. Its budget is spent
    once its estimate of the gap stops falling fast.
    """

    cdef double assumed_curvature  # it sets the length of the next step
    cdef bint at_rounding          # the last step had only rounding to go by
    cdef double[:, ::1] previous   # w and its correlations before a step

    def __init__(self, ws):
        InnerSolver.__init__(self, ws)
        self.previous = np.empty((2, 0))

    cdef void reset(self) noexcept nogil:
        self.assumed_curvature, self.at_rounding = 1, False

    cdef int code(self) noexcept nogil:
        return FISTA

    cdef inline double proximal(self, int slot) noexcept nogil:
        cdef double scale = self.assumed_curvature * self.ws.diagonal(slot)
        return proximal_step(self.ws.term(slot), scale * self.ws.w[slot] + self.ws.descent(slot),
                             scale)

    cdef double estimate(self) noexcept nogil:
        cdef Moves moves = Moves(0, 0)
        cdef int slot
        for slot in range(self.ws.size):
            self.ws.note_move(slot, self.ws.optimum(slot, self.ws.correlations[slot]), &moves)
        return estimated_gap(moves)

    cdef double step(self, double allowed) noexcept nogil:
        """Move, and return the rise in the objective, which is at most ``allowed``."""
        cdef double* old = &self.previous[0, 0]
        cdef double* before = &self.previous[1, 0]
        cdef double d, slope = 0, curvature = 0, squares = 0, share
        cdef int slot
        for slot in range(self.ws.size):
            old[slot], before[slot] = self.ws.w[slot], self.ws.correlations[slot]
            self.ws.put(slot, self.proximal(slot))
        self.ws.refresh()
        self.ws.correlate()
        for slot in range(self.ws.size):
            d = self.ws.w[slot] - old[slot]
            slope += l1_change(self.ws.term(slot), old[slot], self.ws.w[slot]) - d * (
                before[slot] - self.ws.ridge(slot) * old[slot])
            curvature += d * (before[slot] - self.ws.correlations[slot] + self.ws.ridge(slot) * d)
            squares += d * d * self.ws.diagonal(slot)
        if not (curvature > 0 and slope < 0):
            self.at_rounding = True
            return 0
        self.assumed_curvature = curvature / squares
        if slope + curvature / 2 < allowed:
            return slope + curvature / 2
        share = -slope / curvature
        for slot in range(self.ws.size):
            d = self.ws.w[slot] - old[slot]
            self.ws.backtrack(slot, self.ws.feasible(slot, old[slot] + share * d),
                              before[slot] + share * (self.ws.correlations[slot] - before[slot]))
        return share * slope / 2

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef double objectives[MEMORY]  # the last few, each less the first of this solve
        cdef double estimate, highest, objective = 0, lowest = INFINITY
        cdef int k, sweep, halved_at = 0
        note_use(<void*>self)
        if self.previous.shape[1] < self.ws.size:
            with gil:
                self.previous = np.empty((2, self.ws.capacity))
        memset(objectives, 0, sizeof(objectives))
        self.ws.refresh()
        self.ws.correlate()
        for sweep in range(max_sweeps):
            self.ws.atoms.tick(2 * self.ws.size * self.ws.slot_cost)
            estimate = self.estimate()
            if estimate <= target and (sweep or not estimate):
                return ON_TARGET if estimate else EXACT
            if estimate < lowest / 2:
                lowest, halved_at = estimate, sweep
            if self.at_rounding or sweep - halved_at > TUNING.SPECTRAL_PATIENCE:
                return OVER_BUDGET
            highest = objective
            for k in range(MEMORY):
                highest = max(highest, objectives[k])
            objective += self.step(highest - objective)
            objectives[sweep % MEMORY] = objective
        return UNFINISHED
