"""Cyclic coordinate descent with Anderson extrapolation."""

cdef enum:
    DEPTH = 5  # the number of steps that an extrapolation mixes


cdef class CoordinateDescent(InnerSolver):
    """The cheapest method for a large support of atoms that are far from parallel.

    Most sweeps visit the free coefficients alone. A ``whole`` sweep visits every slot.
    """

    cdef double[:, ::1] iterates
    cdef int capacity
    cdef bint admitted  # the last sweep moved a coefficient from rest

    cdef int code(self) noexcept nogil:
        return COORDINATE_DESCENT

    cdef double sweep(self, bint whole) except -1 nogil:
        """Minimise over each coefficient in turn, and return an estimate of the gap before."""
        # The move of the `pending` slot to `new` waits, to share a loop with the next product.
        cdef int slot, pending = -1
        cdef double new = 0, correlation
        cdef Moves moves = Moves(0, 0)
        cdef bint resting
        self.admitted = False
        for slot in range(self.ws.size):
            resting = self.ws.resting(slot)
            if resting and not whole:
                continue
            correlation = (self.ws.correlation(slot) if pending < 0
                           else self.ws.move_and_correlate(pending, new, slot))
            new = self.ws.optimum(slot, correlation)
            pending = slot if new != self.ws.w[slot] else -1
            self.admitted |= resting and pending >= 0
            self.ws.note_move(slot, new, &moves)
        if pending >= 0:
            self.ws.move(pending, new)
        return estimated_gap(moves)

    cdef void restart(self) noexcept nogil:
        """Catch up with what others have done to ``w``."""
        self.ws.refresh()

    cdef void remember(self, int row) noexcept nogil:
        memcpy(&self.iterates[row, 0], &self.ws.w[0], self.ws.size * sizeof(double))

    cdef bint mixture(self, double* shares) noexcept nogil:
        """Find the shares, summing to one, that make the mix of the last steps shortest."""
        cdef double products[DEPTH][DEPTH]
        cdef double steps[DEPTH]
        cdef double total = 0
        cdef int i, j, slot, depth = DEPTH, one = 1, failed
        for i in range(DEPTH):
            shares[i] = 1
            for j in range(DEPTH):
                products[i][j] = 0
        for slot in range(self.ws.size):
            for i in range(DEPTH):
                steps[i] = self.iterates[i + 1, slot] - self.iterates[i, slot]
                steps[i] *= self.ws.norms[slot]
                for j in range(i + 1):
                    products[i][j] += steps[i] * steps[j]
        dposv("U", &depth, &one, &products[0][0], &depth, shares, &depth, &failed)
        for i in range(DEPTH):
            total += shares[i]
        for i in range(DEPTH):
            shares[i] /= total
        return not failed

    cdef void extrapolate(self) noexcept nogil:
        """Move to a mix of the last iterates, if that lowers the objective."""
        cdef double shares[DEPTH]
        cdef double value, old, before
        cdef int i, slot
        if not self.mixture(shares):
            return
        before = inner_objective(self.ws.evaluate())
        for slot in range(self.ws.size):
            value = 0
            for i in range(DEPTH):
                value += shares[i] * self.iterates[i + 1, slot]
            if not self.ws.resting(slot):
                old = self.ws.w[slot]
                self.ws.put(slot, self.ws.feasible(slot, value if value * old > 0 else 0))
        self.ws.refresh()
        if not inner_objective(self.ws.evaluate()) <= before:
            for slot in range(self.ws.size):
                self.ws.put(slot, self.iterates[DEPTH, slot])
            self.ws.refresh()

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        """Stop on an estimate of the gap, since the loop computes the true one next.

        It has stagnated if the estimate has not halved in the later half of its sweeps.
        """
        cdef int sweep, phase, halved_at = 0
        cdef double estimate, rate = 1, previous = 0, lowest = INFINITY
        cdef bint near = False, whole
        note_use(<void*>self)
        if self.capacity < self.ws.size:
            with gil:
                self.capacity = self.ws.capacity
                self.iterates = np.empty((DEPTH + 1, self.capacity))
        self.restart()
        for sweep in range(max_sweeps):
            phase = sweep % (DEPTH + 1)
            # Where a few sweeps are enough, an atom that comes late would double them.
            whole = near or phase == 0 or sweep == 1 or (self.admitted and rate < 0.1)
            estimate = self.sweep(whole)
            self.remember(phase)
            self.ws.atoms.tick(2 * self.ws.size * self.ws.slot_cost)
            if estimate < lowest / 2:
                lowest, halved_at = estimate, sweep
            if whole and (estimate == 0
                          or sweep - halved_at > max(TUNING.STAGNANT_SWEEPS, halved_at)):
                return EXACT
            rate = estimate / previous if estimate < previous else 1
            if whole and estimate * rate <= target:
                return ON_TARGET
            near, previous = estimate * rate * rate <= target, estimate
            if phase == DEPTH and not near:
                self.extrapolate()
        return UNFINISHED
