from cython cimport final
from libc.math cimport INFINITY, copysign, fabs

from sklearn_jointscreen._core.atoms.compiled cimport Atoms, Combination
from sklearn_jointscreen._core.kernels.runtime cimport TUNING
from sklearn_jointscreen._core.penalty.compiled cimport (
    Certificate, Penalty, Slots, Term, Terms, at_rest, kkt_violation, nearest_feasible,
    penalty_gradient, proximal_step,
)

cdef extern from *:
    # A smaller squared norm may have lost its digits to underflow.
    const double LEAST_SQUARE "1e-280"

# The moves that would take each coefficient to its own optimum. The product of these two numbers
# is the leading term of the duality gap, and so iterative solvers stop on it.
ctypedef struct Moves:
    double worst           # the largest move, for a unit atom
    double scaled_l1_norm  # sum |w_j| |x_j|

# The loss as a function of the coefficients is w'Gw / 2 - targets . w, but for a constant.
ctypedef struct Quadratic:
    const double* gram  # NULL if G is not at hand
    Py_ssize_t stride
    int size
    const double* targets
    double goal         # the sum at which the coefficients are held, or NaN
    bint is_reused      # later signals will have the same matrix, ridge and atoms


cdef class WorkingSet:
    cdef Atoms atoms
    cdef Penalty penalty
    cdef readonly Terms terms
    cdef int size, capacity
    cdef int ready        # the slots below this one have been committed
    cdef bint keeps_gram  # a step costs nothing in n, but each idle slot costs a row of the matrix
    cdef bint trusted     # a solver that is exact on this set is exact on the atoms themselves
    cdef bint refined     # `residual` is a solver's own, and more exact than y - Xw
    cdef bint current     # a solver has just left `residual` and `correlations` up to date
    cdef bint uncopied    # it has no copies of its atoms, so each product with them is a call
    cdef int most_copies  # how many atoms it may copy
    cdef double y_squared
    cdef double scale_squared  # |y|^2, or the square of what the constraints force if that is more
    cdef double intercept_dot  # the product of `residual` with the intercept's column
    cdef const double* products  # X'y, or NULL if that is not known
    cdef double slot_cost  # the multiply-adds that it takes to correlate or move one slot
    cdef double work       # the multiply-adds spent on certifying and testing, for this signal
    # These two own the arrays of the next two lines, which have an entry for each slot.
    cdef int[:, ::1] integers
    cdef double[:, ::1] reals
    cdef int[::1] members, moved, support, listed
    cdef double[::1] w, correlations, norms, shares
    cdef double[::1] y, residual, scratch

    cdef int reserve(self, int capacity) except -1
    cdef void reset(self, const double* y, const double* products) noexcept nogil
    cdef void measure_y(self, double unit) noexcept nogil
    cdef void set_strengths(self, double l1, double l2) noexcept nogil
    cdef int add(self, int atom) except -1 nogil
    cdef int commit(self) except -1 nogil
    cdef int fetch(self) except -1 nogil
    cdef void compact(self) noexcept nogil
    cdef void relocate(self, int source, int slot) noexcept nogil

    cdef double dot(self, int slot, const double* v, double intercept_dot) noexcept nogil
    cdef double axpy(self, int slot, double a, double* v) noexcept nogil
    cdef void dots(self, const int* slots, int count, const double* v, double intercept_dot,
                   double* out) noexcept nogil
    cdef void accumulate(self, const int* slots, int count, const double* shares,
                         double* v) noexcept nogil
    cdef int list_support(self) noexcept nogil
    cdef int support_size(self) noexcept nogil
    cdef double row_residual(self) noexcept nogil
    cdef void set_row_target(self, double target) noexcept nogil
    cdef void form_residual(self) noexcept nogil
    cdef void take_residual(self, const double* residual) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef double correlation(self, int slot) noexcept nogil
    cdef void correlate_some(self, const int* slots, int count, double* out) noexcept nogil
    cdef void correlate(self) noexcept nogil
    cdef bint recall_correlations(self) noexcept nogil
    cdef int refresh_and_correlate(self, const int* slots, int count) except -1 nogil
    cdef void update(self, bint with_residual) noexcept nogil
    cdef void move(self, int slot, double value) noexcept nogil
    cdef double move_and_correlate(self, int slot, double value, int other) noexcept nogil
    cdef void gram_row(self, int slot, const int* slots, int count, double* out) noexcept nogil
    cdef Quadratic quadratic(self) noexcept nogil
    cdef double curvature(self, const int* slots, const double* step, int count) noexcept nogil
    cdef double squared_residual(self) noexcept nogil
    cdef double misfit(self) noexcept nogil
    cdef double slack(self, double residual_norm) noexcept nogil
    cdef double rounding_of_y(self, int support) noexcept nogil
    cdef Certificate evaluate(self) noexcept nogil
    cdef Certificate certify(self, double outside_top, double outside_excess) noexcept nogil

    cdef inline Slots slots(self) noexcept nogil:
        return Slots(self.size, &self.w[0], &self.correlations[0], &self.norms[0])

    cdef inline void put(self, int slot, double value) noexcept nogil:
        """Set a coefficient from an inner solver, which must ``refresh`` before it reads on."""
        self.w[slot] = value

    cdef inline void assign(self, int slot, double value) noexcept nogil:
        """Set a coefficient from outside an inner solver, which makes its residual stale."""
        self.w[slot], self.refined = value, False

    cdef inline void backtrack(self, int slot, double value, double correlation) noexcept nogil:
        """Set a coefficient with its correlation, for a solver that knows both along a line."""
        self.w[slot], self.correlations[slot] = value, correlation

    cdef inline void mark_current(self) noexcept nogil:
        """Note that the residual and all correlations are up to date, to spare ``update``."""
        self.current = True

    cdef inline void meet_sum(self, int end) noexcept nogil:
        self.penalty.sum.repair(self.terms, &self.w[0], &self.norms[0], self.size, end)

    cdef inline void dismiss(self, int slot) noexcept nogil:
        """Mark a slot for ``compact`` to drop."""
        self.members[slot] = -1

    cdef inline int free_count(self) noexcept nogil:
        return self.penalty.count_free(self.terms, self.slots())

    cdef inline Term term(self, int slot) noexcept nogil:
        return self.terms.at(slot)

    cdef inline double ridge(self, int slot) noexcept nogil:
        return self.terms.at(slot).ridge

    cdef inline double square(self, int slot) noexcept nogil:
        return max(self.norms[slot] * self.norms[slot], LEAST_SQUARE)

    cdef inline double diagonal(self, int slot) noexcept nogil:
        """Return a slot's entry on the diagonal of the Hessian."""
        return self.square(slot) + self.ridge(slot)

    cdef inline double descent(self, int slot) noexcept nogil:
        """Return minus the gradient of the smooth part of the objective."""
        return self.correlations[slot] - self.ridge(slot) * self.w[slot]

    cdef inline double gradient_of_penalty(self, int slot, double sign) noexcept nogil:
        return penalty_gradient(self.term(slot), self.w[slot], sign)

    cdef inline double violation(self, int slot, double correlation) noexcept nogil:
        """Return the KKT violation of a slot with this correlation, for a unit atom."""
        return kkt_violation(self.term(slot), self.w[slot], correlation) / self.norms[slot]

    cdef inline bint resting(self, int slot) noexcept nogil:
        return at_rest(self.term(slot), self.w[slot])

    cdef inline double feasible(self, int slot, double value) noexcept nogil:
        return nearest_feasible(self.term(slot), value)

    cdef inline double optimum(self, int slot, double correlation) noexcept nogil:
        """Return the best coefficient for a slot with this correlation, if no other moves."""
        return proximal_step(self.term(slot), correlation + self.w[slot] * self.square(slot),
                             self.diagonal(slot))

    cdef inline void note_move(self, int slot, double new, Moves* moves) noexcept nogil:
        moves.worst = max(moves.worst, fabs(new - self.w[slot]) * self.norms[slot])
        moves.scaled_l1_norm += max(fabs(new), fabs(self.w[slot])) * self.norms[slot]


cdef enum Outcome:  # how a solve on the working set has ended
    UNFINISHED = 0       # the sweeps of this round have run out
    ON_TARGET = 1        # the gap on the working set is within the target
    EXACT = 2            # nothing is left to gain on the working set
    OVER_BUDGET = 3      # the method has spent its budget, and another must go on from its point
    ILL_CONDITIONED = 4  # a Gram matrix cannot resolve these atoms under a negligible penalty


cdef inline void rotate_pair(double* v, double cosine, double sine) noexcept nogil:
    v[0], v[1] = cosine * v[0] + sine * v[1], cosine * v[1] - sine * v[0]


cdef class Cholesky:
    cdef int size
    cdef double[:, ::1] triangle
    cdef double[::1] inverse_diagonal

    cdef int reserve(self, int capacity) except -1
    cdef void forward(self, double* v) noexcept nogil
    cdef void backward(self, double* v) noexcept nogil
    cdef bint decompose(self, int size) noexcept nogil
    cdef void copy(self, Cholesky other) noexcept nogil
    cdef double inverse_trace(self, const double* norms) noexcept nogil
    cdef void append(self, const double* row, double diagonal) noexcept nogil
    cdef void remove(self, int index) noexcept nogil
    cdef void rotate(self, int column, double cosine, double sine) noexcept nogil

    cdef inline void clear(self) noexcept nogil:
        self.size = 0


@final
cdef class BlockStart:
    cdef Terms terms
    cdef Quadratic problem
    cdef Cholesky factor
    cdef Cholesky whole     # the factor of all atoms of a reused problem, or None
    cdef int whole_is_regular  # -1 until that factor has been tried
    cdef bint on_trial      # the next start is cheap, and goes on only if most atoms stay free
    cdef int capacity
    cdef double spent       # the multiply-adds of single steps, in this solve and since a start
    cdef double reluctance  # the factor by which failures have raised the price of a start
    cdef double multiplier  # that of the sum
    cdef bint is_optimal    # the last start ended with no violator
    # These have an entry for each atom.
    cdef double[::1] w, signs
    cdef unsigned char[::1] is_free
    # The first `count` entries of these are for the rows of the factor.
    cdef int count
    cdef int[::1] free
    cdef double[::1] values, ones
    cdef int[::1] joining

    cdef int reserve(self, int capacity) except -1
    cdef int keep_whole_factor(self) except -1
    cdef bint take_whole_factor(self) noexcept nogil
    cdef double renew_whole_factor(self, Quadratic problem, const double* norms) noexcept nogil
    cdef bint find(self, Quadratic problem, const double* w, bint from_all) noexcept nogil
    cdef const double* row(self, int atom) noexcept nogil
    cdef double added(self) noexcept nogil
    cdef double diagonal(self, int atom) noexcept nogil
    cdef void choose_first(self, const double* w, bint from_all) noexcept nogil
    cdef bint refactor(self) noexcept nogil
    cdef bint append(self, int atom) noexcept nogil
    cdef bint pivot(self) noexcept nogil
    cdef void minimise(self) noexcept nogil
    cdef int list_violators(self) noexcept nogil
    cdef int settle(self, int* leaving) noexcept nogil
    cdef bint exchange(self, int leaving, int joining) noexcept nogil
    cdef double objective(self, const double* w) noexcept nogil

    cdef inline double price(self, double size) noexcept nogil:
        """Return the multiply-adds that take as long as a start from so many free atoms."""
        return size * size * (TUNING.BLOCK_SOLVES + size * TUNING.BLOCK_FACTORS / (
            6 * TUNING.BLAS_GAIN))

    cdef inline void note_step(self, double support, double size) noexcept nogil:
        """Count the cost of letting one atom in."""
        self.spent += support * (support + size)

    cdef inline void begin_signal(self, bint is_reused) noexcept nogil:
        """Forget all that could make one signal's answer depend on the others."""
        self.reluctance, self.on_trial = 1, is_reused

    cdef inline void begin_solve(self) noexcept nogil:
        self.spent = 0

    cdef inline bint is_due(self, double size, bint last_chance) noexcept nogil:
        cdef double eagerness = TUNING.BLOCK_EAGERNESS if last_chance else 1
        if size < TUNING.BLOCK_SUPPORT:
            return False
        if self.on_trial:
            return self.spent >= TUNING.TRIAL_SOLVES * size * size
        return eagerness * self.spent >= self.reluctance * self.price(size)


cdef class InnerSolver:
    cdef WorkingSet ws

    cdef void reset(self) noexcept nogil
    cdef void follow(self, int old_size) noexcept nogil
    cdef int solve(self, double target, int max_sweeps) except -1 nogil
    cdef double cost_in_sweeps(self, double support) noexcept nogil
    cdef bint iterative(self) noexcept nogil
    cdef int code(self) noexcept nogil


cdef class ExactFinish(InnerSolver):
    cdef InnerSolver gradients, qr  # made when first needed
    cdef bint tries_gradients
    cdef bint factoring  # the atoms have proved ill-conditioned, so QR serves for this signal
    cdef int most_free   # the largest support that QR may factor

    cdef int prepare(self) except -1 nogil
    cdef int start_factoring(self) except -1 nogil
    cdef int damp(self, double damping, double least_root, int most_damped) except -1 nogil


cdef class InnerLoop:
    cdef WorkingSet ws
    cdef InnerSolver chosen
    cdef ExactFinish finish
    cdef int max_sweeps, max_steps
    cdef int outcome     # how the last solve ended
    cdef bint finishing  # the exact finish has taken over from the chosen solvers

    cdef void begin_signal(self) noexcept nogil
    cdef void begin_penalty(self) noexcept nogil
    cdef void follow(self, int old_size) noexcept nogil
    cdef int solve(self, double target) except -1 nogil

    cdef inline void start_finish(self) noexcept nogil:
        self.finishing = True

    cdef inline int code(self) noexcept nogil:
        if self.finishing and self.finish.factoring:
            return self.finish.code()
        return self.chosen.code()
