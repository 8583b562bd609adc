"""Many signals against one Gram matrix."""


@final
cdef class GramCoder:
    """Solves and certifies each signal of a block, or marks it as left for the loop.

    A signal that is not finite is left too, so this pass over the signals also checks them.
    ``pieces`` are those of the penalty if block pivoting is to go first, and otherwise None.
    """

    cdef Terms terms
    cdef GramSolver solver
    cdef Pivoting pivoting      # None unless it goes first
    cdef GramCertifier certifier
    cdef Schedule schedule
    cdef Signals signals
    cdef Reader reader
    cdef Codes codes
    cdef Atoms atoms
    cdef WeightedGram weighted  # None unless a signal may have weights
    cdef const double[:, ::1] rows  # the atoms; None if the batch comes with its products
    cdef double[:, ::1] products    # the product of each signal of a chunk with every atom
    cdef double squares[CHUNK]      # the squared norms of those signals
    cdef double[::1] penalty_scales  # each signal's factor on the penalty, for pivoting
    cdef double[:, ::1] vectors     # scratch space, as long as a signal
    cdef int[::1] every_atom
    cdef int n, p, max_sweeps
    cdef double trace               # the trace of the inverse Gram matrix of the unit atoms
    cdef bint single, counts_screened, measures_residuals, omit_nan

    def __init__(self, shared, Penalty penalty, task, Schedule schedule, batch, bint descends,
                 pieces, bint starts_in_blocks):
        dictionary = shared.dictionary
        self.atoms, self.rows = dictionary.atoms.plain, shared.rows
        self.trace = shared.inverse_trace
        self.n, self.p = self.atoms.shape
        self.schedule, self.max_sweeps = schedule, task.options.max_iter
        self.signals, self.omit_nan = Signals(batch._replace(signals=None)), batch.omit_nan
        if batch.omit_nan or batch.weights is not None:
            self.weighted = WeightedGram(shared.gram, np.ascontiguousarray(shared.rows.T))
            self.every_atom = np.arange(self.p, dtype=np.intc)
        self.terms = Terms(penalty, self.p)
        self.terms.load_all()
        self.certifier = GramCertifier(self.terms, dictionary, task.options.tol,
                                       task.rounded_intercept(dictionary))
        if descends:
            self.solver = GramDescent(shared.gram, self.certifier)
        else:
            self.solver = GramSolver(shared.gram, self.p, TUNING.ACTIVE_DENSE, self.terms,
                                     self.weighted)
        if starts_in_blocks and not descends:
            ridge_varies = task.l2[0] > 0 and (schedule.reads_residual
                                               or self.signals.penalty_scales is not None)
            self.solver.allow_block_starts(self.signals.firsts is None and not ridge_varies)
        cdef const double[::1] norms = dictionary.atoms.norms
        for atom in range(self.p):
            self.solver.set_norm(atom, norms[atom])
        if pieces is not None:
            schedule.restart(1, 0, 0)
            self.pivoting = Pivoting(self.solver, pieces, schedule.l1, schedule.l2, self.max_sweeps)
            self.penalty_scales = np.ones(CHUNK)
        self.products, self.vectors = np.zeros((CHUNK, self.p)), np.empty((4, self.n))
        self.single, self.counts_screened = task.dtype == np.float32, task.stats != "none"
        self.measures_residuals = task.wants_residual_norms
        if batch.out is None:
            self.codes = SparseCodes(
                batch.size, self.p, task.stats == "history",
                SOLVERS.index("coordinate_descent" if descends else "active_set"))
        else:
            self.codes = DenseCodes(batch.out)

    def solve(self, Reader reader):
        """Return the fields of a ``Solutions``; only the verdicts if the batch has an ``out``."""
        cdef Py_ssize_t first, count = self.codes.verdicts.shape[0]
        cdef const double* rows = NULL
        cdef int k, height
        cdef bint in_place = reader.as_columns and self.signals.weights is None and (
            self.rows is not None)
        self.reader = reader
        with nogil:
            for first from 0 <= first < count by CHUNK:
                height = <int>min(<Py_ssize_t>CHUNK, count - first)
                if in_place:
                    reader.multiply_in_place(first, height, &self.rows[0, 0], self.p,
                                             &self.products[0, 0], self.squares)
                else:
                    rows = reader.read(first, height)
                    self.multiply(rows, first, height)
                if self.pivoting is not None:
                    for k in range(0 if self.signals.penalty_scales is None else height):
                        self.penalty_scales[k] = self.signals.penalty_scales[first + k]
                    for k from 0 <= k < height by self.pivoting.width:
                        self.solve_lanes(rows, first, k, min(self.pivoting.width, height - k))
                for k in range(height):
                    if self.codes.verdicts[first + k] == UNSOLVED:
                        self.solve_one(reader.read(first + k, 1) if in_place
                                       else rows + <Py_ssize_t>k * self.n, first + k, k)
                        tick(10.0 * self.p * (self.solver.point.count + 1) ** 2)
                tick(<double>height * self.p * self.n)
        return self.codes.arrays()

    cdef void multiply(self, const double* rows, Py_ssize_t first, int height) noexcept nogil:
        """Fill in ``products`` and ``squares`` for a chunk. Weighted signals get theirs later."""
        cdef double one = 1, zero = 0
        cdef bint by_blas = self.p > TUNING.FEW_PRODUCTS or self.n < TUNING.LONG_SIGNAL
        if self.signals.products is not None:
            memcpy(&self.products[0, 0], &self.signals.products[first, 0],
                   sizeof(double) * height * self.p)
        elif self.signals.weights is None and not by_blas:
            multiply_rows(rows, height, self.n, &self.rows[0, 0], self.p, &self.products[0, 0])
        elif self.signals.weights is None:
            dgemm("T", "N", &self.p, &height, &self.n, &one, <double*>&self.rows[0, 0], &self.n,
                  <double*>rows, &self.n, &zero, &self.products[0, 0], &self.p)
        square_rows(rows, height, self.n, self.squares)

    cdef void exclude_atoms(self, Signal signal) noexcept nogil:
        """Hold at zero the atoms that a signal may not use."""
        cdef Py_ssize_t place = 0
        cdef bint is_listed
        cdef int atom
        self.terms.load_all()
        for atom in range(self.p):
            is_listed = place < signal.n_listed and signal.listed[place] == atom
            place += is_listed
            if is_listed != signal.only_listed:
                self.terms.exclude(atom)

    cdef int solve_lanes(self, const double* rows, Py_ssize_t first, int place,
                         int count) except -1 nogil:
        """Pivot on some signals of a chunk. Lanes past ``count`` work on what is left there."""
        cdef double gaps[MOST_LANES]
        cdef double safe_gaps[MOST_LANES]
        cdef const double* scales = &self.penalty_scales[place]
        cdef const double* y = NULL
        cdef int lane
        note_use(<void*>self.pivoting)
        self.pivoting.solve(&self.products[place, 0], &self.squares[place], scales)
        self.certifier.accept_lanes(&self.pivoting.lanes, count, self.trace, gaps, safe_gaps)
        for lane in range(count):
            if not (gaps[lane] >= 0 and 1e-100 < self.squares[place + lane] < 1e100):
                continue
            if not (self.single or self.counts_screened or self.measures_residuals):
                self.codes.add_lane(first + place + lane, self.pivoting.lanes.w + lane, self.p,
                                    self.pivoting.width, gaps[lane], scales[lane])
                continue
            if self.single:  # the cost of rounding depends on this signal's penalty
                self.terms.set_strengths(self.pivoting.lanes.l1[lane], self.pivoting.lanes.l2[lane],
                                         0, self.p)
            if rows != NULL:
                y = rows + <Py_ssize_t>(place + lane) * self.n
            self.keep(first + place + lane,
                      self.pivoting.point(lane, self.single or self.counts_screened), y, NULL, 1,
                      scales[lane], gaps[lane], safe_gaps[lane])
        return 0

    cdef int solve_one(self, const double* y, Py_ssize_t number, int place) except -1 nogil:
        """Solve for one signal. Its weights are scaled to at most 1, and its penalty alike."""
        cdef Signal signal = self.signals.get(number)
        cdef double heaviest = 1, y_squared = self.squares[place], total, safe_gap = 0
        cdef double* weights = NULL
        cdef const double* weighted = y
        if self.signals.firsts is not None:
            self.exclude_atoms(signal)
        if self.signals.weights is not None or self.omit_nan and isnan(y_squared):
            weights, weighted = &self.vectors[1, 0], &self.vectors[2, 0]
            heaviest = weigh_signal(y, row_of(self.signals.weights, number), self.omit_nan, self.n,
                                    &self.vectors[0, 0], weights, &self.vectors[2, 0], &total)
            y, y_squared = &self.vectors[0, 0], dot(&self.vectors[0, 0], weighted, self.n)
            signal.noise_level *= sqrt(total / self.n)
            self.weighted.weigh(weights)
            list_dots(False, &self.rows[0, 0], self.n, NULL, &self.every_atom[0], self.p, weighted,
                      self.n, &self.products[place, 0])
        cdef double y_norm = max(sqrt(y_squared), self.terms.penalty.forced)
        if isnan(y_squared) or not (1e-50 < y_norm < 1e50
                                    or y_norm == 0 and count_nonzero(weighted, self.n) == 0):
            return 0  # the loop scales or refuses such a signal
        note_use(<void*>self.solver)
        self.solver.begin(&self.products[place, 0], y_squared, weights != NULL)
        if not self.follow_schedule(signal, y_norm, heaviest):
            return 0
        cdef double gap = self.certifier.accept(self.solver,
                                                self.trace if weights == NULL else INFINITY,
                                                &safe_gap if self.counts_screened else NULL)
        return self.keep(number, self.solver.point, y, weights, heaviest, self.schedule.scale, gap,
                         safe_gap)

    cdef inline bint follow_schedule(self, Signal signal, double y_norm,
                                     double heaviest) noexcept nogil:
        """Solve at each penalty of a signal; return False if it must be left to the loop."""
        cdef bint reads_residual = self.schedule.reads_residual, least_penalty
        cdef double l1, l2
        self.schedule.restart(signal.penalty_scale, signal.noise_level, y_norm * sqrt(heaviest))
        while True:
            l1, l2 = self.schedule.l1 / heaviest, self.schedule.l2 / heaviest
            if not (l1 + l2 < 1e100 and self.solver.solve(l1, l2, y_norm, self.max_sweeps)):
                return False
            least_penalty = reads_residual and self.solver.sum.has_least_penalty(
                self.terms, self.solver.w, self.p)
            if not self.schedule.advance(sqrt(self.solver.point.squares * heaviest), least_penalty):
                break
        # A Gram matrix cannot measure a residual that is as small as the rounding of its loss.
        return not reads_residual or self.certifier.loss_rounding(&self.solver.point) <= (
            TUNING.NOISE_MATCH * self.n * signal.noise_level ** 2 / heaviest)

    cdef inline int keep(self, Py_ssize_t number, GramPoint point, const double* y,
                         const double* weights, double heaviest, double scale, double gap,
                         double safe_gap) except -1 nogil:
        """Record a point, unless it was refused or rounding spoils it."""
        if gap >= 0 and self.single:
            gap = self.certifier.round_point(&point, self.solver.norms, gap,
                                             self.signals.get(number).mean)
        if not gap >= 0:
            return 0
        self.codes.add(number, &point, gap * heaviest, scale,
                       TOO_NOISY if self.schedule.missed else CONVERGED)
        if self.counts_screened:
            (<SparseCodes>self.codes).add_screened(number, self.certifier.bound, &point,
                                                   self.solver.inverse_norms, safe_gap)
        if self.measures_residuals:
            (<SparseCodes>self.codes).add_norm(
                number, sqrt(heaviest) * self.residual_norm(number, &point, y, weights))
        return 0

    cdef double residual_norm(self, Py_ssize_t number, const GramPoint* point, const double* y,
                              const double* weights) noexcept nogil:
        """Form the residual only if the Gram matrix cannot tell its norm. y may be NULL."""
        if not self.single and (self.certifier.loss_rounding(point)
                                < TUNING.NORM_ROUNDING * point.squares):
            return sqrt(point.squares)
        return self.atoms.residual_norm(self.reader.read(number, 1) if y == NULL else y, weights,
                                        point.support, point.negated, point.count,
                                        &self.vectors[3, 0])
