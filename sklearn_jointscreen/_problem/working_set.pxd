from sklearn_jointscreen._problem.design cimport Design

cdef extern from *:
    # A smaller squared norm may have lost its digits to underflow.
    const double LEAST_SQUARE "1e-280"

ctypedef struct Certificate:
    double gap
    double top        # largest score of a penalised atom in the working set
    double scale      # scale * residual is dual feasible for the penalised atoms
    double breach     # the most that it violates another by, for a unit atom; -1 if none is there
    double relaxed    # its gap, if that is overlooked
    double shift      # if above 0, residual - shift * t is dual feasible for every atom
    double shifted    # its gap
    double doubt      # how far rounding can have moved `gap`
    bint optimal      # no atom violates a refined residual beyond its slack
    # The rest depends on the support alone.
    double objective  # loss + penalty
    double loss       # (|y - Xw|^2 + shrunk) / 2
    double length     # of the residual, with the rows of the ridge
    double penalty    # its l1 part
    double shrunk     # sum ridge_j w_j^2
    double mismatch   # penalty - w . (X'r - ridge * w): zero at the optimum on the support
    double size       # |y| + sum |w_j| |x_j|: what rounding errors are relative to
    double drift      # from a refined residual to y - Xw
    double noise      # how far rounding can have moved an unrefined objective, or w . X'r


cdef class WorkingSet:
    cdef Design design
    cdef int size, capacity
    cdef int ready            # slots below this one have been committed
    cdef bint from_gram       # it keeps correlations, and no residual
    cdef bint fixed           # it holds every atom for good
    cdef bint hoards          # an atom is cheaper to keep than to add again
    cdef bint trusted         # its correlations come from the atoms themselves
    cdef double l1, l2, y_squared
    cdef bint faint_l1, faint # the l1 penalty, or the whole, is lost in the residual
    cdef bint refined         # `residual` is a solver's, and more exact than y - Xw
    cdef double slot_cost     # multiply-adds to correlate or move one slot
    cdef int[:, ::1] links    # these two own the arrays below, which have an entry a slot
    cdef double[:, ::1] values
    cdef int[::1] atoms, moved, support, listed
    cdef double[::1] w, correlations, norms, weights, penalties, shares
    cdef double[::1] y, residual, scratch
    cdef double along

    cdef int reserve(self, int capacity) except -1
    cdef void reset(self, const double* y, const double* products) noexcept nogil
    cdef void set_penalty(self, double l1, double l2) noexcept nogil
    cdef int add(self, int atom) except -1 nogil
    cdef int commit(self) except -1 nogil
    cdef void compact(self) noexcept nogil
    cdef void relocate(self, int source, int slot) noexcept nogil

    cdef double dot(self, int slot, const double* v, double along) noexcept nogil
    cdef double axpy(self, int slot, double a, double* v) noexcept nogil
    cdef void dots(self, const int* slots, int count, const double* v, double along,
                   double* out) noexcept nogil
    cdef void accumulate(self, const int* slots, int count, const double* shares,
                         double* v) noexcept nogil
    cdef int list_support(self) noexcept nogil
    cdef void form_residual(self) noexcept nogil
    cdef void take_residual(self, const double* residual) noexcept nogil
    cdef void refresh(self) noexcept nogil
    cdef double correlation(self, int slot) noexcept nogil
    cdef void correlate_some(self, const int* slots, int count, double* out) noexcept nogil
    cdef void correlate(self) noexcept nogil
    cdef void audit(self) noexcept nogil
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
    cdef int support_size(self) noexcept nogil

    cdef inline double ridge(self, int slot) noexcept nogil:
        return self.l2 * self.weights[slot]

    cdef inline double square(self, int slot) noexcept nogil:
        return max(self.norms[slot] * self.norms[slot], LEAST_SQUARE)

    cdef inline double diagonal(self, int slot) noexcept nogil:
        return self.square(slot) + self.ridge(slot)

    cdef inline double score(self, int slot) noexcept nogil:
        cdef double descent = self.correlations[slot] - self.ridge(slot) * self.w[slot]
        return -descent if self.design.both_signs and descent < 0 else descent

    cdef inline double shrink(self, double value, double threshold) noexcept nogil:
        if value > threshold:
            return value - threshold
        return value + threshold if self.design.both_signs and value < -threshold else 0
