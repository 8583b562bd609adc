"""Where fits write their results, in whatever order their signals finish."""

ctypedef struct Round:
    Py_ssize_t signal
    int step, number, n_nonzero
    double gap
    double scale       # the factor on the penalty
    double n_products  # its work, in products with an atom


cdef class Record:
    """The answer for each signal and step; ``progress`` is called after each, if given."""

    cdef object progress
    cdef Py_ssize_t n_entries, n_tests
    cdef int[::1] atoms, solvers
    cdef double[::1] values, passes, scales
    cdef Py_ssize_t[:, :, ::1] spans
    cdef double[:, ::1] gaps, tests
    cdef int[:, ::1] iterations
    cdef unsigned char[:, ::1] verdicts, screened
    cdef Py_ssize_t[::1] n_screened

    def __init__(self, n_signals, n_steps, n_atoms, progress):
        self.progress = progress
        self.atoms, self.values = np.empty(256, np.intc), np.empty(256)
        self.spans = np.empty((n_signals, n_steps, 2), np.intp)
        self.gaps = np.empty((n_signals, n_steps))
        self.iterations = np.empty((n_signals, n_steps), np.intc)
        self.verdicts = np.empty((n_signals, n_steps), np.uint8)
        self.passes, self.solvers = np.empty(n_signals), np.empty(n_signals, np.intc)
        self.n_screened, self.scales = np.empty(n_signals, np.intp), np.empty(n_signals)
        self.screened, self.tests = np.empty((n_signals, 0), np.uint8), np.empty((0, 9))

    cdef int add_round(self, Round last, AtomStatus status) except -1 nogil:
        return 0

    cdef int add_answer(self, Round last, Conclusion conclusion, Verdict verdict) except -1 nogil:
        """Store an answer, whose gap is also that of the round that was added last."""
        cdef Py_ssize_t k, first = self.n_entries, signal = last.signal
        self.n_entries += conclusion.answer.count
        if self.n_entries > self.atoms.shape[0]:
            with gil:
                self.atoms = grown(self.atoms, 2 * self.n_entries)
                self.values = grown(self.values, 2 * self.n_entries)
        for k in range(conclusion.answer.count):
            self.atoms[first + k] = conclusion.answer.atoms[k]
            self.values[first + k] = conclusion.answer.values[k]
        self.spans[signal, last.step, 0], self.spans[signal, last.step, 1] = first, self.n_entries
        self.gaps[signal, last.step] = conclusion.answer.unscaled(conclusion.gap)
        if self.n_tests:
            self.tests[self.n_tests - 1, 7] = self.gaps[signal, last.step]
        self.iterations[signal, last.step] = max(1, last.number)
        self.verdicts[signal, last.step] = verdict
        if self.progress is not None:
            with gil:
                self.progress()
        return 0

    cdef void add_signal(self, Round last, int solver, double passes,
                         AtomStatus status) noexcept nogil:
        cdef Py_ssize_t atom, signal = last.signal
        self.passes[signal], self.solvers[signal] = passes, solver
        self.n_screened[signal], self.scales[signal] = status.n_screened, last.scale
        for atom in range(self.screened.shape[1]):
            self.screened[signal, atom] = status.flags[atom] & SCREENED != 0

    def arrays(self):
        """Return the fields of a ``Solutions``, with the coefficients in order."""
        cdef Py_ssize_t signal, step, k, row = 0, filled = 0
        cdef int[::1] atoms = np.empty(self.n_entries, np.intc)
        cdef double[::1] values = np.empty(self.n_entries)
        cdef Py_ssize_t[::1] counts = np.empty(self.spans.shape[0] * self.spans.shape[1], np.intp)
        for signal in range(self.spans.shape[0]):
            for step in range(self.spans.shape[1]):
                for k in range(self.spans[signal, step, 0], self.spans[signal, step, 1]):
                    atoms[filled], values[filled] = self.atoms[k], self.values[k]
                    filled += 1
                counts[row] = self.spans[signal, step, 1] - self.spans[signal, step, 0]
                row += 1
        return (atoms.base, values.base, counts.base, self.gaps.base, self.iterations.base,
                self.verdicts.base, self.scales.base, np.zeros(len(self.scales)), self.passes.base,
                self.n_screened.base,
                self.solvers.base, self.screened.base.view(bool), self.tests.base[:self.n_tests])


cdef class DetailedRecord(Record):
    """Also keeps the screened atoms, and a row for each round."""

    def __init__(self, n_signals, n_steps, n_atoms, progress):
        Record.__init__(self, n_signals, n_steps, n_atoms, progress)
        self.screened, self.tests = np.empty((n_signals, n_atoms), np.uint8), np.empty((16, 9))

    cdef int add_round(self, Round last, AtomStatus status) except -1 nogil:
        if self.n_tests == self.tests.shape[0]:
            with gil:
                self.tests = grown(self.tests, 4 * self.n_tests, 9)
        cdef double* row = &self.tests[self.n_tests, 0]
        row[0], row[1], row[2] = last.signal, last.step, last.number
        row[3], row[4] = status.n_joint, status.n_screened
        row[5], row[6], row[7], row[8] = ceil(last.n_products), last.n_nonzero, last.gap, last.scale
        self.n_tests += 1
        return 0


def scatter(const int[::1] atoms, const double[::1] values, const Py_ssize_t[::1] counts,
            floating[:, ::1] out):
    """Write sparse rows into dense ones. Marking where rows start leaves no branch to guess."""
    cdef int[::1] starting = np.zeros(atoms.shape[0] + 1, np.intc)
    cdef Py_ssize_t k, place = 0, row = -1
    with nogil:
        for k in range(counts.shape[0]):
            starting[place] += 1
            place += counts[k]
        for k in range(atoms.shape[0]):
            row += starting[k]
            out[row, atoms[k]] = <floating>values[k]
