"""A screening test: from the duality gap to a safe region to discarded atoms."""

cdef double ROUNDING = 16  # a violation within so many times the noise may pass as feasible


def read_only(view):
    array = np.asarray(view)
    array.flags.writeable = False
    return array


cdef class Screener:
    """Proves nothing, for callers who ask for no screened atoms."""

    cdef bint needs_products  # it reads the residual, and the exact products of each scan
    cdef double work          # its own multiply-adds, over all tests

    cdef void begin_signal(self) noexcept nogil:
        pass

    cdef void begin_penalty(self) noexcept nogil:
        pass

    cdef int screen(self, Certificate* found) except -1 nogil:
        """Screen with the residual just scanned; return whether that moved the point."""
        return False


cdef class SafeScreener(Screener):
    """Builds a feasible dual point by scaling the residual, and asks a region for its ball."""

    cdef Atoms atoms
    cdef Penalty penalty
    cdef WorkingSet ws
    cdef Scanner scanner
    cdef Scan scan
    cdef DualPoints points
    cdef object region, y, residual
    cdef const double[::1] centre
    cdef double[::1] offset
    cdef double radius, last_radius  # as the region gave them, at this test and the last
    cdef double noise  # how far the product of a unit atom with the residual may be off
    cdef double shift  # see `Certificate`
    cdef double y_top  # the top score of y itself, or -1 before the first scan

    def __init__(self, Scanner scanner, DualPoints points, region):
        self.scanner, self.scan, self.points, self.region = scanner, scanner.scan, points, region
        self.atoms, self.penalty, self.ws = scanner.atoms, scanner.penalty, points.ws
        self.y, self.residual = read_only(self.ws.y), read_only(self.ws.residual)
        self.offset, self.needs_products = np.empty(self.atoms.n), True

    cdef void begin_signal(self) noexcept nogil:
        self.y_top = -1

    cdef void begin_penalty(self) noexcept nogil:
        self.scan.status.forget_screened(self.penalty.always_zero)
        self.scanner.forget_screened()
        self.last_radius = -1

    cdef int screen(self, Certificate* found) except -1 nogil:
        cdef bint moved = False
        cdef int slot
        if not self.penalty.scalable():
            self.points.find_shift(found)
        if self.y_top < 0:
            self.y_top = max(self.penalty.l1, found.top, self.scan.found.top) if (
                self.penalty.l1 > 0) else INFINITY
        cdef double radius = self.find_ball(found[0])
        if radius >= 0:
            self.test(radius)
        for slot in range(self.ws.size):
            if self.scan.status.flags[self.ws.members[slot]] & SCREENED:
                self.ws.terms.pin(slot)
                if self.ws.w[slot] != 0:
                    self.ws.assign(slot, 0)
                    moved = True
        return moved

    cdef double product_rounding(self, Certificate found) noexcept nogil:
        """Return how far the product of a unit atom with a computed y - Xw may be off."""
        return found.magnitude * self.atoms.precision * (
            1 + self.ws.support_size() / <double>self.atoms.n)

    cdef double find_ball(self, Certificate found) except -2 nogil:
        """Set the safe region, and return its radius with the margin; -1 if it is of no use.

        A computed x_j.r is within noise * |x_j| of the true one. Shrinking the dual point by the
        share ``shrinkage`` would make it truly feasible, so the gap and the radius grow by what
        that would change. In this way a gap that rounds to zero keeps a radius.
        """
        cdef double length = self.scan.length, l1 = self.penalty.l1, independence = 0
        cdef double noise = self.product_rounding(found) + found.drift + found.slack
        cdef double shrinkage = min(1, noise * self.penalty.max_scaled_norm / l1) if l1 > 0 else 0
        cdef double margin = 4 * found.magnitude * noise, scale = found.scale, shift = 0
        cdef double gap = found.relaxed_gap + margin + 4 * found.magnitude * shrinkage * length
        cdef double y_scale = 0 if found.infeasibility >= 0 else l1 / self.y_top * (1 - shrinkage)
        if 0 <= found.infeasibility <= ROUNDING * noise and not self.penalty.pure_ridge:
            with gil:
                independence = (self.points.plan.unpenalised_independence if l1 > 0
                                else self.points.plan.independence)
        if independence:
            # The dual point violates the unpenalised atoms by rounding. That costs at most
            # the infeasibility times their sum of |w_j| |x_j| at the optimum.
            gap += (found.infeasibility + noise) * (
                self.penalty.fitted_size(found.objective) / independence)
        elif found.infeasibility >= 0:
            scale, gap = 0, found.objective + margin
        if found.shift and found.shifted_gap + margin < gap:
            scale, shift, gap = 1, found.shift, found.shifted_gap + margin
            shrinkage = y_scale = 0  # this point is feasible whatever the rounding
        if scale == 0 and l1 == 0 or not isfinite(gap):
            return -1  # a ball that holds the origin proves nothing without a penalty
        self.noise, self.shift = noise, shift
        with gil:
            self.ask_region(scale, gap, y_scale)
        return self.radius + 2 * (noise + shrinkage * length)

    cdef int ask_region(self, double scale, double gap, double y_scale) except -1:
        dual_point = scale * self.residual
        if self.shift:
            dual_point -= self.shift * np.asarray(self.points.direction)
        self.centre, self.radius = checked_ball(
            self.region, DualState(self.y, self.residual, dual_point, gap, y_scale))
        return 0

    cdef void standard_test(self, int atom, double product, double radius) noexcept nogil:
        """Apply the paper's test (10), given the atom's product with the centre."""
        cdef double highest = self.penalty.score_of(atom, product) + radius * self.atoms.norm[atom]
        if self.penalty.scaled_norms[atom] > 0 and highest < self.penalty.threshold(atom):
            self.scan.status.discard(atom, False)

    cdef int test(self, double radius) except -1 nogil:
        """Test the atoms with exact products one by one, and leave the others to the scanner."""
        cdef Py_ssize_t n = self.atoms.n, k
        cdef bint searched = self.scan.query.scope != NO_ATOMS
        cdef bint bounded = searched or self.scanner.joint
        cdef const double* centre = &self.centre[0]
        # A centre that is a multiple of the residual needs no new products.
        cdef double extent = max(0, dot(centre, &self.scan.unit[0], n)), intercept_dot
        memcpy(&self.offset[0], centre, n * sizeof(double))
        axpy(&self.scan.unit[0], -extent, &self.offset[0], n)
        cdef double offset = sqrt(dot(&self.offset[0], &self.offset[0], n))
        cdef double scale = extent / self.scan.length if self.scan.length > 0 else 0
        if offset <= self.noise + self.shift:
            radius += offset + scale * self.noise
            for k in range(self.ws.size):
                self.standard_test(self.ws.members[k], scale * self.ws.correlations[k], radius)
            for k in range(self.scan.n_logged):
                self.standard_test(self.scan.logged_atoms[k], scale * self.scan.logged_products[k],
                                   radius)
            if bounded and not searched:
                self.scanner.measure()
        elif self.radius == self.last_radius:
            return 0  # a static region has nothing new to prove
        else:
            self.scan.point(centre)
            extent, intercept_dot = self.scan.length, self.atoms.intercept_dot(centre)
            radius += extent * self.atoms.precision
            for k in range(self.ws.size):
                self.standard_test(self.ws.members[k], self.ws.dot(<int>k, centre, intercept_dot),
                                   radius)
            self.work += self.ws.size * self.atoms.atom_cost
            if bounded:
                self.scanner.measure()
        self.last_radius = self.radius
        cdef double span = extent + radius
        if bounded and 0 < span < 1e300 and self.penalty.max_scaled_norm > 0:
            self.scanner.screen(Test(extent / span, radius / span, min(
                4, (1 - 1e-6) * self.penalty.l1 / (span * self.penalty.max_scaled_norm))))
        return 0
