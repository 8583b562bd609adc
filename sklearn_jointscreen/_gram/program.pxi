"""A small quadratic program over nonnegative unknowns, for the layers above the core."""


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
