"""Meets a sum constraint with solvers that know nothing of it."""


@final
cdef class MultiplierSearch:
    """The method of multipliers, with secant steps.

    A solver fits y and one more entry t, the row's target, with atoms that all end in d. If that
    gives the sum s, the point is optimal for the sum s, with the multiplier d (d s - t). s is a
    rising, piecewise linear function of t, so secants find the right t exactly.
    """

    def __init__(self, Penalty penalty):
        self.sum = penalty.sum

    cdef void begin_signal(self) noexcept nogil:
        self.slope, self.last_miss = TUNING.FIRST_SLOPE, NAN

    cdef void begin_round(self) noexcept nogil:
        """Forget the bracket, because the working set or the penalty may have changed."""
        self.below, self.above, self.least_miss = -INFINITY, INFINITY, INFINITY
        self.trials = self.stalls = 0

    cdef bint take_trial(self, Slots slots, double row_target, double row_residual, double y_norm,
                         double inner_gap, bint finished) noexcept nogil:
        """Take the result of a solve, set ``row_target``, and say whether to solve again now.

        ``inner_gap`` is the gap at which the solver stopped, or 0 if it was exact. If it has not
        ``finished``, the next round takes the next trial.
        """
        cdef double d = self.sum.row, total = exact_sum(slots.w, slots.size), magnitude = y_norm
        # This is zero if the sum is at the end that the multiplier points to, or that is zero.
        cdef double miss = min(max(row_residual, d * (total - self.sum.high)),
                               d * (total - self.sum.low))
        cdef int slot
        self.row_target, self.trials = row_target, self.trials + 1
        self.end = IN_RANGE if miss == row_residual else (
            LOW_END if row_residual > miss else HIGH_END)
        for slot in range(slots.size):
            magnitude += fabs(slots.w[slot]) * slots.norms[slot]
        cdef double enough = max(DBL_EPSILON * magnitude,
                                 TUNING.RETRY_SHARE * inner_gap / magnitude if inner_gap else 0)
        self.stalls = 0 if fabs(miss) < self.least_miss / 2 else self.stalls + 1
        self.least_miss = min(self.least_miss, fabs(miss))
        if not fabs(miss) > enough or self.stalls and fabs(miss) < TUNING.SUM_ROUNDINGS * enough:
            return self.conclude()

        cdef double secant = (miss - self.last_miss) / (row_target - self.last_target)
        if secant > 0 or finished and self.trials > 1:
            self.slope = max(self.slope / TUNING.SLOPE_FALL, min(1, secant))
        elif self.trials == 1 and secant <= 0:  # an unfinished solve has misled the secant
            self.slope = TUNING.FIRST_SLOPE
        if miss < 0:
            self.below = row_target
        else:
            self.above = row_target
        self.last_target, self.last_miss = row_target, miss
        row_target -= miss / self.slope
        if not finished:
            self.row_target = row_target
            return False
        if self.above - self.below < INFINITY and (
                self.stalls > 2 or not self.below < row_target < self.above):
            row_target = (self.below + self.above) / 2
        if not self.below < row_target < self.above or self.trials == TUNING.SUM_TRIALS:
            return self.conclude()
        self.row_target = row_target
        return True

    cdef bint conclude(self) noexcept nogil:
        """End a search, whose slope the next one starts from."""
        self.slope, self.last_miss = max(self.slope, TUNING.LEAST_SLOPE), NAN
        return False
