"""Descent by small exact solves, where each atom overlaps only a few others."""


cdef inline double work_in_block(double overlaps, double count) noexcept nogil:
    """Return the work for one of a block's ``count`` atoms, which overlaps so many others."""
    return TUNING.SCATTER_COST * overlaps + TUNING.BLOCK_COST * count


cdef inline double memory_factor(double entries) noexcept nogil:
    """Return how much dearer all work is on a Gram matrix that has outgrown the cache."""
    return 1 + min(TUNING.UNCACHED_COST, entries / TUNING.CACHED_OVERLAPS)


cdef class Neighbourhoods(CoordinateDescent):
    """Block coordinate descent: a step solves exactly for a violator and the atoms most like it.

    Similar atoms are what slows descent down, and here they share a step. The Gram matrix is kept
    sparse, so a sweep costs in proportion to the working set. Its budget is the size of that
    matrix.
    """

    cdef object members  # the atoms that `overlaps` is for
    cdef Overlaps overlaps
    cdef BlockSet block
    cdef ActiveSet exact
    cdef int chosen[BLOCK]
    cdef int[::1] solved_in  # for each slot, the last sweep in which it was well inside a block
    # A slot's correlation is its entry here, plus its mean times `centring`.
    cdef double[::1] uncentred
    cdef double centring
    cdef double target
    cdef int sweeps
    cdef double work  # the multiply-adds on dense atoms that take as long as the last solve
    cdef double gain  # how far the logarithm of the error fell in that solve

    cdef int prepare(self) except -1:
        """Get the Gram matrix of the working set, and say whether it is sparse enough."""
        members = np.array(self.ws.members[:self.ws.size])
        if not np.array_equal(members, self.members):
            self.members, self.overlaps = members, None  # free the old matrix first
            matrix = self.ws.atoms.overlaps(
                members, max(TUNING.FEW_OVERLAPS, TUNING.OVERLAPS * self.ws.atoms.n))
            if matrix is not None:
                self.work += TUNING.OVERLAP_COST * len(matrix[1])
                self.overlaps = Overlaps(self.ws.atoms, members, matrix)
                self.solved_in = np.zeros(len(members), np.intc)
                self.uncentred = np.empty(len(members))
        if self.block is None and self.overlaps is not None:
            self.block = BlockSet(self.ws)
            self.exact = ActiveSet(self.block)
        return self.overlaps is not None

    cdef double likely_work(self, int sweeps) noexcept nogil:
        """Guess the ``work`` of a solve, before the matrix is known.

        An atom overlaps about three times as many others as it has entries, and lies in two blocks.
        """
        cdef double overlaps = 3 * self.ws.slot_cost * self.ws.size / self.ws.atoms.p
        return memory_factor(self.ws.size * overlaps) * (
            TUNING.OVERLAP_COST * self.ws.size * overlaps
            + 2 * sweeps * self.ws.free_count() * work_in_block(overlaps, min(overlaps, BLOCK)))

    cdef void load_correlations(self) noexcept nogil:
        """Take exact correlations from the working set, which must have been refreshed."""
        self.ws.correlate()
        memcpy(&self.uncentred[0], &self.ws.correlations[0], self.ws.size * sizeof(double))
        self.centring = 0

    cdef inline double correlation(self, int slot) noexcept nogil:
        return self.uncentred[slot] + self.overlaps.means[slot] * self.centring

    cdef inline double optimum(self, int slot) noexcept nogil:
        return self.ws.optimum(slot, self.correlation(slot))

    cdef void move(self, int slot, double value) noexcept nogil:
        cdef double change = value - self.ws.w[slot]
        cdef double* uncentred = &self.uncentred[0]
        cdef const int* others = &self.overlaps.others[0]
        cdef const double* values = &self.overlaps.values[0]
        cdef int64_t entry
        if change == 0:
            return
        self.admitted |= self.ws.resting(slot)
        self.ws.put(slot, value)
        self.centring += self.overlaps.intercept_square * self.overlaps.means[slot] * change
        for entry in range(self.overlaps.starts[slot], self.overlaps.starts[slot + 1]):
            uncentred[others[entry]] -= values[entry] * change

    cdef int list_neighbours(self, int seed) noexcept nogil:
        """List a slot and those most like it that are free or may become so; count them."""
        cdef double cosines[BLOCK]
        cdef double cosine, least
        cdef int64_t entry
        cdef int slot, place, count = 1
        self.chosen[0], cosines[0] = seed, INFINITY
        for entry in range(self.overlaps.starts[seed], self.overlaps.starts[seed + 1]):
            slot = self.overlaps.others[entry]
            cosine = fabs(self.overlaps.values[entry]) / (self.ws.norms[seed] * self.ws.norms[slot])
            least = cosines[BLOCK - 1] if count == BLOCK else 0
            if slot == seed or cosine <= least:
                continue
            if cosine > TUNING.CLOSE_COSINE or not self.ws.resting(slot) or (
                    self.ws.violation(slot, self.correlation(slot)) > 0):
                place = count = min(count, BLOCK - 1)
                while cosines[place - 1] < cosine:
                    self.chosen[place], cosines[place] = self.chosen[place - 1], cosines[place - 1]
                    place -= 1
                self.chosen[place], cosines[place] = slot, cosine
                count += 1
        # The nearer half would choose much the same block, so it gets no step of its own.
        for place in range((count + 1) // 2):
            if cosines[place] > TUNING.CLOSE_COSINE or count == BLOCK:
                self.solved_in[self.chosen[place]] = self.sweeps
        return count

    cdef int step(self, int seed) except -1 nogil:
        cdef double correlations[BLOCK]
        cdef int a, count = self.list_neighbours(seed)
        self.work += (count + 1) * work_in_block(
            self.overlaps.starts[seed + 1] - self.overlaps.starts[seed], count)
        if count > 1:
            for a in range(count):
                correlations[a] = self.correlation(self.chosen[a])
            self.block.load(self.overlaps, self.chosen, count, correlations)
            self.exact.reset()
            if self.exact.solve(0, BLOCK) == EXACT:
                for a in range(count):
                    self.move(self.chosen[a], self.block.w[a])
                return 0
        self.move(seed, self.optimum(seed))
        return 0

    cdef double sweep(self, bint whole) except -1 nogil:
        cdef Moves moves = Moves(0, 0)
        cdef int slot
        self.admitted, self.sweeps = False, self.sweeps + 1
        self.work += 2 * TUNING.VISIT_COST * self.ws.size
        for slot in range(self.ws.size):
            self.ws.note_move(slot, self.optimum(slot), &moves)
        # A move deserves no step if it is far below the worst, or too small to affect the target.
        cdef double least = TUNING.LEAST_SHARE * moves.worst
        if moves.scaled_l1_norm:
            least = max(least, min(moves.worst,
                                   TUNING.RETRY_SHARE * self.target / moves.scaled_l1_norm))
        for slot in range(self.ws.size if moves.worst else 0):
            if self.solved_in[slot] != self.sweeps and (
                    fabs(self.optimum(slot) - self.ws.w[slot]) * self.ws.norms[slot] >= least):
                self.step(slot)
        return estimated_gap(moves)

    cdef void restart(self) noexcept nogil:
        self.ws.refresh()
        self.load_correlations()
        self.gain = log_error(self.ws, &self.uncentred[0])

    cdef void extrapolate(self) noexcept nogil:
        self.ws.refresh()
        CoordinateDescent.extrapolate(self)
        self.load_correlations()

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        self.work = self.ws.size * self.ws.slot_cost
        with gil:
            if not self.prepare():
                return OVER_BUDGET
        self.target = target
        cdef int slot, outcome = CoordinateDescent.solve(self, target, max_sweeps)
        for slot in range(self.ws.size):  # the next solve loads them anew, so they may be centred
            self.uncentred[slot] = self.correlation(slot)
        self.work *= memory_factor(self.overlaps.others.shape[0])
        self.gain -= log_error(self.ws, &self.uncentred[0])
        return outcome
