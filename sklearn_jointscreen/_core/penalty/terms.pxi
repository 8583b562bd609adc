"""The penalty on each of the coefficients that a solver holds."""


cdef double to_float32(Term term, double w, double unit) noexcept nogil:
    """Return w / unit as the nearest float32 within the bounds, or of all if they hold none."""
    cdef double lower = term.lower / unit, upper = term.upper / unit
    cdef float nearest = <float>(w / unit), inside = nearest
    if not lower <= nearest <= upper:
        inside = nextafterf(nearest, INFINITY if nearest < lower else -INFINITY)
    return inside if lower <= inside <= upper else nearest


@final
cdef class Terms:
    """Keeps a ``Term`` for each slot of a solver, so that its sweeps read contiguous arrays."""

    def __init__(self, Penalty penalty, int capacity):
        self.penalty = penalty
        self.use(np.zeros((4, capacity)))

    cdef int reserve(self, int capacity) except -1:
        return self.use(grown(self.arrays, 4, capacity))

    cdef int use(self, arrays) except -1:
        self.arrays = arrays
        self.weights, self.thresholds = &self.arrays[0, 0], &self.arrays[1, 0]
        self.lower, self.upper = &self.arrays[2, 0], &self.arrays[3, 0]
        return 0

    cdef void load(self, int slot, int atom) noexcept nogil:
        cdef Term term = self.penalty.term(atom)
        self.weights[slot], self.thresholds[slot] = self.penalty.weight(atom), term.threshold
        self.lower[slot], self.upper[slot], self.l2 = term.lower, term.upper, self.penalty.l2

    cdef void load_all(self) noexcept nogil:
        """Give every atom of the dictionary the slot that has its own number."""
        cdef int k
        for k in range(self.penalty.scaled_norms.shape[0]):
            self.load(k, k)
        for k in range(self.penalty.always_zero.shape[0]):
            self.exclude(self.penalty.always_zero[k])

    cdef void exclude(self, int slot) noexcept nogil:
        """Keep a slot at zero until it is next loaded."""
        self.weights[slot] = self.thresholds[slot] = self.lower[slot] = self.upper[slot] = 0

    cdef void copy(self, int slot, Terms other, int source) noexcept nogil:
        self.weights[slot], self.thresholds[slot] = other.weights[source], other.thresholds[source]
        self.lower[slot], self.upper[slot] = other.lower[source], other.upper[source]
        self.l2 = other.l2

    cdef void set_strengths(self, double l1, double l2, double y_norm, int size) noexcept nogil:
        """Set the strengths of the penalty, and of its terms in the first ``size`` slots."""
        cdef const double* weights = self.weights
        cdef double* thresholds = self.thresholds
        cdef int slot
        self.penalty.set_strengths(l1, l2, y_norm)
        self.l2 = l2
        for slot in range(size):
            thresholds[slot] = l1 * weights[slot]
