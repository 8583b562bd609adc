"""The interface of a scanner, and the exact checks that all scanners share."""


cdef class Scan:
    """A query on its way to its findings.

    The scanner must ``check`` every atom whose score could exceed ``score_to_beat()``.
    """

    def __init__(self, Atoms atoms, Penalty penalty):
        self.atoms, self.penalty = atoms, penalty
        self.status, self.found, self.unit = AtomStatus(atoms.p), ScanResult(), np.empty(atoms.n)
        self.logged_atoms, self.logged_products = self.found.winners, self.found.best

    cdef void point(self, const double* v) noexcept nogil:
        """Set the vector, kept as ``length`` times ``unit``."""
        cdef Py_ssize_t i
        self.length = sqrt(dot(v, v, self.atoms.n))
        cdef double inverse = 1 / self.length if self.length > 0 else 0
        for i in range(self.atoms.n):
            self.unit[i] = v[i] * inverse
        self.intercept_dot = self.atoms.intercept_dot(&self.unit[0])
        self.n_logged = 0

    cdef int submit(self, Query query) except -1 nogil:
        self.query = query
        if query.scope != NO_ATOMS or query.logged:
            self.point(query.vector)
        return self.found.restart(query.count,
                                  query.scope == NO_ATOMS and query.n_held < self.penalty.n_live)

    cdef int check(self, int atom) except -1 nogil:
        """Compute an atom's score exactly, into ``last_score``."""
        self.last_score = 0
        if not self.in_scope(atom):
            return 0
        self.work += self.atoms.cost(atom)
        return self.take(atom,
                         self.length * self.atoms.dot(atom, &self.unit[0], self.intercept_dot))

    cdef int take(self, int atom, double product) except -1 nogil:
        """Enter in the result an atom in scope whose exact product is known."""
        cdef double weight = self.penalty.weight(atom), slack = 0
        if self.query.logged:
            if self.n_logged == self.logged_atoms.shape[0]:
                with gil:
                    self.logged_atoms = grown(self.logged_atoms, 4 * self.n_logged + 256)
                    self.logged_products = grown(self.logged_products, 4 * self.n_logged + 256)
            self.logged_atoms[self.n_logged] = atom
            self.logged_products[self.n_logged] = product
            self.n_logged += 1
        cdef double score = self.penalty.score_of(atom, product) / weight
        if self.query.slack:
            slack = self.query.slack * self.atoms.norm[atom] / weight
        self.last_score = score - TUNING.PLAIN_NOISE * slack
        self.found.note(atom, score - slack,
                        self.penalty.excess(product, weight) if self.penalty.pure_ridge else 0,
                        slack > 0 and self.last_score > self.query.floor)
        self.found.offer(atom, self.last_score)
        return 0

    cdef float as_bound(self, double score) noexcept nogil:
        """Convert a score to the units of scaled_norm * cosine, rounding down."""
        cdef double largest = self.length * self.penalty.max_scaled_norm
        return <float>(score / largest * (1 - 1e-6)) if score < 4 * largest else 4


cdef class Scanner:
    """Bounds the products of the atoms with the vector of its ``scan``."""

    def __init__(self, Scan scan):
        require(self, "search", <void*>self.search, <void*>Scanner.search)
        require(self, "measure", <void*>self.measure, <void*>Scanner.measure)
        require(self, "screen", <void*>self.screen, <void*>Scanner.screen)
        self.scan, self.atoms, self.penalty = scan, scan.atoms, scan.penalty

    cdef int submit(self, Query query) except -1 nogil:
        """Take a query. Scanners that share a pass are all asked before any searches."""
        return self.scan.submit(query)

    cdef int search(self) except -1 nogil:
        """Answer the query, in ``scan.found``."""

    cdef int measure(self) except -1 nogil:
        """Compute only the products that the bounds rest on."""

    cdef int screen(self, Test test) except -1 nogil:
        """Discard the atoms whose bound passes a test, after ``search`` or ``measure``."""

    cdef void forget_screened(self) noexcept nogil:
        """Drop any record of what was screened, which says nothing at another penalty."""

    def certify(self, const double[::1] residual, double l1):
        """Return max(l1, largest score), and the share of a pass that proving it took."""
        cdef double before = self.scan.work
        self.submit(Query(&residual[0], NULL, l1, 0, 1, ALL_ATOMS, False, NULL, 0))
        self.search()
        return self.scan.score_to_beat(), (self.scan.work - before) / (self.atoms.atom_cost
                                                                       * self.atoms.p)
