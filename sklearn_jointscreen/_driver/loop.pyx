"""The driver: one signal, followed down a path of penalties."""

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY, fabs, frexp, isfinite, ldexp, sqrt

from sklearn_jointscreen._driver.answer cimport Answer
from sklearn_jointscreen._driver.dual_points cimport DualPoints
from sklearn_jointscreen._driver.record cimport Record
from sklearn_jointscreen._driver.screener cimport Screener
from sklearn_jointscreen._driver.stopping cimport (
    CONVERGED, DEPENDENT, OUT_OF_ROUNDS, OVERFLOWED, ROUNDED, UNFACTORED, Stopping,
)
from sklearn_jointscreen._index.scan cimport HELD, SCREENED, Scanner
from sklearn_jointscreen._inner.base cimport (
    EXACT, ILL_CONDITIONED, ON_TARGET, TOO_LARGE, UNFINISHED, InnerSolver,
)
from sklearn_jointscreen._inner.finisher cimport Finisher
from sklearn_jointscreen._problem.working_set cimport Certificate

cdef double NEAR = 1e-13
cdef int RUNGS = 4
cdef double FEW_ENTRIES = 2**17


cdef class Driver:
    """Alternates ``prepare`` (solve the working set) and ``conclude`` (certify, renew it).

    The scan between the two is left to the caller, who may serve many drivers with
    one pass. The first round scans y itself and solves nothing.
    """

    def __init__(self, InnerSolver solver, Scanner scanner, Record record, plan, task, int pool,
                 progress):
        dictionary = plan.dictionary
        self.solver, self.ws, self.design = solver, solver.ws, solver.ws.design
        self.scanner, self.scan, self.record = scanner, scanner.scan, record
        self.progress, self.reports = progress, progress is not None
        self.l1, self.l2 = task.l1, task.l2
        self.unpenalised = dictionary.unpenalised
        self.n_live = self.design.p - len(dictionary.inert)
        self.max_iter, self.pool = task.max_iter, pool
        self.stopping, self.answer = Stopping(self.ws, task.tol), Answer(self.ws, task.single)
        self.points, self.chosen = DualPoints(self.ws, plan), task.solver != "auto"
        self.hold_all = not task.working_set
        # Passing over screened atoms costs a last scan that includes them; with reuse,
        # their bounds exclude them for less.
        self.thorough = task.reuse and task.working_set
        self.discards = task.region is not None
        if self.discards:
            self.screener = Screener(self.ws, scanner, self.points, dictionary, task)

    cdef int begin(self, Py_ssize_t signal, const double* y, const double* products,
                   const double* start) except -1 nogil:
        """Take up a signal. X'y and the coefficients to start from may each be NULL."""
        cdef Py_ssize_t k
        for k in range(self.ws.size):
            self.scan.status[self.ws.atoms[k]] = 0
        self.ws.reset(y, products)
        self.answer.unit = 1
        if not 1e-100 < self.ws.y_squared < 1e100:
            self.rescale(y)
        self.products = products if self.answer.unit == 1 else NULL
        self.solver.reset()
        self.exact = False
        if self.finisher is not None:
            self.finisher.reset()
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

    cdef void rescale(self, const double* y) noexcept nogil:
        """Solve for y times a power of two, so that no square overflows or underflows."""
        cdef double largest = 0
        cdef Py_ssize_t i
        cdef int exponent
        for i in range(self.design.n):
            largest = max(largest, fabs(y[i]))
        frexp(largest, &exponent)
        self.answer.unit = ldexp(1, min(-exponent, 1000))
        for i in range(self.design.n):
            self.ws.scratch[i] = y[i] * self.answer.unit
        self.ws.reset(&self.ws.scratch[0], NULL)

    cdef int begin_level(self) except -1 nogil:
        self.ws.set_penalty(min(self.l1[self.level] * self.answer.unit, 1e305), self.l2[self.level])
        if self.discards:
            self.screener.restart()
        if self.hold_all:
            self.hold_unscreened()
        self.iteration = self.rung = 0
        self.outcome = UNFINISHED
        self.stopping.restart()
        self.answer.clear()
        self.exact = self.exact and self.finisher.factoring and not self.solver.iterative()
        self.target = 0.3 * self.stopping.aim * self.ws.y_squared
        self.must_solve, self.recounting = True, False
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
        if self.finisher is not None:
            self.finisher.follow(old_size)

    cdef int go_exact(self) except -1 nogil:
        """Hand over to the finisher."""
        if self.finisher is None:
            with gil:
                self.finisher = Finisher(self.ws)
        self.exact = True
        self.stopping.restart()
        return 0

    cdef int solve(self) except -1 nogil:
        self.outcome = EXACT
        if self.ws.size and not self.exact:
            self.outcome = self.solver.solve(
                self.target, 1 if self.hold_all and self.solver.iterative() else self.max_iter)
            if self.outcome == ILL_CONDITIONED:
                self.go_exact()
                self.finisher.factoring = True
        if self.exact:
            self.outcome = self.finisher.solve(0, self.max_iter)
        return 0

    cdef Certificate update(self) noexcept nogil:
        """Bring the residual and the correlations up to date, and certify the working set."""
        if not self.ws.refined:
            self.ws.refresh()
        self.ws.correlate()
        cdef bint on_gram = self.ws.from_gram and not self.ws.refined
        self.scan.work += self.ws.size * (self.ws.support_size() if on_gram
                                          else self.design.atom_cost)
        if on_gram and (self.searching or self.discards or not self.ws.trusted):
            self.ws.form_residual()
        if on_gram and not self.ws.trusted:
            self.ws.audit()
            self.scan.work += self.ws.size * self.design.atom_cost
        return self.ws.certify(0, 0)

    cdef int prepare(self) except -1 nogil:
        """Solve the working set and pose the scan; return whether it needs a search."""
        cdef int slot
        self.ws.commit()
        if self.must_solve:
            self.iteration += 1
            self.solve()
        self.searching = self.ws.size < self.n_live and (self.scan.complete or not self.hold_all)
        cdef Certificate state = self.update()
        if not isfinite(state.objective):
            for slot in range(self.ws.size):
                self.ws.w[slot] = 0
            self.ws.refined = False
            state = self.update()
        if self.searching or self.discards:
            self.scan.point(&self.ws.residual[0])
        self.bar = self.ws.l1 if self.ws.refined else max(self.ws.l1, state.top)
        # Under this floor, no atom outside can be a violator once w is rounded to float32.
        self.leeway = FLT_EPSILON * state.size * self.design.max_reach
        self.scan.begin(
            self.ws.l1 - self.leeway if self.answer.single and self.leeway < self.ws.l1 / 16
            else self.bar, <int>min(self.design.p, self.wanted() * (4 if self.choosy() else 1)))
        self.scan.skipped = self.ws.size < self.n_live and not self.searching
        self.scan.exhaustive, self.scan.l2 = self.ws.l1 == 0 and self.ws.l2 > 0, self.ws.l2
        self.scan.slack = self.ws.slack(state.length) if self.ws.refined else 0
        self.scan.held, self.scan.n_held = &self.ws.atoms[0], self.ws.size
        self.design.tick(self.design.n)
        return self.searching

    cdef bint unscalable(self, Certificate state) noexcept nogil:
        """Say whether some penalty is too small for a scaled residual to certify."""
        return self.ws.faint or state.breach >= 0

    cdef int find_shift(self, Certificate* state) except -1 nogil:
        cdef bint outside = self.ws.size < self.n_live
        cdef double excess = max(self.scan.top, self.scan.floor) - self.ws.l1
        return self.points.find_shift(state, excess if outside else 0)

    cdef int conclude(self) except -1 nogil:
        """Certify and screen, then renew the working set or move on."""
        cdef Certificate state = self.ws.certify(self.scan.top, self.scan.excess)
        if self.recounting:
            self.note_test(state)
            return self.recount(state)
        if self.unscalable(state):
            self.points.use_curvature(&state)
            if self.discards:
                self.find_shift(&state)
        if self.fresh:
            self.y_top = max(self.bar, self.scan.top) if self.ws.l1 > 0 else INFINITY
        if self.discards:
            self.screener.test(state, self.level, self.ws.l1 / self.y_top, self.searching)
        self.note_test(state)
        cdef bint changed = self.discards and self.zero_screened()
        # Iterations only come near; where no gap can show more, the finisher does the rest.
        cdef double near = NEAR * self.ws.y_squared if self.unscalable(state) else 0
        cdef bint solved = (self.outcome == EXACT or (
            self.outcome == ON_TARGET and 0 < self.target <= near)) and (
            self.scan.top <= self.bar or (not self.exact and state.objective < near))
        cdef bint finished = self.finished(state, solved) and not (changed and self.exact)
        self.fresh = False
        if finished and not changed and not self.scan.skipped:
            if self.exact or self.stopping.settled(state) or (
                    self.iteration >= self.max_iter and not solved):
                return self.finish_level(state, solved)
            self.go_exact()
            self.iteration, finished = max(0, self.iteration - 1), False  # it is the same round
        if not changed:
            self.answer.offer(state.objective + state.noise, state.length + state.drift)
        # The last gap must be that of the returned point against all atoms.
        self.must_solve, self.scan.complete = not finished, finished or self.scan.complete
        cdef double goal = max(near, 0.3 * self.stopping.goal(state))
        if self.scan.top > self.bar:
            self.target = max(goal, 1e-3 * state.gap)
        elif near:
            self.target = near
        else:  # the inner solver alone is to blame for the gap
            self.target = min(goal, 0.1 * self.target)
        if self.start != NULL and not finished:
            self.load_start()
        return 0 if finished else self.renew()

    cdef int note_test(self, Certificate state) except -1 nogil:
        cdef double unit = self.answer.unit
        cdef double gap = min(state.gap, state.shifted) if state.shift else state.gap
        self.record.add_test(self.signal, self.level, self.iteration, gap / unit / unit,
                             self.scan.work - self.work_before, self.ws, self.scan)
        self.work_before = self.scan.work
        return 0

    cdef bint zero_screened(self) noexcept nogil:
        """Pin the held atoms that are screened to zero, and say if that moved the point."""
        cdef int slot
        cdef bint changed = False
        for slot in range(self.ws.size):
            if self.scan.status[self.ws.atoms[slot]] & SCREENED:
                changed |= self.ws.w[slot] != 0
                self.ws.w[slot], self.ws.penalties[slot] = 0, INFINITY
        if changed:
            self.outcome, self.ws.refined = UNFINISHED, False
        return changed

    cdef bint finished(self, Certificate state, bint solved) noexcept nogil:
        """Say whether the gap is on target, or the rounds or the precision have run out."""
        self.stopping.note(state)
        cdef bint to_the_end = self.ws.faint_l1 and (self.exact or not self.solver.iterative())
        return (state.gap <= (0 if to_the_end or self.rung else self.stopping.goal(state))
                or self.iteration >= self.max_iter
                or self.stopping.idle >= (200 if self.hold_all and not self.exact else 4)
                or (solved and (self.stopping.idle > 0 or not self.scan.hopeful if self.exact
                                else self.ws.trusted))
                or self.outcome == TOO_LARGE)

    cdef int finish_level(self, Certificate state, bint solved) except -1 nogil:
        """Judge the last point, and choose the answer and its gap."""
        if self.rung:
            return self.finish_rung(state)
        self.verdict = CONVERGED
        if not self.stopping.settled(state) or self.ws.refined:
            if self.unscalable(state) and not state.shift:
                self.find_shift(&state)
            self.judge(&state, solved)
        cdef double objective = self.round_point() if self.answer.rounds() else state.objective
        cdef bint is_current = True
        self.optimum, self.overflowed = state, objective == INFINITY
        self.spoiled = not self.stopping.harmless(objective - state.objective, state)
        if self.verdict == CONVERGED and not self.spoiled:
            self.answer.take(max(objective, state.objective))
        else:
            is_current = self.answer.offer(objective, 0)
            if self.verdict == CONVERGED or self.verdict == DEPENDENT:
                return self.next_rung()
        self.gap = max(0, state.gap + (self.answer.objective - state.objective))
        if not (self.answer.single and is_current) or self.unscalable(state):
            return self.next_level()
        # Users recompute the gap from the rounded coefficients, so report that one.
        state = self.update()
        if self.searching and self.scan.bar() + self.leeway > max(self.ws.l1, state.top):
            self.must_solve, self.recounting, self.scan.complete = False, True, True
            return 0
        return self.recount(state)

    cdef int next_rung(self) except -1 nogil:
        """Solve again under a ridge of about what rounding the coefficients costs anyway."""
        cdef double factor = 4.0 ** self.rung
        cdef double unit = FLT_EPSILON / 32 if self.spoiled and self.answer.single else DBL_EPSILON
        self.go_exact()
        self.finisher.damp(factor * unit, self.overflowed * factor / 16
                           * sqrt(self.ws.y_squared) / self.answer.largest())
        self.rung += 1
        self.iteration = max(0, self.iteration - 1)
        self.must_solve = True
        return 0

    cdef int finish_rung(self, Certificate state) except -1 nogil:
        if self.verdict == DEPENDENT and self.stopping.as_exact_as_can_be(state):
            self.verdict, self.optimum = CONVERGED, state
        self.answer.offer(self.round_point(), 0)
        if self.rung < RUNGS:
            return self.next_rung()
        self.finisher.damp(0, 0)
        cdef double gain, excess = self.answer.objective - self.optimum.objective
        if self.spoiled and not self.stopping.harmless(excess, self.optimum):
            gain = self.ws.y_squared / 2 - self.optimum.objective
            self.verdict = OVERFLOWED if self.overflowed and excess > gain / 2 else ROUNDED
        self.gap = max(0, self.optimum.gap + excess)
        return self.next_level()

    cdef void judge(self, Certificate* state, bint solved) noexcept nogil:
        """Set the verdict, and leave the gap that is to be reported."""
        cdef Certificate by_shift = state[0]
        by_shift.gap, by_shift.doubt, by_shift.optimal = state.shifted, 0, False
        cdef bint converged = self.stopping.converged(state[0])
        if state.shift and self.stopping.converged(by_shift):
            state[0] = by_shift  # it rests on no slack
        elif not converged:
            if self.outcome == TOO_LARGE:
                self.verdict = UNFACTORED
            elif self.iteration >= self.max_iter and not solved:
                self.verdict = OUT_OF_ROUNDS
            else:
                self.verdict = DEPENDENT
            if self.ws.faint:  # the slack, or the rounding of y - Xw, may hide much here
                state.gap = state.objective if self.ws.refined else state.gap + state.doubt
            if state.shift:
                state.gap = min(state.gap, state.shifted)

    cdef double round_point(self) noexcept nogil:
        """Round the coefficients as they will be stored, and return their objective."""
        if not self.answer.round_point():
            return INFINITY
        self.ws.refresh()
        cdef Certificate state = self.ws.evaluate()
        if self.exact:
            return (self.ws.misfit() + state.shrunk) / 2 + state.penalty
        return state.objective

    cdef int recount(self, Certificate rounded) except -1 nogil:
        """Report the gap of the rounded residual, unless rounding has made it useless."""
        if self.verdict != CONVERGED or rounded.gap <= self.ws.y_squared * max(
                self.stopping.tol, 1e-5):
            self.gap = rounded.gap
        return self.next_level()

    cdef int next_level(self) except -1 nogil:
        cdef int k
        for k in range(self.answer.count):  # an earlier point may use what is now proven zero
            self.scan.readmit(self.answer.atoms[k])
        self.record.add_solution(self.signal, self.level, self.iteration,
                                 self.gap / self.answer.unit
                                 / self.answer.unit, self.verdict, self.answer)
        if self.reports:
            with gil:
                self.progress()
        self.level += 1
        if self.level == self.l1.shape[0]:
            self.record.add_signal(
                self.signal, self.finisher.code() if self.exact and self.finisher.factoring
                and not self.chosen else self.solver.code(), self.scan)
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
                self.ws.w[slot] = self.start[atom] * self.answer.unit
        self.start = NULL
        self.stopping.restart()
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
        if self.exact and self.stopping.idle:  # dependent atoms must not take turns for ever
            compete = False
        if self.ws.fixed:
            return 0
        if self.exact and not self.ws.from_gram and self.design.n * self.design.p <= FEW_ENTRIES:
            return self.hold_unscreened()  # a scan would check nearly every atom by itself
        if compete and self.pool >= self.design.p and not self.scanner.joint:
            self.target = min(self.target, 0.3 * self.stopping.aim * self.ws.y_squared)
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
