from sklearn_jointscreen._atoms.compiled cimport Atoms
from sklearn_jointscreen._penalty.compiled cimport Penalty

cdef enum:  # bits of an atom's status
    HELD = 1      # in the working set
    SCREENED = 2  # proven zero at this penalty
    JOINT = 4     # by a joint test
    EXCLUDED = 8  # from this signal, by the caller


cdef class Selection:
    cdef unsigned char[::1] status
    cdef Py_ssize_t n_screened, n_joint, n_excluded
    cdef int[::1] excluded

    cdef int exclude(self, const int* listed, Py_ssize_t count, bint others) except -1 nogil
    cdef void forget_screened(self, const int[::1] inert) noexcept nogil
    cdef void discard_below(self, const float* cosines, float scale, float shift,
                            const float* reach, float limit) noexcept nogil

    cdef inline void hold(self, int atom) noexcept nogil:
        self.status[atom] |= HELD

    cdef inline void release(self, int atom) noexcept nogil:
        self.status[atom] &= ~HELD

    cdef inline void discard(self, int atom, bint joint) noexcept nogil:
        self.n_screened += not self.status[atom] & SCREENED
        self.n_joint += joint and not self.status[atom] & JOINT
        self.status[atom] |= SCREENED | JOINT if joint else SCREENED

    cdef inline void readmit(self, int atom) noexcept nogil:
        self.n_screened -= self.status[atom] & SCREENED != 0
        self.n_joint -= self.status[atom] & JOINT != 0
        self.status[atom] &= HELD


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


ctypedef struct Test:
    # An atom is zero if reach * (scale * cosine + shift) < limit, where cosine is at
    # least that of its angle with the scan's vector. scale + shift is about 1.
    double scale
    double shift
    double limit


cdef class Scan:
    cdef Atoms atoms
    cdef Penalty penalty
    cdef Selection selection
    cdef Query query
    cdef Findings found
    cdef double[::1] unit
    cdef double length, along, last_score
    cdef double work  # multiply-adds, over all queries
    cdef Py_ssize_t n_logged
    cdef int[::1] logged_atoms
    cdef double[::1] logged_products

    cdef void point(self, const double* v) noexcept nogil
    cdef int pose(self, Query query) except -1 nogil
    cdef int check(self, int atom) except -1 nogil
    cdef int take(self, int atom, double product) except -1 nogil
    cdef float as_bound(self, double score) noexcept nogil

    cdef inline void charge(self, double work) noexcept nogil:
        self.work += work

    cdef inline double bar(self) noexcept nogil:
        """Return the score that an atom must be able to beat to deserve a check."""
        return max(self.query.floor, -1e308 if self.penalty.exhaustive else self.found.top)

    cdef inline bint in_scope(self, int atom) noexcept nogil:
        if self.selection.status[atom] & (HELD | EXCLUDED):
            return False
        if self.selection.status[atom] and self.query.scope != ALL_ATOMS:
            self.found.skip()
            return False
        return True


cdef class Scanner:
    cdef Atoms atoms
    cdef Penalty penalty
    cdef Scan scan
    cdef bint joint  # it can screen without a search

    cdef int pose(self, Query query) except -1 nogil
    cdef int search(self) except -1 nogil
    cdef int measure(self) except -1 nogil
    cdef int screen(self, Test test) except -1 nogil
    cdef void forget_screened(self) noexcept nogil
