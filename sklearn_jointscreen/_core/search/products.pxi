"""The scanner for atoms whose products come all at once."""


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
                and self.penalty.scaled_norms[atom] > 0 and self.scan.in_scope(atom)):
                self.scan.take(atom, products[atom])
        if self.scan.query.logged:
            self.load(products, self.cosines)
            self.accept(self.cosines, 0)
        return 0
