"""The scanner for a convolution on a grid that is finer than its image."""


@final
cdef class CellScanner(ProductScanner):
    """Bounds the atoms of each cell together, and reads only those of cells that may violate."""

    cdef object cells
    cdef const int[::1] labels
    cdef float[::1] ceilings  # for each atom, the bound on its cosine that its cell gives
    cdef bint are_current     # the ceilings are those of the scan's vector
    cdef double bound_cost, transform_cost, read_cost

    def __init__(self, scan, cells):
        ProductScanner.__init__(self, scan)
        self.cells, self.labels, self.bound_cost = cells, cells.labels, cells.cost
        self.transform_cost = self.atoms.costs.transform
        self.read_cost = self.atoms.atom_cost * self.atoms.costs.entry
        self.ceilings = np.empty(self.atoms.p, np.float32)

    cdef int bound(self) except -1 nogil:
        with gil:
            self.take_bounds(self.cells.bounds(np.asarray(self.scan.unit), self.penalty.both_signs))
        self.scan.charge(min(1, self.bound_cost / self.transform_cost)
                         * self.atoms.atom_cost * self.atoms.p)
        self.are_current = True
        return 0

    cdef void take_bounds(self, const double[::1] bounds) noexcept nogil:
        cdef Py_ssize_t j
        for j in range(self.atoms.p):
            self.products[j] = min(
                bounds[self.labels[j]] + fabs(self.atoms.mean[j] * self.scan.intercept_dot),
                self.atoms.norm[j])
        to_cosines(&self.products[0], &self.atoms.norm[0], self.atoms.p, &self.ceilings[0])

    cdef int measure(self) except -1 nogil:
        self.are_current = False
        return ProductScanner.measure(self)

    cdef int search(self) except -1 nogil:
        self.are_current = False
        if self.scan.query.products != NULL:
            return ProductScanner.search(self)
        self.bound()
        memcpy(self.cosines, &self.ceilings[0], self.atoms.p * sizeof(float))
        self.accept(self.cosines, 0)
        cdef Py_ssize_t count = list_above(
            self.cosines, self.margin, &self.penalty.scaled_norms[0],
            self.scan.as_bound(self.scan.query.floor), self.atoms.p, &self.listed[0])
        if count * self.read_cost < self.transform_cost:
            self.tighten(count)
        else:
            ProductScanner.measure(self)
        return self.select()

    cdef int screen(self, Test test) except -1 nogil:
        cdef int atom
        cdef double norm, highest
        if not self.are_current:
            self.bound()
        for atom in range(self.atoms.p):
            norm = self.penalty.scaled_norms[atom]
            highest = (test.scale * (self.ceilings[atom] + self.margin) + test.shift) * norm
            if (highest < test.limit and norm > 0
                    and not self.scan.status.flags[atom] & (HELD | EXCLUDED)):
                self.scan.status.discard(atom, True)
        return ProductScanner.screen(self, test)
