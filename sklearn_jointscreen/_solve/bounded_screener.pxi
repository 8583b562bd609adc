"""The screening test under bounds and a sum constraint."""


cdef class BoundedScreener(SafeScreener):
    """The dual point is the residual r, so the optimum is within sqrt(gap) of it.

    A region may assume that the optimum is a projection of y, which it no longer is. So its
    ball grows until it holds that one. Screening never moves the point, for it must stay feasible.
    """

    cdef double[::1] extended  # the centre, and the multiplier in the row of a sum

    def __init__(self, scanner, points, region):
        SafeScreener.__init__(self, scanner, points, region)
        self.y, self.residual = self.y[:self.atoms.length], self.residual[:self.atoms.length]
        self.centre = self.extended = np.empty(self.atoms.n)

    cdef int screen(self, Certificate* state) except -1 nogil:
        cdef double radius = self.find_ball(state[0])
        cdef int slot
        self.last_radius = -1
        if radius >= 0:
            self.test(radius)
        for slot in range(self.ws.size):
            if self.scan.selection.status[self.ws.members[slot]] & SCREENED:
                if self.ws.w[slot] == 0:
                    self.ws.pin(slot)
                else:
                    self.scan.selection.readmit(self.ws.members[slot])
        return False

    cdef double find_ball(self, Certificate state) except -2 nogil:
        """Under a sum, the ball must also hold a multiplier.

        Were that lower than ours by more than every urge plus every change in a product,
        no coefficient could fall. The sum is fixed, so none would move, and then ours less that
        amount would serve as well. The same holds upwards.
        """
        cdef double stray = (<Bounded>self.penalty).stray(self.ws.slots(), state), worst, spread = 0
        self.noise = state.drift + 2 * state.slack + state.size * self.atoms.precision * (
            1 + self.ws.support_size() / <double>self.atoms.n)
        cdef double gap = 4 * state.size * self.noise + (<Bounded>self.penalty).gap(
            self.ws.slots(), max(self.scan.found.top, self.scan.query.floor), self.noise + stray,
            state, &worst)
        if not isfinite(gap):
            return -1
        with gil:
            self.ask_region(1, gap, 0)
        if self.atoms.row:
            spread = stray + (worst + (sqrt(gap) + 2 * self.noise)
                              * (<Bounded>self.penalty).max_norm) / self.atoms.row
        return self.radius + 2 * self.noise + spread

    cdef int ask_region(self, double scale, double gap, double y_scale) except -1:
        state = DualState(self.y, self.residual, self.residual.copy(), gap, y_scale)
        centre, radius = checked_ball(self.region, state)
        offset = centre - self.residual
        self.radius = max(radius, sqrt(offset.dot(offset)) * (1 + self.atoms.precision) + sqrt(gap))
        self.extended[self.atoms.n - 1] = self.ws.residual[self.atoms.n - 1]
        self.extended.base[:self.atoms.length] = centre
        return 0
