"""A copy of the dictionary in 16-bit integers, and the passes that read it."""

cdef extern from "packed.h" nogil:
    const double UNIT
    enum:
        PANEL
        ABREAST
    ctypedef int32_t pair
    ctypedef struct Reading:
        float offset
        float scale
        float error
    bint pairs_are_fast "CHOSEN(pairs_are_fast)"()
    double round_direction "CHOSEN(round_direction)"(double* v, Py_ssize_t n, pair* out)
    void panel_bounds "CHOSEN(panel_bounds)"(
        int count, const pair* panel, const float* lengths, const pair* vectors,
        const Reading* readings, Py_ssize_t n_pairs, bint both_signs, float* out, Py_ssize_t ld)

#: Whether this processor multiplies packed atoms fast enough for them to pay.
IS_FAST = pairs_are_fast()


cdef void shorten(Atoms atoms, const double[:, ::1] basis, double* vectors, int count,
                  double* out) noexcept nogil:
    """Write (Tv, |v - T'Tv|) for each vector v, given orthonormal rows T.

    The product of two such rows is at least that of their vectors.
    """
    cdef int n = <int>atoms.n, rank = <int>basis.shape[0], width = rank + 1, k
    cdef double one = 1, zero = 0, left
    cdef double* row
    if count == 1:
        for k in range(rank):
            out[k] = dot(&basis[k, 0], vectors, n)
    else:
        dgemm("T", "N", &rank, &count, &n, &one, <double*>&basis[0, 0], &n, vectors, &n, &zero,
              out, &width)
    for k in range(count):
        row = out + k * width
        left = dot(vectors + k * n, vectors + k * n, n) - dot(row, row, rank)
        # The difference cancels, so the margin goes under the root.
        row[rank] = sqrt(max(0, left) + 8 * width * atoms.precision)


cdef void unit_rows(Atoms atoms, const double[:, ::1] basis, const int* listed, int count,
                    double* scratch, double* out) noexcept nogil:
    """Write unit atoms, shortened if there is a basis."""
    cdef double* units = out if basis is None else scratch
    cdef double inverse
    cdef Py_ssize_t k, i, n = atoms.n
    atoms.gather(listed, count, 0, n, units)
    for k in range(count):
        inverse = 1 / atoms.norm[listed[k]] if atoms.norm[listed[k]] > 0 else 0
        for i in range(n):
            units[k * n + i] *= inverse
    if basis is not None:
        shorten(atoms, basis, units, count, out)


def pack(dictionary, const double[:, ::1] basis=None):
    """Write each unit atom as centre + length * direction, and round the directions.

    Return the basis, the centre, the lengths, the directions in panels, and the largest
    distance of a direction from its rounded self. Round the centre of a coherent
    dictionary the lengths are short, and the errors with them.
    """
    cdef Atoms atoms = dictionary.atoms
    if basis is not None and (dictionary.signed or basis.shape[1] != atoms.n):
        raise ValueError("a basis needs nonnegative coefficients, and a column for each sample")
    cdef Py_ssize_t width = atoms.n if basis is None else basis.shape[0] + 1
    cdef Py_ssize_t n_pairs = (width + 1) // 2, n_panels = (atoms.p - 1) // PANEL + 1, start, i
    cdef int height = <int>min(atoms.p, PANEL if basis is None else 8 * PANEL), k, count
    cdef double[:, ::1] rows = np.empty((height, width))
    cdef double[::1] scratch = np.empty(1 if basis is None else height * atoms.n)
    cdef int[::1] listed = (np.arange(height) * (atoms.p // height)).astype(np.intc)
    unit_rows(atoms, basis, &listed[0], height, &scratch[0], &rows[0, 0])
    cdef double[::1] centre = np.mean(rows, axis=0)
    cdef float[::1] lengths = np.zeros(n_panels * PANEL, np.float32)
    cdef pair[:, :, ::1] panels = atoms.new_array((n_panels, n_pairs, PANEL), np.int32)
    cdef pair[::1] rounded = np.zeros(n_pairs, np.int32)
    cdef double worst = 0
    panels[n_panels - 1, :, :] = 0
    with nogil:
        for start from 0 <= start < atoms.p by height:
            count = <int>min(height, atoms.p - start)
            for k in range(count):
                listed[k] = <int>(start + k)
            unit_rows(atoms, basis, &listed[0], count, &scratch[0], &rows[0, 0])
            for k in range(count):
                axpy(&centre[0], -1, &rows[k, 0], width)
                lengths[start + k] = <float>round_direction(&rows[k, 0], width, &rounded[0])
                worst = max(worst, dot(&rows[k, 0], &rows[k, 0], width))
                for i in range(n_pairs):
                    panels[(start + k) // PANEL, i, k % PANEL] = rounded[i]
            atoms.tick(8 * count * atoms.n)
    return (None if basis is None else basis.base, centre.base, lengths.base, panels.base,
            sqrt(worst) / UNIT)


@final
cdef class PackedPass:
    """Bounds the cosines of all the atoms with a unit vector in each of some lanes, in one pass.

    If unit vectors d and v move by e and f when rounded, their product moves by at most
    f + e (1 + f). Both distances are measured, and the integer product is exact.
    """

    cdef Atoms atoms
    cdef bint both_signs
    cdef const double[:, ::1] basis  # this and the next four are the result of `pack`
    cdef const double[::1] centre
    cdef const float[::1] lengths
    cdef const pair[:, :, ::1] panels
    cdef double error
    cdef int n_lanes, n_waiting
    cdef pair[:, ::1] vectors      # each lane's vector, rounded
    cdef float[:, ::1] readings    # each row is the `Reading` of a lane
    cdef float[:, ::1] cosines     # a row for each lane
    cdef double[::1] row
    cdef double margin             # a cosine is at most this much above its entry
    cdef double cost               # the multiply-adds for each lane

    def __init__(self, dictionary, int n_lanes, packed):
        self.atoms, self.both_signs, self.n_lanes = dictionary.atoms, dictionary.signed, n_lanes
        self.basis, self.centre, self.lengths, self.panels, self.error = packed
        self.vectors = np.zeros((n_lanes, self.panels.shape[1]), np.int32)
        self.readings = np.empty((n_lanes, 3), np.float32)
        # An odd number of panels keeps the rows from sharing their cache sets.
        self.cosines = np.empty((n_lanes, (self.panels.shape[0] | 1) * PANEL), np.float32)
        self.row = np.empty(self.centre.shape[0])
        self.cost = self.atoms.p * self.row.shape[0]
        # This covers ten roundings to float32, of numbers no larger than 2.
        self.margin = 12 * FLT_EPSILON
        if self.basis is not None:  # each coordinate is a product in float64
            self.margin += 4 * self.basis.shape[0] * self.atoms.precision

    cdef int submit(self, const double* unit) noexcept nogil:
        """Give a vector the next lane of the coming pass, and return that lane."""
        self.load(self.n_waiting, unit)
        self.n_waiting += 1
        return self.n_waiting - 1

    cdef float* result(self, int lane) except NULL nogil:
        """Return a lane's cosines; the first to ask makes the pass for all."""
        if self.n_waiting:
            self.multiply(self.n_waiting)
            self.n_waiting = 0
        return &self.cosines[lane, 0]

    def bounds(self, const double[:, ::1] units):
        """Return a bound on each atom's cosine, or its size if signs are free, with each row."""
        cdef int lane
        if units.shape[0] > self.n_lanes or units.shape[1] != self.atoms.n:
            raise ValueError("the vectors do not fit the lanes")
        for lane in range(units.shape[0]):
            self.submit(&units[lane, 0])
        self.result(0)
        cosines = np.array(self.cosines[:units.shape[0], :self.atoms.p], np.float64)
        return (np.abs(cosines) if self.both_signs else cosines) + self.margin

    cdef void load(self, int lane, const double* unit) noexcept nogil:
        cdef Py_ssize_t n = self.row.shape[0]
        cdef double* row = &self.row[0]
        cdef Reading* reading = <Reading*>&self.readings[lane, 0]
        if self.basis is None:
            memcpy(row, unit, n * sizeof(double))
        else:
            shorten(self.atoms, self.basis, <double*>unit, 1, row)
        reading.offset = <float>dot(&self.centre[0], row, n)
        cdef double length = round_direction(row, n, &self.vectors[lane, 0])
        cdef double error = sqrt(dot(row, row, n)) / UNIT
        reading.scale = <float>(length / (UNIT * UNIT))
        reading.error = <float>(length * (error + self.error * (1 + error)))

    cdef int multiply(self, int n_lanes) except -1 nogil:
        cdef Py_ssize_t panel
        cdef int lane, count
        for panel in range(self.panels.shape[0]):
            lane = 0
            while lane < n_lanes:
                count = ABREAST if lane + ABREAST <= n_lanes else 1
                panel_bounds(count, &self.panels[panel, 0, 0], &self.lengths[panel * PANEL],
                             &self.vectors[lane, 0], <Reading*>&self.readings[lane, 0],
                             self.panels.shape[1], self.both_signs,
                             &self.cosines[lane, panel * PANEL], self.cosines.shape[1])
                lane += count
        return self.atoms.tick(0.1 * self.cost * n_lanes)


cdef class PackedScanner(CosineScanner):
    """Takes its cosines from a pass over the packed atoms, which other scanners may share.

    The other lanes have still to read their rows when this one screens. So a safe region whose
    centre is not along the residual is measured by a plain pass, into this lane's own row.
    """

    cdef PackedPass shared
    cdef int lane  # in which the present query waits, or -1

    def __init__(self, scan, PackedPass shared):
        CosineScanner.__init__(self, scan)
        self.shared, self.lane = shared, -1

    cdef int submit(self, Query query) except -1 nogil:
        self.scan.submit(query)
        if query.scope != NO_ATOMS:
            self.lane = self.shared.submit(&self.scan.unit[0])
        return 0

    cdef int search(self) except -1 nogil:
        if self.lane < 0:  # another scanner took the query, and has handed it over
            self.lane = self.shared.submit(&self.scan.unit[0])
        self.accept(self.shared.result(self.lane), self.shared.margin)
        self.scan.charge(self.shared.cost)
        self.lane = -1
        return self.select()
