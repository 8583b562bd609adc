from sklearn_jointscreen._driver.answer cimport Answer
from sklearn_jointscreen._index.scan cimport Scan
from sklearn_jointscreen._problem.working_set cimport WorkingSet


cdef class Record:
    cdef Py_ssize_t n_entries, n_tests
    cdef int[::1] atoms
    cdef double[::1] values
    cdef Py_ssize_t[:, :, ::1] spans
    cdef double[:, ::1] gaps, tests
    cdef int[:, ::1] iterations
    cdef unsigned char[:, ::1] verdicts, screened
    cdef double[::1] work
    cdef Py_ssize_t[::1] n_screened
    cdef int[::1] solvers
    cdef bint detailed

    cdef int add_test(self, Py_ssize_t signal, int level, int iteration, double gap,
                      double work, WorkingSet ws, Scan scan) except -1 nogil
    cdef int add_solution(self, Py_ssize_t signal, int level, int iteration, double gap,
                          int verdict, Answer answer) except -1 nogil
    cdef void add_signal(self, Py_ssize_t signal, int solver, Scan scan) noexcept nogil
