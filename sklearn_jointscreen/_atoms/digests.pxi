"""What the pass that checks X can note of each atom, while that is in the cache."""

cdef enum:
    SAMPLE = 12  # atoms of a run from which its basis is made
    PROBES = 4   # and others, which show how near the basis is


cdef class Digest:
    """Takes atoms whose means and norms have just been found, in whole sheets but for the last."""

    cdef DenseAtoms atoms
    cdef readonly Py_ssize_t span  # one thread takes so many atoms, in their order
    cdef Py_ssize_t scratch_bytes

    cdef void take(self, Py_ssize_t start, Py_ssize_t stop, void* scratch) noexcept nogil:
        """``scratch`` is zero at first, and belongs to one thread."""


cdef void read_sample(Atoms atoms, Py_ssize_t start, Py_ssize_t length, int count,
                      double* out) noexcept nogil:
    """Write unit atoms from a range that need not be measured yet, in steps that fit no period."""
    cdef int listed[SAMPLE + PROBES]
    cdef Py_ssize_t i, n = atoms.n
    cdef double mean, scale
    cdef int k
    for k in range(count):
        listed[k] = <int>(start + <Py_ssize_t>(length * ((0.6180339887 * k + 0.02) % 1)))
    atoms.gather(listed, count, 0, n, out)
    for k in range(count):
        mean = 0
        for i in range(n if atoms.centred else 0):
            mean += out[i] / n
        for i in range(n if atoms.centred else 0):
            out[i] -= mean
        scale = 1 / sqrt(dot(out, out, n))
        for i in range(n):  # an entry whose square underflows would only slow the products down
            out[i] = out[i] * scale if scale < 1e140 and 1e-100 < fabs(out[i] * scale) < 2 else 0
        out += n


cdef void find_basis(double* sample, int count, Py_ssize_t n, double* basis) noexcept nogil:
    """Write RANK rows that are orthonormal or zero, and take them out of a sample of unit atoms.

    Each is made from whichever of the first SAMPLE atoms is furthest from those before.
    """
    cdef double left[SAMPLE + PROBES]
    cdef double shares[SAMPLE + PROBES]
    cdef int unused[SAMPLE + PROBES]
    cdef int earlier[RANK]
    cdef double inverse
    cdef double* row
    cdef Py_ssize_t i
    cdef int rank, k, furthest
    memset(basis, 0, RANK * n * sizeof(double))
    basis[0] = 1
    for k in range(count):
        unused[k], left[k] = k, dot(sample + k * n, sample + k * n, n)
    for rank in range(RANK):
        row, furthest, earlier[rank] = basis + rank * n, rank, rank
        for k in range(rank, SAMPLE):
            furthest = k if left[unused[k]] > left[unused[furthest]] else furthest
        unused[rank], unused[furthest] = unused[furthest], unused[rank]
        if dot(sample + unused[rank] * n, sample + unused[rank] * n, n) < TUNING.NEGLIGIBLE ** 2:
            return
        memcpy(row, sample + unused[rank] * n, n * sizeof(double))
        # Rounding has left it up to 1e-7 out of true, which a second projection mends.
        list_dots(False, basis, n, NULL, earlier, rank, row, n, shares)
        for k in range(rank):
            shares[k] = -shares[k]
        list_axpy(False, basis, n, NULL, earlier, rank, shares, row, n)
        inverse = 1 / sqrt(dot(row, row, n))
        for i in range(n):
            row[i] *= inverse
        list_dots(False, sample, n, NULL, unused + rank + 1, count - rank - 1, row, n, shares)
        for k in range(rank + 1, count):
            axpy(row, -shares[k - rank - 1], sample + unused[k] * n, n)
            left[unused[k]] -= shares[k - rank - 1] ** 2


def sample_centre(Atoms atoms):
    """Return the mean of a sample of the unit atoms, and their RMS distance from it."""
    cdef double[:, ::1] sample = np.empty((SAMPLE, atoms.n))
    cdef double[::1] centre = np.zeros(atoms.n)
    cdef double squares = 0
    cdef int k
    read_sample(atoms, 0, atoms.p, SAMPLE, &sample[0, 0])
    for k in range(SAMPLE):
        axpy(&sample[k, 0], 1.0 / SAMPLE, &centre[0], atoms.n)
        squares += dot(&sample[k, 0], &sample[k, 0], atoms.n) / SAMPLE
    return centre.base, sqrt(max(0, squares - dot(&centre[0], &centre[0], atoms.n)))


def run_distance(Atoms atoms, Py_ssize_t start, Py_ssize_t length):
    """Return the RMS distance from its basis of some atoms of a run that played no part in it."""
    cdef double[:, ::1] rows = np.empty((SAMPLE + PROBES + RANK, atoms.n))
    read_sample(atoms, start, length, SAMPLE + PROBES, &rows[0, 0])
    find_basis(&rows[0, 0], SAMPLE + PROBES, atoms.n, &rows[SAMPLE + PROBES, 0])
    return sqrt(dot(&rows[SAMPLE, 0], &rows[SAMPLE, 0], PROBES * atoms.n) / PROBES)


cdef class Runs(Digest):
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


cdef class CoarseCopy(Digest):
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
