"""The elastic net within bounds on each coefficient and on their sum."""


cdef class Bounded(ElasticNet):
    """Its dual point is the residual itself, with the multiplier of the sum in its last row.

    Let v_j be the urge of atom j. The gap is at most sum v_j |w*_j - w_j|, so it is finite
    wherever something limits the optimum w*: the bounds, a ridge, the l1 penalty or the sum.
    """

    def __init__(self, dictionary):
        ElasticNet.__init__(self, dictionary)
        constraints = dictionary.constraints
        self.lower, self.upper = constraints.lower, constraints.upper
        self.constrained, self.anchored, self.unit = True, constraints.anchored, 1
        self.low, self.high = constraints.total or (-float("inf"), float("inf"))
        (self.budget, self.room, self.forced, self.total_weight, self.max_weight,
         self.max_norm) = dictionary.extents

    cdef void set(self, double l1, double l2, double y_norm) noexcept nogil:
        Penalty.set(self, l1, l2, y_norm)
        self.exhaustive = False

    cdef int violators(self, Slots slots, double least, int* places, double* sizes) noexcept nogil:
        cdef int slot, count = 0
        cdef double w
        for slot in range(slots.size):
            w = slots.w[slot]
            if w == 0 or w == slots.lower[slot] or w == slots.upper[slot]:
                places[count], sizes[count] = slot, urge(
                    slots.correlations[slot] - self.l2 * slots.weights[slot] * w, w,
                    slots.thresholds[slot], slots.lower[slot], slots.upper[slot]
                ) / slots.norms[slot]
                count += sizes[count] > least
        return count

    cdef double gap(self, Slots slots, double top, double noise, Certificate state,
                    double* worst) noexcept nogil:
        """Return the gap if each product may be off by noise |x_j|; write the largest urge."""
        cdef double by_atom = 0, unpenalised = 0, mass = 0, weighted = 0, excess = 0
        cdef double v, term, ridge, gap
        cdef int slot
        worst[0] = 0
        for slot in range(slots.size):
            mass += fabs(slots.w[slot])
            weighted += slots.weights[slot] * fabs(slots.w[slot])
            v = slot_urge(self, slots, slot) + noise * slots.norms[slot]
            if v > 0:
                term = v * (slots.upper[slot] - slots.lower[slot])
                ridge = self.l2 * slots.weights[slot]
                term = min(term, v * (v / ridge) / 2) if ridge > 0 else term
                by_atom, worst[0] = by_atom + term, max(worst[0], v)
                if slots.weights[slot] > 0:
                    excess = max(excess, v / slots.weights[slot])
                else:
                    unpenalised += term
        v = max(top - self.l1, 0) + noise * self.max_reach  # over its weight, for an atom outside
        if v > 0 and slots.size < self.n_live:
            term = v * self.room * self.unit
            by_atom += min(term, v * (v / self.l2) * self.total_weight / 2) if self.l2 else term
            excess, worst[0] = max(excess, v), max(worst[0], v * self.max_weight)
        if worst[0] == 0:
            return 0
        gap = min(by_atom, worst[0] * (self.budget * self.unit + mass))
        if self.l1 > 0:  # l1 * sum weights_j |w*_j| is at most the objective
            term = (state.objective + 4 * state.size * noise) / self.l1
            gap = min(gap, unpenalised + (excess * (term + weighted) if excess else 0))
        return gap

    cdef double stray(self, Slots slots, Certificate state) noexcept nogil:
        """Return the size of a multiplier that points to an end which the sum is not at.

        Zero then takes its place, which moves a unit atom's product by no more than this.
        """
        cdef double mass = 0, end = self.low if state.imbalance > 0 else self.high
        cdef int slot
        if self.low == self.high:
            return 0
        for slot in range(slots.size):
            mass += fabs(slots.w[slot])
        if sum_is_at(end * self.unit, exact_sum(slots.w, slots.size), mass):
            return 0
        return fabs(state.imbalance)

    cdef void certify(self, Slots slots, double top, double excess,
                      Certificate* out) noexcept nogil:
        cdef double hidden = 2 * out.slack, stray = self.stray(slots, out[0]), mismatch = 0
        cdef double drift = out.drift ** 2 / 2, worst, highest, v, ridge
        cdef int slot
        if not out.refined:
            hidden = out.noise / out.size if out.noise else 0
        out.top = self.l1 + (0 if out.refined else hidden * self.max_reach)
        out.inner = out.gap = self.gap(slots, top, 0, out[0], &worst)
        if stray:
            out.gap = self.gap(slots, top, stray, out[0], &worst)
        highest = self.gap(slots, max(top, out.top), stray + hidden, out[0], &worst) + drift
        highest = min(highest, out.objective + out.noise)
        out.gap = highest if out.refined else min(out.gap, out.objective)
        out.doubt = max(0, highest - out.gap)
        out.optimal = out.refined and top <= self.l1 and (
            stray <= TUNING.BALANCE_NOISE * DBL_EPSILON * out.size)
        for slot in range(slots.size if out.optimal else 0):
            v, ridge = slot_urge(self, slots, slot), self.l2 * slots.weights[slot]
            # Meeting the sum moves w after its residual was refined, which only a ridge feels.
            out.optimal &= v <= out.slack * slots.norms[slot] or (
                v * v <= TUNING.NOTHING * ridge * out.size ** 2)
            mismatch += max(v, 0) * fabs(slots.w[slot])
        if out.optimal:
            out.gap = min(out.gap, drift + mismatch)


cdef inline double slot_urge(Penalty penalty, Slots slots, int slot) noexcept nogil:
    cdef double w = slots.w[slot], weight = slots.weights[slot]
    return urge(slots.correlations[slot] - penalty.l2 * weight * w, w, penalty.l1 * weight,
                slots.lower[slot], slots.upper[slot])
