"""The constraint on the sum of the coefficients."""


cdef void add_rates(Rates* rates, Term term, double w, double product,
                    double margin) noexcept nogil:
    """Take in the moves of one more coefficient, with ``margin`` added to its rate each way."""
    cdef double up = product - slope_above(term, w) + margin
    cdef double down = slope_below(term, w) - product + margin
    rates.exchange = max(rates.exchange, up + rates.down, down + rates.up)
    rates.up, rates.down = max(rates.up, up), max(rates.down, down)
    rates.l1_norm += fabs(w)


cdef void add_penalty_rates(Rates* rates, Term term, double w) noexcept nogil:
    """Do the same for the penalty alone. Slopes that differ only by rounding count as equal."""
    add_rates(rates, term, w, 0, -TUNING.TIED_SLOPES * penalty_gradient(term, fabs(w), 1))


cdef inline bint sum_is_at(double end, double total, double l1_norm) noexcept nogil:
    """Say whether only rounding parts a sum from an end of its range."""
    return fabs(total - end) <= 16 * DBL_EPSILON * l1_norm


@final
cdef class SumConstraint:
    """Keeps the sum of the coefficients in a range. If it is not ``present``, that is unbounded.

    It acts through one more row, which ``SummedAtoms`` append to every atom. The residual's entry
    in that row is minus the constraint's multiplier over ``row``.
    """

    def __init__(self, dictionary):
        self.row = dictionary.sum_row
        self.present, self.row_squared = self.row > 0, self.row * self.row
        self.given_low, self.given_high = -INFINITY, INFINITY
        if self.present:
            self.given_low, self.given_high = dictionary.constraints.total
        self.set_unit(1)

    cdef void set_unit(self, double unit) noexcept nogil:
        self.low, self.high = self.given_low * unit, self.given_high * unit

    cdef double fitted_row(self, const double* w, int size) noexcept nogil:
        """Return the entry of Xw in the row."""
        return self.row * exact_sum(w, size) if self.present else 0

    cdef double shortfall(self, const double* w, int size) noexcept nogil:
        """Return what must be added to the sum to bring it into its range."""
        cdef double total = exact_sum(w, size) if self.present else 0
        return min(max(total, self.low), self.high) - total

    cdef double fixed_value(self) noexcept nogil:
        """Return the one value that the sum may have, or NaN if it has a range."""
        return self.low if self.low == self.high else NAN

    cdef bint revise_goal(self, double* goal, const double* w, int size,
                          double multiplier) noexcept nogil:
        """Serve a solver that holds the sum at ``goal``, or leaves it free if that is NaN.

        Return False if its optimum is also the optimum in the range. Otherwise set the next goal.
        """
        cdef double shortfall
        if not self.present or self.low == self.high:
            return False
        if isnan(goal[0]):
            shortfall = self.shortfall(w, size)
            if shortfall != 0:
                goal[0] = self.low if shortfall > 0 else self.high
            return shortfall != 0
        if multiplier * (1 if goal[0] == self.high else -1) >= 0:
            return False
        goal[0] = NAN  # the multiplier points into the range
        return True

    cdef bint can_improve(self, Rates rates, const double* w, int size) noexcept nogil:
        """Say whether one of the moves in ``rates`` gains, and keeps the sum in its range."""
        cdef double total = exact_sum(w, size)
        return (rates.exchange > 0
                or rates.up > 0 and not sum_is_at(self.high, total, rates.l1_norm)
                or rates.down > 0 and not sum_is_at(self.low, total, rates.l1_norm))

    cdef bint has_least_penalty(self, Terms terms, const double* w, int size) noexcept nogil:
        """Return False if there is a sum, and a move within these slots lowers the penalty."""
        cdef Rates rates = no_rates()
        cdef int slot
        if not self.present:
            return True
        for slot in range(size):
            add_penalty_rates(&rates, terms.at(slot), w[slot])
        return not self.can_improve(rates, w, size)

    cdef double multiplier_error(self, Slots slots, double row_residual) noexcept nogil:
        """Return the size of the row's residual, if it points to an end that the sum is not at.

        Complementary slackness then asks for zero in its place. That moves the product of a unit
        atom by no more than what is returned.
        """
        cdef double l1_norm = 0, end = self.low if row_residual > 0 else self.high
        cdef int slot
        if not self.present or self.low == self.high:
            return 0
        for slot in range(slots.size):
            l1_norm += fabs(slots.w[slot])
        return 0 if sum_is_at(end, exact_sum(slots.w, slots.size), l1_norm) else fabs(row_residual)

    cdef double multiplier_radius(self, double worst, double radius,
                                  double max_norm) noexcept nogil:
        """Return how near some optimal multiplier is, if the optimal residual is within a radius.

        Suppose that it were lower than ours by more than the ``worst`` violation plus any change in
        a product. Then no coefficient could fall. The sum is fixed, so none would move, and ours
        less that amount would serve as well. The same holds upwards.
        """
        return worst + radius * max_norm if self.present else 0

    cdef void repair(self, Terms terms, double* w, const double* norms, int size,
                     int end) noexcept nogil:
        """Bring the sum to an end of its range or just into it, and change the fit little.

        The first attempt moves the free coefficient of the shortest atom, and the second all free
        ones. The third also moves those at rest, and the last mends the rounding of that.
        """
        cdef double low = self.high if end == HIGH_END else self.low
        cdef double high = self.low if end == LOW_END else self.high
        cdef double total, miss, before, l1_norm
        cdef bint may_move
        cdef int slot, attempt, shortest = -1
        for slot in range(size):
            if not at_rest(terms.at(slot), w[slot]) and (
                    shortest < 0 or norms[slot] < norms[shortest]):
                shortest = slot
        for attempt in range(4):
            total, l1_norm = exact_sum(w, size), 0
            for slot in range(size):  # an attempt may leave far smaller coefficients
                l1_norm += fabs(w[slot])
            miss = min(max(total, low), high) - total
            if attempt and fabs(miss) <= 4 * DBL_EPSILON * l1_norm:
                return
            for slot in range(size):
                may_move = slot == shortest if attempt == 0 else (
                    attempt == 2 or not at_rest(terms.at(slot), w[slot]))
                if miss and may_move and not terms.is_pinned(slot):
                    before = w[slot]
                    w[slot] = nearest_feasible(terms.at(slot), before + miss)
                    if attempt != 2 and w[slot] * before < 0:
                        w[slot] = 0  # past its kink, a coefficient needs another multiplier
                    miss = 0 if w[slot] == before + miss else miss - (w[slot] - before)
                    if fabs(miss) <= 4 * DBL_EPSILON * max(l1_norm, fabs(total + miss)):
                        miss = 0
