"""Coordinate descent on a Gram matrix, for the large supports of sparse atoms."""


@final
cdef class GramDescent(GramSolver):
    """Sweeps a copy of the matrix of its members, and then lets the worst violators join them.

    It cannot meet a sum constraint. On coherent atoms its sweeps run out.
    """

    cdef GramCertifier certifier
    cdef double[:, ::1] part  # the Gram matrix of the members
    cdef int[::1] members
    cdef unsigned char[::1] joined
    cdef int size

    def __init__(self, gram, GramCertifier certifier):
        GramSolver.__init__(self, gram, len(gram), 0, certifier.terms)
        side = min(self.p, int(sqrt(TUNING.FACTOR_ENTRIES)))
        self.part, self.members = np.empty((side, side | 8)), np.empty(side, np.intc)
        self.joined, self.certifier = np.empty(self.p, np.uint8), certifier

    cdef bint solve(self, double l1, double l2, double y_norm, int max_sweeps) noexcept nogil:
        cdef double enough
        self.terms.set_strengths(l1, l2, y_norm, self.p)
        self.start()
        self.size, self.shifted = 0, True  # with no factor, `base` counts every coefficient
        memset(&self.joined[0], 0, self.p)
        while True:
            memcpy(self.base, self.targets, self.p * sizeof(double))
            list_axpy(False, &self.gram[0, 0], self.p, NULL, self.support,
                      list_nonzero(self.w, self.p, self.support, self.negated), self.negated,
                      self.base, self.p)
            self.point.worst = self.violations[self.worst_violator()]
            self.measure()
            enough = self.certifier.tolerable_violation(&self.point)
            if self.point.worst <= enough:
                return True
            if max_sweeps <= 0 or self.terms.penalty.negligible or not self.admit():
                return False
            max_sweeps -= self.sweep_members(enough / 4, max_sweeps)

    cdef bint admit(self) noexcept nogil:
        """Make members of the worst violators, and say if they all had room."""
        cdef Py_ssize_t j, a, b, count, before = self.size
        cdef double least = 0
        cdef const double* row
        cdef double* copy
        while True:  # raise the least violation that joins, until few enough do
            count = 0
            for j in range(self.p):
                count += (self.violations[j] > least) & (self.joined[j] == 0)
            if count <= before + TUNING.GRAM_JOINING or least > self.point.worst / 2:
                break
            least = max(1.5 * least, self.point.worst / 256)
        if before + count > self.members.shape[0]:
            return False
        for j in range(self.p):
            if self.violations[j] > least and not self.joined[j]:
                self.members[self.size], self.joined[j] = <int>j, True
                self.size += 1
        for a in range(before, self.size):
            row, copy = self.row(self.members[a]), &self.part[a, 0]
            for b in range(a + 1):
                copy[b] = row[self.members[b]]
        for b in range(self.size):
            copy, self.step[b] = &self.part[b, 0], self.products[self.members[b]]
            for a in range(max(before, b + 1), self.size):
                copy[a] = self.part[a, b]
        return True

    cdef int sweep_members(self, double enough, int most) noexcept nogil:
        """Sweep until no violation is over ``enough``, and return how often.

        ``step`` holds the members' products with the residual.
        """
        cdef int a, j, sweeps = 0
        cdef double worst = INFINITY, curvature, old, new
        cdef Term term
        while worst > enough and sweeps < most:
            worst, sweeps = 0, sweeps + 1
            for a in range(self.size):
                j = self.members[a]
                old, term = self.w[j], self.terms.at(j)
                if old == 0 and kkt_violation(term, 0, self.step[a]) <= 0:
                    continue
                curvature = self.part[a, a] + term.ridge
                new = proximal_step(term, self.step[a] + self.part[a, a] * old, curvature)
                if new != old:
                    worst = max(worst, fabs(new - old) * curvature * self.inverse_norms[j])
                    axpy(&self.part[a, 0], old - new, self.step, self.size)
                    self.w[j] = new
        for a in range(self.size):
            self.set_slopes(self.members[a])
        return sweeps
