"""The exact active-set method of Lawson and Hanson, with Cholesky updates."""

cdef enum:
    SHORTLIST = 24       # the most violators that are tried between two sweeps
    RANGES = 16          # this many of them each stand for a range of consecutive atoms
    FIRST_CAPACITY = 68  # the rows that the factor has room for at first


cdef inline bint contains(const int* slots, int count, int slot) noexcept nogil:
    cdef int k
    for k in range(count):
        if slots[k] == slot:
            return True
    return False


cdef class ActiveSet(InnerSolver):
    """Keeps the objective minimal over the free coefficients, and lets violators in one by one.

    ``active`` lists the free slots in the order of the factor's rows. The factor outlives a solve,
    so a new round or alpha starts where the last ended. Its budget is ``most_free`` nonzeros.
    Under a negligible penalty no certificate would expose a poor pivot, so it stops at the first.

    On a Gram matrix it may have a ``block`` start. One that succeeds has shown that the support
    can be factored, and so lifts the budget for the rest of the signal.
    """

    cdef Cholesky factor
    cdef BlockStart block  # or None
    cdef int most_free
    cdef bint unlimited    # a block start has lifted that budget
    cdef int capacity, sweep_capacity  # the room for active atoms, and for violators
    cdef int[::1] active, violators
    cdef int n_violators
    cdef double[::1] signs, products, row, step, violations
    cdef double noise        # a smaller violation of a unit atom is only rounding
    cdef double factored_l2  # the ridge that is on the diagonal of the factor
    cdef bint ill_conditioned  # the factor has met a pivot that it cannot resolve

    def __init__(self, ws, int most_free=INT_MAX, BlockStart block=None):
        InnerSolver.__init__(self, ws)
        self.factor, self.most_free, self.block = Cholesky(), most_free, block

    cdef int reserve(self) except -1 nogil:
        """Make room for one more active atom. A solver that never runs allocates nothing."""
        if self.factor.size >= self.capacity:
            with gil:
                self.allocate(max(FIRST_CAPACITY, self.capacity + self.capacity // 2))
        return 0

    cdef int allocate(self, int capacity) except -1:
        self.factor.reserve(capacity)
        self.active = grown(self.active, capacity) if self.capacity else np.empty(capacity, np.intc)
        self.signs = grown(self.signs, capacity) if self.capacity else np.empty(capacity)
        cdef double[:, ::1] vectors = np.empty((3, capacity))
        self.products, self.row, self.step = vectors[0], vectors[1], vectors[2]
        self.capacity = capacity
        return 0

    cdef bint iterative(self) noexcept nogil:
        return False

    cdef int code(self) noexcept nogil:
        return ACTIVE_SET

    cdef double cost_in_sweeps(self, double support) noexcept nogil:
        cdef double cost = self.ws.slot_cost
        if self.ws.penalty.l2 == 0:  # an iterate may have more, but they cannot be independent
            support = min(support, self.ws.atoms.n)
        if support > self.most_free or support**2 > max(TUNING.LAST_FACTOR_ENTRIES,
                                                        self.ws.atoms.entries):
            return INFINITY
        if self.ws.uncopied:  # a sweep is two calls, a copy is one, and a step without copies five
            return self.ws.size / 2 if self.ws.size <= self.ws.most_copies else 3 * support
        cdef double work = support**2 * (support + cost) / 2
        if self.block is not None:
            work = min(work, self.block.reluctance * self.block.price(support))
        return work / (cost * max(self.ws.size, 1))

    cdef bint over_budget(self) noexcept nogil:
        """A coefficient that has gone all the way to a bound has cost a step too, and so counts."""
        return not self.unlimited and self.most_free < self.ws.size and self.most_free < max(
            self.ws.free_count(), self.ws.support_size() - self.ws.penalty.never_zero.shape[0])

    cdef void reset(self) noexcept nogil:
        self.factor.clear()
        self.unlimited = False
        if self.block is not None:
            self.block.begin_signal(False)

    cdef void follow(self, int old_size) noexcept nogil:
        cdef int k
        for k in range(self.factor.size - 1, -1, -1):
            self.active[k] = self.ws.moved[self.active[k]]
            if self.active[k] < 0:
                self.drop(k)

    cdef void drop(self, int index) noexcept nogil:
        cdef int k
        self.factor.remove(index)
        for k in range(index, self.factor.size):
            self.active[k] = self.active[k + 1]
            self.signs[k], self.products[k] = self.signs[k + 1], self.products[k + 1]

    cdef bint drop_if_active(self, int slot) noexcept nogil:
        """Drop an atom that rounding left active at rest, and say if it was."""
        cdef int k
        for k in range(self.factor.size):
            if self.active[k] == slot:
                self.drop(k)
                return True
        return False

    cdef bint still_factored(self) noexcept nogil:
        """Drop the atoms that others took out of the support; say if the factor then fits it."""
        cdef int k
        if self.factored_l2 != self.ws.penalty.l2:
            return False
        for k in range(self.factor.size - 1, -1, -1):
            if self.ws.w[self.active[k]] * self.signs[k] <= 0 or self.ws.resting(self.active[k]):
                self.drop(k)
        return self.factor.size == self.ws.free_count()

    cdef void multiply(self, int slot) noexcept nogil:
        """Put the products of an atom with the active ones in ``products``."""
        self.ws.gram_row(slot, &self.active[0], self.factor.size, &self.products[0])

    cdef double project(self, int slot) noexcept nogil:
        """After ``multiply``, put an atom's row of the factor in ``row``; return its pivot^2."""
        cdef int size = self.factor.size
        memcpy(&self.row[0], &self.products[0], size * sizeof(double))
        self.factor.forward(&self.row[0])
        return self.ws.diagonal(slot) - dot(&self.row[0], &self.row[0], size)

    cdef void admit(self, int slot, double sign, double diagonal) noexcept nogil:
        self.active[self.factor.size] = slot
        self.signs[self.factor.size] = sign
        self.factor.append(&self.row[0], diagonal)

    cdef double independence(self) noexcept nogil:
        """Return the mean squared sine of the later active atoms to those before them."""
        cdef int k, size = self.factor.size
        cdef double kept = 0
        for k in range(size // 2, size):
            kept += self.factor.triangle[k, k] ** 2 / self.ws.diagonal(self.active[k])
        return kept / max(1, size - size // 2)

    cdef bint descent_would_be_faster(self) noexcept nogil:
        """On nearly orthogonal atoms, the method that follows a budget needs only a few sweeps."""
        return (self.factor.size >= TUNING.ACTIVE_ORTHOGONAL and self.most_free < INT_MAX
                and not (self.unlimited or self.ws.keeps_gram or self.ws.penalty.negligible)
                and self.independence() > TUNING.ORTHOGONAL_PIVOT)

    cdef bint block_is_due(self) noexcept nogil:
        """A budget means that another method can follow, which is better on independent atoms."""
        if self.block is None or not self.block.is_due(self.ws.size, self.over_budget()):
            return False
        return self.unlimited or self.most_free == INT_MAX or (
            self.independence() < TUNING.HEALTHY_PIVOT)

    cdef int start_in_block(self, bint from_all) except -1 nogil:
        """Move to the point of a block start and take its factor; say whether there was one."""
        cdef int k, size = self.ws.size
        if self.block is None or <double>size * size > max(TUNING.FACTOR_ENTRIES,
                                                           self.ws.atoms.entries):
            return False
        if size > self.block.capacity:
            with gil:
                self.block.reserve(min(self.ws.atoms.p, size + size // 4))
        cdef bint found = self.block.find(self.ws.quadratic(), &self.ws.w[0], from_all)
        self.ws.atoms.tick(self.block.price(size))
        if not found:
            return False
        self.factor.clear()
        if self.block.count >= self.capacity:
            with gil:
                self.allocate(self.block.count + FIRST_CAPACITY)
        self.factor.copy(self.block.factor)
        for k in range(self.factor.size):
            self.active[k] = self.block.free[k]
            self.signs[k] = self.block.signs[self.active[k]]
        for k in range(size):
            self.ws.put(k, self.block.w[k])
        self.ws.refresh()
        self.factored_l2, self.unlimited = self.ws.penalty.l2, True
        return True

    cdef double nearest_rest(self, int slot) noexcept nogil:
        cdef double w = self.ws.w[slot]
        cdef double low = breakpoint_ahead(self.ws.term(slot), copysign(1, w), -1)
        cdef double high = breakpoint_ahead(self.ws.term(slot), copysign(1, w), 1)
        return low if w - low < high - w else high

    cdef int match_support(self) except -1 nogil:
        """Make the factor match the support, which others may have changed."""
        cdef int slot
        cdef double pivot
        if self.still_factored():
            return 0
        if self.ws.free_count() >= TUNING.BLOCK_SUPPORT and self.start_in_block(False):
            return 0
        self.factor.clear()
        self.factored_l2 = self.ws.penalty.l2
        for slot in range(self.ws.size):
            if not self.ws.resting(slot):
                self.reserve()
                self.multiply(slot)
                pivot = self.project(slot)
                if pivot > TUNING.SMALL_PIVOT * self.ws.diagonal(slot):
                    self.admit(slot, copysign(1, self.ws.w[slot]), sqrt(pivot))
                else:
                    self.ws.put(slot, self.nearest_rest(slot))  # it returns if it is needed
                self.ws.atoms.tick(self.factor.size * (self.factor.size + self.ws.slot_cost))
        return 0

    cdef int advance(self, double* length) noexcept nogil:
        """Move along ``step`` by ``length``, shortened to where a coefficient comes to rest.

        Return that coefficient's place in ``active``, or -1 if none does.
        """
        cdef int k, slot, blocking = -1
        cdef double low, high, value, room, longest = length[0]
        for k in range(self.factor.size):
            slot = self.active[k]
            low = breakpoint_ahead(self.ws.term(slot), self.signs[k], -1)
            high = breakpoint_ahead(self.ws.term(slot), self.signs[k], 1)
            value = self.ws.w[slot] + longest * self.step[k]
            # Few coefficients pass this test, so it is faster than a branch on the step's sign.
            if (value <= low) | (value >= high):
                room = (high if self.step[k] > 0 else low) - self.ws.w[slot]
                if self.step[k] != 0 and fabs(room) < INFINITY:
                    longest, blocking = min(longest, fabs(room / self.step[k])), k
        length[0] = longest
        for k in range(self.factor.size if longest < INFINITY else 0):
            slot = self.active[k]
            low = breakpoint_ahead(self.ws.term(slot), self.signs[k], -1)
            high = breakpoint_ahead(self.ws.term(slot), self.signs[k], 1)
            value = min(max(self.ws.w[slot] + longest * self.step[k], low), high)
            self.ws.put(slot, value if k != blocking else high if self.step[k] > 0 else low)
        return blocking

    cdef void shift(self, int slot, double change, double end) noexcept nogil:
        """Move an entering coefficient, and at most to its end."""
        if fabs(change) < fabs(end - self.ws.w[slot]):
            self.ws.put(slot, self.ws.w[slot] + change)
        else:
            self.ws.put(slot, end)

    cdef int minimise_on_support(self) except -1 nogil:
        """Minimise over the support by Newton steps, which also refine away rounding."""
        cdef int k, slot, blocking = 0
        cdef double length
        while blocking >= 0:
            self.ws.correlate_some(&self.active[0], self.factor.size, &self.step[0])
            for k in range(self.factor.size):
                slot = self.active[k]
                self.step[k] -= self.ws.gradient_of_penalty(slot, self.signs[k])
            self.factor.forward(&self.step[0])
            self.factor.backward(&self.step[0])
            length = 1
            blocking = self.advance(&length)
            if blocking >= 0:
                self.drop(blocking)
            self.ws.refresh()
            self.ws.atoms.tick(self.factor.size * (self.factor.size + 2 * self.ws.slot_cost))
        return 0

    cdef int enter(self, int slot, double correlation) except -1 nogil:
        """Move a violator's coefficient while the support stays optimal around it.

        The objective falls along this line at rate ``slope`` and curves by ``pivot``.
        For a dependent atom the line is a null direction, and ends where another leaves.
        """
        cdef double start = self.ws.w[slot], pivot, length
        cdef double sign = descent_direction(self.ws.term(slot), start, correlation)
        cdef double side = sign_after_move(start, sign)
        cdef double end = breakpoint_ahead(self.ws.term(slot), side, sign)
        cdef double slope = sign * (correlation - self.ws.gradient_of_penalty(slot, side))
        cdef int k, size, nearly_dependent, blocking = 0
        self.drop_if_active(slot)
        self.reserve()
        self.multiply(slot)
        cdef double diagonal = self.ws.diagonal(slot)  # exact, now that the atom has been seen
        while blocking >= 0 and self.ws.w[slot] != end:
            size = self.factor.size
            pivot = self.project(slot)
            nearly_dependent = not pivot >= TUNING.SMALL_PIVOT * diagonal
            if self.ws.penalty.negligible and (nearly_dependent or diagonal <= LEAST_SQUARE):
                self.ill_conditioned = True
                return False
            for k in range(size):
                self.step[k] = -sign * self.row[k]
            self.factor.backward(&self.step[0])
            if nearly_dependent:
                self.active[size], self.step[size] = slot, sign
                pivot = self.ws.curvature(&self.active[0], &self.step[0], size + 1)
            length = slope / pivot if pivot > TUNING.ZERO_PIVOT * diagonal else INFINITY
            if length == INFINITY and slope <= 8 * self.noise * self.ws.norms[slot]:
                break  # a tie between dependent atoms: swapping them gains nothing
            length = min(length, fabs(end - self.ws.w[slot]))
            blocking = self.advance(&length)
            if length == INFINITY:
                break
            self.shift(slot, sign * length, end)
            slope = max(0, slope - length * pivot)
            if blocking >= 0:
                self.drop(blocking)
            self.ws.atoms.tick(size * (size + 2 * self.ws.slot_cost))
        if not self.ws.resting(slot):
            self.admit(slot, side, sqrt(max(pivot, TUNING.ZERO_PIVOT * diagonal)))
        self.ws.refresh()
        if self.block is not None:
            self.block.note_step(self.factor.size, self.ws.size)
        return self.ws.w[slot] != start

    cdef int list_violators(self, Slots view) except -1 nogil:
        if self.sweep_capacity < self.ws.capacity:
            self.sweep_capacity = self.ws.capacity
            with gil:
                self.violators = np.empty(self.ws.capacity, np.intc)
                self.violations = np.empty(self.ws.capacity)
        self.n_violators = self.ws.penalty.violators(self.ws.terms, view, self.noise,
                                                     &self.violators[0], &self.violations[0])
        return 0

    cdef int flip_violators(self) noexcept nogil:
        """Move the worst violators that would go all the way to a bound, and count them.

        Such a move needs no factor. Within tight bounds thousands of atoms may have to make it.
        """
        cdef double least = 0, correlation, value
        cdef int k, slot, count = 0
        if not self.ws.penalty.moves_target or self.n_violators <= SHORTLIST:
            return 0
        for k in range(self.n_violators):
            least = max(least, TUNING.FLIP_SHARE * self.violations[k])
        for k in range(self.n_violators):
            if self.violations[k] >= least:
                slot = self.violators[k]
                correlation = self.ws.correlation(slot)
                value = self.ws.optimum(slot, correlation)
                if at_rest(self.ws.term(slot), value) and (
                        self.ws.violation(slot, correlation) >= least):
                    count += value != self.ws.w[slot]
                    self.ws.move(slot, value)
        return count

    cdef int shortlist(self, int* slots) noexcept nogil:
        """List the worst violator of each range of atoms, and of each residue class of slots.

        Dictionaries often keep similar atoms together, so the ranges give dissimilar violators.
        The classes fill the list when all violators are in a few ranges.
        """
        cdef double worst[SHORTLIST]
        cdef double value, to_range = <double>RANGES / self.ws.atoms.p
        cdef int k, slot, place, count = 0
        for place in range(SHORTLIST):
            worst[place] = self.noise
        for k in range(self.n_violators):
            slot, value = self.violators[k], self.violations[k]
            place = <int>(self.ws.members[slot] * to_range)
            if value > worst[place]:
                worst[place], slots[place] = value, slot
            place = RANGES + slot % (SHORTLIST - RANGES)
            if value > worst[place]:
                worst[place], slots[place] = value, slot
        for place in range(SHORTLIST):
            if worst[place] > self.noise and not contains(slots, count, slots[place]):
                slots[count] = slots[place]
                count += 1
        return count

    cdef int work_through(self, int* slots, int count) except -1 nogil:
        """Enter the worst of the listed atoms, again and again; return how many entered.

        It stops at violations far below the first, for a new sweep will find better.
        """
        cdef int k, slot, chosen, entered = 0
        cdef double correlations[SHORTLIST]
        cdef double worst, value, least = self.noise
        while count and not self.ill_conditioned:
            worst, chosen = least, -1
            self.ws.correlate_some(slots, count, correlations)
            for k in range(count):
                slot = slots[k]
                value = self.ws.violation(slot, correlations[k])
                if value > worst and self.ws.resting(slot):
                    worst, chosen = value, k
            if chosen < 0:
                break
            if self.enter(slots[chosen], correlations[chosen]):
                least = max(least, TUNING.LEAST_SHARE * worst)
                entered += 1
            count -= 1
            slots[chosen] = slots[count]
        return entered

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef int slots[SHORTLIST]
        cdef int idle = 0, moved
        cdef double lowest = INFINITY
        cdef Certificate state
        note_use(<void*>self)
        if self.over_budget():
            return OVER_BUDGET
        self.ill_conditioned = False
        if self.block is not None:
            self.block.begin_solve()
        self.ws.fetch()
        self.reserve()
        self.match_support()
        self.ws.refresh()
        self.minimise_on_support()
        for _ in range(max_sweeps):
            self.ws.correlate()
            self.ws.atoms.tick(self.ws.size * self.ws.slot_cost)
            state = self.ws.evaluate()
            self.noise = 8 * DBL_EPSILON * state.magnitude
            idle = 0 if inner_objective(state) < lowest else idle + 1
            lowest = min(lowest, inner_objective(state))
            if idle == TUNING.IDLE_SWEEPS:
                return EXACT
            self.list_violators(self.ws.slots())
            moved = self.flip_violators()
            if moved:
                self.match_support()  # rounding may have left one of them active, though at rest
                self.minimise_on_support()
            if moved < SHORTLIST:
                moved += self.work_through(slots, self.shortlist(slots))
            if self.ill_conditioned or not moved:
                return ILL_CONDITIONED if self.ill_conditioned else EXACT
            if self.block_is_due():
                self.start_in_block(True)
            self.minimise_on_support()
            if self.over_budget() or self.descent_would_be_faster():
                return OVER_BUDGET
        return UNFINISHED
