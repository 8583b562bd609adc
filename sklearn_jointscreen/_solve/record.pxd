from sklearn_jointscreen._search.selection cimport Selection
from sklearn_jointscreen._solve.conclusion cimport Conclusion

ctypedef struct Round:
    Py_ssize_t signal
    int step, number, n_nonzero
    double gap
    double n_products  # its work, in products with an atom


cdef class Record:
    cdef object progress
    cdef Py_ssize_t n_entries, n_tests
    cdef int[::1] atoms, solvers
    cdef double[::1] values, passes
    cdef Py_ssize_t[:, :, ::1] spans
    cdef double[:, ::1] gaps, tests
    cdef int[:, ::1] iterations
    cdef unsigned char[:, ::1] verdicts, screened
    cdef Py_ssize_t[::1] n_screened

    cdef int add_round(self, Round last, Selection selection) except -1 nogil
    cdef int add_answer(self, Round last, Conclusion conclusion) except -1 nogil
    cdef void add_signal(self, Py_ssize_t signal, int solver, double passes,
                         Selection selection) noexcept nogil
