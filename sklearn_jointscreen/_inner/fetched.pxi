"""The working set of atoms that must be called for."""


cdef class FetchedSet(CopiedSet):
    """Copies its atoms once a solver wants single ones, for as long as they are at most ``most``.

    Without copies each product is a call. A norm that was an estimate becomes exact when its
    atom is first seen.
    """

    cdef bint wanted

    def __init__(self, atoms, penalty, int most, bint wanted):
        CopiedSet.__init__(self, atoms, penalty)
        self.most_copies, self.wanted, self.remote = most, wanted, True

    cdef int fetch(self) except -1 nogil:
        self.wanted = True
        return self.commit()

    cdef int commit(self) except -1 nogil:
        cdef int slot, first = 0 if self.remote else self.ready
        self.remote = not self.wanted or self.size > self.most_copies
        if self.remote:
            return WorkingSet.commit(self)
        self.ready = first
        CopiedSet.commit(self)
        self.atoms.tick(0)
        for slot in range(first, self.size):
            self.see(slot, &self.copies[slot, 0])
        return 0

    cdef void see(self, int slot, const double* atom) noexcept nogil:
        if not self.atoms.exact_norms:
            self.norms[slot] = sqrt(max(dot(atom, atom, self.atoms.n), LEAST_SQUARE))

    cdef void relocate(self, int source, int slot) noexcept nogil:
        if self.remote:
            WorkingSet.relocate(self, source, slot)
        else:
            CopiedSet.relocate(self, source, slot)

    cdef double dot(self, int slot, const double* v, double along) noexcept nogil:
        if self.remote:
            return WorkingSet.dot(self, slot, v, along)
        return CopiedSet.dot(self, slot, v, along)

    cdef double axpy(self, int slot, double a, double* v) noexcept nogil:
        if self.remote:
            return WorkingSet.axpy(self, slot, a, v)
        return CopiedSet.axpy(self, slot, a, v)

    cdef void correlate(self) noexcept nogil:
        if self.remote:
            WorkingSet.correlate(self)
        else:
            CopiedSet.correlate(self)

    cdef void dots(self, const int* slots, int count, const double* v, double along,
                   double* out) noexcept nogil:
        if self.remote:
            WorkingSet.dots(self, slots, count, v, along, out)
        else:
            CopiedSet.dots(self, slots, count, v, along, out)

    cdef void accumulate(self, const int* slots, int count, const double* shares,
                         double* v) noexcept nogil:
        if self.remote:
            WorkingSet.accumulate(self, slots, count, shares, v)
        else:
            CopiedSet.accumulate(self, slots, count, shares, v)

    cdef void gram_row(self, int slot, const int* slots, int count, double* out) noexcept nogil:
        WorkingSet.gram_row(self, slot, slots, count, out)
        self.see(slot, &self.scratch[0])
