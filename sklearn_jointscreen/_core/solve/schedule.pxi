"""The penalties that a fit goes through."""


cdef class Schedule:
    """``l1`` and ``l2`` are the present strengths; the last answer at each ``step`` is recorded."""

    def __init__(self):
        require(self, "restart", <void*>self.restart, <void*>Schedule.restart)
        require(self, "advance", <void*>self.advance, <void*>Schedule.advance)

    cdef void restart(self, double penalty_scale, double noise_level,
                      double y_norm) noexcept nogil:
        """Go to the first penalty of a signal."""

    cdef bint advance(self, double residual_norm, bint least_penalty) noexcept nogil:
        """Go to the next penalty, or return False.

        If it ``reads_residual``, it is given the norm of that. ``least_penalty`` is then False if a
        sum holds the point away from zero, and another feasible point has a lower penalty.
        """


cdef class Path(Schedule):
    """Penalties that are known beforehand; a signal's ``penalty_scale`` multiplies them."""

    cdef const double[::1] all_l1, all_l2

    def __init__(self, l1, l2):
        Schedule.__init__(self)
        self.all_l1, self.all_l2 = l1, l2

    cdef void restart(self, double penalty_scale, double noise_level,
                      double y_norm) noexcept nogil:
        self.step, self.scale = -1, penalty_scale
        self.advance(0, False)

    cdef bint advance(self, double residual_norm, bint least_penalty) noexcept nogil:
        if self.step + 1 == self.all_l1.shape[0]:
            return False
        self.step += 1
        self.l1, self.l2 = self.scale * self.all_l1[self.step], self.scale * self.all_l2[self.step]
        return True


cdef class NoiseLevel(Schedule):
    """Finds the largest multiple of a penalty at which the RMS of r is at most the noise level.

    |r| rises with the penalty. On one support of the LASSO, |r|^2 is linear in the square of
    the penalty, so secants in those two end exactly. ``x`` is that square over the first.
    """

    cdef double unit_l1, unit_l2, max_scaled_norm, max_norm, root_n
    cdef double allowed_norm, y_norm  # the norm that r may have, and that of y
    cdef double first         # the scale of the first trial, at which the fit is about zero
    cdef double highest_l1, highest_ridge  # scales beyond which that penalty changes no more
    cdef double x, below, above  # the present trial and the bracket; `below` is -1 if unknown
    cdef double last_x, last_share, least_miss  # a share is |r|^2 over what it may be
    cdef int trials, stalls

    def __init__(self, double l1, double l2, double max_scaled_norm, double max_norm,
                 double n_samples):
        Schedule.__init__(self)
        self.unit_l1, self.unit_l2, self.reads_residual = l1, l2, True
        self.max_scaled_norm, self.max_norm = max_scaled_norm or 1, max_norm or 1
        self.root_n = sqrt(n_samples)

    cdef void restart(self, double penalty_scale, double noise_level,
                      double y_norm) noexcept nogil:
        cdef double for_l1 = INFINITY, for_l2 = INFINITY
        if self.unit_l1:
            for_l1 = y_norm * self.max_scaled_norm / self.unit_l1
        if self.unit_l2:
            for_l2 = self.max_scaled_norm * self.max_norm / self.unit_l2
        self.allowed_norm, self.y_norm = noise_level * self.root_n, y_norm
        self.first = min(for_l1, for_l2)
        self.highest_l1 = for_l1 * TUNING.HIGHEST_L1
        self.highest_ridge = for_l2 * TUNING.HIGHEST_RIDGE
        self.below, self.above, self.least_miss = -1, INFINITY, INFINITY
        self.last_x = self.last_share = self.trials = self.stalls = self.missed = 0
        self.go_to(1 if noise_level > 0 else 0)

    cdef inline bint saturated(self, bint least_penalty) noexcept nogil:
        """Say whether no larger penalty would change the fit.

        Under a sum no multiple of |y| bounds the l1 penalty that it takes: the residual may be
        far larger than y, and the weights of two atoms as close as they like.
        """
        return self.scale >= self.highest_ridge or self.scale >= self.highest_l1 and least_penalty

    cdef bint go_to(self, double x) noexcept nogil:
        self.x, self.scale = x, self.first * sqrt(x)
        self.l1, self.l2 = self.scale * self.unit_l1, self.scale * self.unit_l2
        return True

    cdef bint advance(self, double residual_norm, bint least_penalty) noexcept nogil:
        cdef double share = (residual_norm / self.allowed_norm) ** 2, x = self.x
        cdef double factor = TUNING.NOISE_FACTOR ** 2, miss = share - (1 - TUNING.NOISE_MATCH / 2)
        cdef bint met = residual_norm <= self.allowed_norm
        self.trials += 1
        self.trusting = met and share < 1 - TUNING.NOISE_MATCH
        if x == 0 and (not met or self.allowed_norm == 0):
            self.missed = not met and residual_norm > sqrt(TUNING.NEGLIGIBLE_LOSS) * self.y_norm
            return False
        if met:
            self.below = x
            if (share >= 1 - TUNING.NOISE_MATCH or self.above < x * (1 + TUNING.NOISE_MATCH)
                or self.trials >= TUNING.NOISE_STEPS or self.saturated(least_penalty)):
                return False
        else:
            self.above = x
            if x < self.below * (1 + TUNING.NOISE_MATCH):  # inexact solves disagree: step back
                self.below = -1
                return self.go_to(x / (1 + TUNING.NOISE_MATCH * self.trials ** 2))
        self.stalls = 0 if fabs(miss) < self.least_miss / 2 else self.stalls + 1
        self.least_miss = min(self.least_miss, fabs(miss))
        cdef double slope = (share - self.last_share) / (x - self.last_x)
        cdef double guess = x - miss / slope if slope > 0 else -1
        self.last_x, self.last_share = x, share
        if self.above == INFINITY:
            return self.go_to(x * factor)
        if self.below > 0:
            if self.stalls > 2 or not self.below < guess < self.above:
                guess = sqrt(self.below) * sqrt(self.above)
            return self.go_to(self.below if self.trials >= TUNING.NOISE_STEPS else guess)
        if self.below < 0 and self.above < TUNING.LEAST_PENALTY ** 2 or (
                self.trials >= TUNING.NOISE_STEPS):
            return self.go_to(0)
        return self.go_to(guess if self.above / factor < guess < self.above
                          else self.above / factor)
