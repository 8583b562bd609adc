"""The weighted elastic net, of which the LASSO, the ridge and no penalty are cases."""


cdef class ElasticNet(Penalty):
    """sum_j weights_j (l1 |w_j| + l2 w_j^2 / 2), over w >= 0 unless it has ``both_signs``."""

    cdef int violators(self, Terms terms, Slots slots, double least, int* places,
                       double* sizes) noexcept nogil:
        # Only a zero is at rest here, so a vector kernel can compare scores with thresholds.
        return list_violators(self.both_signs, slots.correlations, terms.thresholds, slots.norms,
                              slots.w, slots.size, least, places, sizes)

    cdef int count_free(self, Terms terms, Slots slots) noexcept nogil:
        return count_nonzero(slots.w, slots.size)

    cdef void certify(self, Terms terms, Slots slots, double top, double excess,
                      Certificate* out) noexcept nogil:
        """Take the dual point s r, with the largest s up to 1 that is feasible.

        Its gap is ((1 - s) |r| + drift)^2 / 2 + (1 - s) l1_penalty + s complementarity, which has
        no cancellation in |y|^2. No s > 0 can mend a violated atom that has no penalty, so that
        costs its violation times the most that its coefficient can be. A pure ridge has a dual of
        its own, with no constraint.
        """
        cdef double top_inside = 0, ridge_top = 0, infeasibility = -1, score, weight, norm
        # The rounding of y - Xw could hide a violation this large.
        cdef double hidden = out.noise / out.magnitude if out.noise else 0
        cdef int slot
        for slot in range(slots.size):
            weight, norm = terms.weights[slot], slots.norms[slot]
            score = self.score(slots.correlations[slot] - terms.at(slot).ridge * slots.w[slot])
            if weight == 0 or self.l1 == 0 == self.l2:
                infeasibility = max(infeasibility, 0, score / norm + hidden)
            elif self.pure_ridge:
                ridge_top = max(ridge_top, score / norm)
                excess += self.excess(slots.correlations[slot], weight)
            elif score - out.slack * norm > top_inside * weight:
                top_inside = (score - out.slack * norm) / weight
        out.top, out.infeasibility, top = top_inside, infeasibility, max(top_inside, top)
        out.optimal = out.refined and top <= self.l1 and max(infeasibility, ridge_top) <= out.slack
        out.scale = 1 if self.pure_ridge or top <= self.l1 else self.l1 / top
        out.relaxed_gap = ((1 - out.scale) * out.residual_norm + out.drift) ** 2 / 2
        if self.pure_ridge and not out.optimal:
            out.relaxed_gap += excess - out.ridge_squares / 2 + out.complementarity
        else:
            out.relaxed_gap += (1 - out.scale) * out.l1_penalty + out.scale * out.complementarity
        out.relaxed_gap = max(out.relaxed_gap, 0)
        out.gap = out.relaxed_gap
        if infeasibility > out.slack:
            out.gap += infeasibility * self.unpenalised_span(out.objective + out.noise)
            out.gap = out.gap if out.gap < out.objective else out.objective
        out.inner_gap, out.gap_rounding = out.gap, out.noise
