"""The loss, its gap and its safe region; "Counts" in docs/mathematics.md derives them."""

ctypedef struct Slot:
    int atom          # among p atoms, p stands for the intercept, which is a column of ones
    double w
    double mass       # the weighted sum of the atom's entries
    double product    # its product with the `ratios`
    double threshold  # its mass plus its l1 penalty; it should rise from zero above this product
    double ridge
    double change     # what the next move adds to w

ctypedef struct Gap:
    double value
    double scale  # the factor that makes the ratios dual feasible


cdef inline double least_mean(double average_count) noexcept nogil:
    return max(TUNING.LEAST_MEAN * average_count, 1e-300)


cdef double half_deviance(const double* counts, const double* weights, const double* means,
                          Py_ssize_t n, double constant, double least) noexcept nogil:
    """Return that of the means, or of a constant if that is above zero.

    A mean that has been raised to ``least`` stands for zero.
    """
    cdef double expected, total = 0
    cdef Py_ssize_t i
    for i in range(n):
        expected = weights[i] * (constant if constant else means[i])
        if counts[i] > 0:
            total += expected - counts[i] + counts[i] * log(counts[i] / expected)
        elif constant or means[i] > least:
            total += expected
    return max(total, 0)


cdef Gap duality_gap(const Slot* slots, int size, double total, double outside) noexcept nogil:
    """Return the gap, if no atom without a slot has a product over ``outside`` thresholds.

    Under a ridge an atom need not be dual feasible, but a weak one makes that dear.
    """
    cdef double of_all = max(1, outside), needed = of_all
    cdef Slot slot
    cdef int k
    for k in range(size):
        slot = slots[k]
        if slot.product > slot.threshold:
            of_all = max(of_all, slot.product / slot.threshold)
            needed = max(needed, 0 if slot.ridge else slot.product / slot.threshold)
    cdef Gap strict = gap_at(slots, size, total, 1 / of_all)
    cdef Gap lenient = strict if needed == of_all else gap_at(slots, size, total, 1 / needed)
    return lenient if lenient.value < strict.value else strict


cdef Gap gap_at(const Slot* slots, int size, double total, double scale) noexcept nogil:
    """The gap is what scaling the ratios costs, plus what each atom could gain by itself."""
    cdef double excess, value = total * (scale - 1 - log(scale)) if scale < 1 else 0
    cdef Slot slot
    cdef int k
    for k in range(size):
        slot = slots[k]
        excess = scale * slot.product - slot.threshold
        if excess > 0 and slot.ridge:
            value += (excess - slot.ridge * slot.w) ** 2 / (2 * slot.ridge)
        elif slot.w > 0:
            value += slot.w * (slot.ridge * slot.w / 2 + max(0, -excess))
    return Gap(value, scale)


cdef inline double product_precision(Py_ssize_t n_samples, int n_slots) noexcept nogil:
    """Return the most that the product of an atom with the ratios is off, as a share of it."""
    return (n_samples + n_slots + 8) * DBL_EPSILON


cdef inline double gap_rounding(double precision, double total) noexcept nogil:
    """Return the most that rounding can add to a gap."""
    return 4 * precision * total


def find_radius(const double[::1] counts, const double[::1] ratios, double gap):
    return ball_radius(&counts[0], &ratios[0], counts.shape[0], gap)


cdef double ball_radius(const double* counts, const double* ratios, Py_ssize_t n,
                        double gap) noexcept nogil:
    """Return how far the optimal ratios can be from feasible ones that are at most these.

    The counts are weighted, and the ratios are those over the means. Where a count is zero, so is
    the optimal ratio. The radius is infinite while the gap is large beside the least count.
    """
    cdef double root = sqrt(2 * gap), top = 0
    cdef Py_ssize_t i
    for i in range(n if gap < INFINITY else 0):
        if counts[i] > 0:
            if not 4 * gap < counts[i]:
                return INFINITY
            top = max(top, ratios[i] / (sqrt(counts[i]) - root))
    return root * top if gap < INFINITY else INFINITY


cdef inline double centre_shift(const double* ratios, const double* weights, Py_ssize_t n,
                                double scale, double precision) noexcept nogil:
    """Return what joins the radius if the ball is centred on a multiple of ratios - weights."""
    return (1 - scale + 8 * precision) * (
        sqrt(dot(ratios, ratios, n)) + sqrt(dot(weights, weights, n)))
