"""Four signals at once, against a few well-conditioned atoms."""

cdef extern from "lanes.h" nogil:
    ctypedef struct Lanes:
        int p, most_steps, shifts
        const double* gram
        const double* lifted
        const double* norms
        const double* inverse_norms
        const double* weights
        const double* lower
        const double* upper
        const double* slopes
        double lift, total, unit_l1, unit_l2
        double* scratch
        double* targets
        double* w
        double* products
        double* urges
        double l1[4]
        double l2[4]
        double y_squared[4]
        double multiplier[4]
        double worst[4]
        double mass[4]
        double squares[4]
        double objective[4]
    Py_ssize_t LANE_SCRATCH(int p)
    void pivot_lanes(Lanes* given, const double* targets, const double* y_squared,
                     const double* levels)


@final
cdef class Pivoting:
    """Finds points for a ``GramSolver``, and leaves each there as if that had found it."""

    cdef Lanes lanes
    cdef GramSolver solver
    cdef const double[::1] gram, lifted, slopes
    cdef double[::1] space

    def __init__(self, GramSolver solver, small, slopes, double l1, double l2):
        cdef int p = solver.p
        self.solver, self.slopes = solver, slopes
        self.gram = np.append(small.gram, np.zeros(3))
        self.lifted = self.gram.base + solver.lift
        self.space = np.zeros(LANE_SCRATCH(p) + 16 * p + 8)
        self.lanes.lifted = &self.lifted[0]
        cdef double* start = &self.space[(-(<size_t>&self.space[0]) % 64) // sizeof(double)]
        self.lanes.targets, self.lanes.w, self.lanes.products = start, start + 4 * p, start + 8 * p
        self.lanes.urges, self.lanes.scratch = start + 12 * p, start + 16 * p
        self.lanes.p, self.lanes.gram, self.lanes.slopes = p, &self.gram[0], &self.slopes[0]
        self.lanes.norms, self.lanes.inverse_norms = solver.norms, solver.inverse_norms
        self.lanes.weights, self.lanes.lift = solver.weights, solver.lift
        self.lanes.lower, self.lanes.upper = solver.lower, solver.upper
        self.lanes.unit_l1, self.lanes.unit_l2 = l1, l2
        self.lanes.total, self.lanes.shifts = solver.low, False
        for j in range(p):
            self.lanes.shifts |= 0 < fabs(solver.lower[j]) < INFINITY
            self.lanes.shifts |= 0 < fabs(solver.upper[j]) < INFINITY
        self.lanes.most_steps = min(solver.most_sweeps, TUNING.PIVOT_STEPS + p // 2)

    cdef inline void hand_over(self, int lane, bint whole) noexcept nogil:
        """Unless ``whole``, leave out the arrays that have an entry for every atom."""
        cdef Py_ssize_t j, count = 0
        cdef const double* w = self.lanes.w + lane
        cdef int* support = self.solver.support
        cdef double* negated = self.solver.negated
        for j in range(self.lanes.p):
            support[count], negated[count] = <int>j, -w[4 * j]
            count += w[4 * j] != 0
        for j in range(self.lanes.p if whole else 0):
            self.solver.w[j] = self.lanes.w[4 * j + lane]
            self.solver.products[j] = self.lanes.products[4 * j + lane]
            self.solver.urges[j] = self.lanes.urges[4 * j + lane]
        self.solver.count, self.solver.y_squared = <int>count, self.lanes.y_squared[lane]
        self.solver.l1, self.solver.l2 = self.lanes.l1[lane], self.lanes.l2[lane]
        self.solver.worst, self.solver.mass = self.lanes.worst[lane], self.lanes.mass[lane]
        self.solver.squares = self.lanes.squares[lane]
        self.solver.objective = self.lanes.objective[lane]
        self.solver.multiplier = self.lanes.multiplier[lane]
