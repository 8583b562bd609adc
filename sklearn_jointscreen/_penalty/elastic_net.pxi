"""The weighted elastic net, of which the LASSO, the ridge and no penalty are cases."""


cdef class ElasticNet(Penalty):
    """sum_j weights_j (l1 |w_j| + l2 w_j^2 / 2), over w >= 0 unless it is ``symmetric``."""

    cdef double step(self, double pull, double threshold) noexcept nogil:
        if pull > threshold:
            return pull - threshold
        return pull + threshold if self.symmetric and pull < -threshold else 0

    cdef int violators(self, Slots slots, double least, int* places, double* sizes) noexcept nogil:
        return list_violators(self.symmetric, slots.correlations, slots.thresholds, slots.norms,
                              slots.w, slots.size, least, places, sizes)

    cdef double excess(self, double product, double weight) noexcept nogil:
        product = self.step(product, 0)
        return product * (product / (self.l2 * weight)) / 2

    cdef void evaluate(self, Slots slots, const int* support, int count,
                       Certificate* out) noexcept nogil:
        cdef double w, l1, ridge, term, shrunk = 0, penalty = 0, mismatch = 0
        cdef int k, slot
        for k in range(count):
            slot = support[k]
            w = slots.w[slot]
            l1, ridge = self.l1 * slots.weights[slot], self.l2 * slots.weights[slot]
            shrunk += ridge * w * w
            penalty += l1 * fabs(w)
            term = w * (copysign(l1, w) + ridge * w - slots.correlations[slot])
            mismatch += fabs(term) if out.refined else term
        out.shrunk, out.penalty, out.mismatch = shrunk, penalty, mismatch

    cdef void certify(self, Slots slots, double top, double excess,
                      Certificate* out) noexcept nogil:
        """The dual point s r has the gap ((1 - s) |r| + drift)^2 / 2 + (1 - s) penalty
        + s mismatch, which has no cancellation in |y|^2.

        No s > 0 can mend a violated atom with no penalty, and then the dual point is zero.
        A pure ridge has a dual of its own, with no constraint.
        """
        cdef double inside = 0, ridge_top = 0, breach = -1, score, weight, norm
        # The rounding of y - Xw could hide a violation this large.
        cdef double hidden = out.noise / out.size if out.noise else 0
        cdef int slot
        for slot in range(slots.size):
            weight, norm = slots.weights[slot], slots.norms[slot]
            score = self.score(slots.correlations[slot] - self.l2 * weight * slots.w[slot])
            if weight == 0 or self.l1 == 0 == self.l2:
                breach = max(breach, 0, score / norm + hidden)
            elif self.exhaustive:
                ridge_top = max(ridge_top, score / norm)
                excess += self.excess(slots.correlations[slot], weight)
            elif score - out.slack * norm > inside * weight:
                inside = (score - out.slack * norm) / weight
        out.top, out.breach, top = inside, breach, max(inside, top)
        out.optimal = out.refined and top <= self.l1 and max(breach, ridge_top) <= out.slack
        out.scale = 1 if self.exhaustive or top <= self.l1 else self.l1 / top
        out.relaxed = ((1 - out.scale) * out.length + out.drift) ** 2 / 2
        if self.exhaustive and not out.optimal:
            out.relaxed += excess - out.shrunk / 2 + out.mismatch
        else:
            out.relaxed += (1 - out.scale) * out.penalty + out.scale * out.mismatch
        out.relaxed = max(out.relaxed, 0)
        out.gap, out.doubt = out.objective if breach > out.slack else out.relaxed, out.noise
        out.inner = out.gap
