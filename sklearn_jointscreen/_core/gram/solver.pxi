"""The primal active-set method for one small problem, on its whole Gram matrix."""

cdef extern from "violations.h" nogil:
    ctypedef struct Sweep:
        const double** rows
        const double* values
        int count
        const double* base
        double multiplier
        const double* up
        const double* down
        const double* inverse_norms
        double* products
        double* violations
    int sweep "CHOSEN(sweep)"(const Sweep* given, int p)

ctypedef struct Free:  # a coefficient that lies between two breakpoints of its penalty
    int atom
    double sign
    double low
    double high


@final
cdef class TrackingCholesky(Cholesky):
    """A factor that keeps two solutions of L x = v up to date as it loses a row."""

    cdef double* first
    cdef double* second

    cdef void track(self, double* first, double* second) noexcept:
        self.first, self.second = first, second

    cdef void rotate(self, int column, double cosine, double sine) noexcept nogil:
        rotate_pair(self.first + column, cosine, sine)
        rotate_pair(self.second + column, cosine, sine)
        Cholesky.rotate(self, column, cosine, sine)


cdef class GramSolver:
    """Has none of the loop's safeguards: it gives up at a small pivot, and certifies nothing.

    Its user loads the atoms, calls ``begin`` for a signal, and then ``solve`` for each penalty.
    That leaves the result in ``point``, which is feasible throughout.

    While the sum is held at a ``goal``, the square of its row is added to the matrix that is
    factored. That changes no solution, and keeps the factor regular if the solution is unique.
    """

    cdef const double[:, ::1] gram
    cdef WeightedGram weighted  # None unless a signal may have weights
    cdef bint reweighed         # this signal's rows come from `weighted`
    cdef Terms terms
    cdef SumConstraint sum
    cdef int p                  # the number of atoms
    cdef int most_free          # it gives up at a larger support, unless a block start found that
    cdef BlockStart block       # or None
    cdef bint is_reused         # all signals have the same matrix, so its factor is kept
    cdef bint unlimited         # this signal has had a block start
    cdef bint block_goes_first  # the next solve begins with one
    cdef GramPoint point
    cdef object arrays          # owns all the arrays below
    # These have an entry for each atom.
    cdef double* targets        # its product with y
    cdef double* norms
    cdef double* inverse_norms
    cdef double* w
    cdef double* base           # its product with what the atoms at rest leave of y
    cdef double* up             # it should rise if its product is above this; infinite if free
    cdef double* down           # it should fall if its product is below this
    cdef double* products
    cdef double* violations
    cdef double* negated
    cdef int* support
    # These have an entry for each row of the factor.
    cdef TrackingCholesky factor
    cdef Free* free
    cdef const double** rows    # the free atoms' rows of the Gram matrix
    cdef double* values         # the free coefficients
    cdef double* step
    cdef double* solved_base    # L^-1 (base less the gradient of the l1 penalty)
    cdef double* solved_ones    # L^-1 1
    cdef bint stale             # those two must be solved for anew
    cdef bint started           # there is a point, and its factor, to go on from
    cdef bint shifted           # `base` differs from `targets`
    cdef double goal            # the sum that is being held, or NaN
    cdef double remaining       # the part of it that falls to the free coefficients

    def __init__(self, gram, int capacity, int most_free, Terms terms, WeightedGram weighted=None):
        self.gram, self.p, self.most_free = gram, capacity, min(most_free, capacity)
        self.terms, self.sum, self.weighted = terms, terms.penalty.sum, weighted
        self.factor = TrackingCholesky()
        self.factor.reserve(self.most_free + 4)
        # Rows of an odd number of cache lines do not share their cache sets.
        cdef double[:, ::1] arrays = np.zeros((20, ((capacity + 7) // 8 | 1) * 8))
        self.arrays, self.targets, self.norms = arrays, &arrays[0, 0], &arrays[1, 0]
        self.inverse_norms, self.w, self.base = &arrays[2, 0], &arrays[3, 0], &arrays[4, 0]
        self.up, self.down, self.products = &arrays[5, 0], &arrays[6, 0], &arrays[7, 0]
        self.violations, self.negated, self.values = &arrays[8, 0], &arrays[9, 0], &arrays[10, 0]
        self.step, self.solved_base = &arrays[11, 0], &arrays[12, 0]
        self.solved_ones = &arrays[13, 0]
        self.support, self.rows = <int*>&arrays[14, 0], <const double**>&arrays[15, 0]
        self.free = <Free*>&arrays[16, 0]  # it takes the last four rows
        self.factor.track(self.solved_base, self.solved_ones)
        self.point.w, self.point.products = self.w, self.products
        self.point.violations, self.point.support = self.violations, self.support
        self.point.negated = self.negated

    cdef int allow_block_starts(self, bint is_reused) except -1:
        """They are ``is_reused`` if all signals have the same matrix, ridge and atoms."""
        self.block, self.is_reused = BlockStart(self.terms), is_reused
        self.block.reserve(self.p)
        if is_reused:
            self.block.keep_whole_factor()
        return self.factor.reserve(self.p + 4)

    cdef inline void resize(self, int count) noexcept nogil:
        """Use only the first atoms from now on."""
        self.p = count

    cdef inline void set_norm(self, int atom, double norm) noexcept nogil:
        self.norms[atom], self.inverse_norms[atom] = norm, 1 / norm if norm > 0 else 1

    cdef inline void begin(self, const double* targets, double y_squared,
                           bint reweighed) noexcept nogil:
        memcpy(self.targets, targets, self.p * sizeof(double))
        self.point.y_squared, self.reweighed, self.started = y_squared, reweighed, False
        self.goal, self.unlimited = self.sum.fixed_value(), False
        if self.block is not None:
            self.block.begin_signal(self.is_reused)

    cdef inline const double* row(self, int atom) noexcept nogil:
        return self.weighted.row(atom) if self.reweighed else &self.gram[atom, 0]

    cdef inline double l1_gradient(self, int k) noexcept nogil:
        """Return the gradient of the l1 penalty, for the coefficient in a row of the factor."""
        return penalty_gradient(self.terms.at(self.free[k].atom), 0, self.free[k].sign)

    cdef inline void set_slopes(self, int atom) noexcept nogil:
        cdef Term term = self.terms.at(atom)
        cdef double w = self.w[atom]
        self.up[atom], self.down[atom] = slope_above(term, w), slope_below(term, w)

    cdef bint solve(self, double l1, double l2, double y_norm, int max_sweeps) noexcept nogil:
        """Go on from the last solve, if there was one; say whether this one ended."""
        cdef bint refactor = l2 != self.terms.l2, has_overshot = False
        self.terms.set_strengths(l1, l2, y_norm, self.p)
        if not (self.resume(refactor) if self.started else self.start()):
            return False
        if self.block_goes_first:
            self.block_goes_first = False
            self.start_in_block()
        for _ in range(3):  # the sum ends inside its range, or at one of the two ends
            if not self.descend(max_sweeps):
                return False
            if has_overshot or not self.sum.revise_goal(&self.goal, self.w, self.p,
                                                        self.point.multiplier):
                return True
            # If a free sum has passed an end, that end is optimal, however its multiplier rounds.
            has_overshot = not isnan(self.goal)
            if not self.start():
                return False
        return False

    cdef bint meets_sum(self) noexcept nogil:
        """Say whether a point is feasible, even if ``solve`` gave up on it."""
        return not isnan(self.goal) or self.sum.shortfall(self.w, self.p) == 0

    cdef bint resume(self, bint refactor) noexcept nogil:
        """Keep the point for new strengths of the penalty; say whether it could be factored."""
        cdef int k, atom, size = self.factor.size
        self.stale = True
        for atom in range(self.p):
            self.set_slopes(atom)
        if refactor:
            self.factor.clear()
        for k in range(size):
            atom = self.free[k].atom
            self.up[atom], self.down[atom] = INFINITY, -INFINITY
            if refactor and not self.factor_in(atom):
                return False
        return True

    cdef inline void clear(self) noexcept nogil:
        """Set every coefficient to zero, whether or not that is feasible."""
        self.factor.clear()
        self.started, self.stale, self.shifted = True, True, False
        self.remaining, self.point.multiplier, self.point.objective = self.goal, 0, INFINITY
        memset(self.w, 0, self.p * sizeof(double))
        memcpy(self.base, self.targets, self.p * sizeof(double))

    cdef bint start(self) noexcept nogil:
        """Go to the point nearest zero, and then fill the sum with the most promising atoms."""
        cdef int j, atom
        cdef double way, end, gain, best, l1_norm = 0
        self.clear()
        for j in range(self.p):
            self.set_slopes(j)
        for j in range(0 if self.terms.penalty.allows_zero else self.p):
            self.rest(j, nearest_feasible(self.terms.at(j), 0))
        way = 1 if self.remaining >= 0 else -1
        while not isnan(self.goal):
            atom, best = -1, -INFINITY
            for j in range(self.p):
                gain = self.base[j] - self.up[j] if way > 0 else self.down[j] - self.base[j]
                gain -= way * self.remaining * self.norms[j] * self.norms[j] / 2
                if gain > best:
                    atom, best = j, gain
            if atom < 0 and self.remaining == 0 and way > 0:
                way = -1
                continue
            if atom < 0:
                return False
            end = nearest_feasible(self.terms.at(atom), way * INFINITY)
            l1_norm += fabs(self.w[atom] + self.remaining)
            if way * (end - self.w[atom] - self.remaining) >= -4 * DBL_EPSILON * (
                    l1_norm + fabs(self.goal)):
                return self.enter(atom, way)
            self.release(atom)
            self.rest(atom, end)
        return True

    cdef void start_at(self, const double* w) noexcept nogil:
        """After ``begin``, free the positive coefficients of w. Zero must be feasible."""
        cdef int atom, k
        self.clear()
        for atom in range(self.p):
            k = self.factor.size
            if w[atom] > 0 and self.factor_in(atom):
                self.free[k], self.values[k] = self.as_free(atom, 1), w[atom]

    cdef inline void rest(self, int atom, double value) noexcept nogil:
        """Put an atom to rest, whose coefficient ``base`` does not yet count."""
        self.w[atom] = value
        self.set_slopes(atom)
        if value != 0:
            axpy(self.row(atom), -value, self.base, self.p)
            self.remaining, self.shifted, self.stale = self.remaining - value, True, True

    cdef inline double release(self, int atom) noexcept nogil:
        """Undo ``rest``, and return the coefficient."""
        cdef double value = self.w[atom]
        self.w[atom], self.up[atom], self.down[atom] = 0, INFINITY, -INFINITY
        if value != 0:
            axpy(self.row(atom), value, self.base, self.p)
            self.remaining, self.stale = self.remaining + value, True
        return value

    cdef inline bint factor_in(self, int atom) noexcept nogil:
        return self.append_row(atom, self.terms.at(atom).ridge, self.goal)

    cdef inline bint append_row(self, int atom, double ridge, double goal) noexcept nogil:
        """Give an atom the next row of the factor; if its pivot is small, leave it in ``step``."""
        cdef int k, size = self.factor.size
        cdef const double* row = self.row(atom)
        cdef double added = 0 if isnan(goal) else self.sum.row_squared
        for k in range(size):
            self.step[k] = row[self.free[k].atom] + added
        self.factor.forward(self.step)
        cdef double pivot = row[atom] + added + ridge - dot(self.step, self.step, size)
        if not pivot > TUNING.SMALL_PIVOT * (self.norms[atom] ** 2 + ridge):
            return False
        self.rows[size] = row
        self.factor.append(self.step, sqrt(pivot))
        return True

    cdef inline bint is_full(self) noexcept nogil:
        return self.factor.size == self.most_free < self.p and not self.unlimited

    cdef inline bint block_is_due(self) noexcept nogil:
        """Count a step. The rows of a reweighed matrix are too dear to be had all at once."""
        if self.block is None or self.reweighed:
            return False
        self.block.note_step(self.factor.size, self.p)
        return self.block.is_due(self.p, self.is_full())

    cdef inline Quadratic quadratic(self) noexcept nogil:
        # A sum that has reached an end of its range changes the matrix that is factored.
        return Quadratic(&self.gram[0, 0], self.gram.shape[1], self.p, self.targets, self.goal,
                         self.is_reused and isnan(self.goal) == isnan(self.sum.fixed_value()))

    cdef inline void expect_full_support(self) noexcept nogil:
        """After ``begin``, say that most atoms will be free, so that a block start goes first."""
        self.block_goes_first = self.block is not None and self.p >= TUNING.BLOCK_SUPPORT

    cdef double renew_matrix(self) noexcept nogil:
        """Factor a reused matrix whose entries have changed; return as ``inverse_trace`` does."""
        return self.block.renew_whole_factor(self.quadratic(), self.norms)

    cdef bint start_in_block(self) noexcept nogil:
        """Move to the point of a block start and take its factor; say whether there was one."""
        cdef int k
        memcpy(self.step, self.w, self.p * sizeof(double))
        for k in range(self.factor.size):
            self.step[self.free[k].atom] = self.values[k]
        return self.take_block_start(self.step, True)

    cdef bint take_block_start(self, const double* w, bint from_all) noexcept nogil:
        """Do the same from a feasible point, with all atoms free or with those that it frees."""
        cdef int k, atom
        if not self.block.find(self.quadratic(), w, from_all):
            return False
        self.clear()
        self.factor.copy(self.block.factor)
        for atom in range(self.p):
            if not self.block.is_free[atom]:
                self.rest(atom, self.block.w[atom])
        for k in range(self.factor.size):
            atom = self.block.free[k]
            self.release(atom)
            self.free[k] = self.as_free(atom, self.block.signs[atom])
            self.rows[k], self.values[k] = self.row(atom), self.block.w[atom]
        self.unlimited = True
        return True

    cdef inline Free as_free(self, int atom, double sign) noexcept nogil:
        cdef Term term = self.terms.at(atom)
        return Free(atom, sign, breakpoint_ahead(term, sign, -1), breakpoint_ahead(term, sign, 1))

    cdef bint enter(self, int atom, double way) noexcept nogil:
        """Free an atom. One that depends on the free ones first takes the place of one of them."""
        if self.is_full():
            return False
        cdef double value = self.release(atom), end, length
        cdef Free new = self.as_free(atom, sign_after_move(value, way))
        cdef bint may_swap = not self.terms.penalty.negligible
        cdef int k
        while not self.factor_in(atom):
            self.factor.backward(self.step)
            for k in range(self.factor.size):
                self.step[k] *= -way
            end = new.high if way > 0 else new.low
            length = fabs(end - value)
            k = self.advance(&length) if may_swap else -1
            if not may_swap or length == INFINITY:
                self.rest(atom, value)
                return False
            if k < 0:
                self.rest(atom, end)
                return True
            value += way * length
        k = self.factor.size - 1
        self.free[k], self.values[k], length = new, value, self.factor.inverse_diagonal[k]
        self.solved_base[k] = length * (self.base[atom] - self.l1_gradient(k)
                                        - dot(self.step, self.solved_base, k))
        if not isnan(self.goal):
            self.solved_ones[k] = length * (1 - dot(self.step, self.solved_ones, k))
        return True

    cdef inline int advance(self, double* length) noexcept nogil:
        """Move along ``step`` to the first breakpoint; put that atom to rest and return it."""
        cdef int k, atom, blocking = -1, size = self.factor.size
        cdef double room
        for k in range(size):
            room = (self.free[k].high if self.step[k] > 0 else self.free[k].low) - self.values[k]
            if fabs(room) < length[0] * fabs(self.step[k]):
                blocking, length[0] = k, fabs(room / self.step[k])
        for k in range(size if length[0] < INFINITY else 0):
            self.values[k] = min(max(self.values[k] + length[0] * self.step[k], self.free[k].low),
                                 self.free[k].high)
        if blocking < 0:
            return -1
        atom = self.free[blocking].atom
        self.rest(atom, self.free[blocking].high if self.step[blocking] > 0
                  else self.free[blocking].low)
        self.factor.remove(blocking)
        for k in range(blocking, size - 1):
            self.free[k], self.rows[k] = self.free[k + 1], self.rows[k + 1]
            self.values[k] = self.values[k + 1]
        return atom

    cdef inline void minimise_on_support(self) noexcept nogil:
        cdef int k, size
        cdef double length, share
        cdef bint inside
        while True:
            size = self.factor.size
            if self.stale:
                for k in range(size):
                    self.solved_base[k] = self.base[self.free[k].atom] - self.l1_gradient(k)
                    self.solved_ones[k] = 1
                self.factor.forward(self.solved_base)
                self.factor.forward(self.solved_ones)
                self.stale = False
            memcpy(self.step, self.solved_base, size * sizeof(double))
            if not isnan(self.goal):  # project the step on the plane of that sum
                share = (dot(self.solved_ones, self.step, size) - self.remaining) / dot(
                    self.solved_ones, self.solved_ones, size)
                self.point.multiplier = share + self.sum.row_squared * self.remaining
                if size == 1:  # the sum alone decides it
                    self.values[0] = min(max(self.remaining, self.free[0].low), self.free[0].high)
                    return
                axpy(self.solved_ones, -share, self.step, size)
            self.factor.backward(self.step)
            inside = True
            for k in range(size):
                inside &= (self.free[k].low <= self.step[k]) & (self.step[k] <= self.free[k].high)
            if inside:
                memcpy(self.values, self.step, size * sizeof(double))
                return
            for k in range(size):
                self.step[k] -= self.values[k]
            length = 1
            if self.advance(&length) < 0:
                return

    cdef inline int worst_violator(self) noexcept nogil:
        """Fill in ``products`` and ``violations``, and return the worst of the atoms at rest."""
        cdef Sweep given = Sweep(self.rows, self.values, self.factor.size, self.base,
                                 self.point.multiplier, self.up, NULL, self.inverse_norms,
                                 self.products, self.violations)
        if self.terms.penalty.both_signs or self.shifted:
            given.down = self.down
        return sweep(&given, self.p)

    cdef bint descend(self, int max_sweeps) noexcept nogil:
        """Let in one violator after another, and say whether that reached the optimum."""
        cdef int atom, last = -1
        cdef double y_norm = sqrt(self.point.y_squared), last_value = 0
        cdef bint ended = False
        if self.block is not None:
            self.block.begin_solve()
        for _ in range(min(max_sweeps, TUNING.SWEEPS_AN_ATOM * (self.p + 4))):
            self.minimise_on_support()
            atom = self.worst_violator()
            # It ends if only rounding is left, or if the same atom returns without having moved.
            ended = not self.violations[atom] > 4 * DBL_EPSILON * y_norm or (
                atom == last and self.w[atom] == last_value)
            if not ended and self.block_is_due() and self.start_in_block():
                last = -1
                continue
            last, last_value = atom, self.w[atom]
            if ended or not self.enter(atom, 1 if self.products[atom] > self.up[atom] else -1):
                break
        self.point.worst = self.violations[atom]
        self.write_point(self.shifted or not (ended and isnan(self.goal)))
        return ended and self.point.worst <= TUNING.LOOSEST_VIOLATION * (
            y_norm + self.point.scaled_l1_norm)

    cdef double correct(self, const double* products) noexcept nogil:
        """Take a Newton step from each atom's true product with the residual, under no penalty.

        Return the largest change of a unit atom's coefficient; NaN if one has met a breakpoint.
        """
        cdef int k, atom
        cdef double largest = 0
        for k in range(self.factor.size):
            self.step[k] = products[self.free[k].atom]
        self.factor.forward(self.step)
        self.factor.backward(self.step)
        for k in range(self.factor.size):
            atom = self.free[k].atom
            self.values[k] = self.w[atom] = self.values[k] + self.step[k]
            if not self.free[k].low < self.values[k] < self.free[k].high:
                return NAN
            largest = max(largest, fabs(self.step[k]) * self.norms[atom])
        self.measure()
        return largest

    cdef void subtract_resting(self) noexcept nogil:
        """Compute ``base`` from ``w``, which must be zero for the free atoms."""
        cdef int k
        memcpy(self.base, self.targets, self.p * sizeof(double))
        for k in range(list_nonzero(self.w, self.p, self.support, self.negated)):
            axpy(self.row(self.support[k]), self.negated[k], self.base, self.p)

    cdef void write_point(self, bint afresh) noexcept nogil:
        """Write out the point and measure it; ``afresh`` sheds the rounding of the updates."""
        cdef int k, j, size = self.factor.size
        cdef double miss
        if afresh and self.shifted:
            for k in range(size):
                self.w[self.free[k].atom] = 0
            self.subtract_resting()
        for k in range(size):
            self.w[self.free[k].atom] = self.values[k]
        # The first free coefficient that has room takes up the rounding of the sum.
        miss = 0 if isnan(self.goal) else self.goal - exact_sum(self.w, self.p)
        for k in range(size):
            if miss and self.free[k].low < self.values[k] + miss < self.free[k].high:
                self.values[k] = self.w[self.free[k].atom] = self.values[k] + miss
                miss = 0
        if afresh:
            self.point.worst = self.violations[self.worst_violator()]
        for k in range(size):
            j = self.free[k].atom
            self.violations[j] = self.inverse_norms[j] * fabs(self.products[j] - penalty_gradient(
                self.terms.at(j), self.values[k], self.free[k].sign))
            self.point.worst = max(self.point.worst, self.violations[j])
        self.measure()
        if fabs(miss) * self.sum.row > 16 * DBL_EPSILON * self.point.scaled_l1_norm:
            self.point.worst = self.point.objective = INFINITY

    cdef inline void measure(self) noexcept nogil:
        """Find the support and the objective of the point."""
        cdef double value, squares = self.point.y_squared, scaled_l1_norm = 0, penalty = 0
        cdef int k, j
        self.point.count = list_nonzero(self.w, self.p, self.support, self.negated)
        for k in range(self.point.count):
            j, value = self.support[k], -self.negated[k]
            squares -= value * (self.targets[j] + self.products[j] + self.point.multiplier)
            scaled_l1_norm += fabs(value) * self.norms[j]
            penalty += penalty_value(self.terms.at(j), value)
        self.point.squares, self.point.scaled_l1_norm = max(squares, 0), scaled_l1_norm
        self.point.objective = self.point.squares / 2 + penalty

    cdef double inverse_trace(self) noexcept nogil:
        """Return the trace of this signal's inverse Gram matrix of unit atoms, or infinity.

        It uses up the factor, so the next solve starts anew.
        """
        cdef double trace = 0
        cdef int j, k
        if self.p > min(TUNING.OWN_TRACE_ATOMS, self.most_free):
            return INFINITY
        self.factor.clear()
        self.started = False
        for j in range(self.p):
            if self.terms.can_move(j):
                self.free[self.factor.size].atom = j
                if not self.append_row(j, 0, self.sum.fixed_value()):
                    return INFINITY
        for k in range(self.factor.size):
            memset(self.step, 0, self.factor.size * sizeof(double))
            self.step[k] = self.norms[self.free[k].atom]
            self.factor.forward(self.step)
            trace += dot(self.step, self.step, self.factor.size)
        return trace if trace < TUNING.TRUSTED_TRACE else INFINITY
