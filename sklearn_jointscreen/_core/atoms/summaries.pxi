"""What the pass that checks X can note of each atom, while that is in the cache."""


cdef class Summary:
    """Takes atoms whose means and norms have just been found, in whole sheets but for the last."""

    cdef DenseAtoms atoms
    cdef readonly Py_ssize_t span  # one thread takes so many atoms, in their order
    cdef Py_ssize_t scratch_bytes

    cdef void take(self, Py_ssize_t start, Py_ssize_t stop, void* scratch) noexcept nogil:
        """``scratch`` is zero at first, and belongs to one thread."""


cdef class Runs(Summary):
    """A basis for each ``span`` consecutive atoms, and their coordinates in it.

    Any orthonormal basis is safe, since every atom is measured against it.
    """

    cdef double[:, :, ::1] bases
    cdef float[:, :, ::1] leaves

    def __init__(self, DenseAtoms atoms, int length):
        if length % LEAF or not 0 < length <= LEAF * LEAF:
            raise ValueError(f"a run has up to {LEAF} leaves of {LEAF} atoms")
        self.atoms, self.span = atoms, length
        self.scratch_bytes = (RANK + SAMPLE) * (atoms.n + 3) * sizeof(double)
        self.bases = np.empty(((atoms.p - 1) // length + 1, RANK, atoms.n))
        self.leaves = np.empty(((atoms.p - 1) // LEAF + 1, COORDINATES, LEAF), np.float32)

    def hand_over(self):
        """Return the bases and the leaves, once: an index changes them in place."""
        arrays = np.asarray(self.bases), np.asarray(self.leaves)
        self.bases, self.leaves = None, None
        return arrays

    cdef void take(self, Py_ssize_t start, Py_ssize_t stop, void* scratch) noexcept nogil:
        cdef Py_ssize_t j, i, n = self.atoms.n
        cdef double* columns = <double*>scratch
        cdef double* sample = columns + RANK * (n + 3)
        cdef double* basis
        cdef int k
        for j from start <= j < stop by LEAF:
            if j % self.span == 0:
                basis = &self.bases[j // self.span, 0, 0]
                read_sample(self.atoms, j, min(self.span, self.atoms.p - j), SAMPLE, sample)
                find_basis(sample, SAMPLE, n, basis)
                for k in range(RANK):
                    for i in range(n):
                        columns[(i & ~3) * RANK + 4 * k + (i & 3)] = basis[k * n + i]
            self.fill_leaf(j, <int>min(LEAF, stop - j), columns)

    cdef void fill_leaf(self, Py_ssize_t j, int count, const double* basis) noexcept nogil:
        cdef float* leaf = &self.leaves[j // LEAF, 0, 0]
        if self.atoms.strided:
            row_leaf(self.atoms.single, self.atoms.start_of(j), self.atoms.p, count,
                     &self.atoms.mean[j], &self.atoms.norm[j], self.atoms.n, basis, leaf)
        else:
            column_leaf(self.atoms.single, self.atoms.centred, self.atoms.start_of(j), count,
                        &self.atoms.mean[j], &self.atoms.norm[j], self.atoms.n, basis, leaf)


cdef class CoarseCopy(Summary):
    """The unit atoms less a centre, in one byte an entry; ``coarse.h`` has the layout."""

    cdef float[::1] centre, steps
    cdef uint32_t[:, :, ::1] sheets

    def __init__(self, DenseAtoms atoms, centre):
        if atoms.n < FEWEST_ROWS:
            raise ValueError(f"a coarse copy needs {FEWEST_ROWS} rows")
        n_sheets = (atoms.p - 1) // SHEET + 1
        self.atoms, self.span, self.centre = atoms, SHEET, centre.astype(np.float32)
        self.scratch_bytes = (atoms.n + 3) * SHEET * sizeof(float)
        self.steps = np.zeros(n_sheets * SHEET, np.float32)
        self.sheets = atoms.new_array((n_sheets, (atoms.n + 3) // 4, SHEET), np.uint32)

    @property
    def arrays(self):
        return self.centre.base, self.steps.base, self.sheets.base

    cdef void take(self, Py_ssize_t start, Py_ssize_t stop, void* scratch) noexcept nogil:
        cdef Py_ssize_t j
        if self.atoms.strided:
            for j from start <= j < stop by SHEET:
                round_rows(self.atoms.single, self.atoms.start_of(j), self.atoms.p,
                           <int>min(SHEET, stop - j), &self.atoms.mean[j], &self.atoms.norm[j],
                           self.atoms.n, &self.centre[0], <float*>scratch,
                           &self.sheets[j // SHEET, 0, 0], &self.steps[j])
            return
        for j in range(start, stop):
            round_column(self.atoms.single, self.atoms.start_of(j), self.atoms.mean[j],
                         self.atoms.norm[j], self.atoms.n, &self.centre[0], <float*>scratch,
                         &self.sheets[j // SHEET, 0, j % SHEET], &self.steps[j],
                         self.atoms.start_of(min(j + SHEET, self.atoms.p - 1)))
