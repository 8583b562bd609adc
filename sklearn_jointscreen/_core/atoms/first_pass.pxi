"""The pass that finds each atom's mean, norm and product with a probe."""

cdef extern from "underflow.h" nogil:
    unsigned flush_underflow(bint on)
    void restore_underflow(unsigned before)


cdef class FirstPass(Job):
    """Fills in the means and norms of atoms that were made without them."""

    cdef Atoms atoms
    cdef const double[::1] probe
    cdef double[::1] means, norms, products
    cdef double[::1] spreads  # over an atom's squared norm, this is how centring inflates errors
    cdef Py_ssize_t grain

    def __init__(self, Atoms atoms, probe):
        self.atoms, self.probe, self.grain = atoms, probe, SHEET
        self.means, self.norms = atoms.moments.means, atoms.norms
        self.products, self.spreads = np.empty(atoms.p), np.empty(atoms.p * atoms.centred)

    def make(self):
        """Make the pass. Return the products, and the spreads if the atoms are centred."""
        with nogil:
            self.run(self.atoms.p, self.grain, self.atoms.n_threads)
        return self.products.base, self.spreads.base


cdef class DensePass(FirstPass):
    """While it makes a summary of float64 atoms, it flushes underflow to zero, for speed.

    That changes only tiny atoms, and ``measure`` makes the pass again if it finds any.
    """

    cdef Summary summary
    cdef Py_ssize_t width  # atoms that stay in the cache until the summary has taken them

    def __init__(self, DenseAtoms atoms, probe, Summary summary=None):
        FirstPass.__init__(self, atoms, probe)
        self.summary, self.width = summary, TILE if atoms.strided else SHEET
        if summary is not None:
            self.grain = summary.span
            self.width = LEAF * LEAF if atoms.strided else SHEET
        elif atoms.strided:  # a thread reads long pieces of each row
            self.grain = min(TILE, SHEET * ((atoms.p - 1) // (SHEET * atoms.n_threads) + 1))

    cdef void measure(self, Py_ssize_t start, Py_ssize_t count) noexcept nogil:
        """Measured from the first row, a large mean cancels nothing and a constant gives zero."""
        cdef double sums[3][TILE]
        cdef double shifts[TILE]
        cdef double mean, n = self.atoms.n
        cdef Py_ssize_t k
        for k in range(count):
            shifts[k] = atom_entry(self.atoms.single, (<DenseAtoms>self.atoms).start_of(start + k),
                                   0) if self.atoms.centred else 0
        (<DenseAtoms>self.atoms).sum_up(start, count, shifts, &self.probe[0], &sums[0][0])
        for k in range(count):
            self.products[start + k] = sums[2][k]
            if self.atoms.centred:
                self.means[start + k] = mean = shifts[k] + sums[0][k] / n
                self.spreads[start + k] = 3 * sums[1][k] + DBL_EPSILON * mean * mean
                sums[1][k] -= sums[0][k] * sums[0][k] / n
            self.norms[start + k] = 0 if -INFINITY < sums[1][k] < 0 else sqrt(sums[1][k])

    cdef int work(self, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        cdef Py_ssize_t j, count
        cdef unsigned mode
        cdef void* scratch = calloc(1 if self.summary is None else self.summary.scratch_bytes, 1)
        if scratch == NULL:
            raise MemoryError("no memory for the pass over X")
        try:
            for j from start <= j < stop by self.width:
                count = min(self.width, stop - j)
                if self.summary is None:
                    self.measure(j, count)
                else:
                    mode = flush_underflow(not self.atoms.single)
                    self.measure(j, count)
                    self.summary.take(j, j + count, scratch)
                    restore_underflow(mode)
                tick(count * self.atoms.n)
        finally:
            free(scratch)
        return 0


cdef class SparsePass(FirstPass):
    """A mean is the coefficient of a column on the intercept's; a spread, its raw square."""

    cdef Columns columns
    cdef const double[::1] intercept
    cdef double intercept_square
    cdef Py_ssize_t n_weighted

    def __init__(self, SparseAtoms atoms, probe):
        FirstPass.__init__(self, atoms, probe)
        self.columns = atoms.columns
        if atoms.centred:
            self.intercept, self.intercept_square = atoms.intercept, atoms.intercept_square
            self.n_weighted = np.count_nonzero(atoms.moments.intercept)

    cdef double centred_square(self, Py_ssize_t j) noexcept nogil:
        cdef double x, s, square = 0, seen = 0, mean = self.means[j]
        cdef Py_ssize_t k, n_seen = 0
        for k in range(self.columns.starts[j], self.columns.starts[j + 1]):
            s = self.intercept[self.columns.row(k)]
            x = self.columns.value(k) - mean * s
            square, seen, n_seen = square + x * x, seen + s * s, n_seen + (s != 0)
        if n_seen < self.n_weighted:
            square += mean * mean * max(self.intercept_square - seen, 0)
        if square < self.spreads[j] * (4 * self.atoms.n * DBL_EPSILON) ** 2 < INFINITY:
            return 0  # constant, but for rounding
        return square

    cdef int work(self, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        cdef Py_ssize_t j
        cdef double square
        for j in range(start, stop):
            self.products[j] = column_moments(&self.columns.X, j, &self.probe[0], &square)
            if self.atoms.centred:
                self.means[j] = column_dot(&self.columns.X, j,
                                           &self.intercept[0]) / self.intercept_square
                self.spreads[j] = square
                square = self.centred_square(j)
            self.norms[j] = sqrt(square)
        return 0
