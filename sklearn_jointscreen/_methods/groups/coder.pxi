"""Newton's method on the scales, for many signals that share the Gram matrix of all atoms.

newton.py explains the steps. It serves any signs, targets and kind of X, at the cost of a
millisecond of Python for each. A pixel of a cube must take less than that in all.
"""

ctypedef struct Iterate:
    double* scales    # for each group
    double* w         # this and the next are for each atom, in the order of the groups
    double* products  # with the residual
    double squares    # of the residual
    double value      # the objective, with the groups' penalty in the form that the scales give


@final
cdef class GroupCoder:
    """Finds nonnegative codes, and certifies none of them. Every strength must be above zero."""

    cdef const double[:, ::1] gram
    cdef const Py_ssize_t[::1] starts
    cdef const double[::1] strengths, largest_norms
    cdef int p, n_groups
    cdef NonnegativeProgram program
    cdef Cholesky factor
    cdef double[:, ::1] by_atom, by_group, rows, hessian  # scratch space
    cdef int[::1] listed, chosen
    cdef Iterate now, trial
    cdef double* pulls
    # These belong to the present signal.
    cdef const double* targets
    cdef double l1, y_squared

    def __init__(self, gram, penalty, NonnegativeProgram program):
        self.gram, self.starts, self.program = gram, penalty.groups.starts, program
        self.strengths, self.l1 = penalty.strengths, penalty.l1
        self.largest_norms = np.sqrt(penalty.groups.reduce(gram.diagonal().copy(), np.maximum))
        self.p, self.n_groups, self.factor = len(gram), len(penalty.strengths), Cholesky()
        self.by_atom, self.by_group = np.empty((6, self.p)), np.empty((6, self.n_groups))
        self.rows = np.empty((self.n_groups, self.p))
        self.hessian = np.empty((self.n_groups, self.n_groups))
        self.listed, self.chosen = np.empty(self.p, np.intc), np.empty(self.n_groups, np.intc)
        self.factor.reserve(self.p)
        self.now = Iterate(&self.by_group[0, 0], &self.by_atom[0, 0], &self.by_atom[1, 0], 0, 0)
        self.trial = Iterate(&self.by_group[1, 0], &self.by_atom[2, 0], &self.by_atom[3, 0], 0, 0)
        self.pulls = &self.by_group[2, 0]

    def solve(self, const double[:, ::1] targets, const double[::1] y_squared, double tol,
              int most_steps):
        """Return a code and the number of its steps for each row of products with a signal."""
        cdef double[:, ::1] codes = np.empty((targets.shape[0], self.p))
        cdef int[::1] steps = np.zeros(targets.shape[0], np.intc)
        cdef Py_ssize_t row
        with nogil:
            note_use(<void*>self)
            for row in range(targets.shape[0]):
                self.targets, self.y_squared = &targets[row, 0], y_squared[row]
                memset(self.now.scales, 0, self.n_groups * sizeof(double))
                memset(self.now.w, 0, self.p * sizeof(double))
                memcpy(self.now.products, self.targets, self.p * sizeof(double))
                self.now.squares, self.now.value = self.y_squared, self.y_squared / 2
                while steps[row] < most_steps and not self.is_done(tol):
                    self.step()
                    steps[row] += 1
                memcpy(&codes[row, 0], self.now.w, self.p * sizeof(double))
        return codes.base, steps.base

    cdef inline double norm_of(self, const double* w, int group) noexcept nogil:
        cdef Py_ssize_t first = self.starts[group]
        return sqrt(dot(w + first, w + first, self.starts[group + 1] - first))

    cdef bint is_done(self, double tol) noexcept nogil:
        """Find the pulls, and say whether the gap is well within its aim, by the Gram matrix."""
        cdef double* shrunk_products = &self.by_atom[4, 0]
        cdef double scale = 1, penalty = 0
        cdef int j, g
        for j in range(self.p):
            shrunk_products[j] = shrunk(self.now.products[j], self.l1, False)
            penalty += self.l1 * self.now.w[j]
        for g in range(self.n_groups):
            self.pulls[g] = self.norm_of(shrunk_products, g)
            if self.pulls[g] > self.strengths[g]:
                scale = min(scale, self.strengths[g] / self.pulls[g])
            if self.now.scales[g] > 0:
                penalty += self.strengths[g] * self.norm_of(self.now.w, g)
        cdef double gap = ((1 - scale) ** 2 * self.now.squares / 2 + penalty
                           - scale * dot(self.now.w, self.now.products, self.p))
        cdef Tolerance tolerance = tolerance_for(tol, self.y_squared, self.y_squared)
        return gap <= attainable_gap(
            tolerance, gap_goal(tolerance, self.now.squares / 2 + penalty)) / 2

    cdef int step(self) except -1 nogil:
        """Try new scales, the boldest first, and keep the first that gain."""
        cdef int count = self.choose(), g
        cdef double* plain = &self.by_group[3, 0]
        cdef double share = 1
        self.form_hessian(count)
        self.aim(count, True, self.trial.scales)
        if self.tries():
            return 0
        self.aim(count, False, plain)
        while share > TUNING.LEAST_GROUP_STEP:
            for g in range(self.n_groups):
                self.trial.scales[g] = (1 - share) * self.now.scales[g] + share * plain[g]
            if self.tries():
                return 0
            share /= 4
        for g in range(self.n_groups):  # the best scales for the present coefficients never lose
            self.trial.scales[g] = self.norm_of(self.now.w, g) / self.strengths[g]
        self.now.value = INFINITY
        return self.tries()

    cdef int choose(self) noexcept nogil:
        """List the groups that have a scale, and a few of the worst violators; count them."""
        cdef double* excess = &self.by_group[4, 0]
        cdef int g, best, count = 0
        for g in range(self.n_groups):
            excess[g] = 0
            if self.now.scales[g] > 0 and self.pulls[g] > 0:
                self.chosen[count] = g
                count += 1
            elif self.pulls[g] > self.strengths[g]:
                excess[g] = (self.pulls[g] - self.strengths[g]) / self.largest_norms[g]
        for _ in range(max(TUNING.JOINING_GROUPS, count // 2)):
            best = 0
            for g in range(self.n_groups):
                best = g if excess[g] > excess[best] else best
            if not excess[best] > 0:
                break
            self.chosen[count], excess[best] = best, 0
            count += 1
        return count

    cdef int factor_support(self) noexcept nogil:
        """List the nonzero atoms, factor their Gram matrix with its ridges, and count them."""
        cdef int g, j, k, size = 0
        for g in range(self.n_groups):
            for j in range(self.starts[g], self.starts[g + 1] if self.now.scales[g] > 0 else 0):
                if self.now.w[j] > 0:
                    self.listed[size] = j
                    for k in range(size + 1):
                        self.factor.triangle[size, k] = self.gram[j, self.listed[k]]
                    self.factor.triangle[size, size] += 1 / self.now.scales[g]
                    size += 1
        # With no factor the Hessian is too large, which only shortens the step.
        return size if self.factor.decompose(size) else 0

    cdef void form_hessian(self, int count) noexcept nogil:
        """Write the lower half of the Hessian of the chosen groups' norms."""
        cdef const double* shrunk_products = &self.by_atom[4, 0]
        cdef double* image = &self.by_atom[5, 0]
        cdef int size = self.factor_support(), a, b, j, k, g
        cdef Py_ssize_t first
        for a in range(count):
            g = self.chosen[a]
            memset(image, 0, self.p * sizeof(double))
            for j in range(self.starts[g], self.starts[g + 1]):
                if shrunk_products[j] > 0:
                    axpy(&self.gram[j, 0], shrunk_products[j] / self.pulls[g], image, self.p)
            for k in range(size):
                self.rows[a, k] = image[self.listed[k]]
            self.factor.forward(&self.rows[a, 0])
            for b in range(a + 1):
                first = self.starts[self.chosen[b]]
                self.hessian[a, b] = dot(
                    image + first, shrunk_products + first, self.starts[self.chosen[b] + 1] - first
                ) / self.pulls[self.chosen[b]] - dot(&self.rows[a, 0], &self.rows[b, 0], size)
            self.hessian[a, a] = (max(self.hessian[a, a], 0)
                                  + TUNING.RANK_PIVOT * self.largest_norms[g] ** 2)

    cdef int aim(self, int count, bint is_bold, double* scales) except -1 nogil:
        """Write the scales at the end of Newton's step, of either kind."""
        cdef double* norms = &self.by_group[5, 0]
        cdef double pull, strength
        cdef int a
        self.program.reserve(count)
        for a in range(count):
            pull, strength = self.pulls[self.chosen[a]], self.strengths[self.chosen[a]]
            memcpy(&self.program.hessian[a, 0], &self.hessian[a, 0], (a + 1) * sizeof(double))
            self.program.targets[a] = (pull - strength) * (
                pull / strength if is_bold else (1 + strength / pull) / 2)
            norms[a] = self.now.scales[self.chosen[a]] * pull
        if count:
            self.program.minimise(count, self.y_squared, norms)
        memset(scales, 0, self.n_groups * sizeof(double))
        for a in range(count):
            scales[self.chosen[a]] = norms[a] / self.pulls[self.chosen[a]]
        return 0

    cdef int tries(self) except -1 nogil:
        """Solve the ridge of the trial's scales, and move there unless that loses."""
        cdef Iterate trial = self.trial
        cdef double norm, penalty = 0
        cdef int g, j
        self.solve_ridge()
        memcpy(trial.products, self.targets, self.p * sizeof(double))
        for g in range(self.n_groups):
            norm = self.norm_of(trial.w, g) if trial.scales[g] > 0 else 0
            if not norm > 0:  # a group that is zero does best with no scale
                trial.scales[g] = 0
                continue
            penalty += (norm ** 2 / trial.scales[g] + self.strengths[g] ** 2 * trial.scales[g]) / 2
            for j in range(self.starts[g], self.starts[g + 1]):
                if trial.w[j] > 0:
                    axpy(&self.gram[j, 0], -trial.w[j], trial.products, self.p)
                    penalty += self.l1 * trial.w[j]
        trial.squares = max(0, self.y_squared - dot(trial.w, self.targets, self.p)
                            - dot(trial.w, trial.products, self.p))
        trial.value = trial.squares / 2 + penalty
        if not trial.value <= self.now.value + TUNING.GRAM_OBJECTIVE_ERROR * self.y_squared:
            return False
        self.now, self.trial = trial, self.now
        return True

    cdef int solve_ridge(self) except -1 nogil:
        """Write the trial's coefficients. Each group starts where its new scale would put it."""
        cdef double* values = &self.by_atom[5, 0]
        cdef const double* scales = self.trial.scales
        cdef double* row
        cdef int g, j, k, size = 0
        for g in range(self.n_groups):
            size += (self.starts[g + 1] - self.starts[g]) * (scales[g] > 0)
        self.program.reserve(size)
        size = 0
        for g in range(self.n_groups):
            for j in range(self.starts[g], self.starts[g + 1] if scales[g] > 0 else 0):
                self.listed[size], row = j, &self.program.hessian[size, 0]
                for k in range(size + 1):
                    row[k] = self.gram[j, self.listed[k]]
                row[size] += 1 / scales[g]
                values[size] = scales[g] * shrunk(self.now.products[j], self.l1, False)
                self.program.targets[size] = self.targets[j] - self.l1
                size += 1
        for j in range(size):  # the program wants the descent at its start
            row = &self.program.hessian[j, 0]
            self.program.targets[j] -= dot(row, values, j + 1)
            axpy(row, -values[j], &self.program.targets[0], j)
        if size:
            self.program.minimise(size, self.y_squared, values)
        memset(self.trial.w, 0, self.p * sizeof(double))
        for k in range(size):
            self.trial.w[self.listed[k]] = values[k]
        return tick(<double>size * size * size + size * self.p)
