from sklearn_jointscreen._inner.relay cimport Relay
from sklearn_jointscreen._inner.working_set cimport WorkingSet
from sklearn_jointscreen._search.query cimport Scope
from sklearn_jointscreen._search.scan cimport Scanner
from sklearn_jointscreen._search.selection cimport Selection


cdef class Renewal:
    cdef WorkingSet ws
    cdef Relay relay
    cdef Scanner scanner
    cdef Selection selection
    cdef Scope scope  # of the scans at a penalty, but for the last

    cdef int hold(self, int atom) except -1 nogil
    cdef int hold_unscreened(self) except -1 nogil
    cdef void release(self) noexcept nogil
    cdef int begin_signal(self, const double* y, const double* products) except -1 nogil
    cdef int begin_penalty(self) except -1 nogil
    cdef int load(self, const double* start, double unit) except -1 nogil
    cdef int n_buckets(self, int step, int rounds) noexcept nogil
    cdef int renew(self, int step, int rounds, bint idle) except -1 nogil
    cdef int exchange(self, int step, int rounds, bint compete) except -1 nogil
