"""Many signals against one Gram matrix."""


@final
cdef class GramCoder:
    """Solves and certifies each signal of a block, or marks it as left for the loop.

    A signal that is not finite is left too, so this pass over the signals also checks them.
    """

    cdef GramSolver solver
    cdef Pivoting pivoting      # None unless it suits
    cdef Judge judge
    cdef Schedule schedule
    cdef Signals signals
    cdef Codes codes
    cdef Atoms atoms
    cdef WeightedGram weighted  # None unless a signal may have weights
    cdef const double[:, ::1] rows, limits
    cdef double[:, ::1] products, vectors
    cdef int[::1] every_atom
    cdef double squares[CHUNK]
    cdef double[::1] levels
    cdef int n, p
    cdef bint single, counting, measured, omit_nan

    def __init__(self, small, task, Schedule schedule, batch):
        self.atoms, self.rows = small.dictionary.atoms.plain, small.rows
        self.n, self.p = self.atoms.shape
        self.limits, self.schedule = small.dictionary.limits, schedule
        kind, name = (GramDescent, "coordinate_descent") if self.atoms.is_sparse else (
            GramSolver, "active_set")
        self.solver = kind(small.gram, self.p, TUNING.ACTIVE_DENSE, task.options.max_iter,
                           small.dictionary)
        self.judge = Judge(self.solver, small.dictionary, small.inverse_trace, task.options.tol)
        self.judge.intercept = task.rounded_intercept(small.dictionary)
        if self.atoms.is_sparse:
            (<GramDescent>self.solver).judge = self.judge
        memcpy(self.solver.norms, &self.limits[0, 0], self.p * sizeof(double))
        memcpy(self.solver.inverse_norms, &self.limits[1, 0], self.p * sizeof(double))
        memcpy(self.solver.weights, &self.limits[2, 0], self.p * sizeof(double))
        self.allow(Signal(0, NULL, NULL, NULL, 0, NULL, 0, False, 0))
        self.signals, self.omit_nan = Signals(batch._replace(signals=None)), batch.omit_nan
        if batch.omit_nan or batch.weights is not None:
            self.weighted = WeightedGram(small.gram, np.ascontiguousarray(small.rows.T))
            self.solver.weighted = self.weighted
            self.every_atom = np.arange(self.p, dtype=np.intc)
        if batch.weights is None and batch.listed is None and not schedule.reads_residual:
            slopes = small.slopes(task.l1[0] > 0)
            if slopes is not None:
                schedule.restart(1, 0)
                self.pivoting = Pivoting(self.solver, small, slopes, schedule.l1, schedule.l2)
                self.levels = np.ones(CHUNK)
        self.products, self.vectors = np.zeros((CHUNK, self.p)), np.empty((4, self.n))
        self.single, self.counting = task.dtype == np.float32, task.stats != "none"
        self.measured = task.measured
        if batch.out is None:
            self.codes = SparseCodes(batch.size, self.p, task.stats == "history",
                                     SOLVERS.index(name))
        else:
            self.codes = DenseCodes(batch.out)

    def solve(self, Reader reader):
        """Return the fields of a ``Solutions``; only the verdicts if the batch has an ``out``."""
        cdef Py_ssize_t first, count = self.codes.verdicts.shape[0]
        cdef const double* rows = NULL
        cdef int k, height
        cdef bint in_place = reader.as_columns and self.signals.weights is None and not (
            self.measured or self.atoms.is_sparse)
        with nogil:
            for first from 0 <= first < count by CHUNK:
                height = <int>min(<Py_ssize_t>CHUNK, count - first)
                if in_place:
                    reader.multiply_columns(first, height, &self.rows[0, 0], self.p,
                                            &self.products[0, 0], self.squares)
                else:
                    rows = reader.read(first, height)
                    self.multiply(rows, first, height)
                if self.pivoting is not None:
                    for k in range(0 if self.signals.levels is None else height):
                        self.levels[k] = self.signals.levels[first + k]
                    for k from 0 <= k < height by 4:
                        self.solve_four(rows, first, k, min(4, height - k))
                for k in range(height):
                    if self.codes.verdicts[first + k] == UNSOLVED:
                        self.solve_one(reader.read(first + k, 1) if in_place
                                       else rows + <Py_ssize_t>k * self.n, first + k, k)
                        tick(10.0 * self.p * (self.solver.count + 1) ** 2)
                tick(<double>height * self.p * self.n)
        return self.codes.arrays()

    cdef void multiply(self, const double* rows, Py_ssize_t first, int height) noexcept nogil:
        cdef double one = 1, zero = 0
        if self.signals.products is not None:
            memcpy(&self.products[0, 0], &self.signals.products[first, 0],
                   sizeof(double) * height * self.p)
        elif self.signals.weights is None:
            dgemm("T", "N", &self.p, &height, &self.n, &one, <double*>&self.rows[0, 0], &self.n,
                  <double*>rows, &self.n, &zero, &self.products[0, 0], &self.p)
        square_rows(rows, height, self.n, self.squares)

    cdef void allow(self, Signal signal) noexcept nogil:
        """Set the bounds, which hold the excluded atoms at zero."""
        cdef Py_ssize_t k, size = self.p * sizeof(double)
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

    cdef int solve_four(self, const double* rows, Py_ssize_t first, int place,
                        int count) except -1 nogil:
        """Lanes past ``count`` work on what an earlier chunk has left."""
        cdef double gaps[4]
        cdef double safe_gaps[4]
        cdef const double* scales = &self.levels[place]
        cdef const double* y
        cdef int lane
        note_use(<void*>self.pivoting)
        pivot_lanes(&self.pivoting.lanes, &self.products[place, 0], &self.squares[place], scales)
        self.judge.accept_four(&self.pivoting.lanes, gaps, safe_gaps)
        for lane in range(count):
            if not (gaps[lane] >= 0 and 1e-100 < self.squares[place + lane] < 1e100):
                continue
            if self.single or self.counting or self.measured:
                self.pivoting.hand_over(lane, self.single or self.counting)
                y = rows + <Py_ssize_t>(place + lane) * self.n if self.measured else rows
                self.keep(first + place + lane, y, NULL, 1, scales[lane], gaps[lane],
                          safe_gaps[lane])
            else:
                self.codes.add_lane(first + place + lane, self.pivoting.lanes.w + lane, self.p,
                                    gaps[lane], scales[lane])
        return 0

    cdef int solve_one(self, const double* y, Py_ssize_t number, int place) except -1 nogil:
        """A signal's weights are scaled to at most 1, and its penalty alike."""
        cdef Signal signal = self.signals.get(number)
        cdef double heaviest = 1, whole = self.squares[place], total, l1, l2, safe_gap = 0
        cdef double* weights = NULL
        cdef const double* weighted = y
        if self.signals.firsts is not None:
            self.allow(signal)
        if self.signals.weights is not None or self.omit_nan and isnan(whole):
            weights, weighted = &self.vectors[1, 0], &self.vectors[2, 0]
            heaviest = weigh_signal(y, row_of(self.signals.weights, number), self.omit_nan, self.n,
                                    &self.vectors[0, 0], weights, &self.vectors[2, 0], &total)
            y, whole = &self.vectors[0, 0], dot(&self.vectors[0, 0], weighted, self.n)
            signal.level *= sqrt(total / self.n) if self.schedule.reads_residual else 1
            self.weighted.weigh(weights)
            list_dots(False, &self.rows[0, 0], self.n, NULL, &self.every_atom[0], self.p, weighted,
                      self.n, self.solver.targets)
        else:
            memcpy(self.solver.targets, &self.products[place, 0], self.p * sizeof(double))
        cdef double y_norm = max(sqrt(whole), self.judge.forced)
        if isnan(whole) or not (1e-50 < y_norm < 1e50
                                or y_norm == 0 and count_nonzero(weighted, self.n) == 0):
            return 0
        note_use(<void*>self.solver)
        self.solver.reweighed = weights != NULL
        self.solver.begin(whole)
        self.schedule.restart(signal.level, y_norm * sqrt(heaviest))
        while True:
            l1, l2 = self.schedule.l1 / heaviest, self.schedule.l2 / heaviest
            if not (l1 + l2 < 1e100 and self.solver.solve(
                    l1, l2, is_faint(l1, l2, y_norm, self.judge.max_reach))):
                return 0
            if not self.schedule.advance(
                    sqrt(self.solver.squares * heaviest),
                    self.schedule.reads_residual and self.solver.has_least_penalty()):
                break
        if self.schedule.reads_residual and self.judge.rounding * self.judge.size() ** 2 > (
                TUNING.NOISE_MATCH * self.n * signal.level ** 2 / heaviest):
            return 0  # a Gram matrix cannot measure so small a residual
        cdef double gap = self.judge.accept(&safe_gap if self.counting else NULL)
        return self.keep(number, y, weights, heaviest, self.schedule.scale, gap, safe_gap)

    cdef inline int keep(self, Py_ssize_t number, const double* y, const double* weights,
                         double heaviest, double scale, double gap,
                         double safe_gap) except -1 nogil:
        """Record the solver's point, unless the gap is -1 or rounding spoils it."""
        if gap >= 0 and self.single:
            gap = self.judge.round_point(gap, self.signals.get(number).mean)
        if not gap >= 0:
            return 0
        self.codes.add(number, self.solver, gap * heaviest, scale,
                       TOO_NOISY if self.schedule.missed else CONVERGED)
        if self.counting:
            (<SparseCodes>self.codes).add_screened(number, self.judge, safe_gap)
        if self.measured:
            (<SparseCodes>self.codes).norms[number] = sqrt(heaviest) * self.atoms.residual_norm(
                y, weights, self.solver.support, self.solver.negated, self.solver.count,
                &self.vectors[3, 0])
        return 0
