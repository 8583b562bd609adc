"""Coordinate descent on a Gram matrix, for the large supports of sparse atoms."""


@final
cdef class GramDescent(GramSolver):
    """Sweeps the small matrix of the support and the worst violators, and then checks all atoms.

    It knows no sum. On coherent atoms its sweeps run out.
    """

    cdef double[::1] part
    cdef Judge judge

    def __init__(self, gram, capacity, limit, most_sweeps, dictionary):
        GramSolver.__init__(self, gram, capacity, 0, most_sweeps, dictionary)
        self.part, self.two_sided = np.empty(int(min(capacity**2, TUNING.FACTOR_ENTRIES))), True

    cdef bint solve(self, double l1, double l2, bint faint) noexcept nogil:
        cdef double enough = 0
        cdef int count, sweeps = min(self.most_sweeps, TUNING.GRAM_SWEEPS)
        self.l1, self.l2 = l1, l2
        self.start()
        memcpy(self.base, self.targets, self.p * sizeof(double))
        while True:
            self.factor.size = list_nonzero(self.w, self.p, self.support, self.negated)
            for count in range(self.factor.size):
                self.rows[count] = self.row(self.support[count])
                self.values[count] = -self.negated[count]
            self.worst = self.urges[self.most_urgent()]
            self.measure()
            enough = self.judge.tolerable_urge()
            if self.worst <= enough or sweeps <= 0 or faint:
                break
            count = self.gather()
            if count < 0:
                break
            sweeps -= self.sweep_part(count, max(enough / 4, TUNING.EARLY_SHARE * self.worst),
                                      sweeps)
        return self.worst <= enough

    cdef int gather(self) noexcept nogil:
        """Add violators to ``support``, copy their matrix and count them; -1 if it is too large."""
        cdef int j, a, b, count = self.factor.size, most = 2 * count + TUNING.GRAM_JOINING
        cdef double least = 0
        cdef const double* row
        while True:
            count = self.factor.size
            for j in range(self.p):
                if self.urges[j] > least and self.w[j] == 0:
                    self.support[count] = j
                    count += 1
            if count <= most or least > self.worst / 2:
                break
            least = max(2 * least, self.worst / 64)
        if <double>count * count > self.part.shape[0]:
            return -1
        for a in range(count):
            row = self.row(self.support[a])
            for b in range(count):
                self.part[a * count + b] = row[self.support[b]]
            self.step[a] = self.products[self.support[a]]
        return count

    cdef int sweep_part(self, int count, double enough, int most) noexcept nogil:
        """Sweep until no urge is over ``enough``, and return how often."""
        cdef int a, j, sweeps = 0
        cdef double worst = INFINITY, square, pull, new
        while worst > enough and sweeps < most:
            worst, sweeps = 0, sweeps + 1
            for a in range(count):
                j, square = self.support[a], self.part[a * count + a]
                pull = self.step[a] + square * self.w[j]
                new = copysign(max(fabs(pull) - self.l1 * self.weights[j], 0), pull)
                square += self.l2 * self.weights[j]
                new = min(max(new / square if square > 0 else 0, self.lower[j]), self.upper[j])
                if new != self.w[j]:
                    worst = max(worst, fabs(new - self.w[j]) * square * self.inverse_norms[j])
                    axpy(&self.part[a * count], self.w[j] - new, self.step, count)
                    self.w[j] = new
        for a in range(count):
            j = self.support[a]
            set_thresholds(self.l1, self.l2, self.weights[j], self.w[j], self.lower[j],
                           self.upper[j], &self.up[j], &self.down[j])
        return sweeps
