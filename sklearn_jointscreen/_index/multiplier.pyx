"""One pass over the dictionary for many vectors at once."""

from libc.float cimport FLT_EPSILON
from scipy.linalg.cython_blas cimport sgemm

import numpy as np

from sklearn_jointscreen._problem.design cimport Design

cdef enum:
    TILE_ENTRIES = 49152
    WHOLE_ENTRIES = 1500000


cdef class Multiplier:
    """Bounds the cosines of all the atoms with the unit vector of each of some lanes."""

    cdef void load(self, int lane, const double* unit) noexcept nogil:
        """Set a lane's vector."""

    cdef int multiply(self, int n_lanes) except -1 nogil:
        """Fill the first rows of ``cosines``."""

    def bounds(self, const double[:, ::1] units):
        """Return a bound on each atom's cosine, or its size if signs are free, with each row."""
        cdef int lane
        if units.shape[0] > self.cosines.shape[0] or units.shape[1] != self.design.n:
            raise ValueError("the vectors do not fit the lanes")
        for lane in range(units.shape[0]):
            self.load(lane, &units[lane, 0])
        self.multiply(<int>units.shape[0])
        cosines = np.array(self.cosines[:units.shape[0], :self.design.p], np.float64)
        return (np.abs(cosines) if self.design.both_signs else cosines) + self.margin


cdef class BlasMultiplier(Multiplier):
    """A matrix product in float32, with a tile of the unit atoms at a time."""

    cdef float[:, ::1] vectors
    cdef float[::1] tile
    cdef int width
    cdef bint loaded  # the tile holds the whole dictionary

    def __init__(self, Design design, int n_lanes):
        self.design, self.cost = design, design.n * design.p
        whole = design.n * design.p <= WHOLE_ENTRIES
        self.width = design.p if whole else max(16, TILE_ENTRIES // design.n)
        self.tile = np.empty(self.width * design.n, np.float32)
        self.vectors = np.empty((n_lanes, design.n), np.float32)
        self.cosines = np.empty((n_lanes, design.p), np.float32)
        # A float32 product of n terms of unit vectors, each rounded once, errs by less.
        self.margin = (design.n + 4) * 0.6 * FLT_EPSILON

    cdef void load(self, int lane, const double* unit) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.design.n):
            self.vectors[lane, i] = <float>unit[i]

    cdef int multiply(self, int n_lanes) except -1 nogil:
        cdef int p = <int>self.design.p, n = <int>self.design.n, start, count
        cdef float one = 1, zero = 0
        cdef char transposed = b"N" if self.design.strided else b"T"
        for start from 0 <= start < p by self.width:
            count = min(self.width, p - start)
            if not self.loaded:
                self.design.unit_atoms(start, count, &self.tile[0])
            sgemm(&transposed, "N", &count, &n_lanes, &n, &one, &self.tile[0],
                  &count if self.design.strided else &n, &self.vectors[0, 0], &n, &zero,
                  &self.cosines[0, start], &p)
            self.design.tick(0.1 * count * n * n_lanes)
        self.loaded = self.width >= p
        return 0
