"""Scanners for atoms whose products come all at once, or as a list of winners."""


cdef class ProductScanner(FlatScanner):
    """Has every product exactly, and so rests on no norm. Only ``screen`` does."""

    cdef double[::1] products

    def __init__(self, scan):
        FlatScanner.__init__(self, scan)
        self.products = np.empty(self.atoms.p)

    cdef int multiply(self, const double* v) except -1 nogil:
        self.scan.charge(self.atoms.atom_cost * self.atoms.p)
        return self.atoms.all_products(v, &self.products[0])

    cdef int measure(self) except -1 nogil:
        self.multiply(&self.scan.unit[0])
        to_cosines(&self.products[0], &self.atoms.norm[0], self.atoms.p, self.cosines)
        self.accept(self.cosines, 0)
        return 0

    cdef int search(self) except -1 nogil:
        cdef const double* products = self.scan.query.products
        cdef double least = min(self.scan.query.floor, TUNING.WEAK_SCORE * self.penalty.l1)
        cdef int atom
        if products == NULL:
            self.multiply(self.scan.query.vector)
            products = &self.products[0]
        for atom in range(self.atoms.p):
            if (self.penalty.score_of(atom, products[atom]) > least * self.penalty.weight(atom)
                    and self.penalty.reach[atom] > 0 and self.scan.in_scope(atom)):
                self.scan.take(atom, products[atom])
        if self.scan.query.logged:
            self.load(products, self.cosines)
            self.accept(self.cosines, 0)
        return 0


cdef class ShardScanner(ProductScanner):
    """Asks each shard for its winners alone. The top score of the other atoms bounds them all."""

    cdef object shards

    def __init__(self, scan, dictionary):
        ProductScanner.__init__(self, scan)
        self.shards = dictionary.atoms.source
        _, _, weights, lower, upper = dictionary.limits
        scales = np.divide(1, weights, np.zeros(len(weights)), where=dictionary.reach > 0)
        self.shards.score_by(scales * (upper > 0), scales * (lower < 0))

    cdef int ask(self) except -1:
        cdef Query query = self.scan.query
        cdef const int[::1] listed
        cdef const double[::1] products
        cdef double ceiling
        cdef Py_ssize_t k
        held = np.array(<const int[:query.n_held]>query.held if query.n_held else [], np.intc)
        listed, products, ceiling = self.shards.winners(
            np.array(<const double[:self.atoms.n]>query.vector), held, query.count, query.slack)
        self.scan.charge(self.atoms.atom_cost * self.atoms.p)
        for k in range(self.atoms.p if query.logged else 0):
            # The factor outweighs the rounding of the reach. A cosine is at most 1 anyway.
            self.cosines[k] = <float>min(1, ceiling * (1 + 1e-6) / max(
                1e-300, self.scan.length * self.penalty.max_reach * self.penalty.reach[k]))
        self.margin = <float>(4 * FLT_EPSILON + 2 * self.atoms.precision)
        for k in range(listed.shape[0]):
            self.cosines[listed[k]] = 1  # its own product is logged
            self.scan.take(listed[k], products[k])
        return 0

    cdef int search(self) except -1 nogil:
        if (self.scan.query.products != NULL or self.penalty.exhaustive
                or self.scan.selection.n_excluded or self.scan.query.scope != ALL_ATOMS):
            return ProductScanner.search(self)
        with gil:
            return self.ask()
