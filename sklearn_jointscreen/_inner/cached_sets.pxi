"""Working sets that keep a copy of their atoms, or of their Gram matrix."""


cdef class CopiedSet(WorkingSet):
    """Holds its atoms contiguously, for dictionaries in C order."""

    cdef double[:, ::1] copies

    def __init__(self, atoms, penalty):
        WorkingSet.__init__(self, atoms, penalty)
        self.copies = np.empty((1, self.atoms.n))

    cdef int commit(self) except -1 nogil:
        if self.size > self.copies.shape[0]:
            with gil:
                self.copies = grown(self.copies[:self.ready],
                                    min(self.atoms.p, self.size + self.size // 2), self.atoms.n)
        if self.size > self.ready:
            self.atoms.gather(&self.members[self.ready], self.size - self.ready, 0, self.atoms.n,
                               &self.copies[self.ready, 0])
        return WorkingSet.commit(self)

    cdef void relocate(self, int source, int slot) noexcept nogil:
        WorkingSet.relocate(self, source, slot)
        memcpy(&self.copies[slot, 0], &self.copies[source, 0], self.atoms.n * sizeof(double))

    cdef double dot(self, int slot, const double* v, double along) noexcept nogil:
        return dot(&self.copies[slot, 0], v, self.atoms.n)

    cdef void correlate(self) noexcept nogil:
        cdef int slot
        for slot in range(self.size):
            self.listed[slot] = slot
        self.correlate_some(&self.listed[0], self.size, &self.correlations[0])

    cdef void dots(self, const int* slots, int count, const double* v, double along,
                   double* out) noexcept nogil:
        list_dots(False, &self.copies[0, 0], self.atoms.n, NULL, slots, count, v, self.atoms.n,
                  out)

    cdef void accumulate(self, const int* slots, int count, const double* shares,
                         double* v) noexcept nogil:
        list_axpy(False, &self.copies[0, 0], self.atoms.n, NULL, slots, count, shares, v,
                  self.atoms.n)

    cdef double axpy(self, int slot, double a, double* v) noexcept nogil:
        axpy(&self.copies[slot, 0], a, v, self.atoms.n)
        return 0


cdef class GramSet(WorkingSet):
    """Works from the Gram matrix of its atoms, whose entries it computes as they join."""

    cdef const double[:, ::1] gram
    cdef double[::1] targets  # products with y

    def __init__(self, atoms, penalty):
        WorkingSet.__init__(self, atoms, penalty)
        self.gram, self.targets, self.keeps_gram = np.empty((1, 1)), np.empty(self.atoms.p), True

    def gram_and_norms(self):
        return np.asarray(self.gram[:self.size, :self.size]), np.asarray(self.norms[:self.size])

    cdef inline double* entries(self, int slot) noexcept nogil:
        return <double*>&self.gram[slot, 0]

    cdef int commit(self) except -1 nogil:
        cdef int side = <int>min(self.atoms.p, self.size + self.size // 4)
        if self.size > self.gram.shape[0]:
            with gil:
                self.gram = grown(self.gram[:self.ready, :self.ready], side, side)
        if self.size > self.ready:
            self.atoms.extend_gram(&self.members[0], self.ready, self.size, &self.y[0],
                                    self.entries(0), <int>self.gram.shape[1], &self.targets[0])
        self.slot_cost = self.size
        return WorkingSet.commit(self)

    cdef void relocate(self, int source, int slot) noexcept nogil:
        cdef int other
        WorkingSet.relocate(self, source, slot)
        self.targets[slot] = self.targets[source]
        memcpy(self.entries(slot), self.entries(source), self.size * sizeof(double))
        for other in range(self.size):
            self.entries(other)[slot] = self.gram[other, source]

    cdef void refresh(self) noexcept nogil:
        self.refined = False
        memcpy(&self.correlations[0], &self.targets[0], self.size * sizeof(double))
        list_axpy(False, self.entries(0), self.gram.shape[1], NULL, &self.support[0],
                  self.list_support(), &self.shares[0], &self.correlations[0], self.size)

    cdef void correlate_some(self, const int* slots, int count, double* out) noexcept nogil:
        cdef int k
        if self.refined:
            WorkingSet.correlate_some(self, slots, count, out)
            return
        for k in range(count):
            out[k] = self.correlations[slots[k]]

    cdef double correlation(self, int slot) noexcept nogil:
        return self.correlations[slot]

    cdef void correlate(self) noexcept nogil:
        if self.refined:
            WorkingSet.correlate(self)

    cdef void update(self, bint with_residual) noexcept nogil:
        if self.refined:
            WorkingSet.update(self, True)
            return
        self.refresh()
        self.work += self.size * self.support_size()
        if with_residual:
            self.form_residual()

    cdef void move(self, int slot, double value) noexcept nogil:
        axpy(self.entries(slot), self.w[slot] - value, &self.correlations[0], self.size)
        self.w[slot] = value

    cdef void gram_row(self, int slot, const int* slots, int count, double* out) noexcept nogil:
        cdef int k
        for k in range(count):
            out[k] = self.gram[slot, slots[k]]

    cdef double squared_residual(self) noexcept nogil:
        cdef double squares = self.y_squared * self.y_share
        if self.atoms.row:
            squares += self.atoms.row * self.total() * (
                self.y[self.atoms.length] + self.imbalance())
        return max(0, squares - dot(&self.w[0], &self.targets[0], self.size)
                   - dot(&self.w[0], &self.correlations[0], self.size))

    cdef void set_level(self, double level) noexcept nogil:
        cdef int slot
        for slot in range(self.ready):
            self.targets[slot] += self.atoms.row * (level - self.y[self.atoms.length])
        WorkingSet.set_level(self, level)


cdef class WholeGramSet(GramSet):
    """Holds every live atom for good, with their Gram matrix."""

    def __init__(self, atoms, penalty, live, gram):
        GramSet.__init__(self, atoms, penalty)
        for atom in live.tolist():
            self.add(atom)
        self.gram, self.ready, self.slot_cost = gram, self.size, self.size

    cdef void reset(self, const double* y, const double* products) noexcept nogil:
        cdef int slot, size = self.size
        WorkingSet.reset(self, y, products)
        self.size, self.ready, self.work = size, size, self.atoms.atom_cost * self.atoms.p
        if products == NULL:
            self.atoms.dots(&self.members[0], size, &self.y[0], self.atoms.along(y),
                            &self.targets[0])
        for slot in range(size):
            self.w[slot] = 0
            if self.bounded:
                self.bound(slot)
            if products != NULL:
                self.targets[slot] = products[self.members[slot]]


cdef class GivenGramSet(WholeGramSet):
    """Works from the caller's Gram matrix, but certifies from the atoms."""

    def __init__(self, atoms, penalty, live, gram):
        WholeGramSet.__init__(self, atoms, penalty, live, gram)
        self.trusted = False

    cdef void update(self, bint with_residual) noexcept nogil:
        cdef int slot
        cdef double exact
        GramSet.update(self, True)
        for slot in range(0 if self.refined else self.size):
            exact = self.dot(slot, &self.residual[0], self.along)
            # Moving the error into the targets makes the next solve correct for it.
            self.targets[slot] += exact - self.correlations[slot]
            self.correlations[slot] = exact
            self.work += self.atoms.atom_cost
