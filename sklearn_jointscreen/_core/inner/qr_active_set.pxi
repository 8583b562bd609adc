"""The active-set method on a QR factor, for atoms whose Gram matrix cannot be trusted."""


cdef class QrActiveSet(ActiveSet):
    """Takes its residual from the factor, where y - Xw would cancel.

    Let A = QL' be the active atoms, and v = L^-1 g with g the gradient of their l1 penalty. The
    optimum on the support is L'^-1 (Q'y - v), and its residual is (y - QQ'y) + Qv. A ridge gives
    each atom a row of its own. Atoms are scaled by powers of two, which is exact.
    """

    cdef QrFactor qr           # the same object as `factor`
    cdef double[::1] slopes    # the vector v
    cdef double[::1] residual  # it includes the rows of the ridge
    cdef double[::1] untried   # the correlations, with NaN for the atoms already tried
    cdef double damping, least_root
    cdef int most_damped       # under that damping, no atom joins a support of this size
    cdef double unfitted       # |y - QQ'y|, or 0 if that is only rounding
    cdef int n_removed         # columns that have left since the factor was built; -1 if stale

    def __init__(self, ws, most_free=INT_MAX):
        ActiveSet.__init__(self, ws, most_free)
        self.factor = self.qr = QrFactor()
        self.residual, self.untried, self.n_removed = np.empty(0), np.empty(0), -1
        self.most_damped = INT_MAX

    cdef int allocate(self, int capacity) except -1:
        self.slopes = np.empty(capacity)
        return ActiveSet.allocate(self, capacity)

    cdef void reset(self) noexcept nogil:
        self.factor.clear()
        self.n_removed = -1

    cdef void damp(self, double damping, double least_root, int most_damped) noexcept nogil:
        """Add (max(damping |x_j|, least_root) w_j)^2 / 2 to the objective, for each atom."""
        self.damping, self.least_root, self.most_damped = damping, least_root, most_damped
        self.reset()

    cdef double root(self, int slot) noexcept nogil:
        """Return an atom's entry in its own row."""
        cdef double damped = max(self.damping * self.ws.norms[slot], self.least_root)
        return hypot(sqrt(self.ws.ridge(slot)), damped) if self.ws.penalty.l2 else damped

    cdef inline Term damped_term(self, int slot) noexcept nogil:
        cdef Term term = self.ws.term(slot)
        term.ridge = self.root(slot) ** 2
        return term

    cdef double scale(self, int slot) noexcept nogil:
        cdef int exponent
        frexp(max(self.ws.norms[slot], self.root(slot)), &exponent)
        return ldexp(1, -exponent)

    cdef void drop(self, int index) noexcept nogil:
        ActiveSet.drop(self, index)
        self.n_removed += 1

    cdef double split(self, int slot) except -1 nogil:
        """Make an atom the candidate; return its pivot, or 0 if it depends on the active ones.

        ``row`` gets its row of L, and ``step`` the scaled active atoms that come nearest to it.
        """
        cdef int size = self.factor.size
        cdef double scale = self.scale(slot), root = self.root(slot), pivot
        self.reserve()
        cdef double* column = self.qr.candidate(root > 0)
        self.ws.accumulate(&slot, 1, &scale, column)
        if root > 0:
            column[self.qr.length - 1] = root * scale
        memset(&self.row[0], 0, size * sizeof(double))
        pivot = self.qr.split(column, &self.row[0])
        memcpy(&self.step[0], &self.row[0], size * sizeof(double))
        self.factor.backward(&self.step[0])
        self.ws.atoms.tick(4.0 * (size + 1) * self.qr.length)
        # The atom is a sum of the active ones and a remainder, which may be only their rounding.
        cdef double terms = sqrt(1 + dot(&self.step[0], &self.step[0], size))
        return pivot if pivot > TUNING.DEPENDENT_PIVOT * self.ws.atoms.cancellation * terms else 0

    cdef void withdraw(self, int slot, double value) noexcept nogil:
        """Give up the candidate, and put it to rest."""
        self.qr.drop_candidate(self.root(slot) > 0)
        self.ws.put(slot, value)

    cdef int subtract_resting(self) except -1 nogil:
        """Let the factor fit what the coefficients at rest leave of y."""
        cdef int k
        for k in range(self.factor.size):
            self.step[k] = self.ws.w[self.active[k]]
            self.ws.put(self.active[k], 0)
        self.ws.misfit()
        self.qr.retarget(&self.ws.scratch[0], <int>self.ws.atoms.n)
        self.ws.atoms.tick(self.ws.support_size() * self.ws.atoms.atom_cost)
        for k in range(self.factor.size):
            self.ws.put(self.active[k], self.step[k])
        return 0

    cdef int match_support(self) except -1 nogil:
        cdef int slot
        cdef double pivot
        # Each removal adds a rounding to the factor, and leaves a ridge's row behind.
        cdef bint is_fresh = 0 <= self.n_removed < 2 * self.factor.size + TUNING.QR_REMOVALS
        if is_fresh and self.still_factored():
            return 0
        self.qr.restart(&self.ws.y[0], <int>self.ws.atoms.n)
        self.n_removed, self.factored_l2 = 0, self.ws.penalty.l2
        for slot in range(self.ws.size):
            if not self.ws.resting(slot):
                pivot = self.split(slot)
                if pivot:
                    self.admit(slot, copysign(1, self.ws.w[slot]), pivot)
                else:
                    self.withdraw(slot, self.ws.feasible(slot, 0))
        return 0

    cdef void solve_for_slopes(self) noexcept nogil:
        cdef int k
        for k in range(self.factor.size):
            self.slopes[k] = (penalty_gradient(self.ws.term(self.active[k]), 0, self.signs[k])
                              * self.scale(self.active[k]))
        self.factor.forward(&self.slopes[0])

    cdef int minimise_on_support(self) except -1 nogil:
        """Minimise over the support, and give the working set the factor's residual."""
        cdef int k, blocking = 0
        cdef double length
        while blocking >= 0:
            if self.ws.penalty.moves_target:
                self.subtract_resting()
            self.unfitted = self.qr.split(&self.qr.outside[0], &self.qr.inside[0])
            self.solve_for_slopes()
            for k in range(self.factor.size):
                self.step[k] = self.qr.inside[k] - self.slopes[k]
            self.factor.backward(&self.step[0])
            for k in range(self.factor.size):
                self.step[k] = self.step[k] * self.scale(self.active[k]) - self.ws.w[self.active[k]]
            length = 1
            blocking = self.advance(&length)
            if blocking >= 0:
                self.drop(blocking)
            self.ws.atoms.tick(6.0 * (self.factor.size + 1) * self.qr.length)
        if self.residual.shape[0] < self.qr.length:
            with gil:
                self.residual = np.empty(self.qr.outside.shape[0])
        memcpy(&self.residual[0], &self.qr.outside[0], self.qr.length * sizeof(double))
        if self.unfitted <= self.ws.rounding_of_y(self.factor.size):
            self.unfitted = 0
            memset(&self.residual[0], 0, self.qr.length * sizeof(double))
        if self.ws.penalty.l1:
            self.qr.combine(&self.slopes[0], 1, &self.residual[0])
        self.ws.take_residual(&self.residual[0])
        return 0

    cdef int enter(self, int slot, double correlation) except -1 nogil:
        """Admit a violator, if the factor agrees that it is one."""
        cdef Term term = self.damped_term(slot)
        cdef double start = self.ws.w[slot]
        cdef double sign = descent_direction(self.ws.term(slot), start, correlation)
        cdef double side = sign_after_move(start, sign), end = breakpoint_ahead(term, side, sign)
        cdef double scale = self.scale(slot), pivot, slope, rounding, length
        cdef double gradient = penalty_gradient(term, start, side)
        cdef int k, size, blocking
        cdef bint moved = self.drop_if_active(slot)
        if moved and start != 0:  # the factor must no longer fit its part of y
            self.minimise_on_support()
        while True:
            pivot, size = self.split(slot), self.factor.size
            self.solve_for_slopes()
            slope = sign * (dot(&self.row[0], &self.slopes[0], size) - gradient * scale)
            if pivot:
                if self.unfitted:
                    slope += sign * dot(&self.qr.basis[size, 0], &self.qr.outside[0],
                                        self.qr.length)
                if slope > 0 or self.ws.w[slot] != start:
                    self.admit(slot, side, pivot)
                    self.minimise_on_support()
                    return self.ws.w[slot] != start
                break
            # A dependent atom can only lower the penalty, by taking another's place.
            rounding = 4 * TUNING.DEPENDENT_PIVOT * sqrt(
                (1 + dot(&self.step[0], &self.step[0], size))
                * dot(&self.slopes[0], &self.slopes[0], size))
            if slope <= rounding:
                break
            for k in range(size):
                self.step[k] *= -sign * self.scale(self.active[k])
            length = fabs(end - self.ws.w[slot]) / scale
            blocking = self.advance(&length)
            if length == INFINITY:
                break
            self.shift(slot, sign * length * scale, end)
            self.qr.drop_candidate(self.root(slot) > 0)
            moved = True
            if blocking >= 0:
                self.drop(blocking)
            if self.ws.w[slot] == end:
                self.minimise_on_support()
                return True
        self.withdraw(slot, start)
        if moved:
            self.minimise_on_support()
        return False

    cdef double objective(self) noexcept nogil:
        """Return the objective as the factor sees it."""
        cdef double total = dot(&self.residual[0], &self.residual[0], self.qr.length) / 2
        cdef int k, slot
        for k in range(self.factor.size):  # the residual has the rows of their ridge
            total += l1_value(self.ws.term(self.active[k]), self.ws.w[self.active[k]])
        for slot in range(self.ws.size if self.ws.penalty.moves_target else 0):
            if self.ws.w[slot] != 0 and self.ws.resting(slot):
                total += penalty_value(self.damped_term(slot), self.ws.w[slot])
        return total

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef int slots[SHORTLIST]
        cdef int idle = 0, outcome = UNFINISHED, count, entered, k
        cdef double lowest = INFINITY, objective
        note_use(<void*>self)
        if self.ws.free_count() > self.most_free:
            return OVER_BUDGET
        self.ws.fetch()
        self.reserve()
        if self.untried.shape[0] < self.ws.capacity:
            with gil:
                self.untried = np.empty(self.ws.capacity)
        cdef Slots view = self.ws.slots()
        view.correlations = &self.untried[0]
        for _ in range(max_sweeps):
            self.match_support()
            self.minimise_on_support()
            if self.factor.size >= self.most_damped:
                return OVER_BUDGET
            self.ws.correlate()
            self.ws.atoms.tick(self.ws.size * self.ws.atoms.atom_cost)
            objective = self.objective()
            idle = 0 if objective < lowest else idle + 1
            lowest = min(lowest, objective)
            self.noise = DBL_EPSILON / 2 * sqrt(
                dot(&self.residual[0], &self.residual[0], self.qr.length))
            entered, count = 0, idle < TUNING.IDLE_SWEEPS
            memcpy(&self.untried[0], &self.ws.correlations[0], view.size * sizeof(double))
            while count and not entered:  # atoms that are turned away must not hide others
                self.list_violators(view)
                count = self.shortlist(slots)
                for k in range(count):
                    self.untried[slots[k]] = NAN
                entered = self.work_through(slots, count)
            if not entered or self.factor.size > self.most_free:
                outcome = OVER_BUDGET if entered else EXACT
                break
        return outcome
