"""FISTA with backtracking and adaptive restart."""

cdef enum:  # columns of Fista.points
    LAST = 0             # the iterate before ws.w
    LAST_DESCENT = 1
    CURRENT = 2          # ws.w as it was before the step
    CURRENT_DESCENT = 3


cdef class Fista(InnerSolver):
    """Accelerated proximal gradient, in the metric that gives every atom unit norm.

    A step d stands only if d'Hd <= L |d|^2, which is all that FISTA's proof asks of
    the step size. L doubles until that holds, and stops at the trace of H, for which
    it always does. A step that raises the objective is undone and the momentum
    restarted. The gradient is linear, so a step needs one product with H.
    """

    cdef double[:, ::1] points
    cdef double lipschitz, t, strength
    cdef int known  # the number of slots whose last iterate is stored

    def __init__(self, ws):
        InnerSolver.__init__(self, ws)
        self.points = np.empty((0, 4))

    cdef int code(self) noexcept nogil:
        return FISTA

    cdef void reset(self) noexcept nogil:
        self.lipschitz = self.t = 1
        self.known = 0

    cdef void follow(self, int old_size) noexcept nogil:
        cdef int slot, new
        if self.known != old_size:
            self.known = 0
        for slot in range(self.known):
            new = self.ws.moved[slot]
            if new >= 0:
                self.points[new, LAST] = self.points[slot, LAST]
                self.points[new, LAST_DESCENT] = self.points[slot, LAST_DESCENT]
            elif self.points[slot, LAST] != 0:
                self.t = 1
        self.known = min(self.known, self.ws.size)

    cdef inline double ahead(self, int slot, int column, double momentum) noexcept nogil:
        """Extrapolate the iterate (CURRENT) or its descent (CURRENT_DESCENT)."""
        cdef double now = self.points[slot, column]
        return now + momentum * (now - self.points[slot, column - CURRENT]) if momentum else now

    cdef bint try_step(self, double momentum) noexcept nogil:
        """Step from the extrapolated point, and say whether the step size was safe."""
        cdef int slot
        cdef double scale, d, curvature = 0, allowed = 0
        for slot in range(self.ws.size):
            scale = self.lipschitz * self.ws.diagonal(slot)
            self.ws.put(slot, proximal_step(
                self.ws.term(slot), scale * self.ahead(slot, CURRENT, momentum)
                + self.ahead(slot, CURRENT_DESCENT, momentum), scale))
        self.ws.refresh()
        self.ws.correlate()
        for slot in range(self.ws.size):
            d = self.ws.w[slot] - self.ahead(slot, CURRENT, momentum)
            curvature += d * (self.ahead(slot, CURRENT_DESCENT, momentum) - self.ws.descent(slot))
            allowed += d * d * self.ws.diagonal(slot)
        return curvature <= self.lipschitz * allowed or self.lipschitz >= self.trace()

    cdef inline double trace(self) noexcept nogil:
        """Return a bound on the trace of H, in which each unit atom has 1."""
        return self.ws.size * (1 if self.ws.atoms.exact_norms else TUNING.NORM_ERROR)

    cdef double change(self) noexcept nogil:
        """Return the rise in the objective over the step, without cancellation."""
        cdef int slot
        cdef double total = 0, before, after
        for slot in range(self.ws.size):
            before, after = self.points[slot, CURRENT], self.ws.w[slot]
            if after != before:
                total += (l1_change(self.ws.term(slot), before, after)
                          - (after - before)
                          * (self.points[slot, CURRENT_DESCENT] + self.ws.descent(slot)) / 2)
        return total

    cdef int iterate(self) except -1 nogil:
        """Take one step, and say whether the objective fell."""
        cdef int slot
        cdef double next_t = (1 + sqrt(1 + 4 * self.t * self.t)) / 2
        cdef double momentum = (self.t - 1) / next_t
        for slot in range(self.ws.size):
            self.points[slot, CURRENT] = self.ws.w[slot]
            self.points[slot, CURRENT_DESCENT] = self.ws.descent(slot)
        while True:
            self.ws.atoms.tick(2 * self.ws.size * self.ws.slot_cost)
            if not self.try_step(momentum):
                self.lipschitz = min(2 * self.lipschitz, self.trace())
            elif momentum == 0 or self.change() < 0:
                break
            else:
                momentum, next_t = 0, 1
        self.t = next_t
        for slot in range(self.ws.size):
            self.points[slot, LAST] = self.points[slot, CURRENT]
            self.points[slot, LAST_DESCENT] = self.points[slot, CURRENT_DESCENT]
        return self.change() < 0

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef int sweep
        note_use(<void*>self)
        if self.points.shape[0] < self.ws.size:
            with gil:
                self.points = grown(self.points, self.ws.capacity, 4)
        if (self.known != self.ws.size or self.strength != self.ws.penalty.l1 + self.ws.penalty.l2
            or self.ws.atoms.n > self.ws.atoms.length):  # y may have changed in that row
            self.t = 1
            self.lipschitz = max(1, self.lipschitz / 4)
        self.known, self.strength = self.ws.size, self.ws.penalty.l1 + self.ws.penalty.l2
        self.ws.refresh()
        self.ws.correlate()
        for sweep in range(max_sweeps):
            if not self.iterate():
                return EXACT
            if sweep % 4 == 3 and self.ws.certify(0, 0).inner_gap <= target:
                return ON_TARGET
        return UNFINISHED
