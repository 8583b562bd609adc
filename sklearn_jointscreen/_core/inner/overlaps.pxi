"""The sparse Gram matrix of a working set, and small dense blocks of it."""

cdef enum:
    BLOCK = 48  # the most atoms in a neighbourhood


@final
cdef class Overlaps:
    """The products of a working set's atoms before centring, as compressed rows.

    Centring would fill the matrix in. It subtracts c m m', with m the ``means`` and c the squared
    norm of the intercept's column, and so that term is kept apart.
    """

    cdef const int64_t[::1] starts
    cdef const int[::1] others
    cdef const double[::1] values
    cdef double[::1] means
    cdef int[::1] places  # each slot's place in the block that is being written, or BLOCK
    cdef double intercept_square

    def __init__(self, Atoms atoms, members, matrix):
        self.starts, self.others, self.values = matrix
        self.means, self.intercept_square = atoms.moments.means[members], atoms.intercept_square
        self.places = np.full(len(members), BLOCK, np.intc)

    cdef void write_block(self, const int* slots, int count, double* out) noexcept nogil:
        """Write the centred Gram matrix of some slots, in rows of BLOCK entries."""
        cdef int64_t entry
        cdef int a, b
        cdef double found[BLOCK + 1]  # its last entry takes those of all other slots
        cdef int* places = &self.places[0]
        cdef const int* others = &self.others[0]
        cdef const double* values = &self.values[0]
        for a in range(count):
            places[slots[a]] = a
        for a in range(count):
            memset(found, 0, count * sizeof(double))
            for entry in range(self.starts[slots[a]], self.starts[slots[a] + 1]):
                found[places[others[entry]]] = values[entry]
            for b in range(count):
                out[a * BLOCK + b] = found[b] - self.intercept_square * (
                    self.means[slots[a]] * self.means[slots[b]])
        for a in range(count):
            places[slots[a]] = BLOCK


@final
cdef class BlockSet(GramSet):
    """A few slots of another working set, whose other coefficients stay as they are."""

    cdef WorkingSet whole

    def __init__(self, WorkingSet whole):
        GramSet.__init__(self, whole.atoms, whole.penalty)
        self.whole, self.slot_cost = whole, BLOCK
        self.gram, self.targets = np.empty((BLOCK, BLOCK)), np.empty(BLOCK)
        # A block never uses these long vectors, so it need not have its own.
        self.y, self.residual, self.scratch = whole.y, whole.residual, whole.scratch

    cdef void load(self, Overlaps overlaps, const int* slots, int count,
                   const double* correlations) noexcept nogil:
        """Take some slots of the whole set, given their correlations with its residual."""
        cdef int a
        self.size = self.ready = count
        self.y_squared, self.scale_squared = self.whole.y_squared, self.whole.scale_squared
        for a in range(count):
            self.members[a], self.w[a] = self.whole.members[slots[a]], self.whole.w[slots[a]]
            self.norms[a] = self.whole.norms[slots[a]]
            self.terms.copy(a, self.whole.terms, slots[a])
        overlaps.write_block(slots, count, self.entries(0))
        for a in range(count):
            self.targets[a] = correlations[a] + dot(self.entries(a), &self.w[0], count)

    cdef double curvature(self, const int* slots, const double* step, int count) noexcept nogil:
        cdef double total = 0
        cdef int a, b
        for a in range(count):
            total += self.ridge(slots[a]) * step[a] * step[a]
            for b in range(count):
                total += step[a] * self.gram[slots[a], slots[b]] * step[b]
        return total
