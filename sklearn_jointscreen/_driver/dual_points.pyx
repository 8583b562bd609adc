"""Dual points for the atoms that no scaling of the residual can satisfy."""

from libc.math cimport copysign, fabs

from sklearn_jointscreen._problem.working_set cimport Certificate, WorkingSet


cdef class DualPoints:
    def __init__(self, WorkingSet ws, plan):
        self.ws, self.plan = ws, plan
        self.inverse_trace = self.least_cosine = -1

    cdef int use_curvature(self, Certificate* state) except -1 nogil:
        """Lower the gap, if the Gram matrix G of all the atoms is well conditioned.

        With v the least subgradient, r + X G^-1 v is dual feasible and leaves a gap of
        v' G^-1 v / 2. For unit atoms that is at most |v|^2 trace(G^-1) / 2.
        """
        cdef double squares = 0, v
        cdef int slot
        if not (self.ws.fixed and self.ws.trusted) or self.ws.refined:
            return 0
        if self.inverse_trace < 0:
            with gil:
                self.inverse_trace = self.plan.inverse_trace
        for slot in range(self.ws.size):
            if self.ws.w[slot] == 0:
                v = self.ws.score(slot) - self.ws.penalties[slot]
            else:
                v = fabs(self.ws.correlations[slot] - self.ws.ridge(slot) * self.ws.w[slot]
                         - copysign(self.ws.penalties[slot], self.ws.w[slot]))
            squares += max(0, v / self.ws.norms[slot] + state.noise / state.size) ** 2
        if squares * self.inverse_trace / 2 < state.gap + state.doubt:
            state.gap, state.doubt = squares * self.inverse_trace / 2, 0
        return 0

    cdef int find_shift(self, Certificate* state, double outside) except -1 nogil:
        """Set ``shift`` and ``shifted``, if some t has a positive product with every atom.

        Then r - shift t is dual feasible, for shift = max (x_j.r - penalty_j) / x_j.t.
        ``outside`` is the most by which a score outside the working set exceeds l1.
        """
        cdef double shift, lift = 0, height
        cdef int slot
        if self.least_cosine < 0:
            with gil:
                self.direction, self.heights, self.least_cosine, self.lean = self.plan.half_space
        if self.least_cosine == 0 or state.size == 0:
            return 0
        shift = outside * self.lean if outside > 0 else 0
        for slot in range(self.ws.size):
            height = self.heights[self.ws.atoms[slot]]
            shift = max(shift, (self.ws.score(slot) - self.ws.l1 * self.ws.weights[slot]) / height)
            lift += self.ws.w[slot] * (height + 2 * self.ws.design.precision * self.ws.norms[slot])
        # What rounding, and the slack of a scan, can hide of a unit atom's violation.
        state.shift = shift + (self.ws.design.precision * state.length + self.ws.slack(state.length)
                               + state.noise / state.size) / self.least_cosine
        state.shifted = ((state.drift + state.shift) ** 2 / 2 + state.shift * lift
                         + max(0, state.mismatch) + state.noise)
        return 0
