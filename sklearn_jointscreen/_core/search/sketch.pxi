"""A scanner that reuses the products of its earlier passes."""

cdef enum:
    MAX_RANK = 16


cdef class SketchScanner(FlatScanner):
    """Bounds each atom through an orthonormal basis T of the vectors already scanned.

    With z = T'a for a unit atom a, and q = T'v for the unit vector v,
    a.v <= z.q + |a - Tz| |v - Tq|. Only the atoms that this cannot exclude are
    read. When they are too many, a pass adds v to the basis. Along a path the residual
    moves in few directions, so that most alphas need no pass.
    """

    cdef double[:, ::1] basis       # the row after the last holds v - Tq
    cdef float[:, ::1] coordinates  # the z of the atoms, in a row for each basis vector
    cdef float[::1] distances       # |a - Tz|, rounded up
    cdef float q[MAX_RANK]
    cdef int rank, capacity
    cdef Py_ssize_t padded
    cdef double spent               # the cost of the atoms read alone since the last pass

    def __init__(self, scan):
        FlatScanner.__init__(self, scan)
        n, p = self.atoms.shape
        self.capacity = min(MAX_RANK, max(4, n // 4))
        self.padded = (p + 31) // 32 * 32
        self.basis = np.empty((self.capacity + 1, n))
        # The extra floats keep the rows from sharing their cache sets.
        self.coordinates = np.empty((self.capacity, self.padded + 16), np.float32)
        self.distances = np.empty(self.padded, np.float32)

    cdef double project(self) noexcept nogil:
        """Compute q and v - Tq for the scan's vector, and return the length of the latter."""
        cdef Py_ssize_t n = self.atoms.n
        cdef double* rest = &self.basis[self.rank, 0]
        cdef double q
        cdef int i, repeat
        memcpy(rest, &self.scan.unit[0], n * sizeof(double))
        for repeat in range(2):  # once leaves an error that is large beside a short rest
            for i in range(self.rank):
                q = dot(&self.basis[i, 0], rest, n)
                axpy(&self.basis[i, 0], -q, rest, n)
                if repeat == 0:
                    self.q[i] = <float>q
        self.scan.charge(4 * self.rank * n)
        return sqrt(dot(rest, rest, n))

    cdef int extend(self, const double* products) except -1 nogil:
        """Bring the scan's vector into the basis, by a pass or from its known products."""
        cdef Py_ssize_t i
        if self.rank == self.capacity:
            self.rank //= 4  # the first vectors hold most of a coherent dictionary
        cdef double length = self.project()
        cdef float* row = &self.coordinates[self.rank, 0]
        if length > TUNING.IN_SPAN:
            for i in range(self.atoms.n):
                self.basis[self.rank, i] /= length
            if products != NULL and self.rank == 0:
                self.load(products, row)
            else:
                self.sweep(&self.basis[self.rank, 0], row)
            for i in range(self.atoms.p, self.padded):
                row[i] = 0
            self.rank += 1
        # Each z is off by a float32 rounding and by the error of its product.
        subspace_distances(&self.coordinates[0, 0], self.coordinates.shape[1], self.rank,
                           2 * FLT_EPSILON + 4 * self.rank * self.atoms.precision,
                           self.padded, &self.distances[0])
        self.scan.charge(self.rank * self.atoms.p)
        self.spent = 0
        return 0

    cdef void bound(self) noexcept nogil:
        cdef float rest = <float>self.project()
        subspace_bounds(&self.coordinates[0, 0], self.coordinates.shape[1], self.q, self.rank,
                        &self.distances[0], rest, self.penalty.both_signs, self.padded,
                        self.cosines)
        self.margin = <float>((self.rank + 8) * (FLT_EPSILON + 2 * self.atoms.precision))
        self.scan.charge((self.rank + 1) * self.atoms.p)
        self.hide_held()

    cdef int search(self) except -1 nogil:
        cdef Py_ssize_t p = self.atoms.p
        cdef float limit = self.scan.as_bound(self.scan.query.floor)
        cdef const float* scaled_norms = &self.penalty.scaled_norms[0]
        cdef double cost = p
        if self.rank:
            self.bound()
            cost = self.read_alone * count_above(self.cosines, self.margin, scaled_norms, limit, p)
        self.spent += cost
        # A pass also tightens all later bounds, so it pays before it is the cheaper for this scan.
        if cost > TUNING.SKETCH_PASS_SHARE * p or (self.spent > TUNING.SKETCH_TOTAL_SHARE * p
                                                   and cost > TUNING.SKETCH_LEAST_SHARE * p):
            self.extend(self.scan.query.products)
            self.bound()
        else:
            self.tighten_above(self.scan.query.floor)
        return self.select()
