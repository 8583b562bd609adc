"""Proximal gradient steps of Barzilai and Borwein's length, for atoms whose products are dear."""

cdef enum:
    MEMORY = 5  # objectives, of which a step must beat the worst


cdef class Spectral(Hasty):
    """Takes each step's length from the curvature along the last.

    On well-conditioned atoms that needs half the products of FISTA. A step that gains too little
    is cut to the best point on its line, for which the gradient is known too. It fails once its
    estimate of the gap stops falling fast.
    """

    cdef double stiffness         # the curvature that the next step assumes
    cdef double[:, ::1] previous  # w and its correlations

    def __init__(self, ws, InnerSolver patient):
        Hasty.__init__(self, ws, patient)
        self.previous = np.empty((2, 0))

    cdef void reset(self) noexcept nogil:
        Hasty.reset(self)
        self.stiffness = 1

    cdef int code(self) noexcept nogil:
        return self.patient.code()

    cdef inline double proximal(self, int slot) noexcept nogil:
        cdef double scale = self.stiffness * self.ws.diagonal(slot)
        return self.ws.confined(slot, self.ws.penalty.step(
            scale * self.ws.w[slot] + self.ws.descent(slot), self.ws.thresholds[slot]) / scale)

    cdef double estimate(self) noexcept nogil:
        cdef Moves moves = Moves(0, 0)
        cdef int slot
        for slot in range(self.ws.size):
            self.ws.note_move(slot, self.ws.optimum(slot, self.ws.correlations[slot]), &moves)
        return moves.worst * moves.mass

    cdef double step(self, double allowed) noexcept nogil:
        """Move, and return the rise in the objective, which is at most ``allowed``."""
        cdef double* old = &self.previous[0, 0]
        cdef double* before = &self.previous[1, 0]
        cdef double d, slope = 0, curvature = 0, squares = 0, share
        cdef int slot
        for slot in range(self.ws.size):
            old[slot], before[slot] = self.ws.w[slot], self.ws.correlations[slot]
            self.ws.w[slot] = self.proximal(slot)
        self.ws.refresh()
        self.ws.correlate()
        for slot in range(self.ws.size):
            d = self.ws.w[slot] - old[slot]
            slope += self.ws.penalty.l1 * self.ws.weights[slot] * (
                fabs(self.ws.w[slot]) - fabs(old[slot])) - d * (
                before[slot] - self.ws.ridge(slot) * old[slot])
            curvature += d * (before[slot] - self.ws.correlations[slot] + self.ws.ridge(slot) * d)
            squares += d * d * self.ws.diagonal(slot)
        if not (curvature > 0 and slope < 0):  # only rounding is left
            self.failed = True
            return 0
        self.stiffness = curvature / squares
        if slope + curvature / 2 < allowed:
            return slope + curvature / 2
        share = -slope / curvature
        for slot in range(self.ws.size):
            d = self.ws.w[slot] - old[slot]
            self.ws.w[slot] = self.ws.confined(slot, old[slot] + share * d)
            self.ws.correlations[slot] += (1 - share) * (before[slot] - self.ws.correlations[slot])
        return share * slope / 2

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef double levels[MEMORY]  # of the last objectives, less the first
        cdef double estimate, highest, level = 0, lowest = INFINITY
        cdef int k, sweep, halved_at = 0
        note_use(<void*>self)
        if self.failed:
            return self.give_up(target, max_sweeps)
        if self.previous.shape[1] < self.ws.size:
            with gil:
                self.previous = np.empty((2, self.ws.capacity))
        memset(levels, 0, sizeof(levels))
        self.ws.refresh()
        self.ws.correlate()
        for sweep in range(max_sweeps):
            self.ws.atoms.tick(2 * self.ws.size * self.ws.slot_cost)
            estimate = self.estimate()
            if estimate <= target and (sweep or not estimate):
                return ON_TARGET if estimate else EXACT
            if estimate < lowest / 2:
                lowest, halved_at = estimate, sweep
            if self.failed or sweep - halved_at > TUNING.SPECTRAL_PATIENCE:
                return self.give_up(target, max_sweeps - sweep)
            highest = level
            for k in range(MEMORY):
                highest = max(highest, levels[k])
            level += self.step(highest - level)
            levels[sweep % MEMORY] = level
        return UNFINISHED
