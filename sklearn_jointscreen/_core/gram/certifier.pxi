"""Accepts or refuses a point that was found on a Gram matrix."""

cdef double REFUSED = -1  # stands for the gap of a point that is not accepted


@final
cdef class GramCertifier:
    """Holds the penalty's ``ViolationGap`` of a point against the same goals that the loop has.

    Only under a negligible penalty is it more lenient, by GRAM_EXACT_SHARE against EXACT_SHARE,
    because a Gram matrix has half the digits.
    """

    cdef Terms terms
    cdef Penalty penalty
    cdef ViolationGap bound
    cdef RoundedIntercept intercept  # None unless an intercept is stored in float32
    cdef double tol
    cdef double rounding             # the error of a product, over the size of its terms
    cdef double[::1] rounded         # minus the coefficients, after `round_point`

    def __init__(self, Terms terms, dictionary, double tol, RoundedIntercept intercept=None):
        self.terms, self.penalty, self.bound = terms, terms.penalty, ViolationGap(terms, dictionary)
        self.tol, self.intercept, self.rounded = tol, intercept, np.empty(self.bound.p)
        self.rounding = 8 * DBL_EPSILON * (<Atoms>dictionary.atoms).cancellation ** 2

    cdef inline Tolerance tolerance(self, double y_squared) noexcept nogil:
        return tolerance_for(self.tol, y_squared, max(y_squared, self.penalty.forced ** 2))

    cdef double loss_rounding(self, const GramPoint* point) noexcept nogil:
        """Return how far rounding can have moved the loss."""
        return self.rounding * magnitude_of(point) ** 2

    cdef double tolerable_violation(self, const GramPoint* point) noexcept nogil:
        """Return a violation that would about pass, for a solver that is not exact."""
        cdef Tolerance tolerance = self.tolerance(point.y_squared)
        return self.bound.tolerable_violation(
            point, attainable_gap(tolerance, gap_goal(tolerance, point.objective)) / 2,
            self.span_by_penalty(point))

    cdef double span_by_penalty(self, const GramPoint* point) noexcept nogil:
        """Return the penalty's bound on sum |w*_j| |x_j| over all atoms, at the optimum."""
        if self.penalty.l1 == 0 == self.penalty.l2:
            return INFINITY
        cdef double objective = point.objective + self.loss_rounding(point)
        cdef double span = self.penalty.penalised_span(objective)
        if self.penalty.unpenalised.shape[0]:
            span += self.penalty.unpenalised_span(objective)
        return span

    cdef double accept(self, GramSolver solver, double trace, double* safe_gap) noexcept nogil:
        """Return the gap of a solver's point, or REFUSED. Write one that screening may use.

        ``trace`` is that of the inverse Gram matrix of the unit atoms, or infinite if unknown.
        """
        cdef const GramPoint* point = &solver.point
        cdef Tolerance tolerance = self.tolerance(point.y_squared)
        cdef double magnitude = magnitude_of(point), span = self.bound.span, gap
        cdef double goal = gap_goal(tolerance, point.objective)
        # The gap must be within the first limit, and within the second whatever the rounding.
        cdef double limit = attainable_gap(tolerance, goal)
        cdef double rounded_limit = attainable_rounding(tolerance, goal)
        cdef int attempt
        if self.penalty.negligible:
            limit = rounded_limit = exact_gap_goal(
                tolerance, point.squares / 2 - self.loss_rounding(point), TUNING.GRAM_EXACT_SHARE)
        if not solver.reweighed:  # weights may make the unpenalised atoms less independent
            span = min(span, self.span_by_penalty(point))
        for attempt in range(3):  # each takes a dearer bound
            if attempt == 1:
                span = min(span, self.bound.half_space_span(point, solver.targets,
                                                            solver.inverse_norms))
            elif attempt == 2:
                trace = min(trace, solver.inverse_trace())
            gap = self.bound.gap(point, self.rounding * magnitude, span, trace)
            if gap <= rounded_limit:
                gap = gap if self.penalty.negligible else self.bound.gap(point, 0, span, trace)
                if safe_gap != NULL:
                    safe_gap[0] = self.bound.gap(point, 2 * self.bound.precision * magnitude, span,
                                                 trace)
                if gap <= limit:
                    return gap
        return REFUSED

    cdef inline void accept_lanes(self, const Lanes* lanes, int count, double trace, double* gaps,
                                  double* safe_gaps) noexcept nogil:
        """Do as ``accept`` does, by the curvature alone and with a goal that suits any penalty."""
        cdef Tolerance tolerance = tolerance_for(self.tol, 1, 1)
        cdef double magnitude, gap, goal, rounding = self.rounding, share = min(
            TUNING.GRAM_EXACT_SHARE, max(tolerance.aimed, TUNING.LEAST_GAP) / TUNING.NEAR_OPTIMAL)
        cdef int lane
        trace *= lanes.p  # every atom may violate as much as the worst
        for lane in range(count):
            tolerance.size = lanes.y_squared[lane]
            magnitude = sqrt(tolerance.size) + lanes.scaled_l1_norm[lane]
            goal = exact_gap_goal(tolerance, lanes.squares[lane] / 2 - rounding * magnitude ** 2,
                                  share)
            gap = curvature_gap((lanes.worst[lane] + rounding * magnitude) ** 2, trace)
            gaps[lane] = gap if gap <= goal else REFUSED
            safe_gaps[lane] = curvature_gap(
                (lanes.worst[lane] + 2 * self.bound.precision * magnitude) ** 2, trace)

    cdef double round_point(self, GramPoint* point, const double* norms, double gap,
                            double y_mean) noexcept nogil:
        """Give a point float32 coefficients, and return their gap; REFUSED if that spoils it."""
        cdef Tolerance tolerance = self.tolerance(point.y_squared)
        cdef double w, change, moved = 0, rise = 0, fit_mean = 0
        cdef Term term
        cdef int k, j
        for k in range(point.count):
            j, w = point.support[k], -point.negated[k]
            if fabs(w) > FLT_MAX:
                return REFUSED
            term = self.terms.at(j)
            self.rounded[k] = -to_float32(term, w, 1)
            change = -self.rounded[k] - w
            fit_mean += 0 if self.intercept is None else self.intercept.atom_means[j] * w
            moved += fabs(change) * (norms[j] + (sqrt(term.ridge) if term.ridge else 0))
            rise += change * (penalty_gradient(term, w, copysign(1, w)) - point.products[j]
                              - point.multiplier)
        point.negated = &self.rounded[0]
        rise = max(0, rise + moved * moved / 2)
        if self.intercept is not None:
            rise += self.intercept.cost(y_mean, fit_mean)
        gap += rise
        rise -= self.penalty.unavoidable_rounding(sqrt(tolerance.size), sqrt(point.squares))
        return gap if is_harmless(tolerance, rise, point.objective) else REFUSED


cdef inline double magnitude_of(const GramPoint* point) noexcept nogil:
    """Return the size to which rounding errors are relative."""
    return sqrt(point.y_squared) + point.scaled_l1_norm
