"""The parts of one fit, and the steps that the loop takes with them."""


cdef class Fit:
    """Takes one signal after another through a schedule of penalties."""

    cdef WorkingSet ws
    cdef InnerLoop inner
    cdef Scanner scanner
    cdef Schedule schedule
    cdef WorkingSetUpdate update
    cdef Screener screener
    cdef Stopping stopping
    cdef Conclusion conclusion
    cdef Record record
    cdef const double* products  # X'y, until the first scan has used it
    cdef const double* start     # a warm start, until it is loaded
    cdef double y_mean, work_at_start, work_so_far
    cdef bint misled             # the schedule has read the residual of an unfinished solve
    cdef bint least_penalty      # what `Schedule.advance` asks to know of the last optimum
    cdef Move move
    cdef Scope scope
    cdef Certificate found       # the certificate of the present round
    cdef Round last

    def __init__(self, Schedule schedule, WorkingSetUpdate update, Screener screener,
                 Conclusion conclusion, Record record):
        self.schedule, self.update, self.screener = schedule, update, screener
        self.conclusion, self.stopping, self.record = conclusion, conclusion.stopping, record
        self.ws, self.inner, self.scanner = update.ws, update.inner, update.scanner

    cdef int begin_signal(self, Signal signal) except -1 nogil:
        note_use(<void*>self.ws)
        note_use(<void*>self.update)
        note_use(<void*>self.screener)
        self.update.begin_signal(signal)
        self.start, self.y_mean = signal.start, signal.mean
        self.last.signal, self.work_so_far, self.misled = signal.number, 0, False
        self.work_at_start = self.scanner.scan.work + self.screener.work
        self.schedule.restart(signal.penalty_scale, signal.noise_level,
                              sqrt(self.ws.scale_squared) / self.ws.penalty.unit)
        self.screener.begin_signal()
        self.begin_penalty()
        self.update.start_feasible()
        self.products = NULL if self.ws.support_size() else self.ws.products
        self.move = RESCAN  # the first round scans the first residual, and solves nothing
        return 0

    cdef int begin_penalty(self) except -1 nogil:
        self.ws.set_strengths(self.schedule.l1, self.schedule.l2)
        self.screener.begin_penalty()
        self.update.begin_penalty()
        self.inner.begin_penalty()
        self.stopping.begin_penalty()
        self.conclusion.answer.clear(self.y_mean)
        self.move, self.scope = SOLVE, self.update.scope
        return 0

    cdef int solve(self) except -1 nogil:
        """Solve on the working set, unless the point is only to be certified."""
        self.ws.commit()
        if self.move != RESCAN:
            self.inner.solve(self.stopping.target)
            self.stopping.note_solve(self.move)
        return 0

    cdef int submit(self) except -1 nogil:
        """Ask the scanner for the atoms outside the working set that beat those inside."""
        cdef Scope scope = self.scope if self.ws.size < self.ws.penalty.n_live else NO_ATOMS
        cdef bint logged = self.screener.needs_products
        self.ws.update(scope != NO_ATOMS or logged)
        self.found = self.ws.certify(0, 0)
        if not isfinite(self.found.objective):  # a warm start or a step has overflowed
            self.update.start_feasible()
            self.ws.update(True)
            self.found = self.ws.certify(0, 0)
        self.scanner.submit(Query(
            &self.ws.residual[0], self.products, self.least_score(), self.found.slack,
            self.update.n_buckets(self.schedule.step, self.stopping.rounds), scope, logged,
            &self.ws.members[0], self.ws.size))
        self.products = NULL
        return self.ws.atoms.tick(self.ws.atoms.n)

    cdef double least_score(self) noexcept nogil:
        """Return the score below which an atom outside the working set is of no interest."""
        cdef double l1 = self.ws.penalty.l1, rounding = self.conclusion.score_rounding(self.found)
        if self.conclusion.reports_rounded_gap() and rounding < l1 / 16:
            return l1 - rounding  # no atom below this can violate once w is rounded
        return l1 if self.found.refined else max(l1, self.found.top)

    cdef int scan(self) except -1 nogil:
        if self.scanner.scan.query.scope == NO_ATOMS:
            return 0
        note_use(<void*>self.scanner)
        return self.scanner.search()

    cdef int certify(self) except -1 nogil:
        """Find the duality gap against all the atoms that were scanned."""
        cdef double top = self.scanner.scan.found.top, excess = self.scanner.scan.found.excess
        if top > 0 or excess > 0:
            self.found = self.ws.certify(top, excess)
        if not self.ws.penalty.scalable():
            if not self.inner.chosen.iterative():  # otherwise the exact finish has more to give
                self.conclusion.points.adopt_gram()
            self.conclusion.points.use_curvature(&self.found)
        return 0

    cdef int screen(self) except -1 nogil:
        """Screen, and record the round; return whether the point was moved."""
        self.last.n_nonzero = self.ws.support_size()
        cdef bint moved = self.stopping.state != CHECKING and self.screener.screen(&self.found)
        self.last.step, self.last.number = self.schedule.step, self.stopping.rounds
        self.last.scale = self.schedule.scale
        self.last.gap = self.conclusion.answer.unscaled(
            min(self.found.gap, self.found.shifted_gap) if self.found.shift else self.found.gap)
        self.last.n_products = (self.work() - self.work_so_far) / self.ws.atoms.atom_cost
        self.work_so_far = self.work()
        self.record.add_round(self.last, self.update.status)
        return moved

    cdef int decide(self, bint moved) except -1 nogil:
        """Choose the next move, and return it."""
        cdef bint is_rounded = self.stopping.state == DAMPING or self.stopping.state == CHECKING
        self.move = self.stopping.decide(self.found, self.scanner.scan.found, moved)
        if self.move == STOP:
            # Ask now: once it is rounded, the point no longer lies on its breakpoints or its sum.
            if self.schedule.reads_residual and not is_rounded:
                self.least_penalty = has_least_penalty(self.ws, self.update.status)
            self.move = <Move>self.conclusion.conclude(self.found)
        elif not moved:
            self.conclusion.answer.offer(self.found.objective + self.found.noise,
                                         self.found.residual_norm + self.found.drift)
        if self.move == RESCAN:
            self.scope = ALL_ATOMS
        elif self.move == STOP:
            self.stopping.enter(DONE)
        return self.move

    cdef int update_working_set(self) except -1 nogil:
        if self.start != NULL:
            self.update.load(self.start)
            self.stopping.forget_progress()
            self.start = NULL
        if self.update.after_scan(self.schedule.step, self.stopping.rounds,
                                  self.stopping.idle_rounds > 0):
            self.stopping.aim_at_the_end()
        return 0

    cdef int next_penalty(self) except -1 nogil:
        """Record the answer and go on to the next penalty; return False after the last."""
        cdef int k
        for k in range(self.conclusion.answer.count):  # an earlier point may use a screened atom
            self.update.status.readmit(self.conclusion.answer.atoms[k])
        cdef bint more = self.advance_schedule()
        self.ws.atoms.tick(0)  # no answer may rest on a product that failed
        if not more or self.schedule.step != self.last.step:
            self.record.add_answer(self.last, self.conclusion, self.verdict())
        if not more:
            self.record.add_signal(
                self.last, self.inner.code(),
                self.work() / (self.ws.atoms.atom_cost * self.ws.atoms.p), self.update.status)
            return False
        self.begin_penalty()
        if self.update.after_scan(self.schedule.step, 0, False):
            self.stopping.aim_at_the_end()
        return True

    cdef bint advance_schedule(self) noexcept nogil:
        if not self.schedule.reads_residual:
            return self.schedule.advance(0, False)
        self.misled |= self.conclusion.verdict == OUT_OF_ROUNDS
        return self.schedule.advance(sqrt(self.ws.misfit()) / self.ws.penalty.unit,
                                     self.least_penalty or self.misled)

    cdef Verdict verdict(self) noexcept nogil:
        """Return the verdict on the answer, and on the penalty that the schedule chose for it."""
        if self.conclusion.verdict != CONVERGED:
            return self.conclusion.verdict
        if self.schedule.missed:
            return TOO_NOISY
        return OUT_OF_ROUNDS if self.misled and self.schedule.trusting else CONVERGED

    cdef inline double work(self) noexcept nogil:
        """Return the multiply-adds spent on scanning and testing for this signal."""
        return self.ws.work + (self.scanner.scan.work + self.screener.work - self.work_at_start)
