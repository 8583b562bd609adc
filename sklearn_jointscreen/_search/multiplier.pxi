"""One pass over the dictionary for many vectors at once."""


cdef class Multiplier:
    """Bounds the cosines of all the atoms with the unit vector of each of some lanes."""

    cdef Atoms atoms
    cdef bint symmetric
    cdef int n_waiting
    cdef float[:, ::1] cosines  # a row for each lane
    cdef double margin          # a cosine is at most this much above its entry
    cdef double cost            # multiply-adds for each lane

    def __init__(self, dictionary):
        require(self, "load", <void*>self.load, <void*>Multiplier.load)
        require(self, "multiply", <void*>self.multiply, <void*>Multiplier.multiply)
        self.atoms, self.symmetric = dictionary.atoms, dictionary.signed

    cdef void load(self, int lane, const double* unit) noexcept nogil:
        """Set a lane's vector."""

    cdef int multiply(self, int n_lanes) except -1 nogil:
        """Fill the first rows of ``cosines``."""

    cdef int submit(self, const double* unit) noexcept nogil:
        """Give a vector the next lane of the coming pass, and return that lane."""
        self.load(self.n_waiting, unit)
        self.n_waiting += 1
        return self.n_waiting - 1

    cdef float* result(self, int lane) except NULL nogil:
        """Return a lane's cosines; the first to ask makes the pass for all."""
        if self.n_waiting:
            note_use(<void*>self)
            self.multiply(self.n_waiting)
            self.n_waiting = 0
        return &self.cosines[lane, 0]

    def bounds(self, const double[:, ::1] units):
        """Return a bound on each atom's cosine, or its size if signs are free, with each row."""
        cdef int lane
        if units.shape[0] > self.cosines.shape[0] or units.shape[1] != self.atoms.n:
            raise ValueError("the vectors do not fit the lanes")
        for lane in range(units.shape[0]):
            self.load(lane, &units[lane, 0])
        self.multiply(<int>units.shape[0])
        cosines = np.array(self.cosines[:units.shape[0], :self.atoms.p], np.float64)
        return (np.abs(cosines) if self.symmetric else cosines) + self.margin


cdef class BlasMultiplier(Multiplier):
    """A matrix product in float32, with a tile of the unit atoms at a time."""

    cdef float[:, ::1] vectors
    cdef float[::1] tile
    cdef int width
    cdef bint loaded  # the tile holds the whole dictionary

    def __init__(self, dictionary, int n_lanes):
        Multiplier.__init__(self, dictionary)
        cdef Atoms atoms = self.atoms
        self.cost = atoms.n * atoms.p
        whole = self.cost <= TUNING.WHOLE_TILE
        self.width = atoms.p if whole else max(16, TUNING.TILE_ENTRIES // atoms.n)
        self.tile = np.empty(self.width * atoms.n, np.float32)
        self.vectors = np.empty((n_lanes, atoms.n), np.float32)
        self.cosines = np.empty((n_lanes, atoms.p), np.float32)
        # A float32 product of n terms of unit vectors, each rounded at most twice, errs by less.
        self.margin = (atoms.n + 4) * 0.6 * FLT_EPSILON

    cdef void load(self, int lane, const double* unit) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.atoms.n):
            self.vectors[lane, i] = <float>unit[i]

    cdef int multiply(self, int n_lanes) except -1 nogil:
        cdef int p = <int>self.atoms.p, n = <int>self.atoms.n, start, count
        cdef float one = 1, zero = 0
        cdef char transposed = b"N" if self.atoms.strided else b"T"
        for start from 0 <= start < p by self.width:
            count = min(self.width, p - start)
            if not self.loaded:
                self.atoms.unit_atoms(start, count, &self.tile[0])
            sgemm(&transposed, "N", &count, &n_lanes, &n, &one, &self.tile[0],
                  &count if self.atoms.strided else &n, &self.vectors[0, 0], &n, &zero,
                  &self.cosines[0, start], &p)
            self.atoms.tick(0.1 * count * n * n_lanes)
        self.loaded = self.width >= p
        return 0


cdef class LaneScanner(CosineScanner):
    """Takes its cosines from a multiplier, whose passes other scanners may share.

    The other lanes have still to read their rows when this one screens. So a safe region whose
    centre is not along the residual is measured by a plain pass, into this lane's own row.
    """

    cdef Multiplier multiplier
    cdef int lane

    def __init__(self, scan, Multiplier multiplier):
        CosineScanner.__init__(self, scan)
        self.multiplier = multiplier

    cdef int pose(self, Query query) except -1 nogil:
        self.scan.pose(query)
        if query.scope != NO_ATOMS:
            self.lane = self.multiplier.submit(&self.scan.unit[0])
        return 0

    cdef int collect(self) except -1 nogil:
        self.accept(self.multiplier.result(self.lane), self.multiplier.margin)
        self.scan.charge(self.multiplier.cost)
        return 0

    cdef int search(self) except -1 nogil:
        self.collect()
        return self.select()


cdef class SoleScanner(LaneScanner):
    """Has a multiplier to itself, and so may make a pass at any time."""

    cdef int pose(self, Query query) except -1 nogil:
        return self.scan.pose(query)

    cdef int measure(self) except -1 nogil:
        self.lane = self.multiplier.submit(&self.scan.unit[0])
        return self.collect()

    cdef int search(self) except -1 nogil:
        self.measure()
        return self.select()
