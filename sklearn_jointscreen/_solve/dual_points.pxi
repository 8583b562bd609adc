"""Dual points for the atoms that no scaling of the residual can satisfy."""


cdef class DualPoints:
    cdef WorkingSet ws
    cdef Scan scan
    cdef object plan
    cdef double inverse_trace, least_cosine  # read from the plan when first needed; until then -1
    cdef double lean
    cdef bint adopted
    cdef const double[::1] direction, heights

    def __init__(self, WorkingSet ws, Scan scan, plan):
        self.ws, self.scan, self.plan = ws, scan, plan
        self.inverse_trace = self.least_cosine = -1

    cdef int adopt_gram(self) except -1 nogil:
        """Where the plan has no whole Gram matrix, the working set may have come to hold one."""
        if self.ws.keeps_gram and not self.adopted and self.ws.size == self.ws.penalty.n_live:
            self.adopted = True
            with gil:
                if self.plan.gram is None:
                    self.measure_gram()
        return 0

    cdef int measure_gram(self) except -1:
        self.inverse_trace = self.plan.trace_of(*self.ws.gram_and_norms())
        return 0

    cdef int use_curvature(self, Certificate* state) except -1 nogil:
        """Lower the gap, if the Gram matrix G of all the atoms is well conditioned.

        With v the least subgradient, r + X G^-1 v is dual feasible and leaves a gap of
        v' G^-1 v / 2. For unit atoms that is at most |v|^2 trace(G^-1) / 2.
        """
        cdef double squares = 0, v, product
        cdef int slot
        if self.inverse_trace < 0:
            with gil:
                self.inverse_trace = self.plan.inverse_trace
        if state.refined or self.inverse_trace == INFINITY or self.ws.size < self.ws.penalty.n_live:
            return 0
        for slot in range(self.ws.size):
            product = self.ws.correlations[slot]
            v = self.ws.violation(slot, product) if self.ws.resting(slot) else fabs(
                product - self.ws.drag(slot, copysign(1, self.ws.w[slot]))) / self.ws.norms[slot]
            squares += max(0, v + state.noise / state.size) ** 2
        if squares * self.inverse_trace / 2 < state.gap + state.doubt:
            state.gap, state.doubt = squares * self.inverse_trace / 2, 0
        return 0

    cdef int find_shift(self, Certificate* state) except -1 nogil:
        """Set ``shift`` and ``shifted``, if some t has a positive product with every atom.

        Then r - shift t is dual feasible, for shift = max (x_j.r - threshold_j) / x_j.t.
        """
        cdef double shift = 0, lift = 0, precision = self.ws.atoms.precision, height
        cdef double outside = max(self.scan.found.top, self.scan.query.floor) - self.ws.penalty.l1
        cdef int slot, atom
        if self.least_cosine < 0:
            with gil:
                self.direction, self.heights, self.least_cosine, self.lean = self.plan.half_space
        if self.least_cosine == 0 or state.size == 0:
            return 0
        if outside > 0 and self.ws.size < self.ws.penalty.n_live:
            shift = outside * self.lean
        for slot in range(self.ws.size):
            atom = self.ws.members[slot]
            height = self.heights[atom]
            shift = max(shift, (self.ws.descent(slot) - self.ws.penalty.threshold(atom)) / height)
            lift += self.ws.w[slot] * (height + 2 * precision * self.ws.norms[slot])
        # What rounding, and the slack of a scan, can hide of a unit atom's violation.
        state.shift = shift + (precision * state.length + self.ws.slack(state.length)
                               + state.noise / state.size) / self.least_cosine
        state.shifted = ((state.drift + state.shift) ** 2 / 2 + state.shift * lift
                         + max(0, state.mismatch) + state.noise)
        return 0
