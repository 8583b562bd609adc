from sklearn_jointscreen._core.atoms.compiled cimport Atoms
from sklearn_jointscreen._core.penalty.compiled cimport Penalty

cdef enum:  # the bits of an atom's flags
    HELD = 1      # it is in the working set
    SCREENED = 2  # it is proven zero at this penalty
    JOINT = 4     # a joint test proved that
    EXCLUDED = 8  # the caller has barred it from this signal


cdef class AtomStatus:
    cdef unsigned char[::1] flags
    cdef Py_ssize_t n_screened, n_joint, n_excluded
    cdef int[::1] excluded

    cdef int exclude(self, const int* listed, Py_ssize_t count, bint others) except -1 nogil
    cdef void forget_screened(self, const int[::1] always_zero) noexcept nogil
    cdef void discard_below(self, const float* cosines, float scale, float shift,
                            const float* scaled_norms, float limit) noexcept nogil

    cdef inline void hold(self, int atom) noexcept nogil:
        self.flags[atom] |= HELD

    cdef inline void release(self, int atom) noexcept nogil:
        self.flags[atom] &= ~HELD

    cdef inline void discard(self, int atom, bint joint) noexcept nogil:
        self.n_screened += not self.flags[atom] & SCREENED
        self.n_joint += joint and not self.flags[atom] & JOINT
        self.flags[atom] |= SCREENED | JOINT if joint else SCREENED

    cdef inline void readmit(self, int atom) noexcept nogil:
        self.n_screened -= self.flags[atom] & SCREENED != 0
        self.n_joint -= self.flags[atom] & JOINT != 0
        self.flags[atom] &= HELD


cdef enum Scope:  # which of the atoms that are not held a scan covers
    NO_ATOMS
    UNSCREENED
    ALL_ATOMS

ctypedef struct Query:
    const double* vector
    const double* products  # X'vector if it is known, or NULL
    double floor            # the top score must be exact if it is above this
    double slack            # a product counts only beyond slack * |x_j|
    int count               # the number of buckets, each of which gives a winner
    Scope scope
    bint logged             # keep the products that are computed exactly, for a screening test
    const int* held
    int n_held


cdef class ScanResult:
    cdef double top, excess
    cdef int top_atom, count
    cdef bint skipped  # some atom that could be the top was out of scope
    cdef bint within_slack  # some atom violates, but within the slack
    cdef double[::1] best
    cdef int[::1] winners

    cdef int restart(self, int count, bint skipped) except -1 nogil
    cdef void merge(self, ScanResult other) noexcept nogil

    cdef inline void skip(self) noexcept nogil:
        self.skipped = True

    cdef inline void enter(self, int bucket, int atom, double score) noexcept nogil:
        self.best[bucket], self.winners[bucket] = score, atom

    cdef inline void offer(self, int atom, double score) noexcept nogil:
        if score > self.best[atom % self.count]:
            self.enter(atom % self.count, atom, score)

    cdef inline void note(self, int atom, double score, double excess,
                          bint within_slack) noexcept nogil:
        """Take in an atom's exact score."""
        self.excess, self.within_slack = self.excess + excess, self.within_slack or within_slack
        if score > self.top:
            self.top, self.top_atom = score, atom


ctypedef struct Test:
    # An atom is zero if scaled_norm * (scale * cosine + shift) < limit, where cosine is at
    # least that of its angle with the scan's vector. scale + shift is about 1.
    double scale
    double shift
    double limit


cdef class Scan:
    cdef Atoms atoms
    cdef Penalty penalty
    cdef AtomStatus status
    cdef Query query
    cdef ScanResult found
    cdef double[::1] unit
    cdef double length, intercept_dot, last_score
    cdef double work  # the multiply-adds spent, over all queries
    cdef Py_ssize_t n_logged
    cdef int[::1] logged_atoms
    cdef double[::1] logged_products

    cdef void point(self, const double* v) noexcept nogil
    cdef int submit(self, Query query) except -1 nogil
    cdef int check(self, int atom) except -1 nogil
    cdef int take(self, int atom, double product) except -1 nogil
    cdef float as_bound(self, double score) noexcept nogil

    cdef inline void charge(self, double work) noexcept nogil:
        self.work += work

    cdef inline double score_to_beat(self) noexcept nogil:
        """Return the score that an atom must be able to beat to deserve a check."""
        return max(self.query.floor, -1e308 if self.penalty.pure_ridge else self.found.top)

    cdef inline bint in_scope(self, int atom) noexcept nogil:
        if self.status.flags[atom] & (HELD | EXCLUDED):
            return False
        if self.status.flags[atom] and self.query.scope != ALL_ATOMS:
            self.found.skip()
            return False
        return True


cdef class Scanner:
    cdef Atoms atoms
    cdef Penalty penalty
    cdef Scan scan
    cdef bint joint  # it can screen without a search

    cdef int submit(self, Query query) except -1 nogil
    cdef int search(self) except -1 nogil
    cdef int measure(self) except -1 nogil
    cdef int screen(self, Test test) except -1 nogil
    cdef void forget_screened(self) noexcept nogil
