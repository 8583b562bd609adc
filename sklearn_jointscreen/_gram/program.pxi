"""Small quadratic programs that start from a given point, for the layers above the core."""


cdef class NonnegativeProgram:
    """Minimises d'Hd / 2 - targets'd over the steps d that keep a point w nonnegative.

    The diagonal of H is raised a little, which is a weak pull towards w. The pull
    keeps the matrix regular, and costs nothing to a method that repeats the step.
    ``penalty`` must ask for nothing but nonnegative coefficients.
    """

    def __init__(self, Penalty penalty):
        self.penalty = penalty
        self.allocate(TUNING.BLOCK_SUPPORT)

    cdef int reserve(self, int size) except -1 nogil:
        if size > self.targets.shape[0]:
            with gil:
                self.allocate(size + size // 2)
        return 0

    cdef int allocate(self, int capacity) except -1:
        cdef Terms terms = Terms(self.penalty, capacity)
        for slot in range(capacity):
            terms.load(slot, 0)
        self.hessian, self.targets = np.empty((capacity, capacity)), np.empty(capacity)
        self.solver = GramSolver(self.hessian, capacity, capacity, terms)
        return 0

    cdef void minimise(self, int size, double scale, double* w) noexcept nogil:
        """Replace w by the optimum, or by a feasible point on the way there.

        Here ``targets`` is minus the gradient at w. ``scale`` is about the size of w'Hw.
        """
        cdef int i, j
        (<GramSolver>self.solver).resize(size)
        for i in range(size):
            self.hessian[i, i] *= 1 + 2 * TUNING.SMALL_PIVOT
            (<GramSolver>self.solver).set_norm(i, sqrt(self.hessian[i, i]))
            for j in range(i):
                self.hessian[j, i] = self.hessian[i, j]
        for i in range(size):
            self.targets[i] += dot(&self.hessian[i, 0], w, size)
        (<GramSolver>self.solver).begin(&self.targets[0], scale, False)
        (<GramSolver>self.solver).start_at(w)
        (<GramSolver>self.solver).solve(0, 0, sqrt(scale), INT_MAX)
        memcpy(w, (<GramSolver>self.solver).w, size * sizeof(double))


cdef class PenalisedProgram:
    """Minimises w'(G + l2 R)w / 2 - targets'w + the l1 penalty, within a penalty's constraints.

    It exchanges many atoms at a step, which suits the nearly full supports of smooth answers.
    The penalty must be that of unit atoms, since the matrix is scaled to match them.
    """

    cdef Terms terms
    cdef GramSolver solver
    cdef const double[:, ::1] roughness
    cdef double[:, ::1] hessian
    cdef double[::1] targets

    def __init__(self, Penalty penalty, roughness):
        size = len(roughness)
        self.roughness, self.terms = roughness, Terms(penalty, size)
        self.hessian, self.targets = np.empty((size, size)), np.empty(size)
        self.terms.load_all()
        self.solver = GramSolver(self.hessian, size, size, self.terms)
        self.solver.allow_block_starts(False)

    def minimise(self, const double[:, ::1] gram, const double[::1] targets, double scale,
                 double l1, double l2, double pull, double[::1] w):
        """Replace a feasible w by the optimum; return False and leave it if a pivot is too small.

        ``scale`` is about the size of w'Gw. ``pull`` raises the diagonal by that share of itself,
        and so draws the answer a little towards w.
        """
        cdef int size = <int>w.shape[0]
        cdef double unit
        cdef bint solved
        with nogil:
            note_use(<void*>self)
            unit = self.load(gram, targets, l2, pull, w)
            self.solver.begin(&self.targets[0], scale * unit, False)
            self.terms.set_strengths(l1 * unit, 0, sqrt(scale * unit), size)
            if not self.solver.take_block_start(&w[0], False):
                self.solver.expect_full_support()
            solved = self.solver.solve(l1 * unit, 0, sqrt(scale * unit), INT_MAX)
            if solved:
                memcpy(&w[0], self.solver.w, size * sizeof(double))
            tick(<double>size * size * size)
        return solved

    cdef double load(self, const double[:, ::1] gram, const double[::1] targets, double l2,
                     double pull, const double[::1] w) noexcept nogil:
        """Write the matrix and the targets, times the unit that makes the mean diagonal 1."""
        cdef int i, j, size = <int>w.shape[0]
        cdef double trace = 0, unit, diagonal
        cdef const double* own
        cdef const double* rough
        cdef double* out
        for i in range(size):
            trace += gram[i, i] + l2 * self.roughness[i, i]
        unit = size / trace if trace > 0 else 1
        for i in range(size):
            own, rough, out = &gram[i, 0], &self.roughness[i, 0], &self.hessian[i, 0]
            for j in range(size):
                out[j] = unit * (own[j] + l2 * rough[j])
            diagonal = out[i]
            out[i] += pull * diagonal
            self.targets[i] = unit * targets[i] + pull * diagonal * w[i]
            self.solver.set_norm(i, sqrt(out[i]))
        return unit
