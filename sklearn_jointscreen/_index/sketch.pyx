"""A scanner that reuses the products of its earlier passes."""

from libc.float cimport FLT_EPSILON
from libc.math cimport fabs, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from sklearn_jointscreen._index.flat cimport FlatScanner
from sklearn_jointscreen._kernels.bounds cimport (
    count_above, list_above, subspace_bounds, subspace_distances,
)
from sklearn_jointscreen._kernels.products cimport axpy, dot
from sklearn_jointscreen._problem.design cimport Design

cdef enum:
    MAX_RANK = 17

cdef double NEGLIGIBLE = 1e-7  # a unit vector this near the basis adds nothing to it


cdef class SketchScanner(FlatScanner):
    """Bounds each atom through an orthonormal basis T of the vectors already scanned.

    With z = T'a for a unit atom a, and q = T'v for the unit vector v,
    a.v <= z.q + |a - Tz| |v - Tq|. Only the atoms that this leaves in doubt are
    read. When they are too many, a pass adds v to the basis. A pass is bound by
    memory, so it adds three more vectors for little: the last residual and atoms of
    the support, which span the residuals to come.
    """

    cdef double[:, ::1] basis
    cdef float[:, ::1] coordinates  # z, one row for each basis vector
    cdef float[::1] distances       # |a - Tz|, rounded up
    cdef double[::1] previous, remainder
    cdef float q[MAX_RANK]
    cdef int rank, capacity
    cdef Py_ssize_t padded
    cdef double spent               # atoms read alone since the last pass

    def __init__(self, Design design):
        FlatScanner.__init__(self, design)
        self.capacity = min(MAX_RANK, max(5, design.n // 4))
        self.padded = (design.p + 31) // 32 * 32
        self.basis = np.empty((self.capacity, design.n))
        # The extra floats keep the rows from sharing their cache sets.
        coordinates = np.empty((self.capacity, self.padded + 16), np.float32)
        coordinates[:, design.p:] = 0
        self.coordinates = coordinates
        self.distances = np.ones(self.padded, np.float32)
        self.previous = np.zeros(design.n)
        self.remainder = np.empty(design.n)

    cdef double orthogonalise(self, double* v, int rank) noexcept nogil:
        """Remove from v its part in the first basis vectors, and return its length."""
        cdef int i
        for _ in range(2):  # once leaves an error relative to the original length
            for i in range(rank):
                axpy(&self.basis[i, 0], -dot(&self.basis[i, 0], v, self.design.n), v,
                     self.design.n)
        return sqrt(dot(v, v, self.design.n))

    cdef bint adjoin(self, const double* v, int rank) noexcept nogil:
        """Make basis vector number ``rank`` from a unit vector, if it adds a direction."""
        cdef Py_ssize_t i
        memcpy(&self.basis[rank, 0], v, self.design.n * sizeof(double))
        cdef double length = self.orthogonalise(&self.basis[rank, 0], rank)
        if length < NEGLIGIBLE:
            return False
        for i in range(self.design.n):
            self.basis[rank, i] /= length
        return True

    cdef void measure(self) noexcept nogil:
        # Each z is off by a float32 rounding and by the error of its product.
        subspace_distances(&self.coordinates[0, 0], self.coordinates.shape[1], self.rank,
                           2 * FLT_EPSILON + 4 * self.rank * self.design.precision,
                           self.padded, &self.distances[0])
        self.scan.work += self.rank * self.design.p
        self.spent = 0

    cdef int adjoin_support(self, int rank, int wanted) noexcept nogil:
        """Adjoin the held atoms that matter most outside the basis; return the new rank."""
        cdef int k, atom, chosen
        cdef double merit, best, ceiling = 1e300
        for _ in range(8):
            best, chosen = 0, -1
            for k in range(self.scan.n_held if rank < wanted else 0):
                atom = self.scan.held[k]
                merit = self.distances[atom] * (
                    fabs(self.scan.held_w[k]) * self.design.norms[atom] + 1e-9 * self.scan.length)
                if best < merit < ceiling:
                    best, chosen = merit, atom
            if chosen < 0:
                break
            ceiling = best
            memset(&self.remainder[0], 0, self.design.n * sizeof(double))
            self.design.axpy(chosen, 1 / self.design.norms[chosen], &self.remainder[0])
            rank += self.adjoin(&self.remainder[0], rank)
        return rank

    cdef int extend(self) except -1 nogil:
        """Make a pass that brings the scan's vector into the basis."""
        if self.rank + 4 > self.capacity:
            self.rank = 1 if self.capacity < 13 else 5
        cdef int first = self.rank, rank = self.rank
        if self.adjoin(&self.scan.unit[0], rank):
            rank += 1
            rank += self.adjoin(&self.previous[0], rank)
            rank = self.adjoin_support(rank, first + 4)
            self.rank = rank if rank == first + 4 else first + 1
            self.sweep(&self.basis[first, 0], self.rank - first, &self.coordinates[first, 0],
                       self.coordinates.shape[1])
        self.measure()
        return 0

    cdef void bound(self) noexcept nogil:
        cdef int i
        cdef double q
        memcpy(&self.remainder[0], &self.scan.unit[0], self.design.n * sizeof(double))
        for i in range(self.rank):
            q = dot(&self.basis[i, 0], &self.remainder[0], self.design.n)
            axpy(&self.basis[i, 0], -q, &self.remainder[0], self.design.n)
            self.q[i] = <float>q
        subspace_bounds(&self.coordinates[0, 0], self.coordinates.shape[1], self.q, self.rank,
                        &self.distances[0],
                        <float>sqrt(dot(&self.remainder[0], &self.remainder[0], self.design.n)),
                        self.design.both_signs, self.padded, self.cosines)
        self.margin = <float>((self.rank + 8) * (FLT_EPSILON + 2 * self.design.precision))
        self.scan.work += (self.rank + 1) * self.design.p + 2 * self.rank * self.design.n
        self.hide_held()

    cdef int search(self, const double* products) except -1 nogil:
        cdef Py_ssize_t p = self.design.p
        cdef float level = self.scan.level(self.scan.floor)
        cdef double cost
        if self.rank == 0:
            FlatScanner.search(self, products)
            if self.scan.length > 0 and products != NULL:
                self.adjoin(&self.scan.unit[0], 0)
                self.load(products, &self.coordinates[0, 0])
                self.rank = 1
                self.measure()
            return 0
        self.bound()
        cost = self.access * count_above(self.cosines, self.margin, &self.design.reach[0],
                                         level, p)
        self.spent += cost
        # Reading atoms alone is renting, and a pass is buying.
        if cost > 0.5 * p or (self.spent > 1.5 * p and cost > 0.1 * p):
            self.extend()
            self.bound()
        else:
            self.tighten(list_above(self.cosines, self.margin, &self.design.reach[0], level, p,
                                    &self.listed[0]))
        memcpy(&self.previous[0], &self.scan.unit[0], self.design.n * sizeof(double))
        return self.select()
