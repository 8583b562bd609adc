"""The scanner that needs no index: one bound for each atom, from a pass."""

cdef float HIDDEN = -4  # stands for the cosine of an atom that is held or screened


@final
cdef class CosinePass(Job):
    """A pass that writes each atom's cosine with a unit vector."""

    cdef Atoms atoms
    cdef const double* v
    cdef double intercept_dot
    cdef float* out

    def __init__(self, Atoms atoms):
        self.atoms = atoms

    cdef int make(self, const double* v, float* out) except -1 nogil:
        self.v, self.intercept_dot, self.out = v, self.atoms.intercept_dot(v), out
        return self.run(self.atoms.p, TILE, self.atoms.n_threads)

    cdef int work(self, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        cdef double tile[TILE]
        cdef Py_ssize_t first, count
        for first from start <= first < stop by TILE:
            count = min(TILE, stop - first)
            self.atoms.products(self.v, self.intercept_dot, first, count, tile)
            to_cosines(tile, &self.atoms.norm[first], count, self.out + first)
            self.atoms.tick(count * self.atoms.atom_cost)
        return 0


cdef class CosineScanner(Scanner):
    """Keeps ``cosines[j] + margin`` at or above the cosine of atom j with the vector.

    Whatever could be the top score is checked exactly. A subclass finds room for the cosines,
    and its ``search`` fills them in. After that, ``measure`` may write over them.
    """

    cdef CosinePass whole
    cdef float* cosines
    cdef float margin
    cdef float[::1] maxima
    cdef int[::1] leaders
    cdef Py_ssize_t room  # the number of buckets that `maxima` and `leaders` have room for

    def __init__(self, scan):
        Scanner.__init__(self, scan)
        self.whole = CosinePass(self.atoms)

    cdef int sweep(self, const double* v, float* out) except -1 nogil:
        """Make a pass: write each atom's cosine with a unit vector."""
        self.whole.make(v, out)
        self.scan.charge(self.atoms.atom_cost * self.atoms.p)
        return 0

    cdef void accept(self, float* cosines, double margin) noexcept nogil:
        """Take signed cosines that are within ``margin`` of those computed in float64."""
        self.cosines = cosines
        self.margin = <float>(margin + 4 * FLT_EPSILON + 2 * self.atoms.precision)
        if self.penalty.both_signs:
            make_absolute(cosines, self.atoms.p)

    cdef void hide_held(self) noexcept nogil:
        cdef int k
        for k in range(self.scan.query.n_held):
            self.cosines[self.scan.query.held[k]] = HIDDEN
        for k in range(self.scan.status.n_excluded):
            self.cosines[self.scan.status.excluded[k]] = HIDDEN

    cdef int select(self) except -1 nogil:
        """Answer the scan from ``cosines``."""
        return self.confirm(self.lead())

    cdef int lead(self) except -2 nogil:
        """Enter each bucket's largest bound. Check and return the leader of all, or -1 if low."""
        cdef int n_buckets = self.scan.query.count, first = 0, bucket
        cdef double to_score = self.scan.length * self.penalty.max_scaled_norm
        if n_buckets > self.room:
            self.room = n_buckets + n_buckets // 2
            with gil:
                self.maxima = np.empty(self.room, np.float32)
                self.leaders = np.empty(self.room, np.intc)
        self.hide_held()
        bucket_maxima(self.cosines, self.margin, &self.penalty.scaled_norms[0], <int>self.atoms.p,
                      n_buckets, &self.maxima[0], &self.leaders[0])
        for bucket in range(n_buckets):
            if self.maxima[bucket] > 0:
                self.scan.found.enter(bucket, self.leaders[bucket], self.maxima[bucket] * to_score)
            if self.maxima[bucket] > self.maxima[first]:
                first = bucket
        if self.maxima[first] <= self.scan.as_bound(self.scan.score_to_beat()):
            return -1
        # This raises the score to beat, so that few others need a check.
        self.scan.check(self.leaders[first])
        return self.leaders[first]

    cdef int confirm(self, int first) except -1 nogil:
        """After ``lead``, check the others that could be the top."""
        cdef int n_buckets = self.scan.query.count, bucket
        cdef Py_ssize_t atom
        cdef double first_score = self.scan.last_score
        cdef float limit = self.scan.as_bound(self.scan.score_to_beat())
        for bucket in range(n_buckets if first >= 0 else 0):
            if self.maxima[bucket] > limit:
                # The margin would hide the best of scores as small as a slack, and a bound on
                # both sides says little of an atom that has one.
                if self.scan.query.slack or self.penalty.mixed_signs:
                    self.scan.found.enter(bucket, self.leaders[bucket],
                                          first_score if self.leaders[bucket] == first else 0)
                for atom from bucket <= atom < self.atoms.p by n_buckets:
                    if (atom != first and
                        (self.cosines[atom] + self.margin) * self.penalty.scaled_norms[atom]
                        > limit):
                        self.scan.check(<int>atom)
        return 0

    cdef int measure(self) except -1 nogil:
        self.sweep(&self.scan.unit[0], self.cosines)
        self.accept(self.cosines, 0)
        return 0

    cdef int screen(self, Test test) except -1 nogil:
        self.scan.status.discard_below(
            self.cosines, <float>test.scale, <float>(test.shift + self.margin),
            &self.penalty.scaled_norms[0], <float>test.limit)
        return 0


cdef class FlatScanner(CosineScanner):
    """Has its own cosines, and computes them by a pass or, if few are needed, one by one."""

    cdef float[::1] storage
    cdef int[::1] listed
    cdef double tile[TILE]
    cdef double read_alone  # see `Costs`

    def __init__(self, scan):
        CosineScanner.__init__(self, scan)
        self.storage = np.empty(self.atoms.p + 32, np.float32)
        self.cosines, self.listed = &self.storage[0], np.empty(self.atoms.p + 1, np.intc)
        self.read_alone = self.atoms.costs.read_alone

    cdef void load(self, const double* products, float* out) noexcept nogil:
        """Turn known products with the vector into cosines."""
        cdef Py_ssize_t start, count, j
        cdef double inverse = 1 / self.scan.length if self.scan.length > 0 else 0
        for start from 0 <= start < self.atoms.p by TILE:
            count = min(TILE, self.atoms.p - start)
            for j in range(count):
                self.tile[j] = products[start + j] * inverse
            to_cosines(self.tile, &self.atoms.norm[start], count, out + start)

    cdef int tighten(self, Py_ssize_t count) except -1 nogil:
        """Replace the bounds of the ``listed`` atoms by their cosines."""
        cdef Py_ssize_t k, start, width, kept = 0
        cdef int atom
        cdef double cosine
        for k in range(count):
            atom = self.listed[kept] = self.listed[k]
            self.cosines[atom] = HIDDEN
            kept += self.scan.in_scope(atom)
        for start from 0 <= start < kept by TILE:
            width = min(TILE, kept - start)
            self.atoms.dots(&self.listed[start], width, &self.scan.unit[0], self.scan.intercept_dot,
                            self.tile)
            for k in range(width):
                atom = self.listed[start + k]
                cosine = self.tile[k] / self.atoms.norm[atom]
                self.cosines[atom] = <float>(self.penalty.score(cosine))
                self.scan.charge(self.atoms.cost(atom))
            self.atoms.tick(width * self.atoms.atom_cost)
        return 0

    cdef int tighten_above(self, double score) except -1 nogil:
        return self.tighten(list_above(self.cosines, self.margin, &self.penalty.scaled_norms[0],
                                       self.scan.as_bound(score), self.atoms.p, &self.listed[0]))

    cdef int search(self) except -1 nogil:
        cdef Py_ssize_t atom, count = 0, p = self.atoms.p
        cdef Py_ssize_t closed = self.scan.query.n_held
        if self.scan.query.scope != ALL_ATOMS:
            closed = max(closed, self.scan.status.n_screened)
        if self.scan.query.products != NULL:
            self.load(self.scan.query.products, self.cosines)
            self.accept(self.cosines, 0)
        elif (p - closed) * self.read_alone >= p:
            self.measure()
        else:  # many atoms are held or screened: read only the others
            for atom in range(p):
                self.cosines[atom] = 0
                self.listed[count] = <int>atom
                count += self.penalty.scaled_norms[atom] > 0
            self.accept(self.cosines, 0)
            self.tighten(count)
        return self.select()
