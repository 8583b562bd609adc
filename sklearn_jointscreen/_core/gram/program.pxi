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
    """Minimises w'Hw / 2 - targets'w + the l1 penalty, within a penalty's constraints.

    It exchanges many atoms at a step, which suits the nearly full supports of smooth answers and
    of groups. The penalty must be that of unit atoms, since H is scaled to match them.
    """

    cdef Terms terms
    cdef GramSolver solver
    cdef double[:, ::1] hessian
    cdef double[::1] targets
    cdef double[::1] added  # what has been added to the diagonal
    cdef double unit        # the factor that makes the mean diagonal 1

    def __init__(self, Penalty penalty, int size):
        self.terms, self.hessian = Terms(penalty, size), np.empty((size, size))
        self.targets, self.added = np.empty(size), np.empty(size)
        self.terms.load_all()
        self.solver = GramSolver(self.hessian, size, size, self.terms)
        self.solver.allow_block_starts(False)

    def load(self, const double[:, ::1] gram, const double[:, ::1] other, double share,
             double damping):
        """Let H be a Gram matrix plus a share of another.

        ``damping`` raises the diagonal by that part of itself. That keeps H regular, and draws each
        answer a little towards its start.
        """
        cdef int i, j, size = <int>self.targets.shape[0]
        cdef double trace = 0, unit
        cdef const double* first
        cdef const double* second
        cdef double* out
        with nogil:
            for i in range(size):
                trace += gram[i, i] + share * other[i, i]
            self.unit = unit = size / trace if trace > 0 else 1
            for i in range(size):
                first, second, out = &gram[i, 0], &other[i, 0], &self.hessian[i, 0]
                for j in range(size):
                    out[j] = unit * (first[j] + share * second[j])
                self.added[i] = damping * out[i]
                out[i] += self.added[i]
                self.solver.set_norm(i, sqrt(out[i]))

    def minimise(self, const double[:, ::1] targets, const double[::1] scales, double l1,
                 double[:, ::1] w):
        """Replace each feasible row of w by its optimum; return False at a pivot that is too small.

        Each of the ``scales`` is about the size of w'Hw.
        """
        cdef int j, size = <int>self.targets.shape[0]
        cdef Py_ssize_t row
        cdef double root, unit = self.unit
        cdef bint solved = True
        with nogil:
            note_use(<void*>self)
            for row in range(w.shape[0]):
                for j in range(size):
                    self.targets[j] = unit * targets[row, j] + self.added[j] * w[row, j]
                root = sqrt(scales[row] * unit)
                self.solver.begin(&self.targets[0], root * root, False)
                self.terms.set_strengths(l1 * unit, 0, root, size)
                if not self.solver.take_block_start(&w[row, 0], False):
                    self.solver.expect_full_support()
                solved = self.solver.solve(l1 * unit, 0, root, INT_MAX)
                if not solved:
                    break
                memcpy(&w[row, 0], self.solver.w, size * sizeof(double))
                tick(<double>size * size * size)
        return solved

    def log_determinant(self, int n_free):
        """Return that of H on the free atoms of the last optimum, from the solver's own factor.

        None says that the factor has another number of atoms, or has the row of a sum in it.
        """
        cdef double total = 0
        cdef int k
        if self.solver.factor.size != n_free or not isnan(self.solver.goal):
            return None
        for k in range(n_free):
            total -= 2 * log(self.solver.factor.inverse_diagonal[k])
        return total - n_free * log(self.unit)


def banded_log_determinant(const double[:, ::1] matrix, const int[::1] listed, int bandwidth):
    """Return that of a banded matrix on some rising atoms; None unless it is definite there."""
    cdef int count = <int>listed.shape[0], height = bandwidth + 1, failed, k, offset
    cdef double[:, ::1] bands = np.zeros((count, height))
    cdef double total = 0
    for k in range(count):
        for offset in range(min(height, count - k)):
            bands[k, offset] = matrix[listed[k], listed[k + offset]]
    dpbtrf("L", &count, &bandwidth, &bands[0, 0], &height, &failed)
    if failed:
        return None
    for k in range(count):
        total += 2 * log(bands[k, 0])
    return total
