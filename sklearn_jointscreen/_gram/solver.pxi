"""The primal active-set method for one small problem, with bounds and a sum."""

cdef extern from "urges.h" nogil:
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
        double* urges
    int sweep(const Sweep* given, int p)
    void set_thresholds(double l1, double l2, double weight, double w, double lower, double upper,
                        double* up, double* down)
    void set_all_thresholds(double l1, double l2, const double* weights, const double* w,
                            const double* lower, const double* upper, int p, double* up,
                            double* down)

ctypedef struct Free:  # a coefficient between two of zero and its bounds
    int atom
    double slope  # of its l1 penalty, over l1
    double low
    double high


@final
cdef class Carrying(Cholesky):
    """A factor that keeps two solutions of L x = v up to date as it loses a row."""

    cdef double* first
    cdef double* second

    cdef void rotate(self, int column, double cosine, double sine) noexcept nogil:
        rotate_pair(self.first + column, cosine, sine)
        rotate_pair(self.second + column, cosine, sine)
        Cholesky.rotate(self, column, cosine, sine)


cdef class GramSolver:
    """Has none of the loop's safeguards: it gives up on a doubtful pivot, and certifies nothing.

    Its user fills in the first six arrays, and calls ``begin`` and then ``solve``. The point is
    feasible throughout. Under a sum, ``lift`` is added to the matrix that is factored. That
    changes no solution, and keeps the factor regular wherever the solution is unique.
    """

    cdef const double[:, ::1] gram
    cdef WeightedGram weighted
    cdef bint reweighed     # the rows come from `weighted`
    cdef int p, most_sweeps
    cdef bint constrained, two_sided
    cdef double low, high, lift, y_squared, l1, l2
    cdef object arrays
    cdef double* targets    # the products with y
    cdef double* norms
    cdef double* inverse_norms
    cdef double* weights
    cdef double* lower
    cdef double* upper
    cdef double* w
    cdef double* base       # the products with what the atoms at rest leave of y
    cdef double* up
    cdef double* down
    cdef double* products   # with the residual, less the multiplier
    cdef double* urges
    cdef double* negated    # minus the nonzero coefficients
    cdef int* support
    cdef Carrying factor
    cdef Free* free         # in the order of its rows
    cdef const double** rows
    cdef double* values
    cdef double* step
    cdef double* pulls      # L^-1 (base less the l1 penalty), for the free atoms
    cdef double* ones       # L^-1 1
    cdef bint stale         # those two must be solved for anew
    cdef int limit          # of free coefficients
    cdef double goal        # the sum that is being met, or NaN
    cdef double remaining   # the part of it that falls to the free coefficients
    cdef double multiplier
    cdef bint shifted       # `base` differs from `targets`
    cdef bint faint
    # What `solve` leaves:
    cdef int count          # of nonzero coefficients
    cdef double worst       # urge, for a unit atom
    cdef double mass        # sum |w_j| |x_j|
    cdef double squares, objective

    def __init__(self, gram, int capacity, int limit, int most_sweeps, dictionary):
        self.gram, self.p, self.most_sweeps = gram, capacity, most_sweeps
        self.limit, self.lift = min(limit, capacity), dictionary.atoms.row ** 2
        self.constrained, self.two_sided = dictionary.constraints is not None, dictionary.signed
        self.low, self.high = -INFINITY, INFINITY
        if self.lift:
            self.low, self.high = dictionary.constraints.total
        self.factor = Carrying(self.limit + 4)
        # Rows of an odd number of cache lines do not share their cache sets.
        cdef double[:, ::1] arrays = np.zeros((23, ((capacity + 7) // 8 | 1) * 8))
        self.arrays, self.targets, self.norms = arrays, &arrays[0, 0], &arrays[1, 0]
        self.inverse_norms, self.weights, self.lower = &arrays[2, 0], &arrays[3, 0], &arrays[4, 0]
        self.upper, self.w, self.base = &arrays[5, 0], &arrays[6, 0], &arrays[7, 0]
        self.up, self.down, self.products = &arrays[8, 0], &arrays[9, 0], &arrays[10, 0]
        self.urges, self.negated, self.values = &arrays[11, 0], &arrays[12, 0], &arrays[13, 0]
        self.step, self.ones, self.support = &arrays[14, 0], &arrays[15, 0], <int*>&arrays[16, 0]
        self.rows, self.free = <const double**>&arrays[17, 0], <Free*>&arrays[19, 0]  # four rows
        self.factor.first = self.pulls = &arrays[18, 0]
        self.factor.second = self.ones

    cdef inline const double* row(self, int atom) noexcept nogil:
        return self.weighted.row(atom) if self.reweighed else &self.gram[atom, 0]

    cdef inline void begin(self, double y_squared) noexcept nogil:
        self.y_squared, self.factor.size = y_squared, -1
        self.goal = self.low if self.low == self.high else NAN

    cdef bint solve(self, double l1, double l2, bint faint) noexcept nogil:
        """Go on from the last solve, if there was one; say whether this one ended."""
        cdef double total
        cdef int k, size = self.factor.size
        cdef bint refactor = l2 != self.l2
        self.l1, self.l2, self.faint, self.stale = l1, l2, faint, True
        if size < 0:
            if not self.start():
                return False
        else:
            set_all_thresholds(l1, l2, self.weights, self.w, self.lower, self.upper, self.p,
                               self.up, self.down)
            self.factor.size = 0 if refactor else size
            for k in range(size):
                self.up[self.free[k].atom], self.down[self.free[k].atom] = INFINITY, -INFINITY
                if refactor and not self.factor_in(self.free[k].atom):
                    return False
        for _ in range(3):  # a range is met by its inside or by one end
            if not self.descend():
                return False
            if not self.lift or self.low == self.high:
                return True
            if isnan(self.goal):
                total = exact_sum(self.w, self.p)
                if self.low <= total <= self.high:
                    return True
                self.goal = self.low if total < self.low else self.high
            elif self.multiplier * (1 if self.goal == self.high else -1) >= 0:
                return True
            else:
                self.goal = NAN
            if not self.start():
                return False
        return False

    cdef bint has_least_penalty(self) noexcept nogil:
        """Return what ``Schedule.advance`` asks to know of the point."""
        cdef Rates rates = no_rates()
        cdef double threshold, descent
        cdef int j
        if not self.lift:
            return True
        for j in range(self.p):
            threshold, descent = self.l1 * self.weights[j], -self.l2 * self.weights[j] * self.w[j]
            add_rates(&rates, descent, self.w[j], threshold, self.lower[j], self.upper[j],
                      -TUNING.TIED_SLOPES * (threshold + fabs(descent)))
        return not can_fall(rates, exact_sum(self.w, self.p), self.low, self.high)

    cdef bint start(self) noexcept nogil:
        """Go to the point nearest zero, and then fill the sum with the most promising atoms."""
        cdef int j, atom
        cdef double way, end, gain, best, mass = 0
        self.factor.size, self.shifted, self.multiplier = 0, False, 0
        self.stale = True
        self.remaining, self.objective = self.goal, INFINITY
        memset(self.w, 0, self.p * sizeof(double))
        memcpy(self.base, self.targets, self.p * sizeof(double))
        for j in range(self.p if self.constrained else 0):
            if self.lower[j] > 0 or self.upper[j] < 0:
                self.rest(j, self.lower[j] if self.lower[j] > 0 else self.upper[j])
        set_all_thresholds(self.l1, self.l2, self.weights, self.w, self.lower, self.upper, self.p,
                           self.up, self.down)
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
            end = self.upper[atom] if way > 0 else self.lower[atom]
            mass += fabs(self.w[atom] + self.remaining)
            if way * (end - self.w[atom] - self.remaining) >= -4 * DBL_EPSILON * (
                    mass + fabs(self.goal)):
                return self.enter(atom, way)
            self.lift_off(atom)
            self.rest(atom, end)
        return True

    cdef inline void rest(self, int atom, double value) noexcept nogil:
        """Put an atom to rest, whose coefficient `base` does not yet count."""
        self.w[atom] = value
        set_thresholds(self.l1, self.l2, self.weights[atom], value, self.lower[atom],
                       self.upper[atom], &self.up[atom], &self.down[atom])
        if value != 0:
            axpy(self.row(atom), -value, self.base, self.p)
            self.remaining, self.shifted, self.stale = self.remaining - value, True, True

    cdef inline double lift_off(self, int atom) noexcept nogil:
        """Undo ``rest``, and return the coefficient."""
        cdef double value = self.w[atom]
        self.w[atom], self.up[atom], self.down[atom] = 0, INFINITY, -INFINITY
        if value != 0:
            axpy(self.row(atom), value, self.base, self.p)
            self.remaining, self.stale = self.remaining + value, True
        return value

    cdef inline bint factor_in(self, int atom) noexcept nogil:
        """Give an atom the next row of the factor; if its pivot is doubtful, leave that in step."""
        cdef int k, size = self.factor.size
        cdef const double* row = self.row(atom)
        cdef double lift = 0 if isnan(self.goal) else self.lift
        cdef double ridge = self.l2 * self.weights[atom]
        for k in range(size):
            self.step[k] = row[self.free[k].atom] + lift
        self.factor.forward(self.step)
        cdef double pivot = row[atom] + lift + ridge - dot(self.step, self.step, size)
        if not pivot > TUNING.DOUBTFUL_PIVOT * (self.norms[atom] ** 2 + ridge):
            return False
        self.rows[size] = row
        self.factor.append(self.step, sqrt(pivot))
        return True

    cdef bint enter(self, int atom, double way) noexcept nogil:
        """Free an atom. One that depends on the free ones first takes the place of one of them."""
        if self.factor.size == self.limit < self.p:
            return False
        cdef double value = self.lift_off(atom), side = way if value == 0 else copysign(1, value)
        cdef Free new = Free(atom, side * self.weights[atom], self.lower[atom], self.upper[atom])
        cdef double end, length
        cdef int k
        if side > 0:
            new.low = max(new.low, 0)
        else:
            new.high = min(new.high, 0)
        while not self.factor_in(atom):
            self.factor.backward(self.step)
            for k in range(self.factor.size):
                self.step[k] *= -way
            end = new.high if way > 0 else new.low
            length = fabs(end - value)
            k = -1 if self.faint else self.advance(&length)
            if self.faint or length == INFINITY:
                self.rest(atom, value)
                return False
            if k < 0:
                self.rest(atom, end)
                return True
            value += way * length
        self.free[self.factor.size - 1], self.values[self.factor.size - 1] = new, value
        k, length = self.factor.size - 1, self.factor.inverse_diagonal[self.factor.size - 1]
        self.pulls[k] = length * (self.base[atom] - self.l1 * new.slope
                                  - dot(self.step, self.pulls, k))
        if not isnan(self.goal):
            self.ones[k] = length * (1 - dot(self.step, self.ones, k))
        return True

    cdef inline int advance(self, double* length) noexcept nogil:
        """Move along ``step``, but stop at the first end; put that atom to rest and return it."""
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

    cdef inline void settle(self) noexcept nogil:
        """Minimise over the free coefficients."""
        cdef int k, size
        cdef double length, pull
        cdef bint inside
        while True:
            size = self.factor.size
            if self.stale:
                for k in range(size):
                    self.pulls[k] = self.base[self.free[k].atom] - self.l1 * self.free[k].slope
                    self.ones[k] = 1
                self.factor.forward(self.pulls)
                self.factor.forward(self.ones)
                self.stale = False
            memcpy(self.step, self.pulls, size * sizeof(double))
            if not isnan(self.goal):
                pull = (dot(self.ones, self.step, size) - self.remaining) / dot(
                    self.ones, self.ones, size)
                self.multiplier = pull + self.lift * self.remaining
                if size == 1:  # the sum alone decides it
                    self.values[0] = min(max(self.remaining, self.free[0].low), self.free[0].high)
                    return
                axpy(self.ones, -pull, self.step, size)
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

    cdef inline int most_urgent(self) noexcept nogil:
        cdef Sweep given = Sweep(self.rows, self.values, self.factor.size, self.base,
                                 self.multiplier, self.up, NULL, self.inverse_norms,
                                 self.products, self.urges)
        if self.two_sided or self.shifted:
            given.down = self.down
        return sweep(&given, self.p)

    cdef bint descend(self) noexcept nogil:
        cdef int atom, last = -1
        cdef double noise = 4 * DBL_EPSILON * sqrt(self.y_squared), last_value = 0
        cdef bint ended = False
        for _ in range(min(self.most_sweeps, TUNING.SWEEPS_AN_ATOM * (self.p + 4))):
            self.settle()
            atom = self.most_urgent()
            ended = not self.urges[atom] > noise or atom == last and self.w[atom] == last_value
            last, last_value = atom, self.w[atom]
            if ended or not self.enter(atom, 1 if self.products[atom] > self.up[atom] else -1):
                break
        self.worst = self.urges[atom]
        self.conclude(self.shifted or not (ended and isnan(self.goal)))
        return ended and self.worst <= TUNING.LOOSEST_URGE * (sqrt(self.y_squared) + self.mass)

    cdef void conclude(self, bint afresh) noexcept nogil:
        """Write out the point and measure it; ``afresh`` sheds the rounding of the updates."""
        cdef int k, j, size = self.factor.size
        cdef double miss
        if afresh and self.shifted:
            for k in range(size):
                self.w[self.free[k].atom] = 0
            memcpy(self.base, self.targets, self.p * sizeof(double))
            for k in range(list_nonzero(self.w, self.p, self.support, self.negated)):
                axpy(self.row(self.support[k]), self.negated[k], self.base, self.p)
        for k in range(size):
            self.w[self.free[k].atom] = self.values[k]
        miss = 0 if isnan(self.goal) else self.goal - exact_sum(self.w, self.p)
        for k in range(size):
            if miss and self.free[k].low < self.values[k] + miss < self.free[k].high:
                self.values[k] = self.w[self.free[k].atom] = self.values[k] + miss
                miss = 0
        if afresh:
            self.worst = self.urges[self.most_urgent()]
        for k in range(size):
            j = self.free[k].atom
            self.urges[j] = self.inverse_norms[j] * fabs(
                self.products[j] - self.l1 * self.free[k].slope
                - self.l2 * self.weights[j] * self.values[k])
            self.worst = max(self.worst, self.urges[j])
        self.measure()
        if fabs(miss) * sqrt(self.lift) > 16 * DBL_EPSILON * self.mass:
            self.worst = self.objective = INFINITY

    cdef inline void measure(self) noexcept nogil:
        cdef double value, penalty = 0
        cdef int k, j
        self.count = list_nonzero(self.w, self.p, self.support, self.negated)
        self.squares, self.mass = self.y_squared, 0
        for k in range(self.count):
            j, value = self.support[k], -self.negated[k]
            self.squares -= value * (self.targets[j] + self.products[j] + self.multiplier)
            self.mass += fabs(value) * self.norms[j]
            penalty += self.weights[j] * (self.l1 * fabs(value) + self.l2 * value * value / 2)
        self.squares = max(self.squares, 0)
        self.objective = self.squares / 2 + penalty
