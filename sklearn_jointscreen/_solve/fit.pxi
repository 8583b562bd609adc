"""The parts of one fit, and the steps that the loop takes with them."""


cdef class Fit:
    """Takes one signal after another through a schedule of penalties."""

    cdef WorkingSet ws
    cdef Relay relay
    cdef Scanner scanner
    cdef Schedule schedule
    cdef Renewal renewal
    cdef Screener screener
    cdef Stopping stopping
    cdef Conclusion conclusion
    cdef Record record
    cdef const double* products  # X'y, until the first scan has used it
    cdef const double* start     # a warm start, until it is loaded
    cdef double unit, y_mean, work_at_start, work_so_far
    cdef bint misled             # the schedule has read the residual of an unfinished solve
    cdef bint least_penalty      # what the schedule asks of the last optimum
    cdef Move move
    cdef Scope scope
    cdef Certificate state
    cdef Round last

    def __init__(self, Schedule schedule, Renewal renewal, Screener screener, Conclusion end,
                 Record to):
        self.schedule, self.renewal, self.screener = schedule, renewal, screener
        self.conclusion, self.stopping, self.record = end, end.stopping, to
        self.ws, self.relay, self.scanner = renewal.ws, renewal.relay, renewal.scanner

    cdef int begin_signal(self, Signal signal) except -1 nogil:
        note_use(<void*>self.ws)
        note_use(<void*>self.renewal)
        note_use(<void*>self.screener)
        self.set_unit(1)
        self.renewal.begin_signal(signal)
        self.products, self.start, self.y_mean = signal.products, signal.start, signal.mean
        if not 1e-100 < self.ws.y_squared < 1e100:
            if self.forced() or count_nonzero(signal.y, <int>self.ws.atoms.length):
                with gil:
                    self.rescale(signal)
        self.last.signal, self.work_so_far, self.misled = signal.number, 0, False
        self.work_at_start = self.scanner.scan.work + self.screener.work
        self.schedule.restart(signal.level, sqrt(self.ws.y_squared) / self.unit)
        self.screener.begin_signal()
        self.begin_penalty()
        if self.ws.bounded:
            self.renewal.begin_feasible()
            if self.ws.support_size():
                self.products = NULL
        self.move = RESCAN  # the first round scans the first residual, and solves nothing
        return 0

    cdef double forced(self) noexcept nogil:
        return (<Bounded>self.ws.penalty).forced if self.ws.bounded else 0

    cdef void set_unit(self, double unit) noexcept nogil:
        self.unit = unit
        if self.ws.bounded:
            (<Bounded>self.ws.penalty).unit = unit

    cdef int rescale(self, Signal signal) except -1:
        """Solve for y times a power of two, so that no square leaves the range of float64."""
        exponent = np.frexp(max(np.abs(self.ws.y).max(), self.forced()))[1]
        self.set_unit(np.ldexp(1.0, min(-exponent, 1000)))
        cdef const double[::1] scaled = np.multiply(self.ws.y, self.unit)
        signal.y, signal.products, self.products = &scaled[0], NULL, NULL
        return self.renewal.begin_signal(signal)

    cdef int begin_penalty(self) except -1 nogil:
        self.ws.set_penalty(min(self.schedule.l1 * self.unit, 1e305), self.schedule.l2)
        self.screener.begin_penalty()
        self.renewal.begin_penalty()
        self.relay.begin_penalty()
        self.stopping.begin_penalty()
        self.conclusion.answer.clear(self.unit, self.y_mean)
        self.move, self.scope = SOLVE, self.renewal.scope
        return 0

    cdef int solve(self) except -1 nogil:
        """Solve on the working set, unless the point is only to be certified."""
        cdef bint was_finishing = self.relay.finishing
        self.ws.commit()
        if self.move != RESCAN:
            self.stopping.count_round(self.move)
            self.relay.solve(self.stopping.target)
            if self.relay.finishing != was_finishing:
                self.stopping.forget()
        return 0

    cdef int pose(self) except -1 nogil:
        """Ask the scanner for the atoms outside that beat those inside."""
        cdef Scope scope = self.scope if self.ws.size < self.ws.penalty.n_live else NO_ATOMS
        cdef bint logged = self.screener.needs_products
        cdef int slot
        self.ws.update(scope != NO_ATOMS or logged)
        self.state = self.ws.certify(0, 0)
        if not isfinite(self.state.objective):
            for slot in range(self.ws.size):
                self.ws.assign(slot, 0)
            if self.ws.bounded:
                self.renewal.begin_feasible()
            self.ws.update(True)
            self.state = self.ws.certify(0, 0)
        cdef double l1 = self.ws.penalty.l1, leeway = self.conclusion.leeway(self.state)
        cdef double floor = l1 if self.state.refined else max(l1, self.state.top)
        if self.conclusion.answer.single and not self.ws.bounded and leeway < l1 / 16:
            floor = l1 - leeway  # no atom below this can violate once w is rounded
        self.scanner.pose(Query(
            &self.ws.residual[0], self.products, floor, self.state.slack,
            self.renewal.n_buckets(self.schedule.step, self.stopping.rounds), scope, logged,
            &self.ws.members[0], self.ws.size))
        self.products = NULL
        return self.ws.atoms.tick(self.ws.atoms.n)

    cdef int scan(self) except -1 nogil:
        if self.scanner.scan.query.scope == NO_ATOMS:
            return 0
        note_use(<void*>self.scanner)
        return self.scanner.search()

    cdef int certify(self) except -1 nogil:
        """Find the duality gap against all the atoms that were scanned."""
        cdef double top = self.scanner.scan.found.top, excess = self.scanner.scan.found.excess
        if top > 0 or excess > 0:
            self.state = self.ws.certify(top, excess)
        if not self.ws.penalty.scalable():
            if not self.relay.first.iterative():  # else the exact finish has more to give
                self.conclusion.points.adopt_gram()
            self.conclusion.points.use_curvature(&self.state)
        return 0

    cdef int screen(self) except -1 nogil:
        """Screen, and record the round; return whether the point was moved."""
        self.last.n_nonzero = self.ws.support_size()
        cdef bint moved = self.conclusion.rung >= 0 and self.screener.screen(&self.state)
        self.last.step, self.last.number = self.schedule.step, self.stopping.rounds
        self.last.scale = self.schedule.scale
        self.last.gap = self.conclusion.answer.unscaled(
            min(self.state.gap, self.state.shifted) if self.state.shift else self.state.gap)
        self.last.n_products = (self.work() - self.work_so_far) / self.ws.atoms.atom_cost
        self.work_so_far = self.work()
        self.record.add_round(self.last, self.renewal.selection)
        return moved

    cdef int decide(self, bint moved) except -1 nogil:
        """Choose the next move, and return it."""
        self.move = STOP if self.conclusion.rung < 0 else self.stopping.decide(
            self.state, self.scanner.scan.found, moved)
        if self.move == STOP:
            if self.schedule.reads_residual and self.conclusion.rung == 0:
                # Once it is rounded, the point no longer lies on its bounds or its sum.
                self.least_penalty = not (
                    self.ws.atoms.row and improvable(self.ws, self.renewal.selection, NULL, 0))
            self.move = <Move>self.conclusion.conclude(self.state)
        elif not moved:
            self.conclusion.answer.offer(self.state.objective + self.state.noise,
                                         self.state.length + self.state.drift)
        if self.move == RESCAN:
            self.scope = ALL_ATOMS
        elif self.move == FINISH:
            self.relay.hand_over()
        return self.move

    cdef int renew(self) except -1 nogil:
        if self.start != NULL:
            self.renewal.load(self.start, self.unit)
            self.stopping.forget()
            self.start = NULL
        if self.renewal.renew(self.schedule.step, self.stopping.rounds, self.stopping.idle > 0):
            self.stopping.aim_at_the_end()
        return 0

    cdef int next_penalty(self) except -1 nogil:
        """Record the answer and go on to the next penalty; return False after the last."""
        cdef int k
        for k in range(self.conclusion.answer.count):  # an earlier point may use a screened atom
            self.renewal.selection.readmit(self.conclusion.answer.atoms[k])
        cdef bint more = self.advance_schedule()
        self.ws.atoms.tick(0)  # no answer may rest on a product that failed
        if not more or self.schedule.step != self.last.step:
            self.record.add_answer(self.last, self.conclusion, self.verdict())
        if not more:
            self.record.add_signal(
                self.last, self.relay.code(),
                self.work() / (self.ws.atoms.atom_cost * self.ws.atoms.p), self.renewal.selection)
            return False
        self.begin_penalty()
        if self.renewal.renew(self.schedule.step, 0, False):
            self.stopping.aim_at_the_end()
        return True

    cdef bint advance_schedule(self) noexcept nogil:
        if not self.schedule.reads_residual:
            return self.schedule.advance(0, False)
        self.misled |= self.conclusion.verdict == OUT_OF_ROUNDS
        return self.schedule.advance(sqrt(self.ws.misfit()) / self.unit,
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
