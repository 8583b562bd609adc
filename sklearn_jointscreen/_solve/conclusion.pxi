"""From the last point at a penalty to the answer, its gap and its verdict."""


cdef class Conclusion:
    """Where rounding spoils the optimum, it asks for more solves, on a ladder of dampings."""

    cdef WorkingSet ws
    cdef Stopping stopping
    cdef DualPoints points
    cdef Answer answer
    cdef Verdict verdict
    cdef double gap
    cdef Certificate optimum  # before rounding
    cdef double rounded       # its objective after; infinite if it overflows
    cdef int rung             # dampings begun; -1 while the rounded point is being certified

    def __init__(self, Stopping stopping, DualPoints points, bint single, intercept):
        self.ws, self.stopping, self.points = stopping.ws, stopping, points
        self.answer = Answer(self.ws, single, intercept)

    cdef double leeway(self, Certificate state) noexcept nogil:
        """Return the most that rounding w to float32 can add to a score."""
        return FLT_EPSILON * state.size * self.ws.penalty.max_reach

    cdef double round_point(self) noexcept nogil:
        """Round the coefficients as they will be stored, and return a bound on their objective."""
        if not self.answer.round_point():
            return INFINITY
        self.ws.update(False)
        cdef Certificate state = self.ws.evaluate()
        if self.stopping.relay.finishing:  # judged on X itself, and not on a Gram matrix
            state.objective = (self.ws.misfit() + state.shrunk) / 2 + state.penalty
        return state.objective + self.answer.intercept_cost()

    cdef int conclude(self, Certificate state) except -1 nogil:
        """Take the point at which the rounds stopped; return STOP, or a move that is needed."""
        cdef bint is_current = True
        if self.rung:
            return self.recount(state) if self.rung < 0 else self.conclude_damped(state)
        self.verdict = CONVERGED
        if state.refined or not self.stopping.within(state, self.stopping.goal(state)):
            if not (self.ws.penalty.scalable() or state.shift):
                self.points.find_shift(&state)
            self.verdict = self.stopping.judge(&state)
            if self.verdict == DEPENDENT and self.ws.atoms.row:
                self.judge_as_vertex(&state)
        self.optimum = state
        self.rounded = self.round_point() if self.answer.rounds() else state.objective
        if self.verdict == CONVERGED and self.stopping.harmless(self.rounded - state.objective,
                                                                state):
            self.answer.take(max(self.rounded, state.objective))
        else:
            is_current = self.answer.offer_rounded(self.rounded)
            if self.verdict == CONVERGED or self.verdict == DEPENDENT:
                return self.climb()
        self.gap = max(0, state.gap + (self.answer.objective - state.objective))
        if self.ws.bounded or not (self.answer.single and is_current
                                   and self.ws.penalty.scalable()):
            return STOP
        # Users recompute the gap from the rounded coefficients, so report that one.
        state = self.ws.certify(0, 0)
        if self.points.scan.query.scope == NO_ATOMS or (
                self.points.scan.bar() + self.leeway(self.optimum)
                <= max(self.ws.penalty.l1, state.top)):
            return self.recount(state)
        self.rung = -1
        return RESCAN

    cdef int judge_as_vertex(self, Certificate* state) except -1 nogil:
        with gil:
            if is_optimal_vertex(self.ws, self.points.scan.selection):
                # The sum and the slopes of the penalty are right only to their rounding.
                self.verdict, state.gap = CONVERGED, 32 * DBL_EPSILON * state.objective
        return 0

    cdef Move recount(self, Certificate rounded) noexcept nogil:
        """Report the gap of the rounded residual, unless rounding has made it useless."""
        if self.verdict != CONVERGED or rounded.gap <= self.ws.y_squared * max(
                self.stopping.tol, TUNING.USEFUL_GAP):
            self.gap = rounded.gap
        self.rung = 0
        return STOP

    cdef int climb(self) except -1 nogil:
        """Go on under a ridge of about what rounding the coefficients costs anyway."""
        cdef double factor = TUNING.RUNG_FACTOR ** self.rung, damping = DBL_EPSILON, least_root = 0
        if self.answer.single and not self.stopping.harmless(
                self.rounded - self.optimum.objective, self.optimum):
            damping = TUNING.FIRST_DAMPING_32
        if self.rounded == INFINITY:  # a root of |y| / largest makes every coefficient fit
            least_root = sqrt(self.ws.y_squared) / self.answer.largest() / TUNING.RUNG_FACTOR**2
        self.stopping.relay.damp(factor * damping, factor * least_root)
        self.stopping.forget()
        self.rung += 1
        return DAMP

    cdef int conclude_damped(self, Certificate state) except -1 nogil:
        cdef bint spoiled = not self.stopping.harmless(self.rounded - self.optimum.objective,
                                                       self.optimum)
        if self.verdict == DEPENDENT and state.optimal and (
                state.gap <= TUNING.DAMPED * state.objective):
            self.verdict, self.optimum = CONVERGED, state
            self.rounded = self.rounded if spoiled else state.objective
        self.answer.offer_rounded(self.round_point())
        if self.rung < TUNING.RUNGS:
            return self.climb()
        self.stopping.relay.damp(0, 0)
        cdef double excess = self.answer.objective - self.optimum.objective
        cdef double gain = self.ws.y_squared / 2 - self.optimum.objective
        if spoiled and not self.stopping.harmless(excess, self.optimum):
            self.verdict = OVERFLOWED if self.rounded == INFINITY and excess > gain / 2 else ROUNDED
        self.gap, self.rung = max(0, self.optimum.gap + excess), 0
        return STOP
