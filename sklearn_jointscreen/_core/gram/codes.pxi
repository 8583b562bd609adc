"""Where a ``GramCoder`` writes its results."""


cdef class Codes:
    cdef unsigned char[::1] verdicts

    def __init__(self, count):
        require(self, "add", <void*>self.add, <void*>Codes.add)
        require(self, "add_lane", <void*>self.add_lane, <void*>Codes.add_lane)
        self.verdicts = np.full(count, UNSOLVED, np.uint8)

    cdef int add(self, Py_ssize_t signal, const GramPoint* point, double gap, double scale,
                 int verdict) except -1 nogil:
        """Take a solver's point."""

    cdef int add_lane(self, Py_ssize_t signal, const double* w, Py_ssize_t p, Py_ssize_t width,
                      double gap, double scale) except -1 nogil:
        """Take a float64 code from a lane of block pivoting; its numbers are ``width`` apart."""

    cdef tuple arrays(self):
        return (self.verdicts.base,)


@final
cdef class DenseCodes(Codes):
    """Writes into the caller's array of zeros, and keeps nothing else."""

    cdef double[:, ::1] doubles
    cdef float[:, ::1] floats

    def __init__(self, out):
        Codes.__init__(self, len(out))
        self.doubles, self.floats = (None, out) if out.itemsize == 4 else (out, None)

    cdef int add(self, Py_ssize_t signal, const GramPoint* point, double gap, double scale,
                 int verdict) except -1 nogil:
        cdef int k
        for k in range(point.count):
            if self.floats is None:
                self.doubles[signal, point.support[k]] = -point.negated[k]
            else:
                self.floats[signal, point.support[k]] = <float>-point.negated[k]
        self.verdicts[signal] = verdict
        return 0

    cdef int add_lane(self, Py_ssize_t signal, const double* w, Py_ssize_t p, Py_ssize_t width,
                      double gap, double scale) except -1 nogil:
        cdef double* row = &self.doubles[signal, 0]
        cdef Py_ssize_t j
        for j in range(p):
            row[j] = w[width * j]
        self.verdicts[signal] = CONVERGED
        return 0


@final
cdef class SparseCodes(Codes):
    """Signals may come in any order within a chunk, so each notes where its entries start."""

    cdef Py_ssize_t n_entries
    cdef int[::1] indices
    cdef double[::1] values, gaps, scales, norms
    cdef Py_ssize_t[::1] firsts, counts, n_screened
    cdef unsigned char[:, ::1] screened
    cdef bint in_order
    cdef Py_ssize_t last
    cdef int solver  # its place in SOLVERS

    def __init__(self, count, n_atoms, bint detailed, int solver):
        Codes.__init__(self, count)
        room = count * min(n_atoms, 12) + 1
        self.indices, self.values = np.empty(room, np.intc), np.empty(room)
        self.gaps, self.scales, self.norms = np.empty((3, count))
        self.firsts = np.empty(count, np.intp)
        self.counts, self.n_screened = np.zeros((2, count), np.intp)
        self.screened = np.empty((count, n_atoms * detailed), np.uint8)
        self.in_order, self.solver = True, solver

    cdef inline int reserve(self, Py_ssize_t count) except -1 nogil:
        if self.n_entries + count >= self.indices.shape[0]:
            with gil:
                self.indices = grown(self.indices, 2 * (self.n_entries + count + 1))
                self.values = grown(self.values, self.indices.shape[0])
        return 0

    cdef inline void close(self, Py_ssize_t signal, Py_ssize_t end, double gap, double scale,
                           int verdict) noexcept nogil:
        self.firsts[signal], self.counts[signal] = self.n_entries, end - self.n_entries
        self.gaps[signal], self.scales[signal], self.verdicts[signal] = gap, scale, verdict
        self.in_order &= signal >= self.last
        self.n_entries, self.last = end, signal

    cdef int add(self, Py_ssize_t signal, const GramPoint* point, double gap, double scale,
                 int verdict) except -1 nogil:
        cdef Py_ssize_t k, end = self.n_entries
        self.reserve(point.count)
        for k in range(point.count):
            self.indices[end], self.values[end] = point.support[k], -point.negated[k]
            end += point.negated[k] != 0
        self.close(signal, end, gap, scale, verdict)
        return 0

    cdef int add_lane(self, Py_ssize_t signal, const double* w, Py_ssize_t p, Py_ssize_t width,
                      double gap, double scale) except -1 nogil:
        cdef Py_ssize_t j, end = self.n_entries
        self.reserve(p)
        cdef int* indices = &self.indices[0]
        cdef double* values = &self.values[0]
        for j in range(p):
            indices[end], values[end] = <int>j, w[width * j]
            end += w[width * j] != 0
        self.close(signal, end, gap, scale, CONVERGED)
        return 0

    cdef inline void add_screened(self, Py_ssize_t signal, ViolationGap bound,
                                  const GramPoint* point, const double* inverse_norms,
                                  double safe_gap) noexcept nogil:
        cdef unsigned char* screened = NULL
        if self.screened.shape[1]:
            screened = &self.screened[signal, 0]
        self.n_screened[signal] = bound.screen(point, inverse_norms, safe_gap, screened)

    cdef inline void add_norm(self, Py_ssize_t signal, double norm) noexcept nogil:
        self.norms[signal] = norm

    cdef tuple arrays(self):
        cdef Py_ssize_t signal, k, filled = 0, count = self.counts.shape[0]
        cdef int[::1] indices = self.indices
        cdef double[::1] values = self.values
        if not self.in_order:
            indices, values = np.empty(self.n_entries, np.intc), np.empty(self.n_entries)
            for signal in range(count):
                for k in range(self.firsts[signal], self.firsts[signal] + self.counts[signal]):
                    indices[filled], values[filled] = self.indices[k], self.values[k]
                    filled += 1
        return (indices.base[:self.n_entries], values.base[:self.n_entries], self.counts.base,
                self.gaps.base[:, None], np.ones((count, 1), np.intc), self.verdicts.base[:, None],
                self.scales.base, self.norms.base, np.ones(count),
                self.n_screened.base, np.full(count, self.solver, np.intc),
                self.screened.base.view(bool),
                np.empty((0, 9)))
