"""Which atoms are worth a trial in the search of ``max_nonzero``."""


@final
cdef class Shortlist:
    """Ranks all atoms by what each would gain if it joined a fit, from one pass.

    An atom that is like the present fit violates little, but may gain much, because the members
    shrink to make room for it. So its gain is estimated along that move. Without penalties and
    bounds, the estimate is exact beside one member or none.
    """

    cdef Atoms atoms
    cdef Penalty penalty
    cdef const double[::1] y, roots  # y is already multiplied by the roots of its weights
    cdef const double[::1] norms
    cdef double[::1] squares, with_y  # each atom's weighted product with itself, and with y
    cdef double[::1] with_residual, scratch
    cdef double[::1] gains  # those of the listed atoms, the largest first
    cdef double fit_squared, fit_sum, multiplier  # these describe the present fit
    cdef bint at_bound  # a bound holds one of its members, so it would not shrink of its own accord

    def __init__(self, Atoms atoms, Penalty penalty, y, roots, int length):
        self.atoms, self.penalty, self.norms = atoms, penalty, atoms.norms
        self.y, self.roots = y, roots
        self.squares, self.with_y, self.with_residual = np.empty((3, atoms.p))
        self.scratch, self.gains = np.empty(atoms.n), np.empty(length)

    cdef int begin_signal(self, bint has_weights) except -1 nogil:
        cdef Py_ssize_t i
        cdef int atom
        self.correlate(&self.y[0], &self.with_y[0])
        for atom in range(<int>self.atoms.p):
            self.squares[atom] = self.norms[atom] * self.norms[atom]
            if has_weights:
                self.atoms.gather(&atom, 1, 0, self.atoms.n, &self.scratch[0])
                for i in range(self.atoms.n):
                    self.scratch[i] *= self.roots[i]
                self.squares[atom] = dot(&self.scratch[0], &self.scratch[0], self.atoms.n)
                tick(self.atoms.n)
        return 0

    cdef int correlate(self, const double* v, double* products) except -1 nogil:
        """Multiply every weighted atom with v."""
        cdef Py_ssize_t i, start
        for i in range(self.atoms.n):
            self.scratch[i] = v[i] * self.roots[i]
        cdef double intercept_dot = self.atoms.intercept_dot(&self.scratch[0])
        for start from 0 <= start < self.atoms.p by TILE:
            self.atoms.products(&self.scratch[0], intercept_dot, start,
                                min(TILE, self.atoms.p - start), products + start)
            tick(TILE * self.atoms.atom_cost)
        return 0

    cdef int set_fit(self, const double* residual, double fit_sum, double multiplier,
                     bint at_bound) except -1 nogil:
        """Take the fit that an atom would join: its residual, its sum and the sum's multiplier."""
        cdef Py_ssize_t i
        self.fit_squared, self.fit_sum, self.multiplier = 0, fit_sum, multiplier
        self.at_bound = at_bound
        for i in range(self.atoms.n):
            self.fit_squared += (self.y[i] - residual[i]) * (self.y[i] - residual[i])
        return self.correlate(residual, &self.with_residual[0])

    cdef double gain_alone(self, int atom) noexcept nogil:
        """Return how far the objective falls from that of zero, if this is the only atom."""
        cdef Term term = self.penalty.term(atom)
        cdef double curvature = max(self.squares[atom] + term.ridge, DBL_MIN)
        cdef double w = proximal_step(term, self.with_y[atom], curvature)
        if self.penalty.sum.present:
            w = min(max(w, self.penalty.sum.low), self.penalty.sum.high)
        if nearest_feasible(term, w) != w:  # its bounds keep it from meeting the sum
            return -INFINITY
        return w * (self.with_y[atom] - w * self.squares[atom] / 2) - penalty_value(term, w)

    cdef double gain_beside(self, int atom) noexcept nogil:
        """Return the gain of a line search, on which the atom grows and the fit is scaled."""
        cdef Term term = self.penalty.term(atom)
        cdef double product = self.with_residual[atom] - self.multiplier
        cdef double violation = kkt_violation(term, 0, product)
        cdef double with_fit = self.with_y[atom] - self.with_residual[atom]
        cdef double curvature, step
        cdef double shrinkage = 0  # the share of the fit that goes for each unit of the atom
        if not violation > 0:
            return violation  # these gain nothing, and so they come last
        if self.multiplier != 0:  # the sum binds, so the members give up what the atom takes
            shrinkage = 1 / self.fit_sum if self.fit_sum else 0
        elif self.fit_squared and not self.at_bound:
            shrinkage = with_fit / self.fit_squared
        curvature = self.squares[atom] - shrinkage * (2 * with_fit - shrinkage * self.fit_squared)
        # For a copy of the fit that difference is only rounding, and may be negative.
        curvature = max(curvature, 4 * DBL_EPSILON * self.squares[atom]) + term.ridge
        step = fabs(nearest_feasible(term, copysign(violation / curvature, product)))
        if shrinkage * product > 0:  # the members can shrink only to zero
            step = min(step, 1 / fabs(shrinkage))
        return step * (violation - step * curvature / 2)

    cdef int draw(self, bint alone, const unsigned char* barred, int* listed) noexcept nogil:
        """List the atoms that would gain most, alone or beside the fit, and count them."""
        cdef int atom, place, count = 0, room = <int>self.gains.shape[0]
        cdef double gain
        for atom in range(<int>self.atoms.p):
            if barred[atom]:
                continue
            gain = self.gain_alone(atom) if alone else self.gain_beside(atom)
            if not gain > (self.gains[room - 1] if count == room else -INFINITY):
                continue
            place, count = min(count, room - 1), min(count + 1, room)
            while place and self.gains[place - 1] < gain:
                self.gains[place], listed[place] = self.gains[place - 1], listed[place - 1]
                place -= 1
            self.gains[place], listed[place] = gain, atom
        return count
