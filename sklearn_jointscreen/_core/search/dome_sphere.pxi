"""The joint sphere and dome tests of Herzet and Dremeau."""


cpdef double dome_bound(double cosine, double aligned) noexcept nogil:
    """Return the largest a.v over the dome {|a| <= 1, a.t >= cosine}.

    t and v are unit vectors and t.v = ``aligned``. The angle from a to v is at least
    the difference of their angles from t. The bound rises as ``cosine`` falls and as
    ``aligned`` rises, so rounding those outwards covers the cancellation in the roots.
    """
    if aligned >= cosine:
        return 1
    return aligned * cosine + sqrt(max(0, (1 - aligned * aligned) * (1 - cosine * cosine)))


cpdef double sphere_bound(double cosine, double aligned, double depth) noexcept nogil:
    """Return the largest a.v over the sphere round depth * t through the dome's rim."""
    return depth * aligned + sqrt(max(0, 1 + depth * (depth - 2 * cosine)))


cdef class JointTest(Scanner):
    """Tests each region with one inner product and one binary search.

    A region lists its atoms by falling cosine with its test vector, beside the largest
    scaled norm so far. The bound grows along the list, so the atoms that pass are a prefix.
    """

    cdef const double[:, ::1] vectors
    cdef const double[::1] depths, cosines
    cdef const float[::1] scaled_norms
    cdef const int[::1] members
    cdef const Py_ssize_t[::1] starts
    cdef double[::1] aligned
    cdef Py_ssize_t[::1] screened  # length of each region's prefix that is screened
    cdef unsigned char[::1] covered

    def __init__(self, scan, index):
        Scanner.__init__(self, scan)
        require(self, "bound", <void*>self.bound, <void*>JointTest.bound)
        self.joint = True
        self.vectors = index.get("summed_vectors", index["test_vectors"])
        self.depths = index["depths"]
        self.members, self.starts = index["atoms"], index["starts"]
        self.cosines, self.scaled_norms = index["cosines"], index["reach"]
        self.aligned = np.empty(self.vectors.shape[0])
        self.screened = np.zeros(self.vectors.shape[0], np.intp)
        self.covered = np.empty(self.atoms.p, np.uint8)

    cdef double bound(self, Py_ssize_t region, double cosine) noexcept nogil:
        """Bound a.v over the region, shrunk to the atoms of at least this cosine."""

    cdef int measure(self) except -1 nogil:
        cdef Py_ssize_t region
        cdef double aligned
        for region in range(self.vectors.shape[0]):
            aligned = self.penalty.score(
                dot(&self.vectors[region, 0], &self.scan.unit[0], self.atoms.n))
            self.aligned[region] = min(1, aligned + 2 * self.atoms.precision)
        self.scan.charge(self.vectors.shape[0] * self.atoms.n)
        return self.atoms.tick(self.vectors.shape[0] * self.atoms.n)

    cdef Py_ssize_t prefix(self, Py_ssize_t region, Test test) noexcept nogil:
        """Return how many of a region's atoms pass a test."""
        cdef Py_ssize_t low = self.starts[region], high = self.starts[region + 1], middle
        cdef double bound
        while low < high:
            middle = (low + high) // 2
            bound = self.bound(region, self.cosines[middle]) + 2 * self.atoms.precision
            if self.scaled_norms[middle] * (test.scale * bound + test.shift) < test.limit:
                low = middle + 1
            else:
                high = middle
        return low - self.starts[region]

    cdef int search(self) except -1 nogil:
        cdef Test test = Test(1, 0, self.scan.as_bound(self.scan.query.floor))
        cdef Py_ssize_t region, k, atom
        self.measure()
        memset(&self.covered[0], 0, self.atoms.p)
        for region in range(self.vectors.shape[0]):
            for k in range(self.prefix(region, test)):
                self.covered[self.members[self.starts[region] + k]] = True
        for atom in range(self.atoms.p):
            if not self.covered[atom] and self.penalty.scaled_norms[atom] > 0:
                self.scan.check(<int>atom)
                self.atoms.tick(self.atoms.atom_cost)
        return 0

    cdef int screen(self, Test test) except -1 nogil:
        cdef Py_ssize_t region, k, count
        for region in range(self.vectors.shape[0]):
            count = self.prefix(region, test)
            for k in range(self.screened[region], count):
                self.scan.status.discard(self.members[self.starts[region] + k], True)
            self.screened[region] = max(self.screened[region], count)
        return 0

    cdef void forget_screened(self) noexcept nogil:
        self.screened[:] = 0


cdef class DomeTest(JointTest):
    """The paper's joint dome test, (14) and (15), in the form (21)."""

    cdef double bound(self, Py_ssize_t region, double cosine) noexcept nogil:
        return dome_bound(cosine, self.aligned[region])


cdef class SphereTest(JointTest):
    """The paper's joint sphere test, (13), in the form (18)."""

    cdef double bound(self, Py_ssize_t region, double cosine) noexcept nogil:
        return sphere_bound(cosine, self.aligned[region], self.depths[region])
