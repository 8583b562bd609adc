"""Atoms with one more row, through which a sum constraint acts."""


cdef double typical_row(Atoms atoms) except -1:
    """Return the norm of a typical mean of atoms, which is what a signal with a sum of 1 is like.

    For unlike atoms that is well below their own norm. A larger row would make them all alike.
    """
    live = np.flatnonzero(atoms.norms)
    if len(live) == 0:
        return 1
    cdef int[::1] some = live[::(len(live) - 1) // ROW_SAMPLE + 1].astype(np.intc)
    cdef double[::1] shares = 1 / (len(some) * atoms.norms[some]), mean = np.zeros(atoms.n)
    atoms.accumulate(&some[0], len(some), &shares[0], &mean[0])
    atoms.tick(0)
    norms = np.sort(atoms.norms[live])  # np.median would cost a tenth of a small fit
    cdef double median = (norms[(len(live) - 1) // 2] + norms[len(live) // 2]) / 2
    return median * sqrt(max(dot(&mean[0], &mean[0], atoms.n), 1.0 / len(some)))


cdef class SummedAtoms(Atoms):
    """Appends the entry d to every atom of another kind, without a copy.

    The product with (r, -nu / d) is x.r - nu. So every scanner and joint test serves a sum
    constraint whose multiplier is nu. d is no larger than an atom's norm: the row is not heavy.
    """

    cdef Atoms base
    cdef readonly double row

    def __init__(self, Atoms base, double row=0):
        self.base, self.row = base, row or typical_row(base)
        Atoms.__init__(self, base.X, base.moments._replace(
            norms=np.hypot(base.norms, self.row), precision=base.precision + 2 * DBL_EPSILON))
        self.n, self.n_threads = self.n + 1, base.n_threads
        self.shape, self.entries = (self.n, self.p), base.entries
        self.cancellation, self.step_cost = base.cancellation, base.step_cost
        self.exact_norms = base.exact_norms
        # With the row, every atom overlaps every other.
        self.costs = base.costs._replace(sparse_gram=INFINITY, overlaps=INFINITY, pair=INFINITY,
                                         cell=1, fused_step=INFINITY)

    def __reduce__(self):
        return SummedAtoms, (self.base, self.row)

    @property
    def plain(self):
        return self.base

    def gram(self, listed):
        return self.base.gram(listed) + self.row**2

    def correlate_many(self, signals):
        return self.base.correlate_many(signals)

    cdef void add_last(self, const double* v, Py_ssize_t count, double* out) noexcept nogil:
        cdef double term = self.row * v[self.length]
        cdef Py_ssize_t k
        for k in range(count):
            out[k] += term

    cdef double intercept_dot(self, const double* v) noexcept nogil:
        return self.base.intercept_dot(v)

    cdef void centre(self, double* v) noexcept nogil:
        self.base.centre(v)

    cdef double dot(self, Py_ssize_t j, const double* v, double intercept_dot) noexcept nogil:
        return self.base.dot(j, v, intercept_dot) + self.row * v[self.length]

    cdef void dots(self, const int* listed, Py_ssize_t count, const double* v, double intercept_dot,
                   double* out) noexcept nogil:
        self.base.dots(listed, count, v, intercept_dot, out)
        self.add_last(v, count, out)

    cdef void products(self, const double* v, double intercept_dot, Py_ssize_t start,
                       Py_ssize_t count,
                       double* out) noexcept nogil:
        self.base.products(v, intercept_dot, start, count, out)
        self.add_last(v, count, out)

    cdef int all_products(self, const double* v, double* out) except -1 nogil:
        self.base.all_products(v, out)
        self.add_last(v, self.p, out)
        return 0

    cdef int tick(self, double work) except -1 nogil:
        return self.base.tick(work)

    cdef double axpy(self, Py_ssize_t j, double a, double* v) noexcept nogil:
        v[self.length] += a * self.row
        return self.base.axpy(j, a, v)

    cdef void accumulate(self, const int* listed, Py_ssize_t count, const double* shares,
                         double* v) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t k
        for k in range(count):
            total += shares[k]
        v[self.length] += total * self.row
        self.base.accumulate(listed, count, shares, v)

    cdef void prefetch(self, Py_ssize_t j) noexcept nogil:
        self.base.prefetch(j)

    cdef void gather(self, const int* listed, Py_ssize_t count, Py_ssize_t first_row,
                     Py_ssize_t n_rows, double* out) noexcept nogil:
        cdef Py_ssize_t k, own = min(n_rows, self.length - first_row)
        self.base.gather(listed, count, first_row, own, out)
        for k in range(count - 1 if own < n_rows else -1, -1, -1):
            memmove(out + k * n_rows, out + k * own, own * sizeof(double))
            out[k * n_rows + own] = self.row

    cdef double cost(self, Py_ssize_t j) noexcept nogil:
        return self.base.cost(j)
