"""What the algorithms may ask of a dictionary, however it is stored."""


cdef class Atoms:
    """The centred columns of X, which nobody else reads. Threads may share them.

    Centring a sparse atom would touch every row. So ``axpy`` may leave a multiple of the
    intercept's column in ``v``. ``dot`` discounts that when it is told ``intercept_dot``, the
    product of ``v`` with the column, and ``centre`` removes it.

    Each subclass says in ``costs`` what its operations cost.
    """

    def __init__(self, X, moments):
        require(self, "dot", <void*>self.dot, <void*>Atoms.dot)
        require(self, "axpy", <void*>self.axpy, <void*>Atoms.axpy)
        require(self, "gather", <void*>self.gather, <void*>Atoms.gather)
        self.X, self.moments, self.shape, self.norms = X, moments, X.shape, moments.norms
        self.n, self.p = X.shape
        self.length, self.n_threads = self.n, 1
        self.single, self.centred = X.dtype == np.float32, moments.centred
        self.mean, self.norm = moments.means, moments.norms
        self.precision, self.atom_cost, self.cancellation = moments.precision, moments.atom_cost, 1
        self.exact_norms, self.entries = True, self.atom_cost * self.p

    cdef void allow_for_centring(self) noexcept:
        """Note the digits that are lost where atoms are centred only after their products."""
        self.cancellation = sqrt(self.precision / ((self.n + 8) * DBL_EPSILON))

    def __reduce__(self):
        return type(self), self.contents()

    cdef double intercept_dot(self, const double* v) noexcept nogil:
        return 0

    cdef void centre(self, double* v) noexcept nogil:
        pass

    cdef double dot(self, Py_ssize_t j, const double* v, double intercept_dot) noexcept nogil:
        """Return the product of atom j with v, in float64."""

    cdef void dots(self, const int* listed, Py_ssize_t count, const double* v, double intercept_dot,
                   double* out) noexcept nogil:
        """Write the products of the listed atoms with v."""
        cdef Py_ssize_t k
        for k in range(count):
            out[k] = self.dot(listed[k], v, intercept_dot)

    cdef double axpy(self, Py_ssize_t j, double a, double* v) noexcept nogil:
        """Add a times atom j to v, and return the change in ``intercept_dot(v)``."""

    cdef double axpy_dot(self, Py_ssize_t j, double a, double* v, double* intercept_dot,
                         Py_ssize_t other) noexcept nogil:
        """Add a times atom j to v, update ``intercept_dot``, and multiply another atom by v."""
        intercept_dot[0] += self.axpy(j, a, v)
        return self.dot(other, v, intercept_dot[0])

    cdef void accumulate(self, const int* listed, Py_ssize_t count, const double* shares,
                         double* v) noexcept nogil:
        """Add the listed atoms, times their shares, to v, which must be centred."""
        cdef Py_ssize_t k
        for k in range(count):
            self.axpy(listed[k], shares[k], v)
        self.centre(v)

    cdef int add_and_correlate(self, Combination terms, const int* listed, Py_ssize_t count,
                               double* v,
                               double* out) except -1 nogil:
        """``accumulate`` some terms in v, and then write the listed atoms' products with it.

        ``out`` may be the terms' own shares.
        """
        raise NotImplementedError("these atoms have no fused step")

    cdef void prefetch(self, Py_ssize_t j) noexcept nogil:
        """Start to load an atom that will be needed shortly."""

    cdef void products(self, const double* v, double intercept_dot, Py_ssize_t start,
                       Py_ssize_t count,
                       double* out) noexcept nogil:
        """Write the products of at most TILE consecutive atoms with v."""
        cdef int listed[TILE]
        cdef Py_ssize_t k
        for k in range(count):
            listed[k] = <int>(start + k)
        self.dots(listed, count, v, intercept_dot, out)

    cdef int all_products(self, const double* v, double* out) except -1 nogil:
        cdef double intercept_dot = self.intercept_dot(v)
        cdef Py_ssize_t start
        for start from 0 <= start < self.p by TILE:
            self.products(v, intercept_dot, start, min(TILE, self.p - start), out + start)
            self.tick(TILE * self.atom_cost)
        return 0

    cdef void gather(self, const int* listed, Py_ssize_t count, Py_ssize_t first_row,
                     Py_ssize_t n_rows, double* out) noexcept nogil:
        """Copy some rows of some atoms, one atom after another."""

    cdef int weighted_gram(self, const int* listed, int count, const double* weights, double* gram,
                           int ld) except -1 nogil:
        """Write the products of uncentred atoms under weights, each with those listed before it.

        Return False instead, unless ``costs.pair`` is finite.
        """
        return False

    cdef int extend_gram(self, const int* listed, int known, int count, const double* y,
                         double* gram, int ld, double* targets) except -1 nogil:
        """Fill in the Gram matrix, and the products with y, past the ``known`` atoms."""
        cdef int height = <int>min(self.n, 248), fresh = count - known, rows, step = 1
        cdef Py_ssize_t i, j, row = 0
        cdef double one = 1, keep = 0
        cdef double* corner = gram + <Py_ssize_t>known * ld
        cdef double* new
        if fresh == 0:
            return 0
        cdef double* block = <double*>malloc(sizeof(double) * height * count)
        if block == NULL:
            raise MemoryError("no memory for a block of the Gram matrix")
        try:
            while row < self.n:
                rows = <int>min(height, self.n - row)
                new = block + <Py_ssize_t>known * rows
                self.gather(listed, count, row, rows, block)
                dsyrk("U", "T", &fresh, &rows, &one, new, &rows, &keep, corner + known, &ld)
                dgemm("T", "N", &known, &fresh, &rows, &one, block, &rows, new, &rows,
                      &keep, corner, &ld)
                if y != NULL:
                    dgemv("T", &rows, &fresh, &one, new, &rows, <double*>y + row, &step,
                          &keep, targets + known, &step)
                keep = 1
                row += rows
                self.tick(0.1 * rows * fresh * count)
        finally:
            free(block)
        for i in range(known, count):
            for j in range(i):
                gram[j * ld + i] = gram[i * ld + j]
        return 0

    cdef double cost(self, Py_ssize_t j) noexcept nogil:
        """Return the multiply-adds in one product with atom j."""
        return self.n

    cdef void fail(self, error) noexcept:
        """Keep an error that a product cannot raise. Every ``tick`` from now on raises it."""
        self.failed, self.failure = True, error

    cdef int tick(self, double work) except -1 nogil:
        """Note a step that took some multiply-adds, so that Ctrl-C is heard."""
        if self.failed:
            with gil:
                raise self.failure
        return tick(work + self.step_cost)

    def contents(self):
        """Return X and its moments, to be stored."""
        return self.X, self.moments

    @property
    def plain(self):
        """The atoms as the user knows them, with no row for a sum."""
        return self

    def new_array(self, shape, dtype):
        """Return room for something like a copy of the atoms, which is in a file if they are."""
        return empty_beside(self.X, shape, dtype)

    def correlate_many(self, signals):
        """Return the products of some rows with every atom, or None if there is no fast way."""

    def overlaps(self, listed, most):
        """Return the Gram matrix of some atoms before centring as CSR arrays, if it is sparse.

        None says that it has over ``most`` entries, or that there is no fast way.
        """

    def as_rows(self):
        """Return all the atoms as the rows of a float64 array, which may be X itself."""
        return self.rows(np.arange(self.p, dtype=np.intc))

    def rows(self, const int[::1] listed):
        """Return some atoms as the rows of a float64 array."""
        out = np.empty((listed.shape[0], self.n))
        cdef double[:, ::1] view = out
        if listed.shape[0]:
            with nogil:
                self.gather(&listed[0], listed.shape[0], 0, self.n, &view[0, 0])
                self.tick(8.0 * self.n * listed.shape[0])
        return out

    def head(self, Py_ssize_t n_rows):
        """Return the first rows of the atoms."""
        cdef int[::1] listed = np.arange(self.p, dtype=np.intc)
        cdef double[:, ::1] out = np.empty((self.p, n_rows))
        self.gather(&listed[0], self.p, 0, n_rows, &out[0, 0])
        return out.base.T

    def gram(self, const int[::1] listed):
        """Return the Gram matrix of some atoms."""
        cdef int count = listed.shape[0]
        out = np.empty((count, count))
        cdef double[:, ::1] view = out
        if count:
            with nogil:
                self.extend_gram(&listed[0], 0, count, NULL, &view[0, 0], count, NULL)
        return out

    def correlate(self, const double[::1] v):
        """Return the product of every atom with v."""
        out = np.empty(self.p)
        cdef double[::1] view = out
        with nogil:
            self.all_products(&v[0], &view[0])
        return out

    def correlate_some(self, const int[::1] listed, const double[::1] v):
        cdef double[::1] out = np.empty(listed.shape[0])
        with nogil:
            self.dots(&listed[0], listed.shape[0], &v[0], self.intercept_dot(&v[0]), &out[0])
            self.tick(listed.shape[0] * self.atom_cost)
        return out.base

    def combine(self, w):
        """Return the sum of the atoms weighted by w."""
        return self.combine_some(np.arange(self.p, dtype=np.intc), w)

    def combine_some(self, const int[::1] listed, const double[::1] shares):
        cdef double[::1] out = np.zeros(self.n)
        with nogil:
            self.accumulate(&listed[0], listed.shape[0], &shares[0], &out[0])
            self.tick(listed.shape[0] * self.atom_cost)
        return out.base

    cdef double residual_norm(self, const double* y, const double* weights, const int* listed,
                              const double* negated, Py_ssize_t count, double* v) noexcept nogil:
        """Return the weighted norm of y less some atoms, given minus their coefficients."""
        cdef int i, n = <int>self.n, step = 1
        memcpy(v, y, n * sizeof(double))
        self.accumulate(listed, count, negated, v)
        for i in range(0 if weights == NULL else n):
            v[i] *= sqrt(weights[i])
        cdef double norm = sqrt(dot(v, v, n))
        return norm if 1e-100 < norm < 1e100 else dnrm2(&n, v, &step)

    def residual_norms(self, const double[:, ::1] signals, atoms, values,
                       const Py_ssize_t[::1] counts):
        """Return the norm of what each of some sparse codes leaves of its signal."""
        cdef double[::1] norms = np.empty(signals.shape[0]), v = np.empty(self.n)
        cdef const double[::1] negated = np.append(-values, 0)
        cdef const int[::1] listed = np.append(atoms, np.intc(0))
        cdef Py_ssize_t k, first = 0
        with nogil:
            for k in range(signals.shape[0]):
                norms[k] = self.residual_norm(&signals[k, 0], NULL, &listed[first],
                                              &negated[first], counts[k], &v[0])
                first += counts[k]
                self.tick((counts[k] + 1) * self.atom_cost)
        return norms.base
