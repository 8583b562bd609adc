cdef enum Scope:  # of the atoms that are not held
    NO_ATOMS
    UNSCREENED
    ALL_ATOMS

ctypedef struct Query:
    const double* vector
    const double* products  # X'vector if it is known, or NULL
    double floor            # the top score must be exact if it is above this
    double slack            # it counts only beyond slack * |x_j|
    int count               # of buckets, each of which gives a winner
    Scope scope
    bint logged             # keep the products that are computed exactly, for a screening test
    const int* held
    int n_held


cdef class Findings:
    cdef double top, excess
    cdef int top_atom, count
    cdef bint skipped  # some atom that could be the top was out of scope
    cdef bint hopeful  # some atom violates, but within the slack
    cdef double[::1] best
    cdef int[::1] winners

    cdef int restart(self, int count, bint skipped) except -1 nogil
    cdef void merge(self, Findings other) noexcept nogil

    cdef inline void skip(self) noexcept nogil:
        self.skipped = True

    cdef inline void enter(self, int bucket, int atom, double score) noexcept nogil:
        self.best[bucket], self.winners[bucket] = score, atom

    cdef inline void offer(self, int atom, double score) noexcept nogil:
        if score > self.best[atom % self.count]:
            self.enter(atom % self.count, atom, score)

    cdef inline void note(self, int atom, double score, double excess, bint hopeful) noexcept nogil:
        """Take in an atom's exact score."""
        self.excess, self.hopeful = self.excess + excess, self.hopeful or hopeful
        if score > self.top:
            self.top, self.top_atom = score, atom
