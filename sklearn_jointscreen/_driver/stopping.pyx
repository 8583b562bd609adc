"""How small a gap is small enough. No limit here grows with the coefficients."""

from libc.float cimport DBL_EPSILON, FLT_EPSILON
from libc.math cimport INFINITY

from sklearn_jointscreen._problem.working_set cimport Certificate, WorkingSet

# Shares of |y|^2.
cdef double LEAST_GAP = 256 * DBL_EPSILON  # that y - Xw can show; a smaller tol means this
cdef double LEAST_NOISE = 1e-11            # in a gap, that a smaller tol puts up with
cdef double LEAST_EXCESS = (4 * FLT_EPSILON) ** 2  # that any float32 coefficients may cost
cdef double NOTHING = 1e-24                # that is worth an exact finish
# Shares of the objective.
cdef double CLOSE = 1e-3   # an answer this near the optimum needs no warning
cdef double DAMPED = 0.25  # nor does one that atoms at the edge of float64 move no more than this
cdef double SAME = 1e-9    # an answer this near needs no exact finish


cdef class Stopping:
    def __init__(self, WorkingSet ws, double tol):
        self.ws, self.tol = ws, tol
        # Coordinate descent usually ends far below a loose tol, and users rely on that.
        self.aim = min(tol, max(tol * tol, 1e-7))

    cdef void restart(self) noexcept nogil:
        self.idle = 0
        self.lowest_objective = self.lowest_gap = INFINITY

    cdef void note(self, Certificate state) noexcept nogil:
        """Count in ``idle`` the rounds that have lowered neither the objective nor the gap."""
        if state.objective < self.lowest_objective or state.gap < 0.99 * self.lowest_gap:
            self.idle = 0
        else:
            self.idle += 1
        self.lowest_objective = min(self.lowest_objective, state.objective)
        self.lowest_gap = min(self.lowest_gap, state.gap)

    cdef double goal(self, Certificate state) noexcept nogil:
        """Return the gap to aim at. A share of |y|^2 says little where y is nearly fitted."""
        if self.ws.faint:
            return min(max(self.aim, LEAST_GAP) * self.ws.y_squared,
                       max(SAME * (state.loss - state.noise), NOTHING * self.ws.y_squared))
        return self.aim * min(self.ws.y_squared, state.objective / CLOSE)

    cdef bint within(self, Certificate state, double limit) noexcept nogil:
        if self.ws.faint:
            return state.gap + state.doubt <= limit
        return (state.gap <= max(limit, LEAST_GAP * self.ws.y_squared)
                and state.doubt <= max(limit, LEAST_NOISE * self.ws.y_squared))

    cdef bint settled(self, Certificate state) noexcept nogil:
        """Say whether the gap leaves nothing for an exact finish to do."""
        return self.within(state, self.goal(state))

    cdef bint converged(self, Certificate state) noexcept nogil:
        """Say whether the gap is within tol, or the point is optimal but for rounding."""
        cdef double close = CLOSE * state.objective, least = LEAST_GAP * self.ws.y_squared
        if state.optimal and state.gap <= max(close, least):
            return True
        if self.ws.refined and state.objective <= NOTHING * self.ws.y_squared:
            return True
        cdef double limit = self.tol * self.ws.y_squared
        return self.within(state, min(max(limit, least), close) if self.ws.faint else limit)

    cdef bint as_exact_as_can_be(self, Certificate state) noexcept nogil:
        """Say whether a damped optimum is optimal but for rounding, and owes little to it."""
        return state.optimal and state.gap <= DAMPED * state.objective

    cdef bint harmless(self, double excess, Certificate state) noexcept nogil:
        """Say whether rounding the coefficients may raise the objective by so much."""
        return excess <= max(min(self.tol * self.ws.y_squared, CLOSE * state.objective),
                             CLOSE * CLOSE * state.objective, LEAST_EXCESS * self.ws.y_squared)
