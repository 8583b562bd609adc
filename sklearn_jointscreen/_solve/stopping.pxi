"""When to stop, and whether that was convergence. No limit here grows with the coefficients."""

cdef enum Move:  # what a fit does after a round
    SOLVE    # renew the working set, and solve on it
    FINISH   # the same, handing over to the exact finish
    DAMP     # solve again, under the next damping
    RESCAN   # certify the same point against all atoms
    STOP

cdef double aim(double tol) noexcept nogil:
    """Return the share of |y|^2 to bring the gap down to."""
    return min(tol, max(tol * tol, TUNING.LOOSEST_GOAL))


cdef bint harmless(double excess, double objective, double tol, double whole) noexcept nogil:
    """Say whether rounding the coefficients may raise the objective by so much."""
    return excess <= max(min(tol * whole, TUNING.CLOSE * objective), TUNING.CLOSE**2 * objective,
                         TUNING.LEAST_EXCESS * whole)


cdef class Stopping:
    cdef WorkingSet ws
    cdef Relay relay
    cdef double asked       # the caller's tol
    cdef double tol, share  # of |y|^2: what is allowed, and what is aimed at
    cdef double target      # for the inner solver
    cdef int rounds, max_rounds, idle, patience
    cdef bint solved        # the last round left nothing to gain, inside the working set or out
    cdef bint disturbed     # screening has moved the point since the last solve
    cdef double lowest_objective, lowest_gap

    def __init__(self, Relay relay, double tol, int max_rounds, int patience):
        self.ws, self.relay, self.max_rounds, self.patience = relay.ws, relay, max_rounds, patience
        self.asked = tol

    cdef void begin_penalty(self) noexcept nogil:
        self.tol, self.share = self.asked * self.ws.y_share, aim(self.asked) * self.ws.y_share
        self.rounds, self.target = 0, INFINITY
        self.aim_at_the_end()
        self.forget()

    cdef void forget(self) noexcept nogil:
        """Measure progress afresh, since the point or the method has changed."""
        self.idle = 0
        self.lowest_objective = self.lowest_gap = INFINITY

    cdef void count_round(self, Move move) noexcept nogil:
        """A finish or a damping belongs to the round that called for it."""
        self.rounds += move == SOLVE or self.rounds == 0
        self.disturbed = False

    cdef void aim_at_the_end(self) noexcept nogil:
        self.target = min(self.target, TUNING.INNER_SHARE * self.share * self.ws.y_squared)

    cdef double goal(self, Certificate state) noexcept nogil:
        """Return the gap to aim at. A share of |y|^2 says little where y is nearly fitted."""
        cdef double whole = self.ws.y_squared
        if self.ws.penalty.faint:
            return min(max(self.share, TUNING.LEAST_GAP) * whole,
                       max(TUNING.SAME * (state.loss - state.noise), TUNING.NOTHING * whole))
        return self.share * min(whole, state.objective / TUNING.CLOSE)

    cdef bint exhausted(self, Certificate state) noexcept nogil:
        """Note a round's progress, and say whether the rounds or the precision have run out."""
        cdef bint better = (state.objective < self.lowest_objective
                            or state.gap < TUNING.GAP_PROGRESS * self.lowest_gap)
        self.idle = 0 if better else self.idle + 1
        self.lowest_objective = min(self.lowest_objective, state.objective)
        self.lowest_gap = min(self.lowest_gap, state.gap)
        return (self.rounds >= self.max_rounds or self.relay.outcome == TOO_LARGE
                or self.idle >= (TUNING.IDLE_ROUNDS if self.relay.finishing else self.patience))

    cdef Move decide(self, Certificate state, Findings found, bint moved) noexcept nogil:
        """Choose the next move, after a round whose screening may have ``moved`` the point."""
        cdef bint finishing = self.relay.finishing
        cdef double goal = self.goal(state), l1 = self.ws.penalty.l1
        cdef bint violated = found.top > (l1 if state.refined else max(l1, state.top))
        # Iterations only come near; where no gap can show more, the finish does the rest.
        cdef double near = 0 if self.ws.penalty.scalable() else TUNING.NEAR * self.ws.y_squared
        self.disturbed |= moved
        cdef bint inside = not self.disturbed and (self.relay.outcome == EXACT or (
            self.relay.outcome == ON_TARGET and 0 < self.target <= near))
        self.solved = inside and (not violated or (not finishing and state.objective < near))
        cdef bint to_the_end = self.relay.damped or (
            self.ws.penalty.faint_l1 and (finishing or not self.relay.first.iterative()))
        cdef bint ended = self.exhausted(state) or state.gap <= (0 if to_the_end else goal)
        ended |= self.solved and (self.idle > 0 or not found.hopeful if finishing
                                  else self.ws.trusted)

        cdef double least = max(near, TUNING.INNER_SHARE * goal)
        if violated:
            self.target = max(least, TUNING.EARLY_SHARE * state.gap)
        else:  # the inner solver alone is to blame for the gap
            self.target = near if near else min(least, TUNING.RETRY_SHARE * self.target)

        if not ended or (moved and finishing):
            return SOLVE
        if moved or found.skipped:  # the last gap must be that of the point against all atoms
            return RESCAN
        if finishing or self.within(state, goal) or (
                self.rounds >= self.max_rounds and not self.solved):
            return STOP
        self.forget()
        return FINISH

    cdef bint within(self, Certificate state, double limit) noexcept nogil:
        if self.ws.penalty.faint:
            return state.gap + state.doubt <= limit
        return (state.gap <= max(limit, TUNING.LEAST_GAP * self.ws.y_squared)
                and state.doubt <= max(limit, TUNING.LEAST_NOISE * self.ws.y_squared))

    cdef bint converged(self, Certificate state) noexcept nogil:
        """Say whether the gap is within tol, or the point is optimal but for rounding."""
        cdef double whole = self.ws.y_squared, limit = self.tol * whole
        cdef double close = TUNING.CLOSE * state.objective, least = TUNING.LEAST_GAP * whole
        return (state.optimal and state.gap <= max(close, least)
                or state.refined and state.objective <= TUNING.NOTHING * whole
                or self.within(state, min(max(limit, least), close) if self.ws.penalty.faint
                               else limit))

    cdef Verdict judge(self, Certificate* state) noexcept nogil:
        """Give the verdict on the last round, and leave the gap that is to be reported."""
        cdef Certificate by_shift = state[0]
        by_shift.gap, by_shift.doubt, by_shift.optimal = state.shifted, 0, False
        if state.shift and self.converged(by_shift):
            state[0] = by_shift  # it rests on no slack
            return CONVERGED
        if self.converged(state[0]):
            return CONVERGED
        if self.ws.penalty.faint:  # the slack, or the rounding of y - Xw, may hide much here
            state.gap = state.objective if state.refined else state.gap + state.doubt
        if state.shift:
            state.gap = min(state.gap, state.shifted)
        if self.relay.outcome == TOO_LARGE:
            return UNFACTORED
        return OUT_OF_ROUNDS if self.rounds >= self.max_rounds and not self.solved else DEPENDENT

    cdef bint harmless(self, double excess, Certificate state) noexcept nogil:
        if self.ws.bounded:  # a constraint that binds has a slope, which rounding meets
            excess -= FLT_EPSILON * sqrt(self.ws.y_squared) * state.length
        return harmless(excess, state.objective, self.tol, self.ws.y_squared)
