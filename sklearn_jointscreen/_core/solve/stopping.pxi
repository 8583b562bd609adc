"""When to stop, and whether that was convergence. "When a fit stops" in the manual draws this.

No limit here grows with the coefficients, so huge ones cannot make a poor fit pass.
"""

cpdef enum State:  # where a fit stands at one penalty
    DONE = 0
    SOLVING = 1    # the route's solvers are at work
    FINISHING = 2  # the exact finish has taken over from them
    DAMPING = 3    # rounding has spoiled the optimum, so it is sought again under small ridges
    CHECKING = 4   # the coefficients are rounded to float32, and one more scan gives their gap

cdef enum Move:  # what a fit does after a round
    SOLVE    # update the working set, and solve on it
    FINISH   # update the working set, and start the exact finish on it
    DAMP     # solve again on the same working set, at the next damping level
    RESCAN   # certify the same point against all atoms
    STOP


cdef class Stopping:
    """Holds the state of a fit, follows its progress, and chooses its next move."""

    cdef WorkingSet ws
    cdef InnerLoop inner
    cdef State state
    cdef double tol
    cdef Tolerance tolerance
    cdef double target    # the gap at which the inner solver may stop
    cdef int rounds, max_rounds
    cdef int idle_rounds  # how many in a row have brought no progress
    cdef int patience     # how many of those the route's solvers may have
    cdef bint solved      # the last round left nothing to gain, inside the working set or out
    cdef bint disturbed   # screening has moved the point since the last solve
    cdef double lowest_objective, lowest_gap

    def __init__(self, InnerLoop inner, double tol, int max_rounds, int patience):
        self.ws, self.inner, self.max_rounds, self.patience = inner.ws, inner, max_rounds, patience
        self.tol = tol

    cdef void enter(self, State state) noexcept nogil:
        """Change the state, which nothing else does."""
        note_transition(self.state, state)
        self.state = state
        if state == FINISHING or state == DAMPING:
            self.inner.start_finish()
        self.forget_progress()

    cdef void forget_progress(self) noexcept nogil:
        """Measure progress afresh, since the point or the method has changed."""
        self.idle_rounds = 0
        self.lowest_objective = self.lowest_gap = INFINITY

    cdef void begin_penalty(self) noexcept nogil:
        self.tolerance = tolerance_for(self.tol, self.ws.y_squared, self.ws.scale_squared)
        self.rounds, self.target = 0, INFINITY
        self.aim_at_the_end()
        self.enter(FINISHING if self.inner.finishing else SOLVING)

    cdef void aim_at_the_end(self) noexcept nogil:
        """Let the next solve be the last, if no violator turns up."""
        self.target = min(self.target,
                          TUNING.INNER_SHARE * self.tolerance.aimed * self.tolerance.size)

    cdef void note_solve(self, Move move) noexcept nogil:
        """Count a round. A finish or a damping belongs to the round that called for it."""
        self.rounds += move == SOLVE or self.rounds == 0
        self.disturbed = False
        if self.state == SOLVING and self.inner.finishing:  # a pivot was too small to go on
            self.enter(FINISHING)

    cdef Move decide(self, Certificate found, ScanResult scan, bint moved) noexcept nogil:
        """Choose the next move, after a round whose screening may have ``moved`` the point."""
        if self.state == CHECKING:
            return STOP
        cdef bint violators_left = self.has_violators(found, scan)
        self.note_progress(found, violators_left, moved)
        self.set_target(found, violators_left)
        cdef bint ended = (self.gap_is_reached(found) or self.nothing_is_left(scan)
                           or self.has_stalled() or self.out_of_rounds() or self.is_too_large())
        if not ended or (moved and self.state != SOLVING):
            return SOLVE
        if moved or scan.skipped:  # the last gap must be that of the point against all atoms
            return RESCAN
        if self.state == SOLVING and self.needs_finish(found):
            self.enter(FINISHING)
            return FINISH
        return STOP

    cdef void note_progress(self, Certificate found, bint violators_left,
                            bint moved) noexcept nogil:
        cdef bint better = (found.objective < self.lowest_objective
                            or found.gap < TUNING.GAP_PROGRESS * self.lowest_gap)
        self.idle_rounds = 0 if better else self.idle_rounds + 1
        self.lowest_objective = min(self.lowest_objective, found.objective)
        self.lowest_gap = min(self.lowest_gap, found.gap)
        self.disturbed |= moved
        # Once y is fitted this closely, the finish deals with any violators that are left.
        cdef bint fitted = self.state == SOLVING and found.objective < self.finish_gap()
        self.solved = self.working_set_is_solved() and (fitted or not violators_left)

    cdef void set_target(self, Certificate found, bint violators_left) noexcept nogil:
        cdef double least = max(self.finish_gap(), TUNING.INNER_SHARE * self.goal(found))
        if violators_left:  # the working set will change, so its optimum is not worth having
            self.target = max(least, TUNING.EARLY_SHARE * found.gap)
        elif self.finish_gap() and self.ws.penalty.unpenalised_span(found.objective) == INFINITY:
            self.target = self.finish_gap()  # no gap can be shown without the finish
        else:  # the inner solver alone is to blame for the gap
            self.target = max(self.finish_gap(), min(least, TUNING.RETRY_SHARE * self.target))

    cdef double goal(self, Certificate found) noexcept nogil:
        if self.ws.penalty.negligible:
            return exact_gap_goal(self.tolerance, found.loss - found.noise, TUNING.EXACT_SHARE)
        return gap_goal(self.tolerance, found.objective)

    cdef double finish_gap(self) noexcept nogil:
        """Return the inner gap below which only the finish can show more; 0 if there is none."""
        return 0 if self.ws.penalty.scalable() else TUNING.FINISH_GAP * self.tolerance.size

    # The conditions.

    cdef bint has_violators(self, Certificate found, ScanResult scan) noexcept nogil:
        """Say whether an atom outside the working set is worse than all inside."""
        cdef double l1 = self.ws.penalty.l1
        return scan.top > (l1 if found.refined else max(l1, found.top))

    cdef bint working_set_is_solved(self) noexcept nogil:
        if self.disturbed:
            return False
        return self.inner.outcome == EXACT or (
            self.inner.outcome == ON_TARGET and 0 < self.target <= self.finish_gap())

    cdef bint gap_is_reached(self, Certificate found) noexcept nogil:
        """An exact method that has no l1 penalty to speak of goes on, as ``nnls`` would."""
        cdef bint exact = self.state != SOLVING or not self.inner.chosen.iterative()
        if self.state == DAMPING or (exact and self.ws.penalty.negligible_l1):
            return found.gap <= 0
        return found.gap <= self.goal(found)

    cdef bint nothing_is_left(self, ScanResult scan) noexcept nogil:
        """The finish also tries the atoms that violate within the slack, while that gains."""
        if self.state == SOLVING:
            return self.solved and self.ws.trusted
        return self.solved and (self.idle_rounds > 0 or not scan.within_slack)

    cdef bint has_stalled(self) noexcept nogil:
        return self.idle_rounds >= (self.patience if self.state == SOLVING else TUNING.IDLE_ROUNDS)

    cdef bint out_of_rounds(self) noexcept nogil:
        return self.rounds >= self.max_rounds

    cdef bint is_too_large(self) noexcept nogil:
        """Say whether the support is too large for the finish to factor."""
        return self.inner.outcome == OVER_BUDGET

    cdef bint is_unfinished(self) noexcept nogil:
        return self.out_of_rounds() and not self.solved

    cdef bint needs_finish(self, Certificate found) noexcept nogil:
        return not (self.is_within(found, self.goal(found)) or self.is_unfinished())

    cdef bint is_within(self, Certificate found, double limit) noexcept nogil:
        """Say whether the gap is within a limit, and is not just a matter of rounding."""
        if self.ws.penalty.negligible:
            return found.gap + found.gap_rounding <= limit
        return (found.gap <= attainable_gap(self.tolerance, limit)
                and found.gap_rounding <= attainable_rounding(self.tolerance, limit))

    cdef bint has_converged(self, Certificate found) noexcept nogil:
        """Say whether the gap is within tol, or the point is optimal but for rounding."""
        cdef double limit = self.tolerance.allowed * self.tolerance.size
        if self.ws.penalty.negligible:
            limit = min(attainable_gap(self.tolerance, limit),
                        TUNING.NEAR_OPTIMAL * found.objective)
        return (is_optimal(self.tolerance, found) or self.is_within(found, limit)
                or found.refined and found.objective <= TUNING.NEGLIGIBLE_LOSS
                * self.tolerance.size)

    cdef bint rounding_is_harmless(self, double rise, Certificate found) noexcept nogil:
        rise -= self.ws.penalty.unavoidable_rounding(sqrt(self.tolerance.size),
                                                     found.residual_norm)
        return is_harmless(self.tolerance, rise, found.objective)

    cdef Verdict judge(self, Certificate* found) noexcept nogil:
        """Give the verdict on the last round, and leave the gap that is to be reported."""
        cdef Certificate shifted = found[0]
        shifted.gap, shifted.gap_rounding, shifted.optimal = found.shifted_gap, 0, False
        if found.shift and self.has_converged(shifted):
            found[0] = shifted  # this gap is preferred, because it rests on no slack
            return CONVERGED
        if self.has_converged(found[0]):
            return CONVERGED
        if self.ws.penalty.negligible:  # the slack, or the rounding of y - Xw, may hide much here
            found.gap = found.objective if found.refined else found.gap + found.gap_rounding
        if found.shift:
            found.gap = min(found.gap, found.shifted_gap)
        if self.is_too_large():
            return UNFACTORED
        return OUT_OF_ROUNDS if self.is_unfinished() else DEPENDENT


def gap_limits(double tol, double size, double objective):
    """Return the gap to aim at and the largest that counts as converged, for the layers above."""
    cdef Tolerance tolerance = tolerance_for(tol, size, size)
    return (attainable_gap(tolerance, gap_goal(tolerance, objective)),
            attainable_gap(tolerance, tol * size))


def after_rounding(int verdict, double rise, double objective, double tol, double null_loss,
                   double size):
    """Return a verdict once rounding has raised the objective, by the rule of the loop itself.

    ``tol`` is a share of ``null_loss``. ``size`` is |y|^2, or the total count. A rise that is not
    finite stands for an overflow.
    """
    if not isfinite(rise):
        return OVERFLOWED
    cdef Tolerance tolerance = tolerance_for(tol, null_loss, max(null_loss, size))
    return verdict if verdict or is_harmless(tolerance, rise, objective) else ROUNDED
