"""A scanner that reads a copy of the atoms in one byte an entry."""


@final
cdef class CoarsePass(Job):
    """Bounds the cosines from the arrays of a ``CoarseCopy``.

    A unit atom is a centre m, plus its step times its bytes less 128, plus an error of at most
    half a step in each entry. So the error of its product with v is at most step |v|_1 / 2.
    """

    cdef const float[::1] centre, steps
    cdef const uint32_t[:, :, ::1] sheets
    cdef float[::1] vector
    cdef float offset, bias, error
    cdef bint both_signs
    cdef float* out

    def __init__(self, arrays, bint both_signs):
        self.centre, self.steps, self.sheets = arrays
        self.vector, self.both_signs = np.zeros(4 * self.sheets.shape[1], np.float32), both_signs

    cdef void load(self, const double* unit) noexcept nogil:
        cdef Py_ssize_t i, row, n_quads = self.sheets.shape[1]
        cdef double offset = 0, total = 0, size = 0
        cdef int k
        for k in range(4):
            for i in range(min(n_quads, self.centre.shape[0] - k * n_quads)):
                row = k * n_quads + i
                self.vector[4 * i + k] = <float>(unit[row] / (1 << 8 * (k % 3)))
                offset += self.centre[row] * unit[row]
                total, size = total + unit[row], size + fabs(unit[row])
        self.offset, self.bias = <float>offset, <float>(128 * total)
        # Beyond the half step, this covers a byte's own roundings and those of a float32 sum.
        self.error = <float>(size * (0.5 + 256 * (n_quads + 12) * FLT_EPSILON))

    cdef int make(self, const double* unit, float* out, int n_threads) except -1 nogil:
        self.load(unit)
        self.out = out
        return self.run(self.sheets.shape[0], 1, n_threads)

    cdef int work(self, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        sheet_bounds(&self.sheets[start, 0, 0], &self.steps[start * SHEET], stop - start,
                     self.sheets.shape[1], &self.vector[0], self.offset, self.bias, self.error,
                     self.both_signs, self.out + start * SHEET)
        return tick((stop - start) * SHEET * self.sheets.shape[1])


cdef class CoarseScanner(FlatScanner):
    """Reads the atoms themselves only where the bounds from their coarse copy are too loose.

    Once that is most of them, its budget is spent and it makes only plain passes.
    """

    cdef CoarsePass coarse
    cdef bint has_failed

    def __init__(self, scan, arrays):
        FlatScanner.__init__(self, scan)
        self.coarse = CoarsePass(arrays, self.penalty.both_signs)

    cdef int bound(self) except -1 nogil:
        cdef double cost = TUNING.COARSE_COST * self.atoms.n * self.atoms.p
        self.coarse.make(&self.scan.unit[0], self.cosines, self.atoms.n_threads)
        # This covers twelve roundings to float32, of numbers no larger than 2.
        self.margin = <float>(12 * FLT_EPSILON + 2 * self.atoms.precision)
        self.scan.charge(cost)
        return 0

    def bounds(self, const double[::1] v):
        """Return a bound on each atom's cosine with v, or on its size if signs are free."""
        self.scan.point(&v[0])
        self.bound()
        return np.array(self.storage[:self.atoms.p], np.float64) + self.margin

    cdef double cost_to_read(self, double score) noexcept nogil:
        """Return the passes that it costs to read the atoms that could beat a score."""
        return self.read_alone * count_above(self.cosines, self.margin,
                                             &self.penalty.scaled_norms[0],
                                             self.scan.as_bound(score), self.atoms.p) / self.atoms.p

    cdef int search(self) except -1 nogil:
        if self.scan.query.products != NULL or self.has_failed:
            return FlatScanner.search(self)
        self.bound()
        cdef int leader = self.lead()
        if self.cost_to_read(self.scan.score_to_beat()) < TUNING.COARSE_MANY:
            return self.confirm(leader)
        self.has_failed = True
        self.scan.found.restart(self.scan.query.count, False)
        return FlatScanner.search(self)
