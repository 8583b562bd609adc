"""The elastic net within bounds on each coefficient and on their sum."""


cdef class Bounded(Penalty):
    """Its dual point is the residual itself, with the multiplier of the sum in its last row.

    Let v_j be the KKT violation of atom j. The gap is at most sum v_j |w*_j - w_j|, so it is
    finite wherever something limits the optimum w*: the bounds, a ridge, the l1 penalty or the sum.
    """

    cdef double budget, room, total_weight, max_weight, max_norm  # see `Extents`

    def __init__(self, dictionary):
        Penalty.__init__(self, dictionary)
        constraints = dictionary.constraints
        self.lower, self.upper = constraints.lower, constraints.upper
        self.never_zero, self.mixed_signs = constraints.never_zero, self.both_signs
        self.allows_zero = len(constraints.never_zero) == 0 == constraints.shortfall
        self.scales_residual, self.moves_target = False, True
        (self.budget, self.room, self.forced, self.total_weight, self.max_weight,
         self.max_norm) = dictionary.extents

    cdef int violators(self, Terms terms, Slots slots, double least, int* places,
                       double* sizes) noexcept nogil:
        cdef int slot, count = 0
        for slot in range(slots.size):
            if at_rest(terms.at(slot), slots.w[slot]):
                places[count] = slot
                sizes[count] = slot_violation(terms, slots, slot) / slots.norms[slot]
                count += sizes[count] > least
        return count

    cdef double gap(self, Terms terms, Slots slots, double top, double noise, Certificate state,
                    double* worst) noexcept nogil:
        """Return the gap if each product may be off by noise |x_j|; write the largest violation.

        It is the least of the three bounds in "Bounds and a sum" of docs/mathematics.md.
        """
        cdef double by_atom = 0, unpenalised = 0, l1_norm = 0, weighted = 0, excess = 0
        cdef double v, share, gap, worst_unpenalised = 0
        cdef double unpenalised_size = 0, objective = state.objective + 4 * state.magnitude * noise
        cdef Term term
        cdef int slot
        worst[0] = 0
        for slot in range(slots.size):
            l1_norm += fabs(slots.w[slot])
            weighted += terms.weights[slot] * fabs(slots.w[slot])
            v = slot_violation(terms, slots, slot) + noise * slots.norms[slot]
            if v > 0:
                term = terms.at(slot)
                share = v * (term.upper - term.lower)
                share = min(share, v * (v / term.ridge) / 2) if term.ridge > 0 else share
                by_atom, worst[0] = by_atom + share, max(worst[0], v)
                if terms.weights[slot] > 0:
                    excess = max(excess, v / terms.weights[slot])
                else:
                    unpenalised += share
                    worst_unpenalised = max(worst_unpenalised, v / slots.norms[slot])
            if terms.weights[slot] == 0:
                unpenalised_size += fabs(slots.w[slot]) * slots.norms[slot]
        # No atom outside the slots violates by more than this times its weight.
        v = max(top - self.l1, 0) + noise * self.max_scaled_norm
        if v > 0 and slots.size < self.n_live:
            share = v * self.room * self.unit
            by_atom += min(share, v * (v / self.l2) * self.total_weight / 2) if self.l2 else share
            excess, worst[0] = max(excess, v), max(worst[0], v * self.max_weight)
        if worst[0] == 0:
            return 0
        gap = min(by_atom, worst[0] * (self.budget * self.unit + l1_norm))
        if self.l1 > 0:  # l1 * sum weights_j |w*_j| is at most the objective
            share = objective / self.l1
            if worst_unpenalised:
                unpenalised = min(unpenalised, worst_unpenalised * (
                    self.unpenalised_span(objective) + unpenalised_size))
            gap = min(gap, unpenalised + (excess * (share + weighted) if excess else 0))
        return gap

    cdef void certify(self, Terms terms, Slots slots, double top, double excess,
                      Certificate* out) noexcept nogil:
        cdef double error = self.sum.multiplier_error(slots, out.row_residual)
        cdef double drift = out.drift ** 2 / 2, complementarity = 0, worst, highest, v
        # This much of a unit atom's violation may be hidden, by the slack or by rounding.
        cdef double hidden = 2 * out.slack
        cdef int slot
        if not out.refined:
            hidden = out.noise / out.magnitude if out.noise else 0
        out.top = self.l1 + (0 if out.refined else hidden * self.max_scaled_norm)
        out.inner_gap = out.gap = self.gap(terms, slots, top, 0, out[0], &worst)
        if error:
            out.gap = self.gap(terms, slots, top, error, out[0], &worst)
        highest = self.gap(terms, slots, max(top, out.top), error + hidden, out[0], &worst) + drift
        highest = min(highest, out.objective + out.noise)
        out.gap = highest if out.refined else min(out.gap, out.objective)
        out.gap_rounding = max(0, highest - out.gap)
        out.optimal = out.refined and top <= self.l1 and (
            error <= TUNING.SUM_ROUNDINGS * DBL_EPSILON * out.magnitude)
        for slot in range(slots.size if out.optimal else 0):
            v = slot_violation(terms, slots, slot)
            # Meeting the sum moves w after its residual was refined, which only a ridge feels.
            out.optimal &= v <= out.slack * slots.norms[slot] or (
                v * v <= TUNING.NEGLIGIBLE_LOSS * terms.at(slot).ridge * out.magnitude ** 2)
            complementarity += max(v, 0) * fabs(slots.w[slot])
        if out.optimal:
            out.gap = min(out.gap, drift + complementarity)

    cdef double residual_gap(self, Terms terms, Slots slots, double top, double noise,
                             Certificate state, double* row_radius) noexcept nogil:
        cdef double error = self.sum.multiplier_error(slots, state.row_residual), worst
        cdef double gap = 4 * state.magnitude * noise + self.gap(terms, slots, top, noise + error,
                                                                 state, &worst)
        row_radius[0] = 0
        if self.sum.present:
            row_radius[0] = error + self.sum.multiplier_radius(
                worst, sqrt(gap) + 2 * noise, self.max_norm) / self.sum.row
        return gap

    cdef double product_scale(self, double magnitude, double scaled_l1_norm) noexcept nogil:
        return magnitude

    cdef double unavoidable_rounding(self, double y_norm, double residual_norm) noexcept nogil:
        # Where a constraint binds the objective has a slope, so rounding costs in the first order.
        return FLT_EPSILON * y_norm * residual_norm


cdef inline double slot_violation(Terms terms, Slots slots, int slot) noexcept nogil:
    return kkt_violation(terms.at(slot), slots.w[slot], slots.correlations[slot])
