from sklearn_jointscreen._inner.relay cimport Relay
from sklearn_jointscreen._inner.working_set cimport WorkingSet
from sklearn_jointscreen._penalty.base cimport Certificate
from sklearn_jointscreen._search.query cimport Scope
from sklearn_jointscreen._search.scan cimport Scanner
from sklearn_jointscreen._solve.conclusion cimport Conclusion
from sklearn_jointscreen._solve.record cimport Record, Round
from sklearn_jointscreen._solve.renewal cimport Renewal
from sklearn_jointscreen._solve.schedule cimport Schedule
from sklearn_jointscreen._solve.screener cimport Screener
from sklearn_jointscreen._solve.stopping cimport Move, Stopping


cdef class Fit:
    cdef WorkingSet ws
    cdef Relay relay
    cdef Scanner scanner
    cdef Schedule schedule
    cdef Renewal renewal
    cdef Screener screener
    cdef Stopping stopping
    cdef Conclusion conclusion
    cdef Record record

    cdef const double* products  # X'y, until the first scan has used it
    cdef const double* start     # a warm start, until it is loaded
    cdef double unit, work_at_start, work_so_far
    cdef Move move
    cdef Scope scope
    cdef Certificate state
    cdef Round last

    cdef int begin_signal(self, Py_ssize_t signal, const double* y, const double* products,
                          const double* start) except -1 nogil
    cdef int begin_penalty(self) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef int pose(self) except -1 nogil
    cdef int scan(self) except -1 nogil
    cdef int certify(self) except -1 nogil
    cdef int screen(self) except -1 nogil
    cdef int decide(self, bint moved) except -1 nogil
    cdef int renew(self) except -1 nogil
    cdef int next_penalty(self) except -1 nogil

    cdef inline double work(self) noexcept nogil:
        """Return the multiply-adds spent on scanning and testing for this signal."""
        return self.ws.work + (self.scanner.scan.work + self.screener.work - self.work_at_start)
