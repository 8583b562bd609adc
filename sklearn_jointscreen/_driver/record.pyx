"""Where drivers write their results, in whatever order their signals finish."""

from libc.math cimport ceil

import numpy as np

from sklearn_jointscreen._driver.answer cimport Answer
from sklearn_jointscreen._index.scan cimport SCREENED, Scan
from sklearn_jointscreen._problem.working_set cimport WorkingSet

from sklearn_jointscreen._kernels.scratch import grown


cdef class Record:
    """Solutions for each signal and level of the path; ``detailed`` adds masks and tests."""

    def __init__(self, n_signals, n_levels, n_atoms, bint detailed):
        self.detailed = detailed
        self.atoms = np.empty(256, np.intc)
        self.values = np.empty(256)
        self.spans = np.empty((n_signals, n_levels, 2), np.intp)
        self.gaps = np.empty((n_signals, n_levels))
        self.iterations = np.empty((n_signals, n_levels), np.intc)
        self.verdicts = np.empty((n_signals, n_levels), np.uint8)
        self.work = np.empty(n_signals)
        self.n_screened = np.empty(n_signals, np.intp)
        self.solvers = np.empty(n_signals, np.intc)
        self.screened = np.empty((n_signals, n_atoms if detailed else 0), np.uint8)
        self.tests = np.empty((16 if detailed else 0, 8))

    cdef int add_test(self, Py_ssize_t signal, int level, int iteration, double gap,
                      double work, WorkingSet ws, Scan scan) except -1 nogil:
        if not self.detailed:
            return 0
        if self.n_tests == self.tests.shape[0]:
            with gil:
                self.tests = grown(self.tests, 4 * self.n_tests, 8)
        cdef double* row = &self.tests[self.n_tests, 0]
        row[0], row[1], row[2] = signal, level, iteration
        row[3], row[4] = scan.n_joint, scan.n_screened
        row[5], row[6], row[7] = ceil(work / ws.design.atom_cost), ws.support_size(), gap
        self.n_tests += 1
        return 0

    cdef int add_solution(self, Py_ssize_t signal, int level, int iteration, double gap,
                          int verdict, Answer answer) except -1 nogil:
        """Store an answer, and its gap with the test that was added last."""
        cdef Py_ssize_t k, needed = self.n_entries + answer.count
        if needed > self.atoms.shape[0]:
            with gil:
                self.atoms = grown(self.atoms, 2 * needed)
                self.values = grown(self.values, 2 * needed)
        self.spans[signal, level, 0], self.spans[signal, level, 1] = self.n_entries, needed
        for k in range(answer.count):
            self.atoms[self.n_entries + k] = answer.atoms[k]
            self.values[self.n_entries + k] = answer.values[k]
        self.n_entries = needed
        self.gaps[signal, level] = gap
        if self.detailed:
            self.tests[self.n_tests - 1, 7] = gap
        self.iterations[signal, level] = max(1, iteration)
        self.verdicts[signal, level] = verdict
        return 0

    cdef void add_signal(self, Py_ssize_t signal, int solver, Scan scan) noexcept nogil:
        cdef Py_ssize_t atom
        self.work[signal] = scan.work / (scan.design.atom_cost * scan.design.p)
        self.n_screened[signal] = scan.n_screened
        self.solvers[signal] = solver
        for atom in range(self.screened.shape[1]):
            self.screened[signal, atom] = scan.status[atom] & SCREENED != 0

    def arrays(self):
        """Return the fields of a ``Solutions``, with the coefficients in order."""
        cdef Py_ssize_t signal, level, k, row = 0, filled = 0
        cdef int[::1] atoms = np.empty(self.n_entries, np.intc)
        cdef double[::1] values = np.empty(self.n_entries)
        cdef Py_ssize_t[::1] counts = np.empty(self.spans.shape[0] * self.spans.shape[1], np.intp)
        for signal in range(self.spans.shape[0]):
            for level in range(self.spans.shape[1]):
                for k in range(self.spans[signal, level, 0], self.spans[signal, level, 1]):
                    atoms[filled], values[filled] = self.atoms[k], self.values[k]
                    filled += 1
                counts[row] = self.spans[signal, level, 1] - self.spans[signal, level, 0]
                row += 1
        return (atoms.base, values.base, counts.base, self.gaps.base, self.iterations.base,
                self.verdicts.base, self.work.base, self.n_screened.base,
                self.solvers.base, self.screened.base.view(bool), self.tests.base[:self.n_tests])
