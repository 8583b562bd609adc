"""The search for the best few atoms, behind ``max_nonzero``.

It is a heuristic, unless one atom is wanted, or the possible supports are so few that all can be
accounted for.
"""

cdef enum:  # what a branch of the exact search has decided of an atom
    UNDECIDED = 0
    CHOSEN = 1
    LEFT_OUT = 2

cdef enum:
    MOST_BOUNDED = 64  # a branch is bounded by a solve only if it allows at most so many atoms


@final
cdef class SupportSearch:
    """Drops the least useful atoms of a solution, and then swaps while the objective falls.

    The atoms in play sit in places: first the members, then the candidates of a swap.
    Every trial is solved exactly, on the Gram matrix of its places.
    """

    cdef Atoms atoms
    cdef Penalty penalty
    cdef GramSolver solver
    cdef Shortlist shortlist
    cdef int most, size, n_candidates
    cdef double l1, l2, y_squared
    cdef double objective                    # the objective of the present support
    cdef double trial_objective, multiplier  # both are those of the last trial
    cdef const double[::1] norms
    cdef int[::1] places  # the atom in each place
    cdef int[::1] trial   # the places that are in the last trial
    cdef int[::1] order
    cdef Py_ssize_t[:, ::1] spans  # outside its span of samples, a place's column is zero
    cdef double[:, ::1] columns, gram, trial_gram
    cdef double[::1] y, roots, residual, targets, trial_targets, w, scores
    cdef unsigned char[::1] barred
    cdef bint is_exact         # every support is to be accounted for
    cdef bint trial_is_solved  # so its objective is a bound under those of its subsets
    cdef int n_best
    cdef int[::1] best, decided  # the atoms of the best support; a decision for each place

    def __init__(self, dictionary, int most, bint is_exact):
        self.atoms, self.norms = dictionary.atoms.plain, dictionary.atoms.norms
        self.penalty, self.most = dictionary.penalty(), most
        self.n_candidates = max(TUNING.FEWEST_CANDIDATES, min(
            TUNING.MOST_CANDIDATES, <int>(TUNING.SWAP_WORK / (<double>most) ** 3)))
        self.y, self.roots, self.residual = np.empty((3, self.atoms.n))
        self.shortlist = Shortlist(self.atoms, self.penalty, self.y, self.roots, self.n_candidates)
        self.is_exact = is_exact
        self.barred, self.w = np.empty(self.atoms.p, np.uint8), np.empty(0)

    cdef int reserve(self, int size) except -1:
        size += self.n_candidates + 1
        if size > self.w.shape[0]:
            self.places, self.trial, self.order = np.empty((3, size), np.intc)
            self.best, self.decided = np.empty((2, size), np.intc)
            self.targets, self.trial_targets = np.empty((2, size))
            self.w, self.scores = np.empty((2, size))
            self.columns, self.spans = np.empty((size, self.atoms.n)), np.empty((size, 2), np.intp)
            self.gram, self.trial_gram = np.empty((2, size, size))
            self.solver = GramSolver(self.trial_gram, size, size, Terms(self.penalty, size))
            self.solver.allow_block_starts(False)
        return 0

    def search(self, Signals signals, Py_ssize_t k, const int[::1] support, const double[::1] w,
               double l1, double l2):
        """Return the atoms for a signal, from those of a solution; None if none are feasible."""
        cdef Signal signal = signals.get(k)
        cdef Py_ssize_t i
        cdef bint found
        note_use(<void*>self)
        self.reserve(max(support.shape[0], self.most, self.atoms.p if self.is_exact else 0))
        with nogil:
            self.take_signal(signals, k, l1, l2)
            self.shortlist.begin_signal(signals.weights is not None)
            memset(&self.barred[0], 0, self.atoms.p)
            for i in range(self.penalty.always_zero.shape[0]):
                self.barred[self.penalty.always_zero[i]] = True
            for i in range(signal.n_listed):
                self.barred[signal.listed[i]] = True
            self.size = <int>support.shape[0]
            for i in range(self.size):
                self.places[i], self.w[i] = support[i], w[i]
            self.load(0, self.size, self.size)
            self.objective = INFINITY
            found = self.eliminate()
            for _ in range(TUNING.SWAPS_AN_ATOM * self.most if found else 0):
                if not self.swap():
                    break
            if found and self.is_exact:
                self.search_all()
        return np.sort(self.places[:self.size]) if found else None

    def solve_on(self, Signals signals, Py_ssize_t k, const int[::1] atoms, double l1, double l2):
        """Return the optimum on some atoms and its objective; that is infinite if there is none."""
        cdef int a, count = <int>atoms.shape[0]
        cdef double[::1] w = np.zeros(count)
        self.reserve(count)
        with nogil:
            self.take_signal(signals, k, l1, l2)
            for a in range(count):
                self.places[a], self.trial[a] = atoms[a], a
            if count:
                self.load(0, count, count)
            self.solve_trial(count)
            for a in range(count):
                w[a] = self.solver.w[a]
        return w.base, self.trial_objective

    cdef void take_signal(self, Signals signals, Py_ssize_t k, double l1, double l2) noexcept nogil:
        cdef Signal signal = signals.get(k)
        cdef Py_ssize_t i
        for i in range(self.atoms.n):
            self.roots[i] = 1 if signals.weights is None else sqrt(signals.weights[k, i])
            self.y[i] = signal.y[i] * self.roots[i]
        self.y_squared, self.l1, self.l2 = dot(&self.y[0], &self.y[0], self.atoms.n), l1, l2
        self.solver.terms.set_strengths(l1, l2, sqrt(self.y_squared), 0)

    cdef double objective_to_beat(self) noexcept nogil:
        """Another support must come in under this, or its gain may be only rounding."""
        return self.objective - TUNING.SWAP_NOISE * (self.y_squared + self.objective)

    cdef int search_all(self) except -1 nogil:
        """Replace the members by the best of all supports, by branch and bound."""
        cdef int atom, n_chosen = 0
        self.n_best = self.size
        memcpy(&self.best[0], &self.places[0], self.size * sizeof(int))
        self.size = 0
        for atom in range(<int>self.atoms.p):
            if not self.barred[atom]:
                self.places[self.size], self.decided[self.size] = atom, UNDECIDED
                if nearest_feasible(self.penalty.term(atom), 0) != 0:
                    self.decided[self.size] = CHOSEN
                    n_chosen += 1
                self.size += 1
        self.load(0, self.size, self.size)
        self.branch(n_chosen)
        self.size = self.n_best
        memcpy(&self.places[0], &self.best[0], self.size * sizeof(int))
        return 0

    cdef int branch(self, int n_chosen) except -1 nogil:
        """Account for every support that has the chosen atoms, and none that are left out."""
        cdef int place, count = 0, undecided = -1
        for place in range(self.size):
            self.trial[count] = place
            if self.decided[place] == UNDECIDED and n_chosen < self.most:
                undecided = place
            count += self.decided[place] == CHOSEN or undecided == place
        # On many atoms, or with one left to choose, a bound costs more than trying each.
        if count <= self.most or (n_chosen < self.most - 1 and count <= MOST_BOUNDED):
            undecided = self.bound(count)
        if undecided < 0 or count <= self.most:
            return 0
        self.decided[undecided] = CHOSEN
        self.branch(n_chosen + 1)
        self.decided[undecided] = LEFT_OUT
        self.branch(n_chosen)
        self.decided[undecided] = UNDECIDED
        return 0

    cdef int bound(self, int count) except -2 nogil:
        """Solve on all that a branch allows; return its largest undecided place, or -1 if done."""
        cdef int a, place, n_used = 0, largest = -1
        cdef double size, most_size = -1
        cdef bint gains = self.solve_trial(count) < self.objective_to_beat()
        if self.trial_is_solved and not gains:
            return -1
        for a in range(count):
            place = self.trial[a]
            n_used += self.solver.w[a] != 0
            size = fabs(self.solver.w[a]) * self.norms[self.places[place]]
            if self.decided[place] == UNDECIDED and size > most_size:
                largest, most_size = place, size
        if gains and n_used <= self.most:
            self.objective, self.n_best = self.trial_objective, 0
            for a in range(count):
                self.best[self.n_best] = self.places[self.trial[a]]
                self.n_best += self.solver.w[a] != 0
        return -1 if self.trial_is_solved and n_used <= self.most else largest

    cdef int load(self, int first, int stop, int known) except -1 nogil:
        """Read the atoms of some places, and multiply them with y and the first ``known``."""
        cdef int a, b
        self.atoms.gather(&self.places[first], stop - first, 0, self.atoms.n,
                          &self.columns[first, 0])
        for a in range(first, stop):
            self.weigh_column(a)
            self.gram[a, a] = self.product(a, a)
            for b in range(min(a, known)):
                self.gram[a, b] = self.gram[b, a] = self.product(a, b)
            tick(self.atoms.n + known * (self.spans[a, 1] - self.spans[a, 0]))
        return 0

    cdef void weigh_column(self, int place) noexcept nogil:
        """Find the span of a column that was just read, weight it, and multiply it with y."""
        cdef double* column = &self.columns[place, 0]
        cdef Py_ssize_t i, start = 0, stop = self.atoms.n
        while stop > 1 and column[stop - 1] == 0:
            stop -= 1
        while start < stop - 1 and column[start] == 0:
            start += 1
        for i in range(start, stop):
            column[i] *= self.roots[i]
        self.spans[place, 0], self.spans[place, 1] = start, stop
        self.targets[place] = dot(column + start, &self.y[start], stop - start)

    cdef double product(self, int a, int b) noexcept nogil:
        cdef Py_ssize_t start = max(self.spans[a, 0], self.spans[b, 0])
        cdef Py_ssize_t count = min(self.spans[a, 1], self.spans[b, 1]) - start
        return dot(&self.columns[a, start], &self.columns[b, start], count) if count > 0 else 0

    cdef void copy_column(self, int source, int place) noexcept nogil:
        """Only the span of a column is ever read, and so only that is copied."""
        cdef Py_ssize_t start = self.spans[source, 0], stop = self.spans[source, 1]
        self.spans[place, 0], self.spans[place, 1] = start, stop
        memcpy(&self.columns[place, start], &self.columns[source, start],
               (stop - start) * sizeof(double))

    cdef double attempt(self, int without, int added) except? -1 nogil:
        """Return the objective of the members, less one place and with another; -1 is none."""
        cdef int a, count = 0
        for a in range(self.size):
            self.trial[count] = a
            count += a != without
        self.trial[count] = added
        count += added >= 0
        return self.solve_trial(count)

    cdef double solve_trial(self, int count) except? -1 nogil:
        """Return the objective of the first places in ``trial``; infinity if infeasible."""
        cdef int a, b, atom
        self.solver.resize(count)
        for a in range(count):
            atom = self.places[self.trial[a]]
            self.trial_targets[a] = self.targets[self.trial[a]]
            self.solver.set_norm(a, self.norms[atom])
            self.solver.terms.load(a, atom)
            for b in range(count):
                self.trial_gram[a, b] = self.gram[self.trial[a], self.trial[b]]
        self.trial_objective, self.multiplier, self.trial_is_solved = INFINITY, 0, True
        if count:
            self.solver.begin(&self.trial_targets[0], self.y_squared, False)
            self.solver.expect_full_support()
            self.trial_is_solved = self.solver.solve(self.l1, self.l2, sqrt(self.y_squared),
                                                     INT_MAX)
            self.multiplier = self.solver.point.multiplier
            if self.solver.meets_sum():
                self.trial_objective = self.solver.point.objective
        elif self.penalty.sum.shortfall(NULL, 0) == 0:
            self.trial_objective = self.y_squared / 2
        tick(<double>count * count * count + 100)
        return self.trial_objective

    cdef void adopt(self) noexcept nogil:
        """Make the nonzero atoms of the last trial the members."""
        cdef int a, b, source, count = 0
        for a in range(self.solver.p):
            self.trial[count], self.w[count] = self.trial[a], self.solver.w[a]
            count += self.solver.w[a] != 0
        for a in range(count):  # a trial's places rise, so nothing is read after it is replaced
            source = self.trial[a]
            self.places[a], self.targets[a] = self.places[source], self.targets[source]
            if source != a:
                self.copy_column(source, a)
            for b in range(count):
                self.gram[a, b] = self.gram[source, self.trial[b]]
        self.size, self.objective = count, self.trial_objective

    cdef int rank(self) noexcept nogil:
        """Put the members that may leave in ``order``, the smallest first, and count them."""
        cdef int a, place, count = 0
        for a in range(self.size):
            self.scores[a] = INFINITY
            if nearest_feasible(self.penalty.term(self.places[a]), 0) == 0:
                self.scores[a] = fabs(self.w[a]) * self.norms[self.places[a]]
                place = count
                while place and self.scores[self.order[place - 1]] > self.scores[a]:
                    self.order[place] = self.order[place - 1]
                    place -= 1
                self.order[place] = a
                count += 1
        return count

    cdef int eliminate(self) except -1 nogil:
        """Drop members until few enough are left; return whether those are feasible."""
        cdef int k, count, best, excess
        cdef double objective, lowest
        while self.size > self.most:
            count, excess = self.rank(), self.size - self.most
            if excess > TUNING.DROPS_TRIED:  # far from the end, the smallest go in bulk
                for k in range(excess // 4):
                    self.scores[self.order[k]] = -1
                best = 0
                for k in range(self.size):
                    self.trial[best] = k
                    best += self.scores[k] >= 0
                if self.solve_trial(best) < INFINITY:
                    self.adopt()
                    continue
            best, lowest = -1, INFINITY
            for k in range(count):
                if k < TUNING.DROPS_TRIED or best < 0:
                    objective = self.attempt(self.order[k], -1)
                    if objective < lowest:
                        best, lowest = self.order[k], objective
            if best < 0:
                return False
            self.attempt(best, -1)
            self.adopt()
        if self.objective == INFINITY and self.attempt(-1, -1) < INFINITY:
            self.adopt()
        return self.objective < INFINITY

    cdef int propose(self, int without) except -1 nogil:
        """Load the candidates for a member's place, or for a new one, and count them."""
        cdef int a, count, n_staying = self.size - 1 if without >= 0 else self.size
        cdef bint alone = n_staying == 0  # a candidate would be the only atom
        if not alone:
            if self.attempt(without, -1) == INFINITY:  # the others cannot meet the constraints
                self.attempt(-1, -1)
            self.show_trial()
        for a in range(self.size):
            self.barred[self.places[a]] = True
        count = self.shortlist.draw(alone, &self.barred[0], &self.places[self.size])
        for a in range(self.size):
            self.barred[self.places[a]] = False
        if count:
            self.load(self.size, self.size + count, self.size)
        return count

    cdef int show_trial(self) except -1 nogil:
        """Give the shortlist the last trial, as the fit that a candidate would join."""
        cdef Py_ssize_t start
        cdef int a, place
        cdef double total = 0
        cdef bint at_bound = False
        memcpy(&self.residual[0], &self.y[0], self.atoms.n * sizeof(double))
        for a in range(self.solver.p):
            place = self.trial[a]
            start = self.spans[place, 0]
            axpy(&self.columns[place, start], -self.solver.w[a], &self.residual[start],
                 self.spans[place, 1] - start)
            total += self.solver.w[a]
            at_bound |= self.solver.w[a] != 0 and at_rest(
                self.penalty.term(self.places[place]), self.solver.w[a])
        return self.shortlist.set_fit(&self.residual[0], total, self.multiplier, at_bound)

    cdef int replace(self, int without) except -1 nogil:
        """Put the best candidate in a member's place, or in a new one; return whether it gained."""
        cdef int place, best = -1
        cdef double objective, lowest = self.objective_to_beat()
        for place in range(self.size, self.size + self.propose(without)):
            objective = self.attempt(without, place)
            if objective < lowest:
                best, lowest = place, objective
        if best >= 0:
            self.attempt(without, best)
            self.adopt()
        return best >= 0

    cdef int swap(self) except -1 nogil:
        cdef int k
        if self.size < self.most and self.replace(-1):
            return True
        for k in range(min(self.rank(), TUNING.DROPS_TRIED)):
            if self.replace(self.order[k]):
                return True
        return False
