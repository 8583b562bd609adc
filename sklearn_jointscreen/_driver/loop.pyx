"""The driver: one signal, followed down a path of penalties."""

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, fabs

from sklearn_jointscreen._driver.record cimport Record
from sklearn_jointscreen._driver.screener cimport Screener
from sklearn_jointscreen._index.scan cimport HELD, SCREENED, Scanner
from sklearn_jointscreen._inner.base cimport EXACT, UNFINISHED, InnerSolver
from sklearn_jointscreen._problem.working_set cimport Certificate


cdef class Driver:
    """Alternates ``prepare`` (solve the working set) and ``conclude`` (certify, renew it).

    The scan between the two is left to the caller, who may serve many drivers with
    one pass. The first round scans y itself and solves nothing.
    """

    def __init__(self, InnerSolver solver, Scanner scanner, Record record, dictionary, task,
                 int pool, progress):
        self.solver, self.ws, self.design = solver, solver.ws, solver.ws.design
        self.scanner, self.scan, self.record = scanner, scanner.scan, record
        self.progress, self.reports = progress, progress is not None
        self.l1, self.l2 = task.l1, task.l2
        self.unpenalised = dictionary.unpenalised
        self.n_live = self.design.p - len(dictionary.inert)
        self.tol, self.max_iter, self.pool = task.tol, task.max_iter, pool
        # Coordinate descent usually ends far below a loose tol, and users rely on that.
        self.aim = min(self.tol, max(self.tol * self.tol, 1e-7))
        self.single = task.single
        self.ws.resolution = 8 * FLT_EPSILON if self.single else 1e-12
        self.hold_all = not task.working_set
        # Passing over screened atoms costs a last scan that includes them; with reuse,
        # their bounds exclude them for less.
        self.thorough = task.reuse and task.working_set
        self.discards = task.region is not None
        if self.discards:
            self.screener = Screener(self.ws, scanner, dictionary, task)

    cdef int begin(self, Py_ssize_t signal, const double* y, const double* products,
                   const double* start) except -1 nogil:
        """Take up a signal. X'y and the coefficients to start from may each be NULL."""
        cdef Py_ssize_t k
        for k in range(self.ws.size):
            self.scan.status[self.ws.atoms[k]] = 0
        self.ws.reset(y, products)
        self.solver.reset()
        for k in range(self.ws.size):
            self.scan.status[self.ws.atoms[k]] = HELD
        for k in range(self.unpenalised.shape[0]):
            self.hold(self.unpenalised[k])
        self.signal, self.start, self.level = signal, start, 0
        self.scan.work = self.work_before = 0
        if products != NULL or self.ws.fixed:
            self.scan.work = self.design.atom_cost * self.design.p
        self.running = self.fresh = True
        self.begin_level()
        self.must_solve = False
        return 0

    cdef int begin_level(self) except -1 nogil:
        self.ws.set_penalty(self.l1[self.level], self.l2[self.level])
        if self.discards:
            self.screener.restart()
        if self.hold_all:
            self.hold_unscreened()
        self.iteration = self.idle = 0
        self.outcome = UNFINISHED
        self.lowest_objective = self.lowest_gap = INFINITY
        self.target = 0.3 * self.aim * self.ws.y_squared
        self.must_solve = True
        self.scan.complete = self.thorough
        return 0

    cdef int hold(self, int atom) except -1 nogil:
        if not self.scan.status[atom] & HELD:
            self.scan.status[atom] |= HELD
            self.ws.add(atom)
        return 0

    cdef int hold_unscreened(self) except -1 nogil:
        cdef int atom
        for atom in range(self.design.p):
            if self.design.reach[atom] > 0 and not self.scan.status[atom]:
                self.hold(atom)
        return 0

    cdef void release(self) noexcept nogil:
        """Let go of the slots whose ``ws.moved`` is -1."""
        cdef int slot, old_size = self.ws.size
        for slot in range(old_size):
            if self.ws.moved[slot] < 0:
                self.scan.status[self.ws.atoms[slot]] &= ~HELD
        self.ws.compact()
        self.solver.follow(old_size)

    cdef bint all_penalised(self) noexcept nogil:
        return self.unpenalised.shape[0] == 0 and self.ws.l1 + self.ws.l2 > 0

    cdef void round_coefficients(self) noexcept nogil:
        cdef int slot
        for slot in range(self.ws.size):
            self.ws.w[slot] = <float>self.ws.w[slot]

    cdef int prepare(self) except -1 nogil:
        """Solve the working set and pose the scan; return whether it needs a search."""
        self.ws.commit()
        if self.must_solve:
            self.iteration += 1
            self.outcome = EXACT
            if self.ws.size:
                self.outcome = self.solver.solve(
                    self.target, 1 if self.hold_all and self.solver.iterative() else self.max_iter)
        if self.single and self.all_penalised():
            self.round_coefficients()  # so as to certify what the caller will get
        self.searching = self.ws.size < self.n_live and (self.scan.complete or not self.hold_all)
        self.ws.refresh()
        self.ws.correlate()
        self.scan.work += self.ws.size * (self.ws.support_size() if self.ws.from_gram
                                          else self.design.atom_cost)
        if self.ws.from_gram and (self.searching or self.discards or not self.ws.trusted):
            self.ws.form_residual()
        if not self.ws.trusted:
            self.ws.audit()
            self.scan.work += self.ws.size * self.design.atom_cost
        cdef Certificate state = self.ws.certify(0, 0)
        if self.searching or self.discards:
            self.scan.point(&self.ws.residual[0])
        self.scan.begin(max(self.ws.l1, state.top),
                        <int>min(self.design.p, self.wanted() * (4 if self.choosy() else 1)))
        self.scan.skipped = self.ws.size < self.n_live and not self.searching
        self.scan.exhaustive = self.ws.l1 == 0 and self.ws.l2 > 0
        self.scan.slack = state.slack if self.ws.l1 == 0 == self.ws.l2 else 0
        self.scan.held, self.scan.n_held = &self.ws.atoms[0], self.ws.size
        return self.searching

    cdef int conclude(self) except -1 nogil:
        """Certify and screen, then renew the working set or move on."""
        cdef Certificate state = self.ws.certify(self.scan.top, self.scan.excess)
        if self.fresh:
            self.y_top = self.scan.bar() if self.ws.l1 > 0 else INFINITY
        if self.discards:
            self.screener.test(state, self.level, self.ws.l1 / self.y_top, self.searching)
        self.record.add_test(self.signal, self.level, self.iteration, state.gap,
                             self.scan.work - self.work_before, self.ws, self.scan)
        self.work_before = self.scan.work
        cdef bint changed = self.discards and self.zero_screened()
        cdef bint finished = self.finished(state)
        self.fresh = False
        if finished and not changed and not self.scan.skipped:
            return self.finish_level(state)
        # The last gap must be that of the returned point against all atoms.
        self.must_solve, self.scan.complete = not finished, finished or self.scan.complete
        if self.scan.top > self.scan.floor:
            self.target = max(0.3 * self.aim * self.ws.y_squared, 1e-3 * state.gap)
        else:  # the inner solver alone is to blame for the gap
            self.target = min(0.3 * self.aim * self.ws.y_squared, 0.1 * self.target)
        if self.start != NULL and not finished:
            self.load_start()
        return 0 if finished else self.renew()

    cdef bint zero_screened(self) noexcept nogil:
        """Pin the held atoms that are screened to zero, and say if that moved the point."""
        cdef int slot
        cdef bint changed = False
        for slot in range(self.ws.size):
            if self.scan.status[self.ws.atoms[slot]] & SCREENED:
                changed |= self.ws.w[slot] != 0
                self.ws.w[slot], self.ws.penalties[slot] = 0, INFINITY
        if changed:
            self.outcome = UNFINISHED
        return changed

    cdef bint finished(self, Certificate state) noexcept nogil:
        """Say whether the gap is on target, or the rounds or the precision have run out."""
        if state.objective < self.lowest_objective or state.gap < 0.99 * self.lowest_gap:
            self.idle = 0
        else:
            self.idle += 1
        self.lowest_objective = min(self.lowest_objective, state.objective)
        self.lowest_gap = min(self.lowest_gap, state.gap)
        return (state.gap <= self.aim * self.ws.y_squared
                or self.iteration >= self.max_iter
                or self.idle >= (200 if self.hold_all else 4)
                or (self.outcome == EXACT and self.ws.trusted and self.scan.top <= self.scan.floor))

    cdef bint converged(self, Certificate state) noexcept nogil:
        """Say whether the gap is within tol, or rounding alone keeps it above."""
        cdef double rounding = state.size ** 2 * (
            2 * FLT_EPSILON if self.single else 256 * DBL_EPSILON)
        if state.gap <= max(self.tol * self.ws.y_squared, min(rounding, 1e-5 * self.ws.y_squared)):
            return True
        # A penalty that is lost in the rounding of the scores cannot scale the dual point.
        return (self.ws.l1 > 0 and state.scale > 0 and self.outcome == EXACT
                and self.scan.bar() <= 1e-12 * state.size * self.design.max_reach)

    cdef int finish_level(self, Certificate state) except -1 nogil:
        if self.single and not self.all_penalised():
            # A rounded residual is never dual feasible here, so the exact one certifies.
            self.round_coefficients()
            self.ws.refresh()
            state.gap = max(0, state.gap + self.ws.evaluate().objective - state.objective)
        self.record.add_solution(self.signal, self.level, self.iteration, state.gap,
                                 self.converged(state), self.ws)
        if self.reports:
            with gil:
                self.progress()
        self.level += 1
        if self.level == self.l1.shape[0]:
            self.record.add_signal(self.signal, self.solver.code(), self.scan)
            self.running = False
            return 0
        self.begin_level()
        return 0 if self.hold_all else self.renew()

    cdef int load_start(self) except -1 nogil:
        """Move to the warm start, less the atoms that cannot be in the solution."""
        cdef int atom, slot
        for atom in range(self.design.p):
            if self.start[atom] != 0 and self.design.reach[atom] > 0:
                if not self.scan.status[atom] & SCREENED:
                    self.hold(atom)
        self.ws.commit()
        for slot in range(self.ws.size):
            atom = self.ws.atoms[slot]
            self.ws.correlations[slot] = 0
            if not self.scan.status[atom] & SCREENED:
                self.ws.w[slot] = self.start[atom]
        self.start = NULL
        self.lowest_objective = self.lowest_gap = INFINITY
        return 0

    cdef bint choosy(self) noexcept nogil:
        """Say whether an idle atom in the working set costs enough to pick with care."""
        return self.solver.iterative() or self.ws.from_gram

    cdef int wanted(self) noexcept nogil:
        """Return how many zero atoms the working set should hold."""
        cdef int pool = self.pool
        if self.level > 0 and self.iteration < 3:  # a step along a path lets in few atoms
            pool = max(32, pool // 4)
        return max(pool, self.ws.support_size() * (3 if self.choosy() else 1) // 2)

    cdef double cutoff(self) noexcept nogil:
        """Return the score that a bucket's winner needs for a place in the working set."""
        cdef double low = 0.85 * self.ws.l1, high = self.scan.bar(), trial = low
        cdef int bucket, count, wanted = self.wanted()
        if not self.choosy():
            return 0.5 * self.ws.l1
        for _ in range(16):  # bisect until about `wanted` winners are above
            count = 0
            for bucket in range(self.scan.n_buckets):
                count += self.scan.best[bucket] > trial
            if count > wanted:
                low = trial
            elif trial == low or count > 0.9 * wanted:
                return trial
            else:
                high = trial
            trial = (low + high) / 2
        return low

    cdef int renew(self) except -1 nogil:
        """Keep the support, and fill the other slots with the winners of the scan."""
        cdef int slot, bucket, atom
        cdef double score, cutoff
        cdef bint compete = not (self.hold_all or self.ws.hoards)
        if self.ws.fixed:
            return 0
        if compete and self.pool >= self.design.p and not self.scanner.joint:
            self.target = min(self.target, 0.3 * self.aim * self.ws.y_squared)
            return self.hold_unscreened()
        for slot in range(self.ws.size if compete else 0):
            if self.ws.w[slot] == 0 and self.ws.weights[slot] > 0:
                score = self.ws.correlations[slot] / self.ws.weights[slot]
                self.scan.offer(self.ws.atoms[slot],
                                fabs(score) if self.design.both_signs else score)
        cutoff = self.cutoff()
        for slot in range(self.ws.size):
            atom = self.ws.atoms[slot]
            bucket = atom % self.scan.n_buckets
            self.ws.moved[slot] = slot
            if self.ws.w[slot] != 0 or self.ws.weights[slot] == 0:
                continue
            if compete and not (self.scan.winners[bucket] == atom
                                and self.scan.best[bucket] > cutoff):
                self.ws.moved[slot] = -1
            if self.scan.status[atom] & SCREENED and (compete or self.hold_all):
                self.ws.moved[slot] = -1
        self.release()
        for bucket in range(self.scan.n_buckets):
            atom = self.scan.winners[bucket]
            if self.scan.best[bucket] > cutoff and not self.scan.status[atom]:
                self.hold(atom)
        if self.scan.top > self.ws.l1 and not self.scan.status[self.scan.top_atom]:
            self.hold(self.scan.top_atom)
        return 0
