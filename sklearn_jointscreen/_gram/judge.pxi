"""The certificate of a point that was found on a Gram matrix."""


@final
cdef class Judge:
    """Accepts a point on its gap, and finds the atoms that this proves zero.

    Let v be the largest urge of a unit atom. The gap is at most v sum |w*_j - w_j| |x_j|, and
    the l1 penalty, the constraints or a half-space may each limit the optimum w*. Where the
    objective is strongly convex, the gap is also of second order in v. With no penalty it must be
    within SAME_ON_GRAM of the loss, where the loop aims at the tighter SAME.
    """

    cdef GramSolver solver
    cdef double share                  # of |y|^2, to aim at
    cdef double rounding               # of a product, over the size of its terms
    cdef double tol, precision, max_reach, max_norm, forced
    cdef double span                   # the most that the constraints let sum |w_j| |x_j| be
    cdef double trace, ridge_trace     # of the inverse Gram matrix, and ridge, of the unit atoms
    cdef bint all_penalised, signed
    cdef RoundedIntercept intercept    # or None

    def __init__(self, GramSolver solver, dictionary, double trace, double tol):
        self.solver, self.trace, self.tol, self.share = solver, trace, tol, aim(tol)
        self.precision, self.max_reach = dictionary.atoms.precision, dictionary.max_reach
        self.rounding = 8 * DBL_EPSILON * (<Atoms>dictionary.atoms).cancellation ** 2
        extents, self.signed = dictionary.extents, dictionary.signed
        self.max_norm, self.forced = extents.max_norm, extents.forced
        self.span = extents.budget * extents.max_norm if extents.max_norm else 0
        self.all_penalised = len(dictionary.unpenalised) == 0
        self.ridge_trace = solver.p * self.max_reach * self.max_norm if self.all_penalised else (
            INFINITY)

    cdef inline double size(self) noexcept nogil:
        """Return what rounding errors are relative to."""
        return sqrt(self.solver.y_squared) + self.solver.mass

    cdef inline double gap(self, double noise, double span, double trace) noexcept nogil:
        """Return the gap if each unit atom's product may be off by ``noise``."""
        cdef double v = max(self.solver.worst + noise, 0), l1 = self.solver.l1
        if v == 0:
            return 0
        if l1 > 0 and self.all_penalised:
            span = min(span, self.max_reach * (self.solver.objective + self.size() * noise) / l1)
        trace *= self.solver.p
        if self.solver.l2 > 0:
            trace = min(trace, self.ridge_trace / self.solver.l2)
        return v * min(span + self.solver.mass, v * trace / 2)

    cdef double half_space_span(self) noexcept nogil:
        """If every atom has a positive product with y, |Xw| |y| limits the coefficients."""
        cdef double least = INFINITY, y_norm = sqrt(self.solver.y_squared)
        cdef int j
        for j in range(self.solver.p):
            if self.solver.upper[j] > 0:
                least = min(least, self.solver.targets[j] * self.solver.inverse_norms[j])
        least -= self.precision * y_norm
        if self.signed or not least > 0:
            return INFINITY
        return y_norm * (1.01 * y_norm + sqrt(2 * self.solver.objective)) / least

    cdef double own_trace(self) noexcept nogil:
        """Return the trace for the solver's present matrix. This uses up its factor."""
        cdef double trace = 0, l2 = self.solver.l2, goal = self.solver.goal
        cdef int j, k, size
        cdef bint regular = self.solver.p <= min(TUNING.OWN_TRACE_ATOMS, self.solver.limit)
        self.solver.factor.size, self.solver.l2 = 0, 0
        self.solver.goal = goal if self.solver.low == self.solver.high else NAN
        for j in range(self.solver.p):
            if regular and self.solver.lower[j] < self.solver.upper[j]:
                self.solver.free[self.solver.factor.size].atom = j
                regular = self.solver.factor_in(j)
        self.solver.l2, self.solver.goal, size = l2, goal, self.solver.factor.size
        for k in range(size if regular else 0):
            memset(self.solver.step, 0, size * sizeof(double))
            self.solver.step[k] = self.solver.norms[self.solver.free[k].atom]
            self.solver.factor.forward(self.solver.step)
            trace += dot(self.solver.step, self.solver.step, size)
        return trace if regular and trace < TUNING.TRUSTED_TRACE else INFINITY

    cdef inline double goal(self) noexcept nogil:
        return self.share * min(self.solver.y_squared, self.solver.objective * (1 / TUNING.CLOSE))

    cdef double tolerable_urge(self) noexcept nogil:
        """Return an urge that would about pass, for a solver that is not exact."""
        cdef double goal = max(self.goal(), TUNING.LEAST_GAP * self.solver.y_squared) / 2
        cdef double by_l1 = 0, by_ridge = sqrt(2 * goal * self.solver.l2 / self.ridge_trace)
        if self.solver.l1 > 0 and self.all_penalised and goal > 0:
            by_l1 = goal / (self.max_reach * self.solver.objective / self.solver.l1
                            + self.solver.mass)
        return by_l1 if self.solver.l1 > 0 else by_ridge

    cdef double accept(self, double* safe_gap) noexcept nogil:
        """Return the gap, or -1 if it is not good enough; write one that screening may use."""
        cdef double whole = self.solver.y_squared, y_norm = sqrt(whole), least, most, gap
        cdef double size = y_norm + self.solver.mass, noise = self.rounding * size
        cdef double span = self.span, trace = INFINITY if self.solver.reweighed else self.trace
        cdef double scale = max(whole, self.forced * self.forced)
        cdef bint faint = is_faint(self.solver.l1, self.solver.l2, max(y_norm, self.forced),
                                   self.max_reach)
        cdef int attempt
        if faint:
            least = most = min(max(self.share * whole, TUNING.LEAST_GAP * scale), max(
                TUNING.SAME_ON_GRAM * (self.solver.squares / 2 - noise * size),
                TUNING.NOTHING * scale))
        else:
            gap = self.goal()
            least, most = max(gap, TUNING.LEAST_GAP * scale), max(gap, TUNING.LEAST_NOISE * scale)
        for attempt in range(3):  # each takes a dearer bound
            if attempt == 1:
                span = min(span, self.half_space_span())
            elif attempt == 2:
                trace = min(trace, self.own_trace())
            gap = self.gap(noise, span, trace)
            if gap <= most:
                gap = gap if faint else self.gap(0, span, trace)
                if safe_gap != NULL:
                    safe_gap[0] = self.gap(2 * self.precision * size, span, trace)
                if gap <= least:
                    return gap
        return -1

    cdef inline void accept_four(self, const Lanes* lanes, double* gaps,
                                 double* safe_gaps) noexcept nogil:
        """As ``accept``, by the curvature alone and with a limit that suits any penalty."""
        cdef double curvature = lanes.p * self.trace / 2, size, v, whole, limit
        cdef double share = max(self.share, TUNING.LEAST_GAP), same = min(
            TUNING.SAME_ON_GRAM, share / TUNING.CLOSE), rounding = self.rounding
        cdef int lane
        for lane in range(4):
            whole = lanes.y_squared[lane]
            size = sqrt(whole) + lanes.mass[lane]
            v = lanes.worst[lane] + rounding * size
            limit = same * (lanes.squares[lane] / 2 - rounding * size * size)
            limit = min(share * whole, max(limit, TUNING.NOTHING * whole))
            gaps[lane] = v * v * curvature if v * v * curvature <= limit else -1
            safe_gaps[lane] = (lanes.worst[lane] + 2 * self.precision * size) ** 2 * curvature

    cdef double round_point(self, double gap, double y_mean) noexcept nogil:
        """Round the coefficients to float32, and return their gap; -1 if that spoils them."""
        cdef double w, change, ridge, moved = 0, excess = 0, fit_mean = 0
        cdef double whole = self.solver.y_squared
        cdef int k, j
        for k in range(self.solver.count):
            j, w = self.solver.support[k], -self.solver.negated[k]
            if fabs(w) > FLT_MAX:
                return -1
            change = to_float32(w, self.solver.lower[j], self.solver.upper[j]) - w
            self.solver.negated[k] = -(w + change)
            fit_mean += 0 if self.intercept is None else self.intercept.atom_means[j] * w
            ridge = self.solver.l2 * self.solver.weights[j]
            moved += fabs(change) * (self.solver.norms[j] + (sqrt(ridge) if ridge else 0))
            excess += change * (copysign(self.solver.l1, w) * self.solver.weights[j] + ridge * w
                                - self.solver.products[j] - self.solver.multiplier)
        excess = max(0, excess + moved * moved / 2)
        if self.intercept is not None:
            excess += self.intercept.cost(y_mean, fit_mean)
        gap += excess
        if self.solver.constrained:
            excess -= FLT_EPSILON * sqrt(max(whole, self.forced ** 2) * self.solver.squares)
        return gap if harmless(excess, self.solver.objective, self.tol, whole) else -1

    cdef Py_ssize_t screen(self, double gap, unsigned char* screened) noexcept nogil:
        """Count the atoms that are proven zero, and flag them unless ``screened`` is NULL.

        The optimal residual is within sqrt(2 gap) of ours. A multiplier is as near as
        ``BoundedScreener`` shows.
        """
        cdef double radius = sqrt(2 * gap) + 2 * self.precision * self.size(), spread = 0
        cdef Py_ssize_t count = 0
        cdef bint zero
        cdef int j
        if self.solver.lift:
            spread = (max(self.solver.worst, 0) + radius) * self.max_norm
        for j in range(self.solver.p):
            zero = (self.solver.w[j] == 0) & (
                self.solver.urges[j] < -radius - spread * self.solver.inverse_norms[j])
            count += zero
            if screened != NULL:
                screened[j] = zero
        return count
