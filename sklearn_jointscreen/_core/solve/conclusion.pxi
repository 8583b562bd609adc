"""From the last point at a penalty to the answer, its gap and its verdict."""


cdef class Conclusion:
    """Rounds the coefficients to their type. If that spoils them, it asks for damped solves."""

    cdef WorkingSet ws
    cdef Stopping stopping
    cdef DualPoints points
    cdef Answer answer
    cdef Verdict verdict
    cdef double gap
    cdef Certificate optimum       # the point before it was rounded
    cdef double rounded_objective  # its objective after that; infinite if it overflows
    cdef int damping_level         # how many dampings have been tried

    def __init__(self, Stopping stopping, DualPoints points, bint single, intercept):
        self.ws, self.stopping, self.points = stopping.ws, stopping, points
        self.answer = Answer(self.ws, single, intercept)

    cdef int conclude(self, Certificate found) except -1 nogil:
        """Take the point at which the rounds stopped; return STOP, or a move that is needed."""
        if self.stopping.state == CHECKING:
            return self.report_rounded_gap(found)
        if self.stopping.state == DAMPING:
            return self.conclude_damped(found)
        self.judge(&found)
        self.optimum, self.damping_level = found, 0
        self.rounded_objective = self.round_point() if self.answer.rounds() else found.objective
        cdef bint is_answer = True
        if self.verdict == CONVERGED and not self.rounding_spoils():
            self.answer.take(max(self.rounded_objective, found.objective))
        else:
            is_answer = self.answer.offer_rounded(self.rounded_objective)
            if self.verdict == CONVERGED or self.verdict == DEPENDENT:
                return self.damp_more()
        self.gap = max(0, found.gap + (self.answer.objective - found.objective))
        return self.check_rounded() if is_answer and self.reports_rounded_gap() else STOP

    cdef int judge(self, Certificate* found) except -1 nogil:
        self.verdict = CONVERGED
        if found.refined or not self.stopping.is_within(found[0], self.stopping.goal(found[0])):
            if not (self.ws.penalty.scalable() or found.shift):
                self.points.find_shift(found)
            self.verdict = self.stopping.judge(found)
        if self.verdict == DEPENDENT and self.ws.penalty.sum.present:
            with gil:
                if is_optimal_vertex(self.ws, self.points.scan.status):
                    # The sum and the slopes of the penalty are right only to their rounding.
                    self.verdict, found.gap = CONVERGED, 32 * DBL_EPSILON * found.objective
        return 0

    cdef double round_point(self) noexcept nogil:
        """Round the coefficients as they will be stored, and return a bound on their objective."""
        if not self.answer.round_point():
            return INFINITY
        self.ws.update(False)
        cdef Certificate found = self.ws.evaluate()
        if self.stopping.state != SOLVING:  # a Gram matrix is too inexact to judge such a point
            found.objective = (self.ws.misfit() + found.ridge_squares) / 2 + found.l1_penalty
        return found.objective + self.answer.intercept_cost()

    cdef bint rounding_spoils(self) noexcept nogil:
        return not self.stopping.rounding_is_harmless(
            self.rounded_objective - self.optimum.objective, self.optimum)

    cdef bint reports_rounded_gap(self) noexcept nogil:
        """Say whether users could recompute the gap from float32 coefficients, and so expect it."""
        return self.answer.single and self.ws.penalty.scales_residual and self.ws.penalty.scalable()

    cdef double score_rounding(self, Certificate found) noexcept nogil:
        """Return the most that rounding w to float32 can add to a score."""
        return FLT_EPSILON * found.magnitude * self.ws.penalty.max_scaled_norm

    cdef int check_rounded(self) except -1 nogil:
        """Find the gap of the rounded point, by another scan if an atom outside could matter."""
        cdef Certificate found = self.ws.certify(0, 0)
        if self.points.scan.query.scope == NO_ATOMS or (
                self.points.scan.score_to_beat() + self.score_rounding(self.optimum)
                <= max(self.ws.penalty.l1, found.top)):
            return self.report_rounded_gap(found)
        self.stopping.enter(CHECKING)
        return RESCAN

    cdef Move report_rounded_gap(self, Certificate rounded) noexcept nogil:
        """Report the gap of the rounded residual, unless rounding has made it useless."""
        if self.verdict != CONVERGED or rounded.gap <= self.stopping.tolerance.size * max(
                self.stopping.tolerance.allowed, TUNING.USEFUL_GAP):
            self.gap = rounded.gap
        return STOP

    cdef int damp_more(self) except -1 nogil:
        """Go on under a ridge of about what rounding the coefficients costs anyway."""
        cdef double factor = TUNING.DAMPING_STEP ** self.damping_level
        cdef double damping = DBL_EPSILON, least_root = 0
        if self.answer.single and self.rounding_spoils():
            damping = TUNING.FIRST_DAMPING_32
        if self.rounded_objective == INFINITY:  # a root of |y| / largest makes every value fit
            least_root = (sqrt(self.ws.scale_squared) / self.answer.largest()
                          / TUNING.DAMPING_STEP**2)
        # A ridge draws in every similar atom, and a factor of them all is dear. Only a proof of
        # optimality needs that; a point that bears rounding can be made of far fewer.
        cdef double most = INT_MAX
        if self.rounding_spoils():
            most = min(most, max(TUNING.DAMPED_SUPPORT, 2.0 * self.ws.atoms.n))
        self.stopping.inner.finish.damp(factor * damping, factor * least_root, <int>most)
        self.stopping.enter(DAMPING)
        self.damping_level += 1
        return DAMP

    cdef int conclude_damped(self, Certificate found) except -1 nogil:
        """Offer a damped optimum as the answer; after the last level, give the verdict."""
        cdef bint spoiled = self.rounding_spoils()
        if self.verdict == DEPENDENT and found.optimal and (
                found.gap <= TUNING.DAMPED_GAP * found.objective):
            self.verdict, self.optimum = CONVERGED, found
            if not spoiled:
                self.rounded_objective = found.objective
        self.answer.offer_rounded(self.round_point())
        if self.damping_level < TUNING.DAMPING_LEVELS:
            return self.damp_more()
        self.stopping.inner.finish.damp(0, 0, INT_MAX)
        cdef double rise = self.answer.objective - self.optimum.objective
        cdef double gain = self.ws.scale_squared / 2 - self.optimum.objective
        if spoiled and not self.stopping.rounding_is_harmless(rise, self.optimum):
            self.verdict = ROUNDED
            if self.rounded_objective == INFINITY and rise > gain / 2:
                self.verdict = OVERFLOWED
        self.gap = max(0, self.optimum.gap + rise)
        return STOP
