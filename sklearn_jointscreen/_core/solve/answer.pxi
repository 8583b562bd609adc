"""The best point seen at one penalty, as the caller will get it."""


cdef class RoundedIntercept:
    """An intercept that is stored in float32, and so adds to the loss.

    It is the mean of y less that of Xw, which is huge where huge coefficients cancel.
    """

    def __init__(self, atom_means, dictionary):
        self.atom_means, self.n_samples = atom_means, dictionary.atoms.length
        self.forced_mean = dictionary.most_forced(np.abs(atom_means))

    cdef double cost(self, double y_mean, double fit_mean) noexcept nogil:
        """Return the most that it adds, beyond what y and the constraints make unavoidable."""
        cdef double excess = fabs(y_mean - fit_mean) - fabs(y_mean) - self.forced_mean
        return self.n_samples * (FLT_EPSILON / 2 * max(excess, 0)) ** 2 / 2


cdef class Answer:
    """Keeps the best point so far. That starts as zero, if zero is feasible.

    ``values`` are in the caller's units, and rounded if ``single``.
    """

    cdef WorkingSet ws
    cdef bint single
    cdef int count
    cdef int[::1] atoms
    cdef double[::1] values
    cdef double objective  # that of the point, or a bound on it
    cdef RoundedIntercept intercept  # None unless an intercept is stored in float32
    cdef double y_mean

    def __init__(self, WorkingSet ws, bint single, intercept):
        self.ws, self.single, self.intercept = ws, single, intercept
        self.atoms, self.values = np.empty(128, np.intc), np.empty(128)

    cdef void clear(self, double y_mean) noexcept nogil:
        self.y_mean, self.count = y_mean, 0
        self.objective = self.ws.y_squared / 2 if self.ws.penalty.allows_zero else INFINITY

    cdef inline double unit(self) noexcept nogil:
        return self.ws.penalty.unit

    cdef bint rounds(self) noexcept nogil:
        """Say whether storing a coefficient can change it."""
        return self.single or self.unit() != 1

    cdef double largest(self) noexcept nogil:
        return (FLT_MAX if self.single else DBL_MAX) * self.unit()

    cdef double stored(self, int slot) noexcept nogil:
        cdef double w = self.ws.w[slot]
        if fabs(w) > self.largest():
            return INFINITY
        return to_float32(self.ws.term(slot), w, self.unit()) if self.single else w / self.unit()

    cdef bint round_point(self) noexcept nogil:
        """Round the working set's coefficients; if one would overflow, return False instead."""
        cdef int k, count = self.ws.list_support()
        for k in range(count):
            if not isfinite(self.stored(self.ws.support[k])):
                return False
        for k in range(count):
            self.ws.assign(self.ws.support[k], self.stored(self.ws.support[k]) * self.unit())
        return True

    cdef double intercept_cost(self) noexcept nogil:
        cdef double fit_mean = 0
        cdef int slot
        if self.intercept is None:
            return 0
        for slot in range(self.ws.size):
            fit_mean += self.intercept.atom_means[self.ws.members[slot]] * self.ws.w[slot]
        return self.intercept.cost(self.y_mean, fit_mean / self.unit()) * self.unit() * self.unit()

    cdef int take(self, double objective) except -1 nogil:
        """Keep the working set's point."""
        cdef int k, count = self.ws.list_support()
        if count > self.atoms.shape[0]:
            with gil:
                self.atoms, self.values = np.empty(2 * count, np.intc), np.empty(2 * count)
        self.count, self.objective = 0, objective
        for k in range(count):
            self.atoms[self.count] = self.ws.members[self.ws.support[k]]
            self.values[self.count] = self.stored(self.ws.support[k])
            self.count += self.values[self.count] != 0
        return 0

    cdef int offer(self, double objective, double residual_norm) except -1 nogil:
        """Keep the working set's point if, once rounded, it is sure to be no worse.

        Return whether it was kept.
        """
        cdef double moved = 0, change
        cdef int k, slot
        for k in range(self.ws.list_support() if self.rounds() else 0):
            slot = self.ws.support[k]
            change = fabs(self.stored(slot) * self.unit() - self.ws.w[slot])
            moved += change * (self.ws.norms[slot] + sqrt(self.ws.ridge(slot)))
            objective += l1_value(self.ws.term(slot), change)
        return self.offer_rounded(objective + moved * (residual_norm + moved / 2)
                                  + self.intercept_cost())

    cdef int offer_rounded(self, double objective) except -1 nogil:
        """Do the same for a point whose objective allows for its rounding already."""
        if not objective <= self.objective:
            return False
        self.take(objective)
        return True

    cdef inline double unscaled(self, double gap) noexcept nogil:
        return gap if self.unit() == 1 else gap / self.unit() / self.unit()
