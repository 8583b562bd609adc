from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs


ctypedef struct Slots:  # what a penalty sees of a working set
    int size
    const double* w
    const double* correlations
    const double* norms
    const double* weights
    const double* thresholds  # l1 * weights, or infinite for a slot that must stay zero
    const double* lower       # these two are set only under constraints
    const double* upper

ctypedef struct Certificate:
    double gap
    double doubt      # how far rounding can have moved it
    double inner      # the gap of the inner solver's problem, which knows of no sum
    double top        # largest score of a penalised atom in the working set
    double scale      # scale * residual is dual feasible for the penalised atoms
    double breach     # the most that it violates another by, for a unit atom; -1 if none is there
    double relaxed    # its gap, if that is overlooked
    double shift      # if above 0, residual - shift * t is dual feasible for every atom
    double shifted    # its gap
    bint optimal      # no atom violates a refined residual beyond the slack
    # The rest depends on the support alone.
    bint refined      # the residual is a solver's own, and more exact than y - Xw
    double objective  # loss + penalty
    double loss       # (|y - Xw|^2 + shrunk) / 2
    double imbalance  # the residual's entry in the row of a sum, which the loss leaves out
    double length     # of the residual, with that row and those of the ridge
    double penalty    # its l1 part
    double shrunk     # sum ridge_j w_j^2
    double mismatch   # penalty - w . (X'r - ridge * w): zero at the optimum on the support
    double size       # |y| + sum |w_j| |x_j|: what rounding errors are relative to
    double slack      # how far a unit atom may violate a refined residual
    double drift      # from a refined residual to y - Xw
    double noise      # how far rounding can have moved an unrefined objective, or w . X'r


cpdef bint is_faint(double l1, double l2, double y_norm, double reach) noexcept nogil


cdef inline double rising(double descent, double w, double threshold, double upper) noexcept nogil:
    """Return how fast the objective falls as a coefficient rises, given minus its gradient."""
    return descent - (threshold if w >= 0 else -threshold) if w < upper else -INFINITY


cdef inline double urge(double descent, double w, double threshold, double lower,
                        double upper) noexcept nogil:
    """The same for the better of the two ways. It is at most 0 where the coefficient is optimal."""
    return max(rising(descent, w, threshold, upper), rising(-descent, -w, threshold, -lower))


cdef inline bint sum_is_at(double end, double total, double mass) noexcept nogil:
    """Say whether only rounding parts a sum from an end of its range; ``mass`` is sum |w_j|."""
    return fabs(total - end) <= 16 * DBL_EPSILON * mass


# How fast a function falls under the best of the moves that a sum constraint may allow.
ctypedef struct Rates:
    double up        # one coefficient rises
    double down      # one falls
    double exchange  # one rises, and another falls by as much
    double mass      # sum |w_j|


cdef inline Rates no_rates() noexcept nogil:
    return Rates(-INFINITY, -INFINITY, -INFINITY, 0)


cdef inline void add_rates(Rates* rates, double descent, double w, double threshold, double lower,
                           double upper, double margin) noexcept nogil:
    """Take in one more atom, with ``margin`` added to its rate each way."""
    cdef double up = rising(descent, w, threshold, upper) + margin
    cdef double down = rising(-descent, -w, threshold, -lower) + margin
    rates.exchange = max(rates.exchange, up + rates.down, down + rates.up)
    rates.up, rates.down, rates.mass = max(rates.up, up), max(rates.down, down), rates.mass + fabs(w)


cdef inline bint can_fall(Rates rates, double total, double low, double high) noexcept nogil:
    """Say whether a move that keeps the sum in its range lowers the function."""
    return (rates.exchange > 0 or rates.up > 0 and not sum_is_at(high, total, rates.mass)
            or rates.down > 0 and not sum_is_at(low, total, rates.mass))


cdef class Penalty:
    cdef bint symmetric        # a product counts by its size, so bounds must hold on both sides
    cdef const double[::1] weights
    cdef const float[::1] reach
    cdef const int[::1] inert, unpenalised
    cdef double max_reach
    cdef Py_ssize_t n_live
    cdef bint constrained      # it is a `Bounded`, so that zero need not be feasible
    cdef const double[::1] lower, upper
    cdef double l1, l2
    cdef bint faint_l1, faint  # the l1 penalty, or the whole, is lost in the residual
    cdef bint exhaustive       # the gap needs every violator, and not only the worst

    cdef void set(self, double l1, double l2, double y_norm) noexcept nogil
    cdef double step(self, double pull, double threshold) noexcept nogil
    cdef int violators(self, Slots slots, double least, int* places, double* sizes) noexcept nogil
    cdef double excess(self, double product, double weight) noexcept nogil
    cdef void evaluate(self, Slots slots, const int* support, int count,
                       Certificate* out) noexcept nogil
    cdef void certify(self, Slots slots, double top, double excess, Certificate* out) noexcept nogil

    cdef inline double weight(self, Py_ssize_t atom) noexcept nogil:
        return 1.0 if self.weights is None else self.weights[atom]

    cdef inline double threshold(self, Py_ssize_t atom) noexcept nogil:
        """An atom is zero if its score with the optimal residual is below this."""
        return self.l1 * self.weight(atom)

    cdef inline double score(self, double product) noexcept nogil:
        return -product if self.symmetric and product < 0 else product

    cdef inline double score_of(self, Py_ssize_t atom, double product) noexcept nogil:
        """Return the score of an atom at zero, whose bounds may leave it only one sign."""
        if self.constrained and not self.lower[atom] < 0 < self.upper[atom]:
            return product if self.upper[atom] > 0 else -product
        return self.score(product)

    cdef inline bint scalable(self) noexcept nogil:
        """Say whether every penalty is large enough for a scaled residual to certify."""
        return not self.faint and self.unpenalised.shape[0] == 0


cdef class ElasticNet(Penalty):
    pass


cdef class Bounded(ElasticNet):
    cdef const int[::1] anchored
    cdef double unit       # the coefficients are this many times the caller's
    cdef double low, high  # of the sum
    cdef double budget, room, forced, total_weight, max_weight, max_norm  # see `Extents`

    cdef double gap(self, Slots slots, double top, double noise, Certificate state,
                    double* worst) noexcept nogil
    cdef double stray(self, Slots slots, Certificate state) noexcept nogil
