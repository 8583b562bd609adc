"""The gap and the screening test of a point that is known by its products alone."""


@final
cdef class ViolationGap:
    """Bounds the gap by v, the largest KKT violation of a unit atom. It needs no residual.

    The gap is at most v sum |w*_j - w_j| |x_j|. The *span* is a bound on sum |w*_j| |x_j| at the
    optimum w*, and the l1 penalty, the constraints or a half-space may each give one. Where the
    objective is strongly convex, the gap is also of second order in v.

    ``terms`` must have a slot for every atom.
    """

    def __init__(self, Terms terms, dictionary):
        extents = dictionary.extents
        self.terms, self.penalty, self.p = terms, terms.penalty, dictionary.atoms.shape[1]
        self.precision, self.max_norm = dictionary.atoms.precision, extents.max_norm
        self.span = extents.budget * extents.max_norm if extents.max_norm else 0
        self.ridge_trace = INFINITY
        if self.penalty.unpenalised.shape[0] == 0:
            self.ridge_trace = self.p * self.penalty.max_scaled_norm * self.max_norm

    cdef double gap(self, const GramPoint* point, double noise, double span,
                    double trace) noexcept nogil:
        """Return the gap if each unit atom's product may be off by ``noise``.

        ``trace`` is that of the inverse Gram matrix of the unit atoms, or infinite.
        """
        cdef double v = max(point.worst + noise, 0), l1 = self.penalty.l1
        cdef double magnitude = sqrt(point.y_squared) + point.scaled_l1_norm
        if v == 0:
            return 0
        if l1 > 0 and self.penalty.unpenalised.shape[0] == 0:
            span = min(span, self.penalty.penalised_span(point.objective + magnitude * noise))
        trace *= self.p
        if self.penalty.l2 > 0:
            trace = min(trace, self.ridge_trace / self.penalty.l2)
        return min(v * (span + point.scaled_l1_norm), v * curvature_gap(v, trace))

    cdef double half_space_span(self, const GramPoint* point, const double* targets,
                                const double* inverse_norms) noexcept nogil:
        """If every atom has a positive product with y, |Xw| |y| limits the coefficients."""
        cdef double least = INFINITY, y_norm = sqrt(point.y_squared)
        cdef int j
        for j in range(self.p):
            if self.terms.upper[j] > 0:
                least = min(least, targets[j] * inverse_norms[j])
        least -= self.precision * y_norm
        if self.penalty.both_signs or not least > 0:
            return INFINITY
        return y_norm * (1.01 * y_norm + sqrt(2 * point.objective)) / least

    cdef double tolerable_violation(self, const GramPoint* point, double gap,
                                    double span) noexcept nogil:
        """Return a violation that would give about this gap, for a solver that is not exact."""
        if not gap > 0:
            return 0
        if self.penalty.l1 == 0 and self.penalty.unpenalised.shape[0] == 0:
            return sqrt(2 * gap * self.penalty.l2 / self.ridge_trace)
        return gap / (span + point.scaled_l1_norm)

    cdef Py_ssize_t screen(self, const GramPoint* point, const double* inverse_norms, double gap,
                           unsigned char* screened) noexcept nogil:
        """Count the atoms that are proven zero, and flag them unless ``screened`` is NULL.

        The optimal residual is within sqrt(2 gap) of the point's own.
        """
        cdef double radius = sqrt(2 * gap) + 2 * self.precision * (
            sqrt(point.y_squared) + point.scaled_l1_norm)
        cdef double spread = self.penalty.sum.multiplier_radius(
            max(point.worst, 0) * self.max_norm, radius, self.max_norm)
        cdef Py_ssize_t count = 0
        cdef bint zero
        cdef int j
        for j in range(self.p):
            zero = (point.w[j] == 0) & (point.violations[j] < -radius - spread * inverse_norms[j])
            count += zero
            if screened != NULL:
                screened[j] = zero
        return count
