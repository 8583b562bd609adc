from sklearn_jointscreen._atoms.base cimport Atoms
from sklearn_jointscreen._penalty.base cimport Penalty
from sklearn_jointscreen._search.query cimport ALL_ATOMS, Findings, Query
from sklearn_jointscreen._search.selection cimport HELD, Selection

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
    cdef float as_bound(self, double score) noexcept nogil

    cdef inline void charge(self, double work) noexcept nogil:
        self.work += work

    cdef inline double bar(self) noexcept nogil:
        """Return the score that an atom must be able to beat to deserve a check."""
        return self.query.floor if self.penalty.exhaustive else max(self.query.floor, self.found.top)

    cdef inline bint in_scope(self, int atom) noexcept nogil:
        if self.selection.status[atom] & HELD:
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
