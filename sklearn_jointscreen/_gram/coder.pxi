"""Many signals against a small dictionary."""

cdef extern from "urges.h" nogil:
    double largest(const double* values, int n)
    void weigh_signal(const double* y, const double* weights, double heaviest, int n,
                      double* scaled, double* out)

cdef enum:
    CHUNK = 64  # signals whose products are made at once, while they are in the cache


@final
cdef class GramCoder:
    """Solves and certifies each signal of a block, or marks it as left for the loop."""

    cdef GramSolver solver
    cdef Judge judge
    cdef Schedule schedule
    cdef WeightedGram weighted  # None if the signals have no weights
    cdef const double[:, ::1] atoms, limits
    cdef double[:, ::1] chunk, weighed, products  # signals times their weights; and scaled weights
    cdef double heaviest[CHUNK]
    cdef bint single, counting, detailed
    cdef Py_ssize_t n_entries, n_tests
    cdef int[::1] indices
    cdef double[::1] values, gaps, scales
    cdef Py_ssize_t[::1] counts, n_screened
    cdef unsigned char[::1] verdicts
    cdef unsigned char[:, ::1] screened
    cdef double[:, ::1] tests

    def __init__(self, small, task, Schedule schedule, bint weighted):
        self.atoms, self.limits, self.schedule = small.atoms, small.limits, schedule
        cdef int p = self.atoms.shape[0], n = self.atoms.shape[1]
        if weighted:
            self.weighted = WeightedGram(small.gram, np.ascontiguousarray(small.atoms.T))
            self.chunk, self.weighed = np.empty((2, CHUNK, n))
        self.solver = GramSolver(self.weighted if weighted else Gram(small.gram), p,
                                 TUNING.ACTIVE_DENSE, task.options.max_iter, small.dictionary)
        self.judge = Judge(self.solver, small.dictionary,
                           INFINITY if weighted else small.inverse_trace, task.options.tol)
        memcpy(self.solver.norms, &self.limits[0, 0], p * sizeof(double))
        memcpy(self.solver.inverse_norms, &self.limits[1, 0], p * sizeof(double))
        memcpy(self.solver.weights, &self.limits[2, 0], p * sizeof(double))
        self.allow(Signal(0, NULL, NULL, NULL, 0, NULL, 0, False))
        self.products, self.single = np.empty((CHUNK, p)), task.dtype == np.float32
        self.counting, self.detailed = task.stats != "none", task.stats == "history"

    def solve(self, Signals signals):
        """Return the fields of a ``Solutions``."""
        cdef Py_ssize_t count = signals.rows.shape[0], first, k, height
        self.indices, self.values = np.empty(4 * count, np.intc), np.empty(4 * count)
        self.gaps, self.scales = np.empty(count), np.empty(count)
        self.counts, self.n_screened = np.zeros(count, np.intp), np.zeros(count, np.intp)
        self.verdicts = np.full(count, UNSOLVED, np.uint8)
        self.screened = np.empty((count, self.solver.p * self.detailed), np.uint8)
        self.tests, self.n_entries, self.n_tests = np.empty((count * self.detailed, 9)), 0, 0
        with nogil:
            for first from 0 <= first < count by CHUNK:
                height = min(<Py_ssize_t>CHUNK, count - first)
                self.multiply(signals, first, <int>height)
                for k in range(height):
                    if signals.firsts is not None:
                        self.allow(signals.get(first + k))
                    self.solve_one(signals.get(first + k), <int>k)
                tick(100.0 * height * self.solver.p * self.atoms.shape[1])
        return (self.indices.base[:self.n_entries], self.values.base[:self.n_entries],
                self.counts.base, self.gaps.base[:, None], np.ones((count, 1), np.intc),
                self.verdicts.base[:, None], self.scales.base, np.zeros(count), np.ones(count),
                self.n_screened.base, np.zeros(count, np.intc), self.screened.base.view(bool),
                self.tests.base[:self.n_tests])

    cdef void multiply(self, Signals signals, Py_ssize_t first, int height) noexcept nogil:
        """Fill ``products``. A signal's weights are scaled to at most 1, and its penalty alike."""
        cdef int p = <int>self.atoms.shape[0], n = <int>self.atoms.shape[1], k
        cdef const double* rows = &signals.rows[first, 0]
        cdef double one = 1, zero = 0, heaviest
        for k in range(height):
            self.heaviest[k] = 1
        if self.weighted is not None:
            for k in range(height):
                heaviest = largest(&signals.weights[first + k, 0], n)
                self.heaviest[k] = heaviest = heaviest if heaviest > 0 else 1
                weigh_signal(rows + k * n, &signals.weights[first + k, 0], heaviest, n,
                             &self.weighed[k, 0], &self.chunk[k, 0])
            rows = &self.chunk[0, 0]
        dgemm("T", "N", &p, &height, &n, &one, <double*>&self.atoms[0, 0], &n, <double*>rows, &n,
              &zero, &self.products[0, 0], &p)

    cdef void allow(self, Signal signal) noexcept nogil:
        """Set the bounds, which hold the excluded atoms at zero."""
        cdef Py_ssize_t k, size = self.solver.p * sizeof(double)
        cdef int atom
        if signal.only_listed:
            memset(self.solver.lower, 0, size)
            memset(self.solver.upper, 0, size)
        else:
            memcpy(self.solver.lower, &self.limits[3, 0], size)
            memcpy(self.solver.upper, &self.limits[4, 0], size)
        for k in range(signal.n_listed):
            atom = signal.listed[k]
            self.solver.lower[atom] = self.limits[3, atom] if signal.only_listed else 0
            self.solver.upper[atom] = self.limits[4, atom] if signal.only_listed else 0

    cdef int solve_one(self, Signal signal, int place) except -1 nogil:
        cdef int n = <int>self.atoms.shape[1]
        cdef const double* weighted = signal.y
        cdef double heaviest = self.heaviest[place], l1, l2, gap, safe_gap, noise
        if self.weighted is not None:
            weighted = &self.chunk[place, 0]
            self.weighted.weigh(&self.weighed[place, 0])
        cdef double whole = dot(signal.y, weighted, n)
        cdef double y_norm = max(sqrt(whole), self.judge.forced)
        if not (1e-50 < y_norm < 1e50 or y_norm == 0 and count_nonzero(weighted, n) == 0):
            return 0
        memcpy(self.solver.targets, &self.products[place, 0], self.solver.p * sizeof(double))
        self.solver.begin(whole)
        self.schedule.restart(signal.level, y_norm * sqrt(heaviest))
        while True:
            l1, l2 = self.schedule.l1 / heaviest, self.schedule.l2 / heaviest
            if not (l1 + l2 < 1e100 and self.solver.solve(
                    l1, l2, is_faint(l1, l2, y_norm, self.judge.max_reach))):
                return 0
            if not self.schedule.advance(sqrt(self.solver.squares * heaviest)):
                break
        noise = 8 * DBL_EPSILON * self.judge.size() ** 2 * heaviest
        if self.schedule.reads_residual and noise > TUNING.NOISE_MATCH * signal.level ** 2:
            return 0  # a Gram matrix cannot measure so small a residual
        gap = self.judge.accept(&safe_gap)
        if gap >= 0 and self.single:
            gap = self.rounded(gap)
        if gap >= 0:
            self.record(signal.number, gap * heaviest, safe_gap)
        return 0

    cdef double rounded(self, double gap) noexcept nogil:
        """Round the coefficients to float32, and return their gap; -1 if that spoils them."""
        cdef double w, change, ridge, moved = 0, excess = 0
        cdef int k, j
        for k in range(self.solver.count):
            j, w = self.solver.support[k], -self.solver.negated[k]
            if fabs(w) > FLT_MAX:
                return -1
            change = to_float32(w, self.solver.lower[j], self.solver.upper[j]) - w
            self.solver.negated[k] = -(w + change)
            ridge = self.solver.l2 * self.solver.weights[j]
            moved += fabs(change) * (self.solver.norms[j] + sqrt(ridge))
            excess += change * (copysign(self.solver.l1, w) * self.solver.weights[j] + ridge * w
                                - self.solver.products[j] - self.solver.multiplier)
        excess = max(0, excess + moved * moved / 2)
        return gap + excess if self.judge.harmless(excess) else -1

    cdef int record(self, Py_ssize_t signal, double gap, double safe_gap) except -1 nogil:
        cdef Py_ssize_t k, first = self.n_entries
        cdef unsigned char* screened = NULL
        if first + self.solver.count > self.indices.shape[0]:
            with gil:
                self.indices = grown(self.indices, 2 * (first + self.solver.count))
                self.values = grown(self.values, self.indices.shape[0])
        for k in range(self.solver.count):
            self.indices[self.n_entries] = self.solver.support[k]
            self.values[self.n_entries] = -self.solver.negated[k]
            self.n_entries += self.solver.negated[k] != 0
        self.counts[signal], self.gaps[signal] = self.n_entries - first, gap
        self.scales[signal] = self.schedule.scale
        self.verdicts[signal] = TOO_NOISY if self.schedule.missed else CONVERGED
        if self.detailed:
            screened = &self.screened[signal, 0]
        if self.counting:
            self.n_screened[signal] = self.judge.screen(safe_gap, screened)
        if self.detailed:
            write_round(&self.tests[self.n_tests, 0],
                        Round(signal, 0, 1, self.solver.count, gap, self.schedule.scale,
                              self.solver.p), 0, self.n_screened[signal])
            self.n_tests += 1
        return 0
