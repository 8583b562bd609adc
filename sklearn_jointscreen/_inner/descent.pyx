"""Cyclic coordinate descent."""

from libc.math cimport fabs

from sklearn_jointscreen._inner.base cimport EXACT, ON_TARGET, UNFINISHED, InnerSolver


cdef class CoordinateDescent(InnerSolver):
    """The cheapest method for a large support of atoms that are far from parallel."""

    cdef int code(self) noexcept nogil:
        return 2

    cdef double sweep(self) noexcept nogil:
        """Minimise over each coefficient in turn.

        Return the largest violation met times the weighted l1 norm of w: the leading
        term of the gap, which tells when the true gap is worth computing.
        """
        cdef int slot
        cdef double old, new, norm, worst = 0, mass = 0
        for slot in range(self.ws.size):
            old, norm = self.ws.w[slot], self.ws.norms[slot]
            new = self.ws.shrink(self.ws.correlation(slot) + old * norm * norm,
                                 self.ws.penalties[slot]) / self.ws.diagonal(slot)
            if new != old:
                self.ws.move(slot, new)
                worst = max(worst, fabs(new - old) * norm)
            mass += max(fabs(new), fabs(old)) * norm
        return worst * mass

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef int sweep, next_check = 0
        cdef double estimate
        self.ws.refresh()
        for sweep in range(max_sweeps):
            estimate = self.sweep()
            self.ws.design.tick(2 * self.ws.size * self.ws.slot_cost)
            if estimate == 0:
                return EXACT
            if (estimate <= 2 * target and sweep >= next_check) or sweep % 16 == 15:
                self.ws.correlate()
                if self.ws.certify(0, 0).gap <= target:
                    return ON_TARGET
                next_check = sweep + 3
        return UNFINISHED
