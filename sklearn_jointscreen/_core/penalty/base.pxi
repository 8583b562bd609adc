"""The interface of a penalty."""


cpdef bint is_negligible(double l1, double l2, double y_norm, double scaled_norm) noexcept nogil:
    """Say whether a penalty is so small that it is lost in the rounding of the residual."""
    return scaled_norm == 0 or (l1 <= TUNING.NEGLIGIBLE_PENALTY * scaled_norm * y_norm
                                and l2 <= TUNING.NEGLIGIBLE_PENALTY * scaled_norm**2)


cdef class Penalty:
    """A sum of one ``Term`` for each coefficient, at the strengths of one step of one fit.

    A subclass says how a point is certified under it.
    """

    def __init__(self, dictionary):
        require(self, "violators", <void*>self.violators, <void*>Penalty.violators)
        require(self, "certify", <void*>self.certify, <void*>Penalty.certify)
        self.both_signs, self.weights = dictionary.signed, dictionary.weights
        self.scaled_norms = dictionary.scaled_norms
        self.max_scaled_norm = dictionary.max_scaled_norm
        self.always_zero, self.unpenalised = dictionary.always_zero, dictionary.unpenalised
        self.never_zero, self.lower, self.upper = self.always_zero[:0], None, None
        self.n_live = self.scaled_norms.shape[0] - self.always_zero.shape[0]
        self.sum, self.unit = SumConstraint(dictionary), 1
        self.allows_zero = self.scales_residual = True
        self.scaled_squares = INFINITY

    def measure_unpenalised(self, double independence, double scaled_squares):
        """Take what limits the coefficients that have no penalty, so that they can be certified.

        On their atoms, |Xw| >= independence * sum |w_j| |x_j|. Over all the other atoms,
        ``scaled_squares`` is sum |x_j|^2 / weights_j.
        """
        self.independence, self.scaled_squares = independence, scaled_squares

    cdef void set_unit(self, double unit) noexcept nogil:
        self.unit = unit
        self.sum.set_unit(unit)

    cdef void set_strengths(self, double l1, double l2, double y_norm) noexcept nogil:
        self.l1, self.l2, self.y_norm = l1, l2, y_norm
        self.pure_ridge = self.scales_residual and l1 == 0 and l2 > 0
        self.negligible_l1 = is_negligible(l1, 0, y_norm, self.max_scaled_norm)
        self.negligible = is_negligible(l1, l2, y_norm, self.max_scaled_norm)

    # The next three are bounds at the optimum w*, given the objective of any feasible point.

    cdef double penalised_span(self, double objective) noexcept nogil:
        """Bound sum |w*_j| |x_j| over the penalised atoms: no penalty exceeds the objective."""
        cdef double span = INFINITY if self.l1 or self.l2 else 0
        if self.l1 > 0:
            span = self.max_scaled_norm * objective / self.l1
        if self.l2 > 0 and self.scaled_squares < INFINITY:
            span = min(span, sqrt(2 * objective * self.scaled_squares / self.l2))
        return span

    cdef double fitted_size(self, double objective) noexcept nogil:
        """Bound the norm of the part of Xw* that comes from the atoms with no penalty."""
        cdef double residual_norm = self.y_norm if self.allows_zero else sqrt(2 * objective)
        return self.y_norm + residual_norm + self.penalised_span(objective)

    cdef double unpenalised_span(self, double objective) noexcept nogil:
        """Bound sum |w*_j| |x_j| over the atoms whose weight is zero; infinity if nothing does."""
        if self.independence == 0 or self.negligible:
            return INFINITY
        return self.fitted_size(objective) / self.independence

    cdef int violators(self, Terms terms, Slots slots, double least, int* places,
                       double* sizes) noexcept nogil:
        """List the slots at rest whose unit atoms violate by more than ``least``; count them."""

    cdef int count_free(self, Terms terms, Slots slots) noexcept nogil:
        cdef int slot, count = 0
        for slot in range(slots.size):
            count += not at_rest(terms.at(slot), slots.w[slot])
        return count

    cdef double excess(self, double product, double weight) noexcept nogil:
        """Return an atom's share of the gap under a ``pure_ridge``."""
        product = max(self.score(product), 0)
        return product * (product / (self.l2 * weight)) / 2

    cdef void evaluate(self, Terms terms, Slots slots, const int* support, int count,
                       Certificate* out) noexcept nogil:
        """Fill in ``l1_penalty``, ``ridge_squares`` and ``complementarity``."""
        cdef double w, share, ridge_squares = 0, l1_penalty = 0, complementarity = 0
        cdef Term term
        cdef int k, slot
        for k in range(count):
            slot = support[k]
            w, term = slots.w[slot], terms.at(slot)
            ridge_squares += term.ridge * w * w
            l1_penalty += l1_value(term, w)
            share = w * (penalty_gradient(term, w, copysign(1, w)) - slots.correlations[slot])
            complementarity += fabs(share) if out.refined else share
        out.ridge_squares, out.l1_penalty = ridge_squares, l1_penalty
        out.complementarity = complementarity

    cdef void certify(self, Terms terms, Slots slots, double top, double excess,
                      Certificate* out) noexcept nogil:
        """Fill in the gap, given the top score and the excess of the atoms outside the slots."""

    cdef double residual_gap(self, Terms terms, Slots slots, double top, double noise,
                             Certificate state, double* row_radius) noexcept nogil:
        """Return a gap of the residual itself that is safe to screen with, or infinity.

        Each product may be off by ``noise`` times its atom's norm. ``row_radius`` gets the
        distance within which the residual's entry in the row of a sum is optimal.
        """
        return INFINITY

    cdef double product_scale(self, double magnitude, double scaled_l1_norm) noexcept nogil:
        """Return what multiplies the rounding of a unit atom's product, in the gap."""
        return scaled_l1_norm

    cdef double unavoidable_rounding(self, double y_norm, double residual_norm) noexcept nogil:
        """Return the rise in the objective that any rounding to float32 may cause."""
        return 0
