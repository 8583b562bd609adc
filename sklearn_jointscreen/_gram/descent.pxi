"""Coordinate descent on a Gram matrix, for the large supports of sparse atoms."""


@final
cdef class GramDescent(GramSolver):
    """Sweeps a copy of the matrix of its members, and then lets the worst violators join them.

    It knows no sum. On coherent atoms its sweeps run out.
    """

    cdef Judge judge
    cdef double[:, ::1] part
    cdef int[::1] members
    cdef unsigned char[::1] joined
    cdef int size

    def __init__(self, gram, capacity, limit, most_sweeps, dictionary):
        GramSolver.__init__(self, gram, capacity, 0, most_sweeps, dictionary)
        side = min(capacity, int(sqrt(TUNING.FACTOR_ENTRIES)))
        self.part, self.members = np.empty((side, side | 8)), np.empty(side, np.intc)
        self.joined, self.two_sided = np.empty(capacity, np.uint8), True

    cdef bint solve(self, double l1, double l2, bint faint) noexcept nogil:
        cdef double enough
        cdef int before, sweeps = self.most_sweeps
        self.l1, self.l2, self.size = l1, l2, 0
        self.start()
        memset(&self.joined[0], 0, self.p)
        while True:
            memcpy(self.base, self.targets, self.p * sizeof(double))
            list_axpy(False, &self.gram[0, 0], self.p, NULL, self.support,
                      list_nonzero(self.w, self.p, self.support, self.negated), self.negated,
                      self.base, self.p)
            self.worst = self.urges[self.most_urgent()]
            self.measure()
            enough, before = self.judge.tolerable_urge(), self.size
            if self.worst <= enough or sweeps <= 0 or faint or not self.admit():
                return self.worst <= enough
            # While many join, the support is not worth solving on exactly.
            if self.size - before > TUNING.GRAM_SETTLED * self.size:
                enough = max(enough, TUNING.GRAM_EARLY * self.worst)
            sweeps -= self.sweep_members(enough / 4, sweeps)

    cdef bint admit(self) noexcept nogil:
        """Make members of the worst violators, and say if they all had room."""
        cdef Py_ssize_t j, a, b, count, before = self.size
        cdef double least = 0
        cdef const double* row
        cdef double* copy
        while True:
            count = 0
            for j in range(self.p):
                count += (self.urges[j] > least) & (self.joined[j] == 0)
            if count <= before + TUNING.GRAM_JOINING or least > self.worst / 2:
                break
            least = max(1.5 * least, self.worst / 256)
        if before + count > self.members.shape[0]:
            return False
        for j in range(self.p):
            if self.urges[j] > least and not self.joined[j]:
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
        """Sweep until no urge is over ``enough``, and return how often."""
        cdef int a, j, sweeps = 0
        cdef double worst = INFINITY, square, pull, new
        while worst > enough and sweeps < most:
            worst, sweeps = 0, sweeps + 1
            for a in range(self.size):
                j = self.members[a]
                if self.w[j] == 0 and fabs(self.step[a]) <= self.l1 * self.weights[j] or (
                        self.w[j] == self.lower[j] == 0 and self.step[a] < 0):
                    continue
                square = self.part[a, a]
                pull = self.step[a] + square * self.w[j]
                new = copysign(max(fabs(pull) - self.l1 * self.weights[j], 0), pull)
                square += self.l2 * self.weights[j]
                new = min(max(new / square if square > 0 else 0, self.lower[j]), self.upper[j])
                if new != self.w[j]:
                    worst = max(worst, fabs(new - self.w[j]) * square * self.inverse_norms[j])
                    axpy(&self.part[a, 0], self.w[j] - new, self.step, self.size)
                    self.w[j] = new
        for a in range(self.size):
            j = self.members[a]
            set_thresholds(self.l1, self.l2, self.weights[j], self.w[j], self.lower[j],
                           self.upper[j], &self.up[j], &self.down[j])
        return sweeps
