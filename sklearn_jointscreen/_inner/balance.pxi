"""Meets a sum constraint with inner solvers that know nothing of it."""


cdef class BalancedRelay(Relay):
    """The method of multipliers, with secant steps.

    The inner solver fits y and one more entry, the level t, with atoms that all end in d.
    If that gives the sum s, the point is optimal for the sum s, with the multiplier
    d (d s - t). s is a rising, piecewise linear function of t, so secants find t exactly.
    """

    cdef double slope                  # of the miss, when last measured
    cdef double last_level, last_miss  # NaN unless a secant may start there

    cdef void begin_signal(self) noexcept nogil:
        Relay.begin_signal(self)
        self.slope, self.last_miss = TUNING.FIRST_SLOPE, NAN

    cdef int solve(self, double target) except -1 nogil:
        cdef double d = self.ws.atoms.row, unit = (<Bounded>self.ws.penalty).unit
        cdef double low = (<Bounded>self.ws.penalty).low * unit
        cdef double high = (<Bounded>self.ws.penalty).high * unit
        cdef double below = -INFINITY, above = INFINITY, least = INFINITY
        cdef double level = 0, miss = 0, imbalance = 0, total, size, enough, secant
        cdef bint finished = True
        cdef int trial, slot, stalls = 0
        note_use(<void*>self)
        for trial in range(TUNING.BALANCE_TRIALS):
            if trial:
                self.ws.set_level(level)
            Relay.solve(self, target)
            level, total = self.ws.y[self.ws.atoms.length], self.ws.total()
            imbalance = self.ws.imbalance()
            # It is zero if the sum is at the end that the multiplier points to, or that is zero.
            miss = min(max(imbalance, d * (total - high)), d * (total - low))
            size = sqrt(self.ws.y_squared)
            for slot in range(self.ws.size):
                size += fabs(self.ws.w[slot]) * self.ws.norms[slot]
            enough = DBL_EPSILON * size
            if self.outcome == ON_TARGET:
                enough = max(enough, TUNING.RETRY_SHARE * target / size)
            stalls = 0 if fabs(miss) < least / 2 else stalls + 1
            least = min(least, fabs(miss))
            if not fabs(miss) > enough or stalls and fabs(miss) < TUNING.BALANCE_NOISE * enough:
                break
            finished = self.outcome == EXACT or self.outcome == ON_TARGET
            secant = (miss - self.last_miss) / (level - self.last_level)
            if secant > 0 or finished and trial:
                self.slope = max(self.slope / TUNING.SLOPE_FALL, min(1, secant))
            elif trial == 0 and secant <= 0:  # an unfinished solve has misled it
                self.slope = TUNING.FIRST_SLOPE
            below, above = (level, above) if miss < 0 else (below, level)
            self.last_level, self.last_miss, level = level, miss, level - miss / self.slope
            if not finished:  # the next round takes the next trial
                self.ws.set_level(level)
                break
            if above - below < INFINITY and (stalls > 2 or not below < level < above):
                level = (below + above) / 2
            if not below < level < above:
                break
        if finished:
            self.slope, self.last_miss = max(self.slope, TUNING.LEAST_SLOPE), NAN
        if miss != imbalance:
            low = high = low if imbalance > miss else high
        self.ws.meet_sum(low, high)
        return 0
