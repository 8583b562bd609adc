from sklearn_jointscreen._problem.design cimport Design

cdef enum:  # bits of an atom's status
    HELD = 1      # in the working set
    SCREENED = 2  # proven zero at this alpha
    JOINT = 4     # by a joint test

ctypedef struct Test:
    # An atom is zero if reach * (scale * cosine + shift) < level, where cosine is at
    # least that of its angle with the scan's vector. scale + shift is about 1.
    double scale
    double shift
    double level


cdef class Scan:
    cdef Design design
    cdef unsigned char[::1] status
    cdef Py_ssize_t n_screened, n_joint
    cdef double work

    cdef double[::1] unit
    cdef double length, along

    cdef double floor, slack, l2
    cdef bint exhaustive, complete, logging
    cdef const int* held
    cdef int n_held

    cdef double top, excess, last_score
    cdef int top_atom
    cdef bint skipped
    cdef bint hopeful  # some atom violates, but within the slack
    cdef int n_buckets
    cdef double[::1] best
    cdef int[::1] winners
    cdef Py_ssize_t n_logged
    cdef int[::1] logged_atoms
    cdef double[::1] logged_products

    cdef void point(self, const double* v) noexcept nogil
    cdef int begin(self, double floor, int n_buckets) except -1 nogil
    cdef int check(self, int atom) except -1 nogil
    cdef float level(self, double score) noexcept nogil

    cdef inline double bar(self) noexcept nogil:
        """Return the score that an atom must be able to beat to deserve a check."""
        return self.floor if self.exhaustive else max(self.floor, self.top)

    cdef inline bint wanted(self, int atom) noexcept nogil:
        if self.status[atom] & HELD:
            return False
        if self.status[atom] and not self.complete:
            self.skipped = True
            return False
        return True

    cdef inline void offer(self, int atom, double score) noexcept nogil:
        cdef int bucket = atom % self.n_buckets
        if score > self.best[bucket]:
            self.best[bucket], self.winners[bucket] = score, atom

    cdef inline void discard(self, int atom, bint joint) noexcept nogil:
        self.n_screened += not self.status[atom] & SCREENED
        self.n_joint += joint and not self.status[atom] & JOINT
        self.status[atom] |= SCREENED | JOINT if joint else SCREENED

    cdef inline void readmit(self, int atom) noexcept nogil:
        self.n_screened -= self.status[atom] & SCREENED != 0
        self.status[atom] &= ~(SCREENED | JOINT)


cdef class Scanner:
    cdef Design design
    cdef Scan scan
    cdef bint joint

    cdef int aim(self) except -1 nogil
    cdef int search(self, const double* products) except -1 nogil
    cdef int screen(self, Test test) except -1 nogil
    cdef void forget_screened(self) noexcept nogil
