"""The joint sphere and dome tests of Herzet and Dremeau."""

from libc.math cimport fabs, sqrt
from libc.string cimport memset

import numpy as np

from sklearn_jointscreen._index.scan cimport Scanner, Test
from sklearn_jointscreen._kernels.products cimport dot
from sklearn_jointscreen._problem.design cimport Design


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


cdef class ConeScanner(Scanner):
    """Tests each region with one inner product and one binary search.

    A region lists its atoms by falling cosine with its test vector, beside the largest
    reach so far. The bound grows along the list, so the atoms that pass are a prefix.
    """

    cdef const double[:, ::1] vectors
    cdef const double[::1] depths, cosines
    cdef const float[::1] reach
    cdef const int[::1] atoms
    cdef const Py_ssize_t[::1] starts
    cdef bint dome
    cdef double[::1] aligned
    cdef Py_ssize_t[::1] screened  # length of each region's prefix that is screened
    cdef unsigned char[::1] covered

    def __init__(self, Design design, index):
        Scanner.__init__(self, design)
        self.joint = True
        self.dome = index["kind"] == "dome"
        self.vectors, self.depths = index["test_vectors"], index["depths"]
        self.atoms, self.starts = index["atoms"], index["starts"]
        self.cosines, self.reach = index["cosines"], index["reach"]
        self.aligned = np.empty(self.vectors.shape[0])
        self.screened = np.zeros(self.vectors.shape[0], np.intp)
        self.covered = np.empty(design.p, np.uint8)

    cdef int aim(self) except -1 nogil:
        cdef Py_ssize_t region
        cdef double aligned
        for region in range(self.vectors.shape[0]):
            aligned = dot(&self.vectors[region, 0], &self.scan.unit[0], self.design.n)
            if self.design.both_signs:
                aligned = fabs(aligned)
            self.aligned[region] = min(1, aligned + 2 * self.design.precision)
        self.scan.work += self.vectors.shape[0] * self.design.n
        return self.design.tick(self.vectors.shape[0] * self.design.n)

    cdef Py_ssize_t prefix(self, Py_ssize_t region, Test test) noexcept nogil:
        """Return how many of a region's atoms pass a test."""
        cdef Py_ssize_t low = self.starts[region], high = self.starts[region + 1], middle
        cdef double bound
        while low < high:
            middle = (low + high) // 2
            if self.dome:
                bound = dome_bound(self.cosines[middle], self.aligned[region])
            else:
                bound = sphere_bound(self.cosines[middle], self.aligned[region],
                                     self.depths[region])
            bound += 2 * self.design.precision
            if self.reach[middle] * (test.scale * bound + test.shift) < test.level:
                low = middle + 1
            else:
                high = middle
        return low - self.starts[region]

    cdef int search(self, const double* products) except -1 nogil:
        cdef Test test = Test(1, 0, self.scan.level(self.scan.floor))
        cdef Py_ssize_t region, k, atom
        self.aim()
        memset(&self.covered[0], 0, self.design.p)
        for region in range(self.vectors.shape[0]):
            for k in range(self.prefix(region, test)):
                self.covered[self.atoms[self.starts[region] + k]] = True
        for atom in range(self.design.p):
            if not self.covered[atom] and self.design.reach[atom] > 0:
                self.scan.check(<int>atom)
                self.design.tick(self.design.atom_cost)
        return 0

    cdef int screen(self, Test test) except -1 nogil:
        cdef Py_ssize_t region, k, count
        for region in range(self.vectors.shape[0]):
            count = self.prefix(region, test)
            for k in range(self.screened[region], count):
                self.scan.discard(self.atoms[self.starts[region] + k], True)
            self.screened[region] = max(self.screened[region], count)
        return 0

    cdef void forget_screened(self) noexcept nogil:
        self.screened[:] = 0
