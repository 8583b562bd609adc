"""Several signals at once, against a few well-conditioned atoms."""

cdef extern from "pivoting.h" nogil:
    ctypedef struct Lanes:
        int p, most_steps, shifts
        const double* gram
        const double* factored
        const double* norms
        const double* inverse_norms
        const double* slopes
        const double* curvatures
        const double* low
        const double* high
        double row_squared, total, unit_l1, unit_l2
        double* scratch
        double* targets
        double* w
        double* products
        double* violations
        double l1[MOST_LANES]
        double l2[MOST_LANES]
        double y_squared[MOST_LANES]
        double multiplier[MOST_LANES]
        double worst[MOST_LANES]
        double scaled_l1_norm[MOST_LANES]
        double squares[MOST_LANES]
        double objective[MOST_LANES]
    Py_ssize_t LANE_SCRATCH(int p)
    void pivot_lanes "CHOSEN(pivot_lanes)"(
        Lanes* given, const double* targets, const double* y_squared, const double* scales)


@final
cdef class Pivoting:
    """Block principal pivoting, for a penalty that is one smooth piece for each atom.

    It has the norms and the sum of a ``GramSolver``, which takes the signals that it fails on.
    """

    cdef Lanes lanes
    cdef int width  # the number of lanes
    cdef const double[::1] gram, factored
    cdef const double[:, ::1] pieces
    cdef double[::1] space
    cdef double[:, ::1] one_lane  # the arrays of the point that `point` returned last
    cdef int[::1] support

    def __init__(self, GramSolver solver, pieces, double l1, double l2, int max_steps):
        cdef int p = solver.p
        self.pieces, self.gram = np.array(pieces), np.append(solver.gram, np.zeros(3))
        self.factored = self.gram.base + solver.sum.row_squared
        self.one_lane, self.support = np.empty((4, p + 1)), np.empty(p + 1, np.intc)
        self.width = lanes_in_a_vector()
        cdef Py_ssize_t size = self.width * p
        self.space = np.zeros(self.width * LANE_SCRATCH(p) + 4 * size + 8)
        cdef double* aligned = &self.space[(-(<size_t>&self.space[0]) % 64) // sizeof(double)]
        self.lanes.targets, self.lanes.w = aligned, aligned + size
        self.lanes.products, self.lanes.violations = aligned + 2 * size, aligned + 3 * size
        self.lanes.scratch = aligned + 4 * size
        self.lanes.p, self.lanes.gram, self.lanes.factored = p, &self.gram[0], &self.factored[0]
        self.lanes.norms, self.lanes.inverse_norms = solver.norms, solver.inverse_norms
        self.lanes.slopes, self.lanes.curvatures = &self.pieces[0, 0], &self.pieces[1, 0]
        self.lanes.low, self.lanes.high = &self.pieces[2, 0], &self.pieces[3, 0]
        self.lanes.unit_l1, self.lanes.unit_l2 = l1, l2
        # Of a range it tries the low end, but a range has no trace by which to accept that.
        self.lanes.row_squared, self.lanes.total = solver.sum.row_squared, solver.sum.low
        self.lanes.shifts = False
        for j in range(p):
            self.lanes.shifts |= 0 < fabs(self.lanes.low[j]) < INFINITY
            self.lanes.shifts |= 0 < fabs(self.lanes.high[j]) < INFINITY
        self.lanes.most_steps = min(max_steps, TUNING.PIVOT_STEPS + p // 2)

    cdef inline void solve(self, const double* targets, const double* y_squared,
                           const double* penalty_scales) noexcept nogil:
        pivot_lanes(&self.lanes, targets, y_squared, penalty_scales)

    cdef inline GramPoint point(self, int lane, bint in_full) noexcept nogil:
        """Return a lane's point. Unless ``in_full``, its arrays for all atoms stay unfilled."""
        cdef Py_ssize_t j, count = 0, width = self.width
        cdef const double* w = self.lanes.w + lane
        cdef int* support = &self.support[0]
        cdef double* negated = &self.one_lane[3, 0]
        for j in range(self.lanes.p):
            support[count], negated[count] = <int>j, -w[width * j]
            count += w[width * j] != 0
        for j in range(self.lanes.p if in_full else 0):
            self.one_lane[0, j] = w[width * j]
            self.one_lane[1, j] = self.lanes.products[width * j + lane]
            self.one_lane[2, j] = self.lanes.violations[width * j + lane]
        return GramPoint(
            &self.one_lane[0, 0], &self.one_lane[1, 0], &self.one_lane[2, 0], <int>count, support,
            negated, self.lanes.multiplier[lane], self.lanes.y_squared[lane],
            self.lanes.squares[lane], self.lanes.objective[lane], self.lanes.worst[lane],
            self.lanes.scaled_l1_norm[lane])
