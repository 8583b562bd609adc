from sklearn_jointscreen._driver.answer cimport Answer
from sklearn_jointscreen._driver.dual_points cimport DualPoints
from sklearn_jointscreen._driver.record cimport Record
from sklearn_jointscreen._driver.screener cimport Screener
from sklearn_jointscreen._driver.stopping cimport Stopping
from sklearn_jointscreen._index.scan cimport Scan, Scanner
from sklearn_jointscreen._inner.base cimport InnerSolver
from sklearn_jointscreen._inner.finisher cimport Finisher
from sklearn_jointscreen._problem.design cimport Design
from sklearn_jointscreen._problem.working_set cimport Certificate, WorkingSet


cdef class Driver:
    cdef Design design
    cdef WorkingSet ws
    cdef InnerSolver solver
    cdef Scanner scanner
    cdef Scan scan
    cdef Screener screener
    cdef Record record
    cdef Finisher finisher
    cdef Stopping stopping
    cdef Answer answer
    cdef DualPoints points
    cdef object progress
    cdef const double[::1] l1, l2
    cdef const int[::1] unpenalised
    cdef Py_ssize_t n_live
    cdef int max_iter, pool
    cdef bint chosen, hold_all, thorough, discards, reports

    cdef Py_ssize_t signal
    cdef const double* start
    cdef const double* products
    cdef int level, iteration, outcome, verdict, rung
    cdef Certificate optimum
    cdef bint spoiled, overflowed
    cdef bint running, fresh, must_solve, searching, exact, recounting
    cdef double y_top, target, bar, leeway, gap, work_before

    cdef int begin(self, Py_ssize_t signal, const double* y, const double* products,
                   const double* start) except -1 nogil
    cdef int begin_level(self) except -1 nogil
    cdef int hold(self, int atom) except -1 nogil
    cdef int hold_unscreened(self) except -1 nogil
    cdef void release(self) noexcept nogil
    cdef void rescale(self, const double* y) noexcept nogil
    cdef int go_exact(self) except -1 nogil
    cdef int solve(self) except -1 nogil
    cdef Certificate update(self) noexcept nogil
    cdef int prepare(self) except -1 nogil
    cdef bint unscalable(self, Certificate state) noexcept nogil
    cdef int find_shift(self, Certificate* state) except -1 nogil
    cdef int conclude(self) except -1 nogil
    cdef int note_test(self, Certificate state) except -1 nogil
    cdef bint zero_screened(self) noexcept nogil
    cdef bint finished(self, Certificate state, bint solved) noexcept nogil
    cdef int finish_level(self, Certificate state, bint solved) except -1 nogil
    cdef void judge(self, Certificate* state, bint solved) noexcept nogil
    cdef double round_point(self) noexcept nogil
    cdef int next_rung(self) except -1 nogil
    cdef int finish_rung(self, Certificate state) except -1 nogil
    cdef int recount(self, Certificate rounded) except -1 nogil
    cdef int next_level(self) except -1 nogil
    cdef int load_start(self) except -1 nogil
    cdef int wanted(self) noexcept nogil
    cdef bint choosy(self) noexcept nogil
    cdef double cutoff(self) noexcept nogil
    cdef int renew(self) except -1 nogil
