from cython cimport final
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, copysign, fabs

from sklearn_jointscreen._core.atoms.compiled cimport Atoms


# The penalty on one coefficient w is threshold |w| + ridge w^2 / 2 within its bounds, and infinite
# outside them. The functions below are its only formulas, and every solver calls them.
ctypedef struct Term:
    double threshold  # infinite if screening has proved that the coefficient is zero
    double ridge
    double lower
    double upper


cdef inline double l1_value(Term term, double w) noexcept nogil:
    return term.threshold * fabs(w) if w != 0 else 0


cdef inline double l1_change(Term term, double before, double after) noexcept nogil:
    """Return the rise in the l1 penalty, without the cancellation of two ``l1_value``."""
    return term.threshold * (fabs(after) - fabs(before)) if after != before else 0


cdef inline double penalty_value(Term term, double w) noexcept nogil:
    return l1_value(term, w) + term.ridge * w * w / 2


cdef inline double penalty_gradient(Term term, double w, double sign) noexcept nogil:
    """Return the derivative for a coefficient that has this sign, or is about to have it."""
    return term.ridge * w + sign * term.threshold


cdef inline double slope_above(Term term, double w) noexcept nogil:
    """Return the right derivative. A coefficient should rise if its product is above this."""
    return penalty_gradient(term, w, 1 if w >= 0 else -1) if w < term.upper else INFINITY


cdef inline double slope_below(Term term, double w) noexcept nogil:
    """Return the left derivative. A coefficient should fall if its product is below this."""
    return penalty_gradient(term, w, 1 if w > 0 else -1) if w > term.lower else -INFINITY


cdef inline double kkt_violation(Term term, double w, double product) noexcept nogil:
    """Return how fast the objective falls if w moves the better way. At the optimum it is <= 0.

    ``product`` is that of the atom with the residual.
    """
    return max(product - slope_above(term, w), slope_below(term, w) - product)


cdef inline double descent_direction(Term term, double w, double product) noexcept nogil:
    """Return 1 if a violator should rise, and -1 if it should fall."""
    return 1 if product > slope_above(term, w) else -1


cdef inline bint at_rest(Term term, double w) noexcept nogil:
    """Say whether a coefficient is at zero or at a bound. The others are called free."""
    return (w == 0) | (w == term.lower) | (w == term.upper)


cdef inline double nearest_feasible(Term term, double w) noexcept nogil:
    return min(max(w, term.lower), term.upper)


cdef inline double proximal_step(Term term, double linear, double curvature) noexcept nogil:
    """Return the feasible w that minimises curvature w^2 / 2 - linear w + the l1 penalty."""
    if fabs(linear) > term.threshold:
        return nearest_feasible(term, (linear - copysign(term.threshold, linear)) / curvature)
    return nearest_feasible(term, 0)


cdef inline double sign_after_move(double w, double direction) noexcept nogil:
    """Return the sign that a coefficient has once it has begun to move in a direction."""
    return direction if w == 0 else copysign(1, w)


cdef inline double breakpoint_ahead(Term term, double sign, double direction) noexcept nogil:
    """Return where a coefficient of this sign comes to rest if it goes on in a direction.

    Between two breakpoints the penalty is smooth, which is all that an active-set method needs.
    """
    return nearest_feasible(term, sign * INFINITY if sign * direction > 0 else 0)


cdef double to_float32(Term term, double w, double unit) noexcept nogil
cpdef bint is_negligible(double l1, double l2, double y_norm, double scaled_norm) noexcept nogil


cdef inline double curvature_gap(double squared_violations, double inverse_trace) noexcept nogil:
    """Return a gap from the violations v of unit atoms, and the trace of their inverse Hessian.

    With G their Gram matrix, r + X G^-1 v is dual feasible and leaves a gap of v' G^-1 v / 2.
    """
    return squared_violations * inverse_trace / 2


# What a penalty sees of a working set. Each array has an entry for each slot.
ctypedef struct Slots:
    int size
    const double* w
    const double* correlations  # the products of the atoms with the residual
    const double* norms


# The duality gap of a point, with all that is needed to judge it and to screen with it.
ctypedef struct Certificate:
    double gap
    double gap_rounding     # how far rounding can have moved the gap
    double inner_gap        # the gap of the inner solver's problem, which has no sum constraint
    double top              # the largest score of a penalised atom in the working set
    double scale            # the residual times this is dual feasible for the penalised atoms
    double infeasibility    # the most that an unpenalised unit atom violates; -1 if there is none
    double relaxed_gap      # the gap of the scaled residual, if that infeasibility is overlooked
    double shift            # if positive, residual - shift * t is dual feasible; see `DualPoints`
    double shifted_gap      # the gap of that shifted point
    bint optimal            # no atom violates a refined residual by more than the slack
    # The fields below depend on the support alone.
    bint refined            # the residual is a solver's own, and more exact than y - Xw
    double objective        # loss + l1_penalty
    double loss             # (|y - Xw|^2 + ridge_squares) / 2
    double row_residual     # the residual's entry in the row of a sum, which the loss leaves out
    double residual_norm    # the norm of the residual, with that row and the rows of the ridge
    double l1_penalty
    double ridge_squares    # sum ridge_j w_j^2
    double complementarity  # l1_penalty - w . (X'r - ridge w), which is 0 at the support's optimum
    double magnitude        # |y| + sum |w_j| |x_j|, to which rounding errors are relative
    double slack            # how far a unit atom may violate a refined residual
    double drift            # the distance from a refined residual to y - Xw
    double noise            # how far rounding can have moved an unrefined objective, or w . X'r


# A point from a solver that has the product of every atom with the residual, but no residual.
ctypedef struct GramPoint:
    const double* w
    const double* products    # each atom's product with the residual, less the multiplier
    const double* violations  # the KKT violations of the unit atoms
    int count                 # how many coefficients are nonzero
    const int* support        # their atoms
    const double* negated     # minus their values
    double multiplier         # the sum constraint's Lagrange multiplier
    double y_squared
    double squares            # |y - Xw|^2
    double objective
    double worst              # the largest of the violations
    double scaled_l1_norm     # sum |w_j| |x_j|


# How fast a function falls under the best of the moves that a sum constraint may allow.
ctypedef struct Rates:
    double up        # one coefficient rises
    double down      # one coefficient falls
    double exchange  # one rises, and another falls by as much
    double l1_norm   # sum |w_j|


cdef inline Rates no_rates() noexcept nogil:
    return Rates(-INFINITY, -INFINITY, -INFINITY, 0)


cdef void add_rates(Rates* rates, Term term, double w, double product, double margin) noexcept nogil
cdef void add_penalty_rates(Rates* rates, Term term, double w) noexcept nogil

cdef class Terms


@final
cdef class SumConstraint:
    cdef bint present
    cdef double row, row_squared      # the entry that is appended to every atom; 0 with no sum
    cdef double given_low, given_high  # the range of the sum, in the caller's units
    cdef double low, high             # the range of the sum, in the solver's units

    cdef void set_unit(self, double unit) noexcept nogil
    cdef double fitted_row(self, const double* w, int size) noexcept nogil
    cdef double shortfall(self, const double* w, int size) noexcept nogil
    cdef double fixed_value(self) noexcept nogil
    cdef bint revise_goal(self, double* goal, const double* w, int size,
                          double multiplier) noexcept nogil
    cdef bint can_improve(self, Rates rates, const double* w, int size) noexcept nogil
    cdef bint has_least_penalty(self, Terms terms, const double* w, int size) noexcept nogil
    cdef double multiplier_error(self, Slots slots, double row_residual) noexcept nogil
    cdef double multiplier_radius(self, double worst, double radius, double max_norm) noexcept nogil
    cdef void repair(self, Terms terms, double* w, const double* norms, int size,
                     int end) noexcept nogil


cdef enum:  # where `SumConstraint.repair` brings the sum
    LOW_END = -1
    IN_RANGE = 0
    HIGH_END = 1


@final
cdef class MultiplierSearch:
    cdef SumConstraint sum
    cdef double row_target             # the entry of y to solve with next
    cdef int end                       # where the sum belongs, by the last trial
    cdef double slope                  # how fast the sum's miss last changed with the row's target
    cdef double last_target, last_miss  # a secant starts here, unless the miss is NaN
    cdef double below, above           # the targets that bracket the answer
    cdef double least_miss
    cdef int trials, stalls

    cdef void begin_signal(self) noexcept nogil
    cdef void begin_round(self) noexcept nogil
    cdef bint take_trial(self, Slots slots, double row_target, double row_residual, double y_norm,
                         double inner_gap, bint finished) noexcept nogil
    cdef bint conclude(self) noexcept nogil


cdef class Penalty:
    cdef bint both_signs  # a coefficient may be negative, so a product counts by its size
    cdef bint mixed_signs  # both are allowed, but the bounds leave some atom only one
    cdef const double[::1] weights
    cdef const float[::1] scaled_norms  # see `Dictionary` for this and the next two lines
    cdef double max_scaled_norm
    cdef const int[::1] always_zero, never_zero, unpenalised
    cdef Py_ssize_t n_live  # how many atoms may be nonzero
    cdef const double[::1] lower, upper  # None if the signs are the only bounds
    cdef SumConstraint sum
    cdef bint allows_zero   # all coefficients may be zero at once
    cdef bint moves_target  # what the free coefficients have to fit need not be y itself
    cdef readonly bint scales_residual  # its dual point is a multiple of r, and not r itself
    cdef double forced      # about the least that sum |w_j| |x_j| can be, in the caller's units
    cdef double unit        # the solver's y, w and l1 are this many times the caller's
    cdef double l1, l2
    cdef double y_norm      # at least |y|
    cdef double independence, scaled_squares  # see `measure_unpenalised`
    cdef bint negligible_l1, negligible  # the l1 penalty, or all of it, is lost in the residual
    cdef bint pure_ridge    # the gap needs every violator, and not only the worst

    cdef void set_unit(self, double unit) noexcept nogil
    cdef void set_strengths(self, double l1, double l2, double y_norm) noexcept nogil
    cdef double penalised_span(self, double objective) noexcept nogil
    cdef double fitted_size(self, double objective) noexcept nogil
    cdef double unpenalised_span(self, double objective) noexcept nogil
    cdef int violators(self, Terms terms, Slots slots, double least, int* places,
                       double* sizes) noexcept nogil
    cdef int count_free(self, Terms terms, Slots slots) noexcept nogil
    cdef double excess(self, double product, double weight) noexcept nogil
    cdef void evaluate(self, Terms terms, Slots slots, const int* support, int count,
                       Certificate* out) noexcept nogil
    cdef void certify(self, Terms terms, Slots slots, double top, double excess,
                      Certificate* out) noexcept nogil
    cdef double residual_gap(self, Terms terms, Slots slots, double top, double noise,
                             Certificate state, double* row_radius) noexcept nogil
    cdef double product_scale(self, double magnitude, double scaled_l1_norm) noexcept nogil
    cdef double unavoidable_rounding(self, double y_norm, double residual_norm) noexcept nogil

    cdef inline double weight(self, Py_ssize_t atom) noexcept nogil:
        return 1.0 if self.weights is None else self.weights[atom]

    cdef inline double threshold(self, Py_ssize_t atom) noexcept nogil:
        """An atom is zero if its score with the optimal residual is below this."""
        return self.l1 * self.weight(atom)

    cdef inline Term term(self, Py_ssize_t atom) noexcept nogil:
        cdef Term out = Term(self.threshold(atom), self.l2 * self.weight(atom),
                             -INFINITY if self.both_signs else 0, INFINITY)
        if self.lower is not None:
            out.lower, out.upper = self.lower[atom] * self.unit, self.upper[atom] * self.unit
        return out

    cdef inline double score(self, double product) noexcept nogil:
        return -product if self.both_signs and product < 0 else product

    cdef inline double score_of(self, Py_ssize_t atom, double product) noexcept nogil:
        """Return the score of an atom at zero, whose bounds may leave it only one sign."""
        if self.lower is not None and not self.lower[atom] < 0 < self.upper[atom]:
            return product if self.upper[atom] > 0 else -product
        return self.score(product)

    cdef inline bint scalable(self) noexcept nogil:
        """Say whether every penalty is large enough for a scaled residual to certify."""
        return not self.negligible and self.unpenalised.shape[0] == 0


@final
cdef class Terms:
    cdef Penalty penalty
    cdef double[:, ::1] arrays  # owns the four below, which have an entry for each slot
    cdef double* weights
    cdef double* thresholds
    cdef double* lower
    cdef double* upper
    cdef double l2

    cdef int reserve(self, int capacity) except -1
    cdef int use(self, arrays) except -1
    cdef void load(self, int slot, int atom) noexcept nogil
    cdef void load_all(self) noexcept nogil
    cdef void exclude(self, int slot) noexcept nogil
    cdef void copy(self, int slot, Terms other, int source) noexcept nogil
    cdef void set_strengths(self, double l1, double l2, double y_norm, int size) noexcept nogil

    cdef inline Term at(self, Py_ssize_t slot) noexcept nogil:
        return Term(self.thresholds[slot], self.l2 * self.weights[slot], self.lower[slot],
                    self.upper[slot])

    cdef inline void pin(self, int slot) noexcept nogil:
        """Keep a slot at zero until the strengths are next set."""
        self.thresholds[slot] = INFINITY

    cdef inline bint is_pinned(self, int slot) noexcept nogil:
        return self.thresholds[slot] == INFINITY

    cdef inline bint can_move(self, int slot) noexcept nogil:
        return self.lower[slot] < self.upper[slot]


@final
cdef class ViolationGap:
    cdef Penalty penalty
    cdef Terms terms
    cdef int p
    cdef double precision, max_norm
    cdef double span         # the most that the constraints let sum |w_j| |x_j| be
    cdef double ridge_trace  # the trace of the inverse ridge of the unit atoms, times l2

    cdef double gap(self, const GramPoint* point, double noise, double span,
                    double trace) noexcept nogil
    cdef double half_space_span(self, const GramPoint* point, const double* targets,
                                const double* inverse_norms) noexcept nogil
    cdef double tolerable_violation(self, const GramPoint* point, double gap,
                                    double span) noexcept nogil
    cdef Py_ssize_t screen(self, const GramPoint* point, const double* inverse_norms, double gap,
                           unsigned char* screened) noexcept nogil
