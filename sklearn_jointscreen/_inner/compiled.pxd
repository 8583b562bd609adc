from libc.math cimport INFINITY, copysign, fabs

from sklearn_jointscreen._atoms.compiled cimport Atoms, Combination
from sklearn_jointscreen._penalty.compiled cimport Certificate, Penalty, Slots, rising, urge

cdef extern from *:
    # A smaller squared norm may have lost its digits to underflow.
    const double LEAST_SQUARE "1e-280"

# What the slots' moves to their own optima come to. worst * mass is the leading term of the gap.
ctypedef struct Moves:
    double worst  # the largest, for a unit atom
    double mass   # sum |w_j| |x_j|


cdef class WorkingSet:
    cdef Atoms atoms
    cdef Penalty penalty
    cdef int size, capacity
    cdef int ready            # slots below this one have been committed
    cdef bint keeps_gram      # so a step costs nothing in n, and an idle slot is dear
    cdef bint trusted         # a solver that is exact on it is exact on the atoms
    cdef bint refined         # `residual` is a solver's, and more exact than y - Xw
    cdef bint current         # a solver has just left `residual` and `correlations` up to date
    cdef bint remote          # a product with one of its atoms is a call, as dear as with all
    cdef int most_copies      # of atoms that it may fetch to end that
    cdef bint bounded         # the penalty is constrained
    cdef double y_squared     # |y|^2, or the square of what constraints force if that is more
    cdef double y_share       # |y|^2 over that
    cdef double along
    cdef const double* products  # X'y, or NULL
    cdef double slot_cost     # multiply-adds to correlate or move one slot
    cdef double work          # multiply-adds spent on certifying and testing, for this signal
    cdef int[:, ::1] links    # these two own the arrays below, which have an entry a slot
    cdef double[:, ::1] values
    cdef int[::1] members, moved, support, listed
    cdef double[::1] w, correlations, norms, weights, thresholds, shares, lower, upper
    cdef double[::1] y, residual, scratch

    cdef int reserve(self, int capacity) except -1
    cdef void reset(self, const double* y, const double* products) noexcept nogil
    cdef void set_penalty(self, double l1, double l2) noexcept nogil
    cdef int add(self, int atom) except -1 nogil
    cdef void bound(self, int slot) noexcept nogil
    cdef int commit(self) except -1 nogil
    cdef int fetch(self) except -1 nogil
    cdef void compact(self) noexcept nogil
    cdef void relocate(self, int source, int slot) noexcept nogil

    cdef double dot(self, int slot, const double* v, double along) noexcept nogil
    cdef double axpy(self, int slot, double a, double* v) noexcept nogil
    cdef void dots(self, const int* slots, int count, const double* v, double along,
                   double* out) noexcept nogil
    cdef void accumulate(self, const int* slots, int count, const double* shares,
                         double* v) noexcept nogil
    cdef int list_support(self) noexcept nogil
    cdef int support_size(self) noexcept nogil
    cdef int free_count(self) noexcept nogil
    cdef double total(self) noexcept nogil
    cdef double imbalance(self) noexcept nogil
    cdef void set_level(self, double level) noexcept nogil
    cdef void meet_sum(self, double low, double high) noexcept nogil
    cdef void form_residual(self) noexcept nogil
    cdef void take_residual(self, const double* residual) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef double correlation(self, int slot) noexcept nogil
    cdef void correlate_some(self, const int* slots, int count, double* out) noexcept nogil
    cdef void correlate(self) noexcept nogil
    cdef int pull(self, const int* slots, int count) except -1 nogil
    cdef void update(self, bint with_residual) noexcept nogil
    cdef void move(self, int slot, double value) noexcept nogil
    cdef double move_on(self, int slot, double value, int following) noexcept nogil
    cdef void gram_row(self, int slot, const int* slots, int count, double* out) noexcept nogil
    cdef double curvature(self, const int* slots, const double* step, int count) noexcept nogil
    cdef double squared_residual(self) noexcept nogil
    cdef double misfit(self) noexcept nogil
    cdef double slack(self, double length) noexcept nogil
    cdef double rounding_of_y(self, int support) noexcept nogil
    cdef Certificate evaluate(self) noexcept nogil
    cdef Certificate certify(self, double outside_top, double outside_excess) noexcept nogil

    cdef inline Slots slots(self) noexcept nogil:
        return Slots(self.size, &self.w[0], &self.correlations[0], &self.norms[0],
                     &self.weights[0], &self.thresholds[0], &self.lower[0], &self.upper[0])

    cdef inline void assign(self, int slot, double value) noexcept nogil:
        """Set a coefficient from outside an inner solver."""
        self.w[slot], self.refined = value, False

    cdef inline void pin(self, int slot) noexcept nogil:
        """Keep a slot zero until the next penalty."""
        self.thresholds[slot] = INFINITY

    cdef inline void dismiss(self, int slot) noexcept nogil:
        """Mark a slot for ``compact`` to drop."""
        self.members[slot] = -1

    cdef inline double ridge(self, int slot) noexcept nogil:
        return self.penalty.l2 * self.weights[slot]

    cdef inline double square(self, int slot) noexcept nogil:
        return max(self.norms[slot] * self.norms[slot], LEAST_SQUARE)

    cdef inline double diagonal(self, int slot) noexcept nogil:
        return self.square(slot) + self.ridge(slot)

    cdef inline double descent(self, int slot) noexcept nogil:
        """Return minus the gradient of the smooth part."""
        return self.correlations[slot] - self.ridge(slot) * self.w[slot]

    cdef inline double drag(self, int slot, double sign) noexcept nogil:
        """Return the slope of the penalty, for a coefficient of this sign."""
        return self.ridge(slot) * self.w[slot] + sign * self.thresholds[slot]

    cdef inline double violation(self, int slot, double correlation) noexcept nogil:
        """Return by how much a slot at rest fails to be optimal, for a unit atom."""
        if self.bounded:
            return urge(correlation - self.ridge(slot) * self.w[slot], self.w[slot],
                        self.thresholds[slot], self.lower[slot], self.upper[slot]
                        ) / self.norms[slot]
        return (self.penalty.score(correlation) - self.thresholds[slot]) / self.norms[slot]

    cdef inline bint resting(self, int slot) noexcept nogil:
        """Say whether a coefficient is at zero or at a bound. The others are free."""
        return self.w[slot] == 0 or self.bounded and (self.w[slot] == self.lower[slot]
                                                      or self.w[slot] == self.upper[slot])

    cdef inline double heading(self, int slot, double correlation) noexcept nogil:
        """Return the sign of the way that a violator wants to go."""
        if not self.bounded:
            return copysign(1, correlation)
        return 1 if rising(correlation - self.ridge(slot) * self.w[slot], self.w[slot],
                           self.thresholds[slot], self.upper[slot]) > 0 else -1

    cdef inline double side(self, int slot, double heading) noexcept nogil:
        """Return the sign that a coefficient has once it moves that way."""
        return heading if self.w[slot] == 0 else copysign(1, self.w[slot])

    cdef inline double confined(self, int slot, double value) noexcept nogil:
        return min(max(value, self.lower[slot]), self.upper[slot]) if self.bounded else value

    cdef inline double optimum(self, int slot, double correlation) noexcept nogil:
        """Return the best coefficient for a slot with this correlation, if no other moves."""
        cdef double pull = correlation + self.w[slot] * self.square(slot)
        return self.confined(slot, self.penalty.step(pull, self.thresholds[slot])
                             / self.diagonal(slot))

    cdef inline void note_move(self, int slot, double new, Moves* moves) noexcept nogil:
        moves.worst = max(moves.worst, fabs(new - self.w[slot]) * self.norms[slot])
        moves.mass += max(fabs(new), fabs(self.w[slot])) * self.norms[slot]

    cdef inline double end(self, int slot, double side, double heading) noexcept nogil:
        """Return where a coefficient of this sign comes to rest if it goes on that way."""
        return self.confined(slot, side * INFINITY if side * heading > 0 else 0)


cdef enum Outcome:
    UNFINISHED = 0  # out of sweeps
    ON_TARGET = 1   # the gap on the working set is within the target
    EXACT = 2       # nothing is left to gain on the working set
    TOO_LARGE = 3   # the support outgrew the active-set method's limit
    ILL_CONDITIONED = 4  # a Gram matrix cannot resolve these atoms under so faint a penalty


cdef inline void rotate_pair(double* v, double cosine, double sine) noexcept nogil:
    v[0], v[1] = cosine * v[0] + sine * v[1], cosine * v[1] - sine * v[0]


cdef class Cholesky:
    cdef int size
    cdef double[:, ::1] lower
    cdef double[::1] inverse_diagonal

    cdef int reserve(self, int capacity) except -1
    cdef void forward(self, double* v) noexcept nogil
    cdef void backward(self, double* v) noexcept nogil
    cdef void append(self, const double* row, double diagonal) noexcept nogil
    cdef void remove(self, int index) noexcept nogil
    cdef void rotate(self, int column, double cosine, double sine) noexcept nogil


cdef class InnerSolver:
    cdef WorkingSet ws

    cdef void reset(self) noexcept nogil
    cdef void follow(self, int old_size) noexcept nogil
    cdef int solve(self, double target, int max_sweeps) except -1 nogil
    cdef bint iterative(self) noexcept nogil
    cdef int code(self) noexcept nogil


cdef class Relay:
    cdef WorkingSet ws
    cdef InnerSolver first, cheap, stable
    cdef int max_sweeps, max_steps, outcome, limit
    cdef bint finishing  # the first solver has handed over
    cdef bint factoring  # the atoms have proved ill-conditioned
    cdef bint damped

    cdef void begin_signal(self) noexcept nogil
    cdef void begin_penalty(self) noexcept nogil
    cdef void follow(self, int old_size) noexcept nogil
    cdef int hand_over(self) except -1 nogil
    cdef int damp(self, double damping, double least_root) except -1 nogil
    cdef int solve(self, double target) except -1 nogil
    cdef int finish(self) except -1 nogil

    cdef inline int code(self) noexcept nogil:
        return self.stable.code() if self.finishing and self.factoring else self.first.code()
