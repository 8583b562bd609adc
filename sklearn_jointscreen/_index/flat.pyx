"""The scanner that needs no index: one bound for each atom, from a pass."""

from libc.float cimport FLT_EPSILON
from libc.math cimport fabs

import numpy as np

from sklearn_jointscreen._index.scan cimport SCREENED, Scanner, Test
from sklearn_jointscreen._kernels.bounds cimport (
    bucket_maxima, flag_below, make_absolute, to_cosines,
)
from sklearn_jointscreen._problem.design cimport TILE, Design

cdef float HIDDEN = -4  # stands for the cosine of an atom that is held or screened


cdef class FlatScanner(Scanner):
    """Keeps ``cosines[j] + margin`` at or above the cosine of atom j with the vector.

    The float32 cosines only filter: whatever could be the top score is checked exactly.
    A scanner that is ``served`` never searches, and is lent its cosines by ``accept``.
    """

    def __init__(self, Design design, bint served=False):
        Scanner.__init__(self, design)
        if not served:
            self.storage = np.empty(design.p + 32, np.float32)
            self.cosines = &self.storage[0]
            self.listed = np.empty(design.p + 1, np.intc)
        self.tile = np.empty(TILE if served else 4 * TILE)
        self.maxima = np.empty(0, np.float32)
        self.access = 16 if design.strided else 1.5

    cdef int sweep(self, const double* v, int n_vectors, float* out,
                   Py_ssize_t stride) except -1 nogil:
        """Make a pass: the cosines with 1 or 4 unit vectors, into rows ``stride`` apart."""
        cdef double along[4]
        cdef Py_ssize_t start, count, k
        for k in range(n_vectors):
            along[k] = self.design.along(v + k * self.design.n)
        for start from 0 <= start < self.design.p by TILE:
            count = min(TILE, self.design.p - start)
            self.design.products(v, n_vectors, along, start, count, &self.tile[0])
            for k in range(n_vectors):
                to_cosines(&self.tile[k * TILE], &self.design.norms[start], count,
                           out + k * stride + start)
            self.design.tick(count * self.design.atom_cost)
        self.scan.work += n_vectors * self.design.atom_cost * self.design.p
        return 0

    cdef void load(self, const double* products, float* out) noexcept nogil:
        """Turn known products with the vector into cosines."""
        cdef Py_ssize_t start, count, j
        cdef double inverse = 1 / self.scan.length if self.scan.length > 0 else 0
        for start from 0 <= start < self.design.p by TILE:
            count = min(TILE, self.design.p - start)
            for j in range(count):
                self.tile[j] = products[start + j] * inverse
            to_cosines(&self.tile[0], &self.design.norms[start], count, out + start)

    cdef void accept(self, float* cosines, double margin) noexcept nogil:
        """Take signed cosines that are within ``margin`` of those computed in float64."""
        self.cosines = cosines
        self.margin = <float>(margin + 4 * FLT_EPSILON + 2 * self.design.precision)
        if self.design.both_signs:
            make_absolute(cosines, self.design.p)

    cdef void hide_held(self) noexcept nogil:
        cdef int k
        for k in range(self.scan.n_held):
            self.cosines[self.scan.held[k]] = HIDDEN

    cdef int tighten(self, Py_ssize_t count) except -1 nogil:
        """Replace the bounds of the ``listed`` atoms by their cosines."""
        cdef Py_ssize_t k
        cdef int atom
        cdef double cosine
        for k in range(count):
            atom = self.listed[k]
            if k + 2 < count:
                self.design.prefetch(self.listed[k + 2])
            if self.scan.wanted(atom):
                cosine = (self.design.dot(atom, &self.scan.unit[0], self.scan.along)
                          / self.design.norms[atom])
                self.cosines[atom] = <float>(fabs(cosine) if self.design.both_signs else cosine)
                self.scan.work += self.design.cost(atom)
            else:
                self.cosines[atom] = HIDDEN
        return self.design.tick(count * self.design.atom_cost)

    cdef int select(self) except -1 nogil:
        """Answer the scan from ``cosines``."""
        cdef int n_buckets = self.scan.n_buckets, first = 0, bucket
        cdef Py_ssize_t atom
        cdef float level
        cdef double to_score = self.scan.length * self.design.max_reach
        if n_buckets > self.maxima.shape[0]:
            with gil:
                self.maxima = np.empty(self.scan.best.shape[0], np.float32)
                self.leaders = np.empty(self.scan.best.shape[0], np.intc)
        self.hide_held()
        bucket_maxima(self.cosines, self.margin, &self.design.reach[0], <int>self.design.p,
                      n_buckets, &self.maxima[0], &self.leaders[0])
        for bucket in range(n_buckets):
            if self.maxima[bucket] > 0:
                self.scan.best[bucket] = self.maxima[bucket] * to_score
                self.scan.winners[bucket] = self.leaders[bucket]
            if self.maxima[bucket] > self.maxima[first]:
                first = bucket
        level = self.scan.level(self.scan.bar())
        if self.maxima[first] <= level:
            return 0
        first = self.leaders[first]
        self.scan.check(first)  # this raises the bar, so that few others reach it
        level = self.scan.level(self.scan.bar())
        for bucket in range(n_buckets):
            if self.maxima[bucket] > level:
                for atom from bucket <= atom < self.design.p by n_buckets:
                    if (atom != first and
                            (self.cosines[atom] + self.margin) * self.design.reach[atom] > level):
                        self.scan.check(<int>atom)
        return 0

    cdef int aim(self) except -1 nogil:
        self.sweep(&self.scan.unit[0], 1, self.cosines, 0)
        self.accept(self.cosines, 0)
        return 0

    cdef int search(self, const double* products) except -1 nogil:
        cdef Py_ssize_t atom, count = 0, p = self.design.p
        if products != NULL:
            self.load(products, self.cosines)
            self.accept(self.cosines, 0)
        elif self.scan.complete or (p - self.scan.n_screened) * self.access >= p:
            self.aim()
        else:  # most atoms are screened: read only the others
            for atom in range(p):
                self.cosines[atom] = 0
                self.listed[count] = <int>atom
                count += self.design.reach[atom] > 0
            self.accept(self.cosines, 0)
            self.tighten(count)
        return self.select()

    cdef int screen(self, Test test) except -1 nogil:
        self.scan.n_screened += flag_below(
            self.cosines, <float>test.scale, <float>(test.shift + self.margin),
            &self.design.reach[0], <float>test.level, self.design.p, SCREENED,
            &self.scan.status[0])
        return 0
