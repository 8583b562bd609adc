from sklearn_jointscreen._driver.dual_points cimport DualPoints
from sklearn_jointscreen._index.scan cimport Scan, Scanner
from sklearn_jointscreen._problem.design cimport Design
from sklearn_jointscreen._problem.working_set cimport Certificate, WorkingSet


cdef class Screener:
    cdef Design design
    cdef WorkingSet ws
    cdef Scanner scanner
    cdef Scan scan
    cdef DualPoints points
    cdef object region, y, residual
    cdef const double[::1] independence
    cdef const int[::1] inert
    cdef const double[::1] centre
    cdef double radius, last_radius

    cdef void restart(self) noexcept nogil
    cdef int ask_region(self, double scale, double shift, double gap, double y_scale) except -1
    cdef int test(self, Certificate state, int level, double y_scale,
                  bint searched) except -1 nogil
    cdef void test_atom(self, int atom, double product, double radius) noexcept nogil
