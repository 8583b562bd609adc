"""The working set of atoms that are slow to read where they are."""


cdef class CopiedSet(WorkingSet):
    """Holds its atoms contiguously, for as long as they are no more than their costs allow.

    Atoms that are dear to copy are copied only once a solver wants them one by one. A norm that
    was an estimate becomes exact when its atom is first seen.
    """

    cdef double[:, ::1] copies
    cdef bint wanted

    def __init__(self, atoms, penalty):
        WorkingSet.__init__(self, atoms, penalty)
        self.copies, self.uncopied = np.empty((1, self.atoms.n)), True
        self.most_copies, self.wanted = atoms.costs.most_copies, atoms.costs.copy == 0

    cdef int fetch(self) except -1 nogil:
        self.wanted = True
        return self.commit()

    cdef int commit(self) except -1 nogil:
        cdef int slot, first = 0 if self.uncopied else self.ready
        self.uncopied = not self.wanted or self.size > self.most_copies
        if not self.uncopied and self.size > first:
            if self.size > self.copies.shape[0]:
                with gil:
                    self.copies = grown(self.copies[:first],
                                        min(self.atoms.p, self.size + self.size // 2), self.atoms.n)
            self.atoms.gather(&self.members[first], self.size - first, 0, self.atoms.n,
                              &self.copies[first, 0])
            self.atoms.tick(0)  # this raises any error that the atoms met
            for slot in range(first, self.size):
                self.correct_norm(slot, &self.copies[slot, 0])
        return WorkingSet.commit(self)

    cdef void correct_norm(self, int slot, const double* atom) noexcept nogil:
        if not self.atoms.exact_norms:
            self.norms[slot] = sqrt(max(dot(atom, atom, self.atoms.n), LEAST_SQUARE))

    cdef void relocate(self, int source, int slot) noexcept nogil:
        WorkingSet.relocate(self, source, slot)
        if not self.uncopied:
            memcpy(&self.copies[slot, 0], &self.copies[source, 0], self.atoms.n * sizeof(double))

    cdef double dot(self, int slot, const double* v, double intercept_dot) noexcept nogil:
        if self.uncopied:
            return WorkingSet.dot(self, slot, v, intercept_dot)
        return dot(&self.copies[slot, 0], v, self.atoms.n)

    cdef double axpy(self, int slot, double a, double* v) noexcept nogil:
        if self.uncopied:
            return WorkingSet.axpy(self, slot, a, v)
        axpy(&self.copies[slot, 0], a, v, self.atoms.n)
        return 0

    cdef void dots(self, const int* slots, int count, const double* v, double intercept_dot,
                   double* out) noexcept nogil:
        if self.uncopied:
            WorkingSet.dots(self, slots, count, v, intercept_dot, out)
        else:
            list_dots(False, &self.copies[0, 0], self.atoms.n, NULL, slots, count, v, self.atoms.n,
                      out)

    cdef void accumulate(self, const int* slots, int count, const double* shares,
                         double* v) noexcept nogil:
        if self.uncopied:
            WorkingSet.accumulate(self, slots, count, shares, v)
        else:
            list_axpy(False, &self.copies[0, 0], self.atoms.n, NULL, slots, count, shares, v,
                      self.atoms.n)

    cdef void correlate(self) noexcept nogil:
        cdef int slot
        if self.uncopied:
            WorkingSet.correlate(self)
            return
        for slot in range(self.size):
            self.listed[slot] = slot
        self.correlate_some(&self.listed[0], self.size, &self.correlations[0])

    cdef double move_and_correlate(self, int slot, double value, int other) noexcept nogil:
        self.move(slot, value)
        return self.correlation(other)

    cdef void gram_row(self, int slot, const int* slots, int count, double* out) noexcept nogil:
        WorkingSet.gram_row(self, slot, slots, count, out)
        self.correct_norm(slot, &self.scratch[0])
