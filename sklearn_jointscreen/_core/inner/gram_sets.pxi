"""Working sets that keep the Gram matrix of their atoms."""


cdef class GramSet(WorkingSet):
    """Works from the Gram matrix of its atoms, whose entries it computes as they join."""

    cdef const double[:, ::1] gram
    cdef double[::1] targets  # the atoms' products with y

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

    cdef Quadratic quadratic(self) noexcept nogil:
        return Quadratic(self.entries(0), self.gram.shape[1], self.size, &self.targets[0], NAN,
                         False)

    cdef double move_and_correlate(self, int slot, double value, int other) noexcept nogil:
        self.move(slot, value)
        return self.correlations[other]

    cdef double squared_residual(self) noexcept nogil:
        """The products count any appended row, which the loss leaves out; so add its part back."""
        cdef double squares = self.y_squared
        if self.atoms.n > self.atoms.length:
            squares += self.penalty.sum.fitted_row(&self.w[0], self.size) * (
                self.y[self.atoms.length] + self.row_residual())
        return max(0, squares - dot(&self.w[0], &self.targets[0], self.size)
                   - dot(&self.w[0], &self.correlations[0], self.size))

    cdef void set_row_target(self, double target) noexcept nogil:
        cdef double change = self.penalty.sum.row * (target - self.y[self.atoms.length])
        cdef int slot
        for slot in range(self.ready):
            self.targets[slot] += change
        WorkingSet.set_row_target(self, target)


cdef class WholeGramSet(GramSet):
    """Holds every live atom for good, with their Gram matrix.

    A matrix that is not ``trusted`` has come from the user. The solvers work from it, but each
    point is certified from the atoms.
    """

    def __init__(self, atoms, penalty, live, gram, bint trusted):
        GramSet.__init__(self, atoms, penalty)
        for atom in live.tolist():
            self.add(atom)
        self.gram, self.ready, self.slot_cost, self.trusted = gram, self.size, self.size, trusted

    cdef void reset(self, const double* y, const double* products) noexcept nogil:
        cdef int slot, size = self.size
        WorkingSet.reset(self, y, products)
        self.size, self.ready, self.work = size, size, self.atoms.atom_cost * self.atoms.p
        if self.products == NULL:
            self.atoms.dots(&self.members[0], size, &self.y[0],
                            self.atoms.intercept_dot(&self.y[0]), &self.targets[0])
        for slot in range(size):
            self.w[slot] = 0
            self.terms.load(slot, self.members[slot])  # this signal may have other units
            if self.products != NULL:
                self.targets[slot] = self.products[self.members[slot]]

    cdef void update(self, bint with_residual) noexcept nogil:
        cdef int slot
        cdef double exact
        GramSet.update(self, with_residual or not self.trusted)
        for slot in range(0 if self.trusted or self.refined else self.size):
            exact = self.dot(slot, &self.residual[0], self.intercept_dot)
            # Moving the error into the targets makes the next solve correct for it.
            self.targets[slot] += exact - self.correlations[slot]
            self.correlations[slot] = exact
            self.work += self.atoms.atom_cost
