"""Descent by small exact solves, where each atom overlaps only a few others."""

cdef enum:
    BLOCK = 48  # the most atoms in a neighbourhood


@final
cdef class BlockSet(GramSet):
    """A few slots of another working set, whose other coefficients stay as they are."""

    cdef WorkingSet whole

    def __init__(self, WorkingSet whole):
        GramSet.__init__(self, whole.atoms, whole.penalty)
        self.whole, self.slot_cost = whole, BLOCK
        self.gram, self.targets = np.empty((BLOCK, BLOCK)), np.empty(BLOCK)
        self.y, self.residual, self.scratch = whole.y, whole.residual, whole.scratch  # unused

    cdef void copy_slot(self, int slot, int source) noexcept nogil:
        self.members[slot], self.w[slot] = self.whole.members[source], self.whole.w[source]
        self.norms[slot], self.weights[slot] = self.whole.norms[source], self.whole.weights[source]
        self.lower[slot], self.upper[slot] = self.whole.lower[source], self.whole.upper[source]
        self.thresholds[slot] = self.whole.thresholds[source]

    cdef double curvature(self, const int* slots, const double* step, int count) noexcept nogil:
        cdef double total = 0
        cdef int a, b
        for a in range(count):
            total += self.ridge(slots[a]) * step[a] * step[a]
            for b in range(count):
                total += step[a] * self.gram[slots[a], slots[b]] * step[b]
        return total


cdef class Neighbourhoods(CoordinateDescent):
    """Coordinate descent in which a step solves exactly for a violator and the atoms most like it.

    Like atoms are what slows descent down, and they share a step. The Gram matrix is kept sparse,
    so a sweep costs in proportion to the working set. Centring takes mass * m m' from it, with m
    the means, and that term is kept apart.

    If ``plain`` has a head start of some sweeps, it keeps the work until it needs more and a
    sample shows like atoms. It also serves where the matrix is not sparse.
    """

    cdef InnerSolver plain
    cdef int first_start, head_start
    cdef int too_many  # atoms, at which the matrix has proved too full
    cdef object known  # the atoms whose matrix this is
    cdef const int64_t[::1] starts
    cdef const int[::1] others
    cdef const double[::1] values
    cdef BlockSet block
    cdef ActiveSet exact
    cdef int chosen[BLOCK]
    cdef int[::1] places   # of each slot in the block, or BLOCK
    cdef int[::1] settled  # the last sweep in which it was well inside a block
    cdef double[::1] means
    cdef double moved      # mass * m . (the change in w since the correlations were exact)
    cdef double target
    cdef int sweeps

    def __init__(self, ws, InnerSolver plain, int head_start):
        CoordinateDescent.__init__(self, ws)
        self.plain, self.first_start, self.starts = plain, head_start, None

    cdef void reset(self) noexcept nogil:
        self.head_start, self.too_many = self.first_start, INT_MAX
        self.plain.reset()

    cdef void follow(self, int old_size) noexcept nogil:
        self.plain.follow(old_size)

    cdef int code(self) noexcept nogil:
        return self.plain.code() if self.starts is None else 2

    cdef int has_like_atoms(self) except -1:
        """Say whether most of a few nonzero atoms are very like another of the working set."""
        members, norms = np.array(self.ws.members[:self.ws.size]), self.ws.norms[:self.ws.size]
        support, found = np.flatnonzero(self.ws.w[:self.ws.size]), []
        for slot in support[::len(support) // TUNING.LIKE_PROBES + 1]:
            unit = self.ws.atoms.combine_some(members[[slot]], np.array([1 / norms[slot]]))
            cosines = np.abs(self.ws.atoms.correlate_some(members, unit)) / norms
            found.append(np.count_nonzero(cosines > TUNING.VERY_LIKE) > 1)
        return 2 * sum(found) > len(found)

    cdef int prepare(self) except -1:
        """Get the matrix of the working set, and say whether it is sparse."""
        members = np.array(self.ws.members[:self.ws.size])
        if not np.array_equal(members, self.known):
            self.known, self.starts, self.others, self.values = members, None, None, None
            most = max(TUNING.FEW_OVERLAPS, TUNING.OVERLAPS * self.ws.atoms.n)
            matrix = self.ws.atoms.overlaps(members, most) if len(members) < self.too_many else None
            if matrix is None:
                self.too_many = min(self.too_many, len(members))
            else:
                self.starts, self.others, self.values = matrix
                self.places = np.full(len(members), BLOCK, np.intc)
                self.settled = np.zeros(len(members), np.intc)
                self.means = self.ws.atoms.moments.means[members]
        if self.block is None and self.starts is not None:
            self.block = BlockSet(self.ws)
            self.exact = ActiveSet(self.block)
        return self.starts is not None

    cdef void load(self) noexcept nogil:
        """After a ``refresh``, make the correlations exact."""
        self.ws.correlate()
        self.moved = 0

    cdef inline double correlation(self, int slot) noexcept nogil:
        return self.ws.correlations[slot] + self.means[slot] * self.moved

    cdef inline double optimum(self, int slot) noexcept nogil:
        return self.ws.optimum(slot, self.correlation(slot))

    cdef void move(self, int slot, double value) noexcept nogil:
        cdef double change = value - self.ws.w[slot]
        cdef double* correlations = &self.ws.correlations[0]
        cdef const int* others = &self.others[0]
        cdef const double* values = &self.values[0]
        cdef int64_t entry
        self.admitted |= self.ws.resting(slot) and change != 0
        self.ws.w[slot] = value
        self.moved += self.ws.atoms.mass * self.means[slot] * change
        for entry in range(self.starts[slot], self.starts[slot + 1] if change else 0):
            correlations[others[entry]] -= values[entry] * change

    cdef int choose(self, int seed) noexcept nogil:
        """List a slot and those most like it that are free or may become so; count them."""
        cdef double cosines[BLOCK]
        cdef double cosine
        cdef int64_t entry
        cdef int slot, place, count = 1
        self.chosen[0], cosines[0] = seed, INFINITY
        for entry in range(self.starts[seed], self.starts[seed + 1]):
            slot = self.others[entry]
            cosine = fabs(self.values[entry]) / (self.ws.norms[seed] * self.ws.norms[slot])
            if slot == seed or cosine <= (cosines[BLOCK - 1] if count == BLOCK else TUNING.LIKE):
                continue
            if cosine > TUNING.VERY_LIKE or not self.ws.resting(slot) or (
                    self.ws.violation(slot, self.correlation(slot)) > 0):
                place = count = min(count, BLOCK - 1)
                while cosines[place - 1] < cosine:
                    self.chosen[place], cosines[place] = self.chosen[place - 1], cosines[place - 1]
                    place -= 1
                self.chosen[place], cosines[place] = slot, cosine
                count += 1
        for place in range((count + 1) // 2):
            if cosines[place] > TUNING.VERY_LIKE or count == BLOCK:
                self.settled[self.chosen[place]] = self.sweeps
        return count

    cdef void fill_block(self, int count) noexcept nogil:
        cdef int64_t entry
        cdef int a, b, slot
        cdef double* row
        cdef double found[BLOCK + 1]
        cdef const int* places = &self.places[0]
        cdef const int* others = &self.others[0]
        cdef const double* values = &self.values[0]
        self.block.size = self.block.ready = count
        self.block.y_squared, self.block.y_share = self.ws.y_squared, self.ws.y_share
        for a in range(count):
            self.places[self.chosen[a]] = a
            self.block.copy_slot(a, self.chosen[a])
        for a in range(count):
            slot, row = self.chosen[a], self.block.entries(a)
            memset(found, 0, count * sizeof(double))
            for entry in range(self.starts[slot], self.starts[slot + 1]):
                found[places[others[entry]]] = values[entry]
            for b in range(count):
                row[b] = found[b] - self.ws.atoms.mass * (self.means[slot]
                                                          * self.means[self.chosen[b]])
            self.block.targets[a] = self.correlation(slot) + dot(row, &self.block.w[0], count)
        for a in range(count):
            self.places[self.chosen[a]] = BLOCK

    cdef int step(self, int seed) except -1 nogil:
        cdef int a, count = self.choose(seed)
        if count > 1:
            self.fill_block(count)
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
        for slot in range(self.ws.size):
            self.ws.note_move(slot, self.optimum(slot), &moves)
        cdef double worst = moves.worst, mass = moves.mass
        cdef double least = max(TUNING.LEAST_SHARE * worst,
                                min(worst, TUNING.RETRY_SHARE * self.target / mass) if mass else 0)
        for slot in range(self.ws.size if worst else 0):
            if self.settled[slot] != self.sweeps and (
                    fabs(self.optimum(slot) - self.ws.w[slot]) * self.ws.norms[slot] >= least):
                self.step(slot)
        return worst * mass

    cdef void restart(self) noexcept nogil:
        self.ws.refresh()
        self.load()

    cdef void extrapolate(self) noexcept nogil:
        self.ws.refresh()
        CoordinateDescent.extrapolate(self)
        self.load()

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef int outcome, sparse
        while self.head_start:
            outcome = self.plain.solve(target, min(self.head_start, max_sweeps))
            if outcome != UNFINISHED or max_sweeps <= self.head_start:
                return outcome
            max_sweeps -= self.head_start
            with gil:
                self.head_start = 0 if self.has_like_atoms() else <int>min(
                    4.0 * self.head_start, INT_MAX)
        with gil:
            sparse = self.prepare()
        if not sparse:
            return self.plain.solve(target, max_sweeps)
        self.plain.reset()
        self.target = target
        return CoordinateDescent.solve(self, target, max_sweeps)
