"""A start for the active-set methods, where letting atoms in one by one would take too long."""


@final
cdef class BlockStart:
    """Frees many atoms at once, and then exchanges all that are wrong at each step.

    That is block principal pivoting, which may cycle. So once it stops gaining, atoms may only
    leave, which soon gives a feasible point that is optimal on its support. An active-set method
    goes on from that point and its ``factor``, and it alone decides when the optimum is reached.

    Nobody knows beforehand how large a support will be. So that method reports what its single
    steps cost, and a start is due once they have cost as much as a start would. Where
    many signals share the factor of all atoms, one solve with it tells much sooner.
    """

    def __init__(self, Terms terms):
        self.terms, self.factor, self.reluctance = terms, Cholesky(), 1

    cdef int reserve(self, int capacity) except -1:
        if capacity > self.capacity:
            self.factor.clear()
            self.factor.reserve(capacity)
            self.free, self.joining = np.empty(capacity, np.intc), np.empty(capacity, np.intc)
            self.is_free = np.empty(capacity, np.uint8)
            self.w, self.signs = np.empty(capacity), np.empty(capacity)
            self.values, self.ones = np.empty(capacity), np.empty(capacity)
            self.capacity = capacity
        return 0

    cdef int keep_whole_factor(self) except -1:
        self.whole, self.whole_is_regular = Cholesky(), -1
        return self.whole.reserve(self.capacity)

    cdef bint take_whole_factor(self) noexcept nogil:
        if self.whole_is_regular < 0:
            self.whole_is_regular = self.refactor()
            self.whole.copy(self.factor)
        elif self.whole_is_regular:
            self.factor.copy(self.whole)
        return self.whole_is_regular

    cdef double renew_whole_factor(self, Quadratic problem, const double* norms) noexcept nogil:
        """Factor a new reused matrix, and return the trace of its inverse for unit atoms."""
        self.problem, self.whole_is_regular = problem, -1
        memset(&self.w[0], 0, problem.size * sizeof(double))
        self.choose_first(&self.w[0], True)
        if self.count < problem.size or not self.take_whole_factor():
            return INFINITY
        return self.factor.inverse_trace(norms)

    cdef bint find(self, Quadratic problem, const double* w, bint from_all) noexcept nogil:
        """Seek a better point than w, and say whether one was found.

        The support of w is a good first guess only if an iterative solver has left it. On smooth
        problems, exchanges find the zeros of a solution far sooner than they fill in its gaps.
        """
        note_use(<void*>self)
        self.problem = problem
        self.choose_first(w, from_all)
        cdef bint found = (
            (self.take_whole_factor() if from_all and problem.is_reused else self.refactor())
            and self.pivot()
            and (self.is_optimal or self.objective(&self.w[0]) < self.objective(w)))
        if found or not self.on_trial:
            self.reluctance = 1 if found else TUNING.BLOCK_RELUCTANCE * self.reluctance
            self.spent = 0
        self.on_trial = False
        return found

    cdef const double* row(self, int atom) noexcept nogil:
        return self.problem.gram + atom * self.problem.stride

    cdef double added(self) noexcept nogil:
        """Return what a sum that is held adds to each entry of the matrix that is factored."""
        return 0 if isnan(self.problem.goal) else self.terms.penalty.sum.row_squared

    cdef double diagonal(self, int atom) noexcept nogil:
        return self.row(atom)[atom] + self.terms.at(atom).ridge

    cdef void choose_first(self, const double* w, bint from_all) noexcept nogil:
        """List the first free atoms. One that may have either sign gets the sign 0 for now."""
        cdef int atom
        cdef Term term
        self.count = 0
        for atom in range(self.problem.size):
            term, self.w[atom] = self.terms.at(atom), w[atom]
            self.is_free[atom] = (
                (from_all or not at_rest(term, w[atom])) and self.terms.can_move(atom)
                and not self.terms.is_pinned(atom) and self.row(atom)[atom] > LEAST_SQUARE)
            if self.is_free[atom]:
                self.free[self.count] = atom
                self.count += 1
                self.signs[atom] = copysign(1, w[atom]) if not from_all else (
                    (nearest_feasible(term, 1) > 0) - (nearest_feasible(term, -1) < 0))

    cdef bint refactor(self) noexcept nogil:
        """Factor the matrix of the free atoms at once; say whether every pivot is large enough."""
        cdef int a, b
        cdef double added = self.added()
        cdef const int* free = &self.free[0]
        cdef const double* row
        cdef double* out
        for a in range(self.count):
            row, out = self.row(free[a]), &self.factor.triangle[a, 0]
            for b in range(a):
                out[b] = row[free[b]] + added
            out[a] = self.diagonal(free[a]) + added
        if not self.factor.decompose(self.count):
            return False
        for a in range(self.count):
            if not self.factor.triangle[a, a] ** 2 > TUNING.SMALL_PIVOT * self.diagonal(free[a]):
                return False
        return True

    cdef bint append(self, int atom) noexcept nogil:
        cdef int k, size = self.factor.size
        cdef double* row = &self.values[0]
        for k in range(size):
            row[k] = self.row(atom)[self.free[k]] + self.added()
        self.factor.forward(row)
        cdef double pivot = self.diagonal(atom) + self.added() - dot(row, row, size)
        if not pivot > TUNING.SMALL_PIVOT * self.diagonal(atom):
            return False
        self.factor.append(row, sqrt(pivot))
        return True

    cdef bint pivot(self) noexcept nogil:
        """Exchange atoms until the point is feasible; return False if that cannot be done."""
        cdef int leaving, joining, guessed, wrong
        cdef int fewest = INT_MAX, patience = TUNING.BLOCK_PATIENCE
        while self.count or isnan(self.problem.goal):
            self.minimise()
            joining = self.list_violators() if patience else 0
            guessed = self.settle(&leaving)
            wrong = joining + leaving + guessed
            if wrong == 0:
                self.is_optimal = patience > 0
                return True
            if self.on_trial and leaving > TUNING.TRIAL_LEAVING * self.count:
                break
            self.on_trial &= guessed > 0
            if patience:
                patience = TUNING.BLOCK_PATIENCE if wrong < fewest else patience - 1
            fewest = min(fewest, wrong)
            if not self.exchange(leaving, joining):
                break
        return False

    cdef void minimise(self) noexcept nogil:
        """Solve for the free coefficients as if they had no breakpoints."""
        cdef int k, atom, size = self.count
        cdef double remaining = self.problem.goal, share
        cdef double* values = &self.values[0]
        cdef double* ones = &self.ones[0]
        for k in range(size):
            atom = self.free[k]
            values[k] = self.problem.targets[atom] - penalty_gradient(self.terms.at(atom), 0,
                                                                      self.signs[atom])
        for atom in range(self.problem.size):
            if self.w[atom] != 0 and not self.is_free[atom]:
                remaining -= self.w[atom]
                for k in range(size):
                    values[k] -= self.row(atom)[self.free[k]] * self.w[atom]
        self.factor.forward(values)
        self.multiplier = 0
        if not isnan(remaining):  # project the solution on the plane of the sum
            for k in range(size):
                ones[k] = 1
            self.factor.forward(ones)
            share = (dot(ones, values, size) - remaining) / dot(ones, ones, size)
            self.multiplier = share + self.added() * remaining
            axpy(ones, -share, values, size)
        self.factor.backward(values)
        for k in range(size):
            self.w[self.free[k]] = values[k]

    cdef int list_violators(self) noexcept nogil:
        """List in ``joining`` the atoms at rest that should move, and count them."""
        cdef int atom, count = 0
        cdef double product, target
        cdef Term term
        for atom in range(self.problem.size):
            if not self.is_free[atom] and self.row(atom)[atom] > LEAST_SQUARE:
                term, target = self.terms.at(atom), self.problem.targets[atom]
                product = target - self.multiplier - dot(self.row(atom), &self.w[0],
                                                         self.problem.size)
                if kkt_violation(term, self.w[atom], product) > 16 * DBL_EPSILON * fabs(target):
                    self.signs[atom] = sign_after_move(
                        self.w[atom], descent_direction(term, self.w[atom], product))
                    self.joining[count] = atom
                    count += 1
        return count

    cdef int settle(self, int* leaving) noexcept nogil:
        """Put to rest the coefficients that have passed a breakpoint, and count them.

        Return how many others had no sign, and so were solved for without their l1 penalty.
        """
        cdef int k, atom, guessed = 0
        cdef double low, high
        cdef Term term
        leaving[0] = 0
        for k in range(self.count):
            atom = self.free[k]
            term = self.terms.at(atom)
            # With no l1 penalty, a coefficient may cross zero and nothing changes.
            if self.signs[atom] == 0 or term.threshold == 0:
                guessed += term.threshold != 0
                self.signs[atom] = copysign(1, self.w[atom])
            low = breakpoint_ahead(term, self.signs[atom], -1)
            high = breakpoint_ahead(term, self.signs[atom], 1)
            if not low < self.w[atom] < high:
                self.w[atom] = high if self.w[atom] > low else low
                self.is_free[atom] = False
                leaving[0] += 1
        return guessed

    cdef bint exchange(self, int leaving, int joining) noexcept nogil:
        """Bring the list of free atoms and the factor up to date; say if the factor is regular."""
        cdef int k, kept = 0
        cdef bint singly = leaving + joining <= self.count // TUNING.ROWS_AN_UPDATE + 2
        for k in range(self.count - 1 if singly else -1, -1, -1):
            if not self.is_free[self.free[k]]:
                self.factor.remove(k)
        for k in range(self.count):
            self.free[kept] = self.free[k]
            kept += self.is_free[self.free[k]]
        self.count = kept + joining
        for k in range(joining):
            self.free[kept + k], self.is_free[self.joining[k]] = self.joining[k], True
            if singly and not self.append(self.joining[k]):
                return False
        return singly or self.refactor()

    cdef double objective(self, const double* w) noexcept nogil:
        """Return the objective at a point, less |y|^2 / 2."""
        cdef double total = 0
        cdef int atom
        for atom in range(self.problem.size):
            if w[atom] != 0:
                total += penalty_value(self.terms.at(atom), w[atom]) + w[atom] * (
                    dot(self.row(atom), w, self.problem.size) / 2 - self.problem.targets[atom])
        return total
