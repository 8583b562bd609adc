"""The rounds of a Poisson fit: steps on the atoms in play, a scan of the others, and the gap."""


@final
cdef class CountFit:
    """Fits one signal after another, for one thread.

    The scanner is that of least squares. An atom violates if its product with the ratios less the
    weights is above its l1 penalty, so that vector takes the place of the residual.
    """

    cdef CountPoint point
    cdef Step seed, newton, large
    cdef Scanner scanner
    cdef Scan scan
    cdef const int[::1] unpenalised
    cdef double[::1] residual
    cdef int[::1] held
    cdef double tol, null_deviance
    cdef int max_rounds, pool
    cdef readonly bint has_intercept
    cdef bint holds_all  # so few atoms may be used that no scan is needed
    cdef Gap gap
    cdef readonly int rounds
    cdef readonly bint took_large_step  # the signal's last Newton step was not on a Hessian

    def __init__(self, Scanner scanner, dictionary, NonnegativeProgram program, solve_large,
                 int most_free, int pool, bint has_intercept, double tol, int max_rounds):
        self.scanner, self.scan, self.point = scanner, scanner.scan, CountPoint(scanner.scan)
        self.seed, self.newton = SeedStep(self.point), NewtonStep(self.point, program, most_free)
        self.large = LeastSquaresStep(self.point, solve_large)
        self.unpenalised, self.has_intercept = dictionary.unpenalised, has_intercept
        self.pool, self.tol, self.max_rounds = pool, tol, max_rounds
        self.residual, self.held = np.empty(self.point.n), np.empty(self.point.atoms.p + 1, np.intc)

    def begin_signal(self, const double[::1] y, const double[::1] weights,
                     const double[::1] background, const int[::1] listed, bint only_listed,
                     const double[::1] start):
        """Take a signal. ``listed`` has the atoms that it may not use, or else the only ones."""
        cdef int atom, p = <int>self.point.atoms.p, n_listed = 0 if listed is None else len(listed)
        with nogil:
            self.point.begin_signal(&y[0], NULL if weights is None else &weights[0],
                                    NULL if background is None else &background[0])
            self.scan.status.exclude(&listed[0] if n_listed else NULL, n_listed, only_listed)
            self.forget_screened()
            self.took_large_step = False
            self.null_deviance = 2 * self.point.half_deviance(self.point.constant_mean()) if (
                self.point.total) else 0
            self.holds_all = not self.scanner.joint and (
                p - self.scan.status.n_screened <= TUNING.ALL_HELD)
            if self.has_intercept:
                self.point.hold(p, 0)
            for atom in range(p if start is not None else 0):
                if start[atom] > 0:
                    self.point.hold(atom, start[atom])
            for atom in range(p if self.holds_all else self.unpenalised.shape[0]):
                self.point.hold(atom if self.holds_all else self.unpenalised[atom], 0)

    cdef void forget_screened(self) noexcept nogil:
        self.scan.status.forget_screened(self.scan.penalty.always_zero)
        self.scanner.forget_screened()

    def solve(self, double l1, double l2):
        """Go on from the present point, and return the verdict."""
        cdef int verdict
        with nogil:
            self.scan.penalty.set_strengths(l1, 0, 1)
            self.point.set_strengths(l1, l2)
            self.point.refresh()
            verdict = self.run()
        return verdict

    cdef int run(self) except -1 nogil:
        """Take Newton's steps until the gap is certified or they gain nothing; return a verdict."""
        cdef int idle = 0            # rounds in a row that did not move the point
        cdef int reached_inside = 0  # rounds in a row whose gap on the working set met the goal
        cdef bint moved, is_certified, is_last
        self.rounds = 0
        while True:
            # Until no atom outside violates, the gap of those inside is only an estimate.
            is_certified = self.holds_all or not self.scan_outside()
            self.gap = self.point.gap(1)
            reached_inside = reached_inside + 1 if self.is_reached(1) else 0
            is_last = self.rounds >= self.max_rounds or idle >= TUNING.IDLE_ROUNDS
            if not is_certified and (reached_inside > 1 or is_last):
                self.gap, is_certified = self.point.gap(self.worst_outside()), True
            if is_certified and self.is_reached(1):
                return CONVERGED
            if is_last:
                return self.judge()
            moved = self.descend()
            idle = 0 if moved else idle + 1
            self.rounds += 1

    cdef double rounding(self) noexcept nogil:
        return gap_rounding(self.precision(), self.point.total)

    cdef double precision(self) noexcept nogil:
        return product_precision(self.point.n, self.point.size)

    cdef bint is_reached(self, double share) noexcept nogil:
        """The goal is that of least squares, with the null deviance in the place of |y|^2."""
        cdef double gap = self.gap.value / share
        if gap <= 16 * DBL_EPSILON * self.point.total:
            return True
        cdef Tolerance tolerance = tolerance_for(self.tol, self.null_deviance, self.null_deviance)
        # The objective takes logarithms, and so is found only once it matters.
        return gap <= gap_goal(tolerance, INFINITY) and gap <= gap_goal(
            tolerance, self.point.half_deviance(0) + self.point.penalty_value())

    cdef int judge(self) noexcept nogil:
        if self.gap.value <= max(self.tol * self.null_deviance, self.rounding()):
            return CONVERGED
        if self.rounds >= self.max_rounds:
            return OUT_OF_ROUNDS
        return UNEXPLAINED if self.point.unexplained >= 0 else STALLED

    cdef int descend(self) except -1 nogil:
        """Take steps on the atoms that are held, and return whether any of them gained."""
        cdef double enough = 0 if self.holds_all else TUNING.COUNT_ROUND_SHARE * self.gap.value
        cdef double lowest = self.gap.value
        cdef int steps, stalls = 0
        for steps in range(self.max_rounds):
            if not (self.seed.plan() and self.point.advance()):
                if self.point.unexplained >= 0:
                    return steps > 0
                self.took_large_step = not self.newton.plan()
                if self.took_large_step:  # the larger step looks at all the atoms by itself
                    return self.large.plan() and self.point.advance()
                if not self.point.advance():
                    return steps > 0
            self.gap = self.point.gap(1)
            if enough == INFINITY:
                enough = TUNING.COUNT_ROUND_SHARE * self.gap.value
            elif self.gap.value <= enough or self.is_reached(TUNING.INNER_SHARE):
                break
            stalls = stalls + 1 if lowest <= self.gap.value <= self.rounding() else 0
            lowest = min(lowest, self.gap.value)
            if stalls == TUNING.IDLE_ROUNDS:  # the steps only stir the rounding
                return False
        return True

    cdef int scan_outside(self) except -1 nogil:
        """Hold the best of the other atoms, and return whether any of them violates."""
        cdef int k, count = 0
        cdef Py_ssize_t i
        self.point.release_idle()
        for k in range(self.point.size):
            self.held[count] = self.point.slots[k].atom
            count += self.held[count] < self.point.atoms.p
        for i in range(self.point.n):
            self.residual[i] = self.point.ratios[i] - self.point.weights[i]
        note_use(<void*>self.scanner)
        self.scanner.submit(Query(&self.residual[0], NULL, self.point.l1, 0,
                                  <int>min(self.point.atoms.p, max(self.pool, 2 * count) | 1),
                                  ALL_ATOMS, True, &self.held[0], count))
        self.scanner.search()
        if not self.scan.found.top > self.point.l1:
            return False
        self.point.hold(self.scan.found.top_atom, 0)
        for k in range(self.scan.found.count):
            if self.scan.found.winners[k] >= 0:
                self.point.hold(self.scan.found.winners[k], 0)
        return True

    cdef double worst_outside(self) except -1 nogil:
        """Hold the atom whose product is the most times its threshold, and return that ratio.

        A scan ranks by another measure, and so this takes two passes of its own.
        """
        cdef int atom, worst = -1
        cdef double product, threshold, ratio = 1
        for atom in range(self.point.atoms.p):
            if not self.scan.status.flags[atom]:
                product = self.point.multiply(atom, &self.point.ratios[0])
                threshold = (self.point.multiply(atom, &self.point.weights[0])
                             + self.point.l1 * self.point.penalty_weight(atom))
                if product > ratio * threshold:
                    worst, ratio = atom, product / threshold
                self.scan.charge(2 * self.point.atoms.cost(atom))
                self.point.atoms.tick(2 * self.point.atoms.atom_cost)
        if worst >= 0:
            self.point.hold(worst, 0)
        return ratio

    def screen(self, find_radius):
        """After ``solve``, return which atoms are proven zero, and how many by joint tests.

        ``find_radius`` gives the ball round the dual point. Shrinking that point by twice the
        precision would make it truly feasible, so the gap and the radius grow by what that changes.
        """
        cdef double radius = find_radius(np.asarray(self.point.counts),
                                         np.asarray(self.point.ratios),
                                         self.gap.value + 2 * self.rounding())
        if radius < INFINITY:
            with nogil:
                self.test(radius)
        found = np.asarray(self.scan.status.flags) & SCREENED != 0, self.scan.status.n_joint
        self.forget_screened()
        return found

    cdef int test(self, double radius) except -1 nogil:
        cdef double scale = self.gap.scale, l1 = self.point.l1, span
        cdef Py_ssize_t k
        cdef Slot slot
        cdef Test test
        radius += centre_shift(&self.point.ratios[0], &self.point.weights[0], self.point.n, scale,
                               self.precision())
        if not self.holds_all and self.scan.penalty.max_scaled_norm > 0:
            span = scale * self.scan.length + radius
            test = Test(scale * self.scan.length / span, radius / span,
                        min(4, (1 - 1e-6) * l1 / (span * self.scan.penalty.max_scaled_norm)))
            self.scanner.screen(test)
            if self.scanner.joint and self.scan.status.n_joint == 0:  # a plain scan stood in for it
                self.scanner.measure()
                self.scanner.screen(test)
            for k in range(self.scan.n_logged):
                self.test_atom(self.scan.logged_atoms[k], scale * self.scan.logged_products[k],
                               radius)
        for k in range(self.point.size):
            slot = self.point.slots[k]
            if slot.atom < self.point.atoms.p and slot.w > 0:
                self.scan.status.readmit(slot.atom)  # it may be zero at the optimum, but not here
            elif slot.atom < self.point.atoms.p:
                self.test_atom(slot.atom, scale * (slot.product - slot.mass), radius)
        return 0

    cdef inline void test_atom(self, int atom, double product, double radius) noexcept nogil:
        if (product + radius * self.point.atoms.norm[atom]
                < self.point.l1 * self.point.penalty_weight(atom)):
            self.scan.status.discard(atom, False)

    def conclude(self, int verdict, bint single):
        """Return the atoms and their values as they will be stored, the gap and the verdict."""
        cdef double gap = self.gap.value, rise
        if single and verdict != UNEXPLAINED:
            rise = self.point.round_to_float32()
            gap = max(0, gap + rise)
            verdict = after_rounding(verdict, rise, self.objective, self.tol, self.null_deviance,
                                     self.point.total)
        return *self.point.coefficients(), gap, verdict

    @property
    def n_atoms(self):
        return self.point.atoms.p

    @property
    def deviance(self):
        return INFINITY if self.point.unexplained >= 0 else 2 * self.point.half_deviance(0)

    @property
    def objective(self):
        return self.deviance / 2 + self.point.penalty_value()

    @property
    def unexplained(self):
        """The first sample that has a count and no mean, or -1."""
        return self.point.unexplained

    @property
    def n_products(self):
        """The work of all scans so far, in products with an atom."""
        return self.scan.work / self.point.atoms.atom_cost
