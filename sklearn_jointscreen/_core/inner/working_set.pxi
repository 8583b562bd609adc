"""The problem restricted to a few atoms."""


cdef class WorkingSet:
    """Minimise |y - Xw|^2 / 2 + penalty over some atoms, each of which sits in a slot.

    This class reads the atoms in place and keeps the residual. Subclasses keep other things, and
    the inner solvers cannot tell. Others change its state only through its methods.
    """

    def __init__(self, Atoms atoms, Penalty penalty):
        self.atoms, self.penalty = atoms, penalty
        self.trusted, self.slot_cost = True, atoms.atom_cost
        cdef double[:, ::1] vectors = np.empty((3, atoms.n))
        self.y, self.residual, self.scratch = vectors[0], vectors[1], vectors[2]
        self.reserve(min(atoms.p, 256))

    cdef int reserve(self, int capacity) except -1:
        if self.capacity:
            self.integers = grown(self.integers, 4, capacity)
            self.reals = grown(self.reals, 4, capacity)
            self.terms.reserve(capacity)
        else:
            self.terms = Terms(self.penalty, capacity)
            self.integers, self.reals = np.empty((4, capacity), np.intc), np.empty((4, capacity))
        self.members, self.moved = self.integers[0], self.integers[1]
        self.support, self.listed = self.integers[2], self.integers[3]
        self.w, self.correlations = self.reals[0], self.reals[1]
        self.norms, self.shares, self.capacity = self.reals[2], self.reals[3], capacity
        return 0

    cdef void reset(self, const double* y, const double* products) noexcept nogil:
        """Start on a new signal; ``products`` is X'y if that is known, or NULL.

        A signal whose square would leave the range of float64 is scaled by a power of two.
        """
        cdef double largest = self.penalty.forced
        cdef Py_ssize_t i
        cdef int exponent = 0
        self.y[self.atoms.n - 1] = 0
        memcpy(&self.y[0], y, self.atoms.length * sizeof(double))
        self.measure_y(1)
        if not 1e-100 < self.scale_squared < 1e100:
            for i in range(self.atoms.length):
                largest = max(largest, fabs(y[i]))
            if 0 < largest < INFINITY:
                frexp(largest, &exponent)
                self.measure_y(ldexp(1, min(-exponent, 1000)))
                products = NULL
        self.size = self.ready = self.refined = self.current = 0
        self.products = products
        self.work = 0 if products == NULL else self.atoms.atom_cost * self.atoms.p

    cdef void measure_y(self, double unit) noexcept nogil:
        """Take the problem to units in which y is so many times the caller's."""
        cdef Py_ssize_t i
        self.penalty.set_unit(unit)
        for i in range(0 if unit == 1 else self.atoms.length):
            self.y[i] *= unit
        self.y_squared = dot(&self.y[0], &self.y[0], self.atoms.length)
        self.scale_squared = max(self.y_squared, (self.penalty.forced * unit) ** 2)

    cdef void set_strengths(self, double l1, double l2) noexcept nogil:
        """Set the strengths of the penalty, which are given in the caller's units."""
        self.terms.set_strengths(min(l1 * self.penalty.unit, 1e305), l2, sqrt(self.scale_squared),
                                 self.size)

    cdef int add(self, int atom) except -1 nogil:
        """Give an atom the next slot, which is usable after ``commit``."""
        cdef int slot = self.size
        if slot == self.capacity:
            with gil:
                self.reserve(min(self.atoms.p, (4 if slot < 1024 else 2) * <Py_ssize_t>slot))
        self.members[slot] = atom
        self.w[slot] = self.correlations[slot] = 0
        self.norms[slot] = self.atoms.norm[atom]
        self.terms.load(slot, atom)
        self.size += 1
        return slot

    cdef int commit(self) except -1 nogil:
        """Make the slots that were added usable. A subclass reads their atoms here, all at once."""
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
        self.terms.copy(slot, self.terms, source)

    # The next four are the products of `Atoms`, with slots in the place of atoms.

    cdef double dot(self, int slot, const double* v, double intercept_dot) noexcept nogil:
        return self.atoms.dot(self.members[slot], v, intercept_dot)

    cdef double axpy(self, int slot, double a, double* v) noexcept nogil:
        return self.atoms.axpy(self.members[slot], a, v)

    cdef void dots(self, const int* slots, int count, const double* v, double intercept_dot,
                   double* out) noexcept nogil:
        cdef int k
        for k in range(count):
            self.listed[k] = self.members[slots[k]]
        self.atoms.dots(&self.listed[0], count, v, intercept_dot, out)

    cdef void accumulate(self, const int* slots, int count, const double* shares,
                         double* v) noexcept nogil:
        cdef int k
        for k in range(count):
            self.listed[k] = self.members[slots[k]]
        self.atoms.accumulate(&self.listed[0], count, shares, v)

    cdef int list_support(self) noexcept nogil:
        """Put the nonzero slots in ``support`` and minus their values in ``shares``; count them."""
        return list_nonzero(&self.w[0], self.size, &self.support[0], &self.shares[0])

    cdef int support_size(self) noexcept nogil:
        return count_nonzero(&self.w[0], self.size)

    cdef double row_residual(self) noexcept nogil:
        """Return the residual's entry in the row that is appended to the atoms, or 0."""
        if self.atoms.n == self.atoms.length:
            return 0
        if self.refined:
            return self.residual[self.atoms.length]
        return self.y[self.atoms.length] - self.penalty.sum.fitted_row(&self.w[0], self.size)

    cdef void set_row_target(self, double target) noexcept nogil:
        """Set the entry of y in that row."""
        self.y[self.atoms.length], self.refined = target, False

    cdef void form_residual(self) noexcept nogil:
        """Compute ``residual`` afresh from ``w``."""
        memcpy(&self.residual[0], &self.y[0], self.atoms.n * sizeof(double))
        self.accumulate(&self.support[0], self.list_support(), &self.shares[0], &self.residual[0])
        self.intercept_dot = self.atoms.intercept_dot(&self.residual[0])

    cdef void take_residual(self, const double* residual) noexcept nogil:
        """Use a solver's refined residual in place of y - Xw, until the next ``refresh``."""
        memcpy(&self.residual[0], residual, self.atoms.n * sizeof(double))
        self.intercept_dot = self.atoms.intercept_dot(residual)
        self.refined = True

    cdef void refresh(self) noexcept nogil:
        """Catch up with the coefficients that have been ``put``."""
        self.refined = False
        self.form_residual()

    cdef double correlation(self, int slot) noexcept nogil:
        """Return the product of an atom with the residual."""
        return self.dot(slot, &self.residual[0], self.intercept_dot)

    cdef void correlate_some(self, const int* slots, int count, double* out) noexcept nogil:
        self.dots(slots, count, &self.residual[0], self.intercept_dot, out)

    cdef void correlate(self) noexcept nogil:
        """Fill ``correlations``."""
        self.atoms.dots(&self.members[0], self.size, &self.residual[0], self.intercept_dot,
                        &self.correlations[0])

    cdef bint recall_correlations(self) noexcept nogil:
        """Fill ``correlations`` from X'y, if that is known and w is zero; say whether it is so."""
        cdef int slot
        if self.products == NULL or self.support_size():
            return False
        for slot in range(self.size):
            self.correlations[slot] = self.products[self.members[slot]]
        return True

    cdef int refresh_and_correlate(self, const int* slots, int count) except -1 nogil:
        """Form the residual and fill some ``correlations``, in one reading of the atoms."""
        cdef int k, n_terms = self.list_support()
        for k in range(n_terms):
            self.support[k] = self.members[self.support[k]]
        for k in range(count):
            self.listed[k] = self.members[slots[k]]
        memcpy(&self.residual[0], &self.y[0], self.atoms.n * sizeof(double))
        self.atoms.add_and_correlate(Combination(&self.support[0], &self.shares[0], n_terms),
                                     &self.listed[0], count, &self.residual[0], &self.shares[0])
        for k in range(count):
            self.correlations[slots[k]] = self.shares[k]
        self.intercept_dot, self.refined = self.atoms.intercept_dot(&self.residual[0]), False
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
        self.intercept_dot += self.axpy(slot, self.w[slot] - value, &self.residual[0])
        self.w[slot] = value

    cdef double move_and_correlate(self, int slot, double value, int other) noexcept nogil:
        """``move`` one slot, and return the ``correlation`` of another."""
        cdef double change = self.w[slot] - value
        self.w[slot] = value
        return self.atoms.axpy_dot(self.members[slot], change, &self.residual[0],
                                   &self.intercept_dot, self.members[other])

    cdef void gram_row(self, int slot, const int* slots, int count, double* out) noexcept nogil:
        """Write the products of one atom with some others."""
        memset(&self.scratch[0], 0, self.atoms.n * sizeof(double))
        self.dots(slots, count, &self.scratch[0], self.axpy(slot, 1, &self.scratch[0]), out)

    cdef Quadratic quadratic(self) noexcept nogil:
        return Quadratic(NULL, 0, self.size, NULL, NAN, False)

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
        self.intercept_dot = self.atoms.intercept_dot(&self.residual[0])
        return dot(&self.residual[0], &self.residual[0], self.atoms.length)

    cdef double misfit(self) noexcept nogil:
        """Return |y - Xw|^2 from the atoms themselves, and leave y - Xw in ``scratch``."""
        memcpy(&self.scratch[0], &self.y[0], self.atoms.n * sizeof(double))
        self.accumulate(&self.support[0], self.list_support(), &self.shares[0], &self.scratch[0])
        return dot(&self.scratch[0], &self.scratch[0], self.atoms.length)

    cdef double slack(self, double residual_norm) noexcept nogil:
        """Return how far a unit atom may violate a refined residual of this norm."""
        return TUNING.REFINED_SLACK * self.atoms.cancellation * residual_norm

    cdef double rounding_of_y(self, int support) noexcept nogil:
        """Return the norm of what rounding leaves of y, when so many atoms fit it exactly."""
        return DBL_EPSILON * self.atoms.cancellation * sqrt((support + 16) * self.scale_squared)

    cdef Certificate evaluate(self) noexcept nogil:
        """Return the fields of a certificate that depend on the support alone."""
        cdef Certificate out
        cdef double squares, size, scaled_l1_norm = 0, scaled_squares = 0
        cdef double* residual = &self.residual[0]
        cdef int k, count = self.list_support()
        memset(&out, 0, sizeof(Certificate))
        out.refined = self.refined
        self.penalty.evaluate(self.terms, self.slots(), &self.support[0], count, &out)
        for k in range(count):
            size = fabs(self.shares[k]) * self.norms[self.support[k]]
            scaled_l1_norm, scaled_squares = scaled_l1_norm + size, scaled_squares + size * size
        out.row_residual = self.row_residual()
        out.magnitude = sqrt(self.scale_squared) + scaled_l1_norm + fabs(out.row_residual)
        if self.refined:
            squares = self.misfit()
            axpy(residual, -1, &self.scratch[0], self.atoms.n)
            # y - Xw has a rounding error of its own, which luck may hide.
            out.drift = hypot(sqrt(dot(&self.scratch[0], &self.scratch[0], self.atoms.n)),
                              DBL_EPSILON / 4 * sqrt(scaled_squares))
            out.residual_norm = sqrt(dot(residual, residual, self.atoms.n) + out.ridge_squares)
            out.slack = self.slack(out.residual_norm)
        else:
            squares = self.squared_residual()
            out.residual_norm = sqrt(squares + out.row_residual ** 2 + out.ridge_squares)
            out.noise = 8 * DBL_EPSILON * self.atoms.cancellation * out.magnitude * (
                self.penalty.product_scale(out.magnitude, scaled_l1_norm))
        out.loss = (squares + out.ridge_squares) / 2
        out.objective = out.loss + out.l1_penalty
        return out

    cdef Certificate certify(self, double outside_top, double outside_excess) noexcept nogil:
        """Return the duality gap at ``w``, from up-to-date ``correlations`` and a scan."""
        cdef Certificate out = self.evaluate()
        self.penalty.certify(self.terms, self.slots(), outside_top, outside_excess, &out)
        return out
