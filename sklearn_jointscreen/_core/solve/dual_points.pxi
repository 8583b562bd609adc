"""Dual points for the atoms that no scaling of the residual can satisfy."""


cdef class DualPoints:
    """Where an atom has no penalty, finds a gap from the curvature or from a shifted residual."""

    cdef WorkingSet ws
    cdef Scan scan
    cdef object plan
    cdef double inverse_trace  # read from the plan when first needed, and -1 until then
    cdef bint adopted          # the trace has been sought in the working set's own Gram matrix
    # These are the fields of the plan's `HalfSpace`. The cosine too is -1 until it is read.
    cdef const double[::1] direction, heights
    cdef double least_cosine, weight_over_height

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
        self.inverse_trace = inverse_trace(self.plan.dictionary, *self.ws.gram_and_norms())
        return 0

    cdef int use_curvature(self, Certificate* found) except -1 nogil:
        """Lower the gap, if the Gram matrix G of all the atoms is well conditioned."""
        cdef double squares = 0, v, gap
        cdef int slot
        if self.inverse_trace < 0:
            with gil:
                self.inverse_trace = self.plan.inverse_trace
        if found.refined or self.inverse_trace == INFINITY or self.ws.size < self.ws.penalty.n_live:
            return 0
        for slot in range(self.ws.size):
            v = self.ws.violation(slot, self.ws.correlations[slot])
            squares += max(0, v + found.noise / found.magnitude) ** 2
        gap = curvature_gap(squares, self.inverse_trace)
        if gap < found.gap + found.gap_rounding:
            found.gap, found.gap_rounding = gap, 0
        return 0

    cdef int find_shift(self, Certificate* found) except -1 nogil:
        """Set ``shift`` and ``shifted_gap``, if some t has a positive product with every atom.

        Then r - shift t is dual feasible, for shift = max (x_j.r - threshold_j) / x_j.t.
        """
        cdef double shift = 0, fit_height = 0, precision = self.ws.atoms.precision, height
        cdef double outside = max(self.scan.found.top, self.scan.query.floor) - self.ws.penalty.l1
        cdef int slot, atom
        if self.least_cosine < 0:
            with gil:
                (self.direction, self.heights, self.least_cosine,
                 self.weight_over_height) = self.plan.half_space
        if self.least_cosine == 0 or found.magnitude == 0:
            return 0
        if outside > 0 and self.ws.size < self.ws.penalty.n_live:
            shift = outside * self.weight_over_height
        for slot in range(self.ws.size):
            atom = self.ws.members[slot]
            height = self.heights[atom]
            shift = max(shift, (self.ws.descent(slot) - self.ws.penalty.threshold(atom)) / height)
            fit_height += self.ws.w[slot] * (height + 2 * precision * self.ws.norms[slot])
        # What rounding, and the slack of a scan, can hide of a unit atom's violation.
        found.shift = shift + (precision * found.residual_norm + self.ws.slack(found.residual_norm)
                               + found.noise / found.magnitude) / self.least_cosine
        found.shifted_gap = ((found.drift + found.shift) ** 2 / 2 + found.shift * fit_height
                             + max(0, found.complementarity) + found.noise)
        return 0
