"""The problem restricted to a few atoms."""


cdef class WorkingSet:
    """Minimise |y - Xw|^2 / 2 + penalty over some atoms, each of which sits in a slot.

    This class reads the atoms in place and keeps the residual; subclasses keep other
    things, and the inner solvers cannot tell. They alone write ``w`` directly.
    """

    def __init__(self, Atoms atoms, Penalty penalty):
        self.atoms, self.penalty = atoms, penalty
        self.trusted, self.slot_cost = True, atoms.atom_cost
        self.bounded, self.y_share = penalty.constrained, 1
        cdef double[:, ::1] vectors = np.empty((3, atoms.n))
        self.y, self.residual, self.scratch = vectors[0], vectors[1], vectors[2]
        self.reserve(min(atoms.p, 256))

    cdef int reserve(self, int capacity) except -1:
        if self.capacity:
            self.links = grown(self.links, 4, capacity)
            self.values = grown(self.values, 8, capacity)
        else:
            self.links, self.values = np.empty((4, capacity), np.intc), np.empty((8, capacity))
        self.members, self.moved = self.links[0], self.links[1]
        self.support, self.listed = self.links[2], self.links[3]
        self.w, self.correlations, self.norms = self.values[0], self.values[1], self.values[2]
        self.weights, self.thresholds, self.shares = self.values[3], self.values[4], self.values[5]
        self.lower, self.upper, self.capacity = self.values[6], self.values[7], capacity
        return 0

    cdef void reset(self, const double* y, const double* products) noexcept nogil:
        """Start on a new signal; ``products`` is X'y if known, or NULL."""
        cdef double forced
        self.y[self.atoms.n - 1] = 0
        memcpy(&self.y[0], y, self.atoms.length * sizeof(double))
        self.y_squared = dot(y, y, self.atoms.length)
        if self.bounded:
            forced = ((<Bounded>self.penalty).forced * (<Bounded>self.penalty).unit) ** 2
            self.y_share = self.y_squared / forced if forced > self.y_squared else 1
            self.y_squared = max(self.y_squared, forced)
        self.size = self.ready = self.refined = self.current = 0
        self.products = products
        self.work = 0 if products == NULL else self.atoms.atom_cost * self.atoms.p

    cdef void set_penalty(self, double l1, double l2) noexcept nogil:
        cdef int slot
        self.penalty.set(l1, l2, sqrt(self.y_squared))
        for slot in range(self.size):
            self.thresholds[slot] = l1 * self.weights[slot]

    cdef int add(self, int atom) except -1 nogil:
        """Give an atom the next slot, which is usable after ``commit``."""
        cdef int slot = self.size
        if slot == self.capacity:
            with gil:
                self.reserve(min(self.atoms.p, (4 if slot < 1024 else 2) * <Py_ssize_t>slot))
        self.members[slot] = atom
        self.w[slot] = self.correlations[slot] = 0
        self.norms[slot] = self.atoms.norm[atom]
        self.weights[slot] = self.penalty.weight(atom)
        self.thresholds[slot] = self.penalty.threshold(atom)
        self.size += 1
        if self.bounded:
            self.bound(slot)
        return slot

    cdef void bound(self, int slot) noexcept nogil:
        self.lower[slot] = self.penalty.lower[self.members[slot]] * (<Bounded>self.penalty).unit
        self.upper[slot] = self.penalty.upper[self.members[slot]] * (<Bounded>self.penalty).unit

    cdef int commit(self) except -1 nogil:
        self.ready = self.size
        return 0

    cdef int fetch(self) except -1 nogil:
        """Prepare for a solver that works with one atom at a time."""
        return 0

    cdef void compact(self) noexcept nogil:
        """Drop the dismissed slots, and leave in ``moved`` where each went, or -1."""
        cdef int slot, last = self.size - 1
        for slot in range(self.size):
            self.moved[slot] = -1 if self.members[slot] < 0 else slot
        slot = 0
        while slot <= last:
            if self.moved[slot] >= 0:
                slot += 1
            elif self.moved[last] < 0:
                last -= 1
            else:
                self.relocate(last, slot)
                self.moved[last] = slot
                slot += 1
                last -= 1
        self.size = self.ready = slot

    cdef void relocate(self, int source, int slot) noexcept nogil:
        self.members[slot] = self.members[source]
        self.w[slot] = self.w[source]
        self.correlations[slot] = self.correlations[source]
        self.norms[slot] = self.norms[source]
        self.weights[slot] = self.weights[source]
        self.thresholds[slot] = self.thresholds[source]
        self.lower[slot], self.upper[slot] = self.lower[source], self.upper[source]

    cdef double dot(self, int slot, const double* v, double along) noexcept nogil:
        return self.atoms.dot(self.members[slot], v, along)

    cdef double axpy(self, int slot, double a, double* v) noexcept nogil:
        return self.atoms.axpy(self.members[slot], a, v)

    cdef void dots(self, const int* slots, int count, const double* v, double along,
                   double* out) noexcept nogil:
        cdef int k
        for k in range(count):
            self.listed[k] = self.members[slots[k]]
        self.atoms.dots(&self.listed[0], count, v, along, out)

    cdef void accumulate(self, const int* slots, int count, const double* shares,
                         double* v) noexcept nogil:
        cdef int k
        for k in range(count):
            self.listed[k] = self.members[slots[k]]
        self.atoms.accumulate(&self.listed[0], count, shares, v)

    cdef int list_support(self) noexcept nogil:
        """Put the nonzero slots in ``support`` and minus their values in ``shares``."""
        return list_nonzero(&self.w[0], self.size, &self.support[0], &self.shares[0])

    cdef void form_residual(self) noexcept nogil:
        """Compute ``residual`` afresh from ``w``."""
        memcpy(&self.residual[0], &self.y[0], self.atoms.n * sizeof(double))
        self.accumulate(&self.support[0], self.list_support(), &self.shares[0], &self.residual[0])
        self.along = self.atoms.along(&self.residual[0])

    cdef void take_residual(self, const double* residual) noexcept nogil:
        """Use a solver's refined residual in place of y - Xw, until the next ``refresh``."""
        memcpy(&self.residual[0], residual, self.atoms.n * sizeof(double))
        self.along = self.atoms.along(residual)
        self.refined = True

    cdef void refresh(self) noexcept nogil:
        """Catch up with changes made directly to ``w``."""
        self.refined = False
        self.form_residual()

    cdef double correlation(self, int slot) noexcept nogil:
        """Return the product of an atom with the residual."""
        return self.dot(slot, &self.residual[0], self.along)

    cdef void correlate_some(self, const int* slots, int count, double* out) noexcept nogil:
        self.dots(slots, count, &self.residual[0], self.along, out)

    cdef void correlate(self) noexcept nogil:
        """Fill ``correlations``."""
        self.atoms.dots(&self.members[0], self.size, &self.residual[0], self.along,
                         &self.correlations[0])

    cdef int pull(self, const int* slots, int count) except -1 nogil:
        """``refresh``, and fill some ``correlations``, straight from the atoms."""
        cdef int k, n_terms = self.list_support()
        for k in range(n_terms):
            self.support[k] = self.members[self.support[k]]
        for k in range(count):
            self.listed[k] = self.members[slots[k]]
        memcpy(&self.residual[0], &self.y[0], self.atoms.n * sizeof(double))
        self.atoms.pull(Combination(&self.support[0], &self.shares[0], n_terms), &self.listed[0],
                        count, &self.residual[0], &self.shares[0])
        for k in range(count):
            self.correlations[slots[k]] = self.shares[k]
        self.along, self.refined = self.atoms.along(&self.residual[0]), False
        return 0

    cdef void update(self, bint with_residual) noexcept nogil:
        """Bring the correlations up to date, and the residual too if it is asked for."""
        if not self.current:
            if not self.refined:
                self.refresh()
            self.correlate()
        self.current = False
        self.work += self.size * self.atoms.atom_cost

    cdef void move(self, int slot, double value) noexcept nogil:
        """Set one coefficient, with no need to refresh."""
        self.along += self.axpy(slot, self.w[slot] - value, &self.residual[0])
        self.w[slot] = value

    cdef double move_on(self, int slot, double value, int following) noexcept nogil:
        """``move`` one slot, and return the ``correlation`` of another."""
        if self.keeps_gram or self.atoms.strided or self.atoms.called:
            self.move(slot, value)
            return self.correlation(following)
        cdef double change = self.w[slot] - value
        self.w[slot] = value
        return self.atoms.axpy_dot(self.members[slot], change, &self.residual[0], &self.along,
                                    self.members[following])

    cdef void gram_row(self, int slot, const int* slots, int count, double* out) noexcept nogil:
        """Write the products of one atom with some others."""
        memset(&self.scratch[0], 0, self.atoms.n * sizeof(double))
        self.dots(slots, count, &self.scratch[0], self.axpy(slot, 1, &self.scratch[0]), out)

    cdef double curvature(self, const int* slots, const double* step, int count) noexcept nogil:
        """Return the second derivative along a step, free of a Gram matrix's cancellation."""
        cdef double total = 0
        cdef int k
        memset(&self.scratch[0], 0, self.atoms.n * sizeof(double))
        self.accumulate(slots, count, step, &self.scratch[0])
        for k in range(count):
            total += self.ridge(slots[k]) * step[k] * step[k]
        return total + dot(&self.scratch[0], &self.scratch[0], self.atoms.n)

    cdef double squared_residual(self) noexcept nogil:
        self.atoms.centre(&self.residual[0])
        self.along = self.atoms.along(&self.residual[0])
        return dot(&self.residual[0], &self.residual[0], self.atoms.length)

    cdef int support_size(self) noexcept nogil:
        return count_nonzero(&self.w[0], self.size)

    cdef int free_count(self) noexcept nogil:
        cdef int slot, count = 0
        if not self.bounded:
            return self.support_size()
        for slot in range(self.size):
            count += not self.resting(slot)
        return count

    cdef double total(self) noexcept nogil:
        return exact_sum(&self.w[0], self.size)

    cdef double imbalance(self) noexcept nogil:
        """Return the residual's entry in the row of a sum."""
        if self.atoms.row == 0:
            return 0
        if self.refined:
            return self.residual[self.atoms.length]
        return self.y[self.atoms.length] - self.atoms.row * self.total()

    cdef void set_level(self, double level) noexcept nogil:
        """Set the entry of y in the row of a sum, which rises with it."""
        self.y[self.atoms.length], self.refined = level, False

    cdef void meet_sum(self, double low, double high) noexcept nogil:
        """Bring the sum into a range, by the free coefficient of the shortest atom if it can.

        The others follow, and those at rest only if more than rounding is still missing.
        """
        cdef double total, miss, before, mass
        cdef int slot, attempt, shortest = -1
        for slot in range(self.size):
            if not self.resting(slot) and (shortest < 0 or self.norms[slot] < self.norms[shortest]):
                shortest = slot
        for attempt in range(4):  # the last mends the rounding of the one before
            total, mass = self.total(), 0
            for slot in range(self.size):  # an attempt may leave far smaller coefficients
                mass += fabs(self.w[slot])
            miss = min(max(total, low), high) - total
            if attempt and fabs(miss) <= 4 * DBL_EPSILON * mass:
                return
            for slot in range(self.size):
                if miss and self.thresholds[slot] < INFINITY and (attempt == 2 or (
                        not self.resting(slot) if attempt else slot == shortest)):
                    before = self.w[slot]
                    self.w[slot] = self.confined(slot, before + miss)
                    if attempt != 2 and self.w[slot] * before < 0:
                        self.w[slot] = 0  # past its kink, a coefficient needs another multiplier
                    miss = 0 if self.w[slot] == before + miss else miss - (self.w[slot] - before)
                    if fabs(miss) <= 4 * DBL_EPSILON * max(mass, fabs(total + miss)):
                        miss = 0

    cdef double misfit(self) noexcept nogil:
        """Return |y - Xw|^2 from the atoms themselves, and leave y - Xw in ``scratch``."""
        memcpy(&self.scratch[0], &self.y[0], self.atoms.n * sizeof(double))
        self.accumulate(&self.support[0], self.list_support(), &self.shares[0], &self.scratch[0])
        return dot(&self.scratch[0], &self.scratch[0], self.atoms.length)

    cdef double slack(self, double length) noexcept nogil:
        """Return how far a unit atom may violate a refined residual of this length."""
        return TUNING.SLACK * self.atoms.cancellation * length

    cdef double rounding_of_y(self, int support) noexcept nogil:
        """Return the length of what rounding leaves of y, when so many atoms fit it exactly."""
        return DBL_EPSILON * self.atoms.cancellation * sqrt((support + 16) * self.y_squared)

    cdef Certificate evaluate(self) noexcept nogil:
        """Return the fields of a certificate that depend on the support alone."""
        cdef Certificate out
        cdef double squares, term, mass = 0, terms = 0
        cdef double* residual = &self.residual[0]
        cdef int k, count = self.list_support()
        memset(&out, 0, sizeof(Certificate))
        out.refined = self.refined
        self.penalty.evaluate(self.slots(), &self.support[0], count, &out)
        for k in range(count):
            term = fabs(self.shares[k]) * self.norms[self.support[k]]
            mass, terms = mass + term, terms + term * term
        out.size = sqrt(self.y_squared) + mass
        if self.atoms.row:
            out.imbalance = self.imbalance()
            out.size += fabs(out.imbalance)
        if self.refined:
            squares = self.misfit()
            axpy(residual, -1, &self.scratch[0], self.atoms.n)
            # y - Xw has a rounding error of its own, which luck may hide.
            out.drift = hypot(sqrt(dot(&self.scratch[0], &self.scratch[0], self.atoms.n)),
                              DBL_EPSILON / 4 * sqrt(terms))
            out.length = sqrt(dot(residual, residual, self.atoms.n) + out.shrunk)
            out.slack = self.slack(out.length)
        else:
            squares = self.squared_residual()
            out.length = sqrt(squares + out.imbalance ** 2 + out.shrunk)
            out.noise = 8 * DBL_EPSILON * self.atoms.cancellation * out.size * (
                out.size if self.bounded else mass)
        out.loss = (squares + out.shrunk) / 2
        out.objective = out.loss + out.penalty
        return out

    cdef Certificate certify(self, double outside_top, double outside_excess) noexcept nogil:
        """Return the duality gap at ``w``, from up-to-date ``correlations`` and a scan."""
        cdef Certificate out = self.evaluate()
        self.penalty.certify(self.slots(), outside_top, outside_excess, &out)
        return out
