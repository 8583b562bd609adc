"""Two iterative methods, of which the faster cannot be foretold."""


cdef class Race(InnerSolver):
    """Neighbourhoods and a ``plain`` method take short turns, and the one that gains faster leads.

    A sweep of neighbourhoods may cost fifty plain ones, and be worth five or five thousand. The
    loser gets a turn again once that is cheap beside what the leader has spent. Together they have
    a budget at each penalty: what the ``exact`` method would take at the largest possible support.
    Work is counted in the multiply-adds on dense atoms that would take as long.
    """

    cdef Neighbourhoods blocks
    cdef InnerSolver plain, exact
    # For each of the two: how far the logarithm of the error fell in its last turn, over the work
    # of that turn. It is NaN until the first turn.
    cdef double blocks_rate, plain_rate
    cdef double blocks_waited, plain_waited  # the other's work since then
    cdef double blocks_price  # what a trial of them was likely to cost at their last turn
    cdef bint blocks_fit  # the Gram matrix has not yet proved too large for neighbourhoods
    cdef bint blocks_ran  # they had the last turn
    cdef double error     # the logarithm of the error after a plain turn; NaN if it is not known
    cdef double spent     # the work of both at this penalty
    cdef double strength  # l1 + l2 of that penalty
    cdef double visit_cost, transform_cost

    def __init__(self, Neighbourhoods blocks, InnerSolver plain, InnerSolver exact):
        InnerSolver.__init__(self, plain.ws)
        self.blocks, self.plain, self.exact = blocks, plain, exact
        costs = self.ws.atoms.costs
        self.visit_cost = costs.entry * self.ws.slot_cost + TUNING.VISIT_COST
        self.transform_cost = costs.transform

    cdef void reset(self) noexcept nogil:
        self.blocks.reset()
        self.plain.reset()
        self.blocks_rate = self.plain_rate = NAN
        self.blocks_waited = self.plain_waited = 0
        self.blocks_fit, self.blocks_ran, self.strength = True, False, NAN

    cdef void follow(self, int old_size) noexcept nogil:
        self.plain.follow(old_size)

    cdef int code(self) noexcept nogil:
        return self.blocks.code() if self.blocks_ran else self.plain.code()

    cdef double plain_turn(self) noexcept nogil:
        """Return the work of one turn of the plain method."""
        return 2 * TUNING.LEAST_SWEEPS * min(
            self.ws.size * self.visit_cost, self.transform_cost + self.ws.size * TUNING.VISIT_COST)

    cdef double budget(self) noexcept nogil:
        cdef double sweeps = self.exact.cost_in_sweeps(self.ws.penalty.n_live)
        return self.plain_turn() + sweeps * self.ws.size * self.ws.slot_cost

    cdef bint is_turn_of_blocks(self) noexcept nogil:
        """Say whether the neighbourhoods go next, rather than the plain method."""
        cdef double trial = self.blocks.likely_work(TUNING.TRIAL_SWEEPS)
        # The working set may have grown since their last turn, and the work for a gain with it.
        cdef double rate = self.blocks_rate * min(1, self.blocks_price / trial)
        cdef bint is_affordable = self.blocks_waited + self.plain_turn() > trial
        # Plain steps that gain much in the time of one trial are not interrupted for it.
        if self.plain_rate * trial > TUNING.TRIAL_GAIN and not rate > self.plain_rate:
            return False
        # A first trial waits until plain steps have cost about as much as it will.
        if isnan(rate) or not is_affordable and (isnan(self.plain_rate) or self.blocks_waited):
            return is_affordable
        # Otherwise the faster one leads, until the other has waited long enough for a new trial.
        if self.plain_rate >= rate:
            return self.blocks_waited > TUNING.RACE_WAIT * trial
        cdef double wait = 1 if isnan(self.plain_rate) else TUNING.RACE_WAIT
        return self.plain_waited <= wait * self.plain_turn()

    cdef int run_blocks(self, double target, int max_sweeps) except -1 nogil:
        cdef int outcome = self.blocks.solve(target, max_sweeps)
        self.blocks_fit = self.blocks_ran = outcome != OVER_BUDGET
        if not self.blocks_fit:
            return UNFINISHED
        self.blocks_rate, self.blocks_waited = self.blocks.gain / self.blocks.work, 0
        self.error, self.blocks_price = NAN, self.blocks.likely_work(TUNING.TRIAL_SWEEPS)
        self.spent += self.blocks.work
        # The plain method would hardly end in less than a turn, so no more than that is a loss.
        self.plain_waited += max(0, self.blocks.work - self.plain_turn())
        return outcome

    cdef int run_plain(self, double target, int max_sweeps) except -1 nogil:
        cdef double before = self.measure_error() if isnan(self.error) else self.error
        cdef double work = self.plain_turn() * max_sweeps / TUNING.LEAST_SWEEPS
        cdef int outcome = self.plain.solve(target, max_sweeps)
        self.blocks_ran = False
        if outcome == UNFINISHED:  # otherwise it has done well, in an unknown number of sweeps
            self.error = self.measure_error()
            self.plain_rate, self.plain_waited = (before - self.error) / work, 0
            self.spent += work
            self.blocks_waited += work
        return outcome

    cdef double measure_error(self) noexcept nogil:
        self.ws.refresh()
        self.ws.correlate()
        return log_error(self.ws, &self.ws.correlations[0])

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef int sweeps, outcome = UNFINISHED
        note_use(<void*>self)
        self.error = NAN
        if self.strength != self.ws.penalty.l1 + self.ws.penalty.l2:
            self.strength, self.spent = self.ws.penalty.l1 + self.ws.penalty.l2, 0
        while self.blocks_fit and outcome == UNFINISHED and max_sweeps > 0:
            if self.spent > self.budget():
                return OVER_BUDGET
            if not self.is_turn_of_blocks():
                sweeps = min(max_sweeps, TUNING.LEAST_SWEEPS)
                outcome = self.run_plain(target, sweeps)
            else:
                # A trial is short, but a leader gets enough sweeps to extrapolate twice.
                sweeps = min(max_sweeps,
                             2 * (DEPTH + 1) if self.blocks_ran else TUNING.TRIAL_SWEEPS)
                outcome = self.run_blocks(target, sweeps)
            max_sweeps -= sweeps if self.blocks_fit else 0
        return outcome if self.blocks_fit else self.plain.solve(target, max_sweeps)
