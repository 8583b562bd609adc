"""The screening test for a penalty whose dual point is the residual itself."""


cdef class ResidualScreener(SafeScreener):
    """The optimal residual is within sqrt(gap) of the present one.

    A region may assume that the optimum is a projection of y, which under constraints it is not.
    So its ball is grown until it holds ours. Screening never moves the point, which must stay
    feasible.
    """

    cdef double[::1] extended  # the centre, followed by the residual's entry in any appended row

    def __init__(self, scanner, points, region):
        SafeScreener.__init__(self, scanner, points, region)
        self.y, self.residual = self.y[:self.atoms.length], self.residual[:self.atoms.length]
        self.centre = self.extended = np.empty(self.atoms.n)

    cdef int screen(self, Certificate* found) except -1 nogil:
        cdef double radius = self.find_ball(found[0])
        cdef int slot
        self.last_radius = -1
        if radius >= 0:
            self.test(radius)
        for slot in range(self.ws.size):
            if self.scan.status.flags[self.ws.members[slot]] & SCREENED:
                if self.ws.w[slot] == 0:
                    self.ws.terms.pin(slot)
                else:
                    self.scan.status.readmit(self.ws.members[slot])
        return False

    cdef double find_ball(self, Certificate found) except -2 nogil:
        cdef double row_radius
        self.noise = found.drift + 2 * found.slack + self.product_rounding(found)
        cdef double gap = self.penalty.residual_gap(
            self.ws.terms, self.ws.slots(), max(self.scan.found.top, self.scan.query.floor),
            self.noise, found, &row_radius)
        if not isfinite(gap):
            return -1
        with gil:
            self.ask_region(1, gap, 0)
        return self.radius + 2 * self.noise + row_radius

    cdef int ask_region(self, double scale, double gap, double y_scale) except -1:
        state = DualState(self.y, self.residual, self.residual.copy(), gap, y_scale)
        centre, radius = checked_ball(self.region, state)
        offset = centre - self.residual
        self.radius = max(radius, sqrt(offset.dot(offset)) * (1 + self.atoms.precision) + sqrt(gap))
        self.extended[self.atoms.n - 1] = self.ws.residual[self.atoms.n - 1]
        np.asarray(self.extended)[:self.atoms.length] = centre
        return 0
