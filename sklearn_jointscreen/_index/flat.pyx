"""The scanner that needs no index: one bound for each atom, from a pass."""

from libc.float cimport FLT_EPSILON
from libc.math cimport fabs

import numpy as np

from sklearn_jointscreen._index.scan cimport SCREENED, Scan, Scanner, Test
from sklearn_jointscreen._kernels.bounds cimport (
    bucket_maxima, flag_below, make_absolute, to_cosines,
)
from sklearn_jointscreen._problem.design cimport TILE, Design

cdef float HIDDEN = -4  # stands for the cosine of an atom that is held or screened


cdef class FlatScanner(Scanner):
    """Keeps ``cosines[j] + margin`` at or above the cosine of atom j with the vector.

    The float32 cosines only filter: whatever could be the top score is checked exactly.
    A scanner that is ``served`` makes no pass itself, and is lent its cosines by ``accept``.
    """

    def __init__(self, Design design, Scan scan=None, bint served=False):
        Scanner.__init__(self, design, scan)
        if not served:
            self.storage = np.empty(design.p + 32, np.float32)
            self.cosines = &self.storage[0]
            self.listed = np.empty(design.p + 1, np.intc)
        self.access = 16 if design.strided else 1 + 50.0 / max(design.n, 100)

    cdef int sweep(self, const double* v, float* out) except -1 nogil:
        """Make a pass: write each atom's cosine with a unit vector."""
        cdef double along = self.design.along(v)
        cdef Py_ssize_t start, count
        for start from 0 <= start < self.design.p by TILE:
            count = min(TILE, self.design.p - start)
            self.design.products(v, along, start, count, self.tile)
            to_cosines(self.tile, &self.design.norms[start], count, out + start)
            self.design.tick(count * self.design.atom_cost)
        self.scan.work += self.design.atom_cost * self.design.p
        return 0

    cdef void load(self, const double* products, float* out) noexcept nogil:
        """Turn known products with the vector into cosines."""
        cdef Py_ssize_t start, count, j
        cdef double inverse = 1 / self.scan.length if self.scan.length > 0 else 0
        for start from 0 <= start < self.design.p by TILE:
            count = min(TILE, self.design.p - start)
            for j in range(count):
                self.tile[j] = products[start + j] * inverse
            to_cosines(self.tile, &self.design.norms[start], count, out + start)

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
        cdef Py_ssize_t k, start, width, kept = 0
        cdef int atom
        cdef double cosine
        for k in range(count):
            atom = self.listed[kept] = self.listed[k]
            self.cosines[atom] = HIDDEN
            kept += self.scan.wanted(atom)
        for start from 0 <= start < kept by TILE:
            width = min(TILE, kept - start)
            self.design.dots(&self.listed[start], width, &self.scan.unit[0], self.scan.along,
                             self.tile)
            for k in range(width):
                atom = self.listed[start + k]
                cosine = self.tile[k] / self.design.norms[atom]
                self.cosines[atom] = <float>(fabs(cosine) if self.design.both_signs else cosine)
                self.scan.work += self.design.cost(atom)
            self.design.tick(width * self.design.atom_cost)
        return 0

    cdef int select(self) except -1 nogil:
        """Answer the scan from ``cosines``."""
        cdef int n_buckets = self.scan.n_buckets, first = 0, bucket
        cdef Py_ssize_t atom
        cdef float level
        cdef double first_score, to_score = self.scan.length * self.design.max_reach
        if n_buckets > self.room:
            self.room = self.scan.best.shape[0]
            with gil:
                self.maxima = np.empty(self.room, np.float32)
                self.leaders = np.empty(self.room, np.intc)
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
        first_score = self.scan.last_score
        level = self.scan.level(self.scan.bar())
        for bucket in range(n_buckets):
            if self.maxima[bucket] > level:
                if self.scan.slack:  # scores are far below the margin, which would hide the best
                    self.scan.best[bucket] = first_score if self.leaders[bucket] == first else 0
                for atom from bucket <= atom < self.design.p by n_buckets:
                    if (atom != first and
                            (self.cosines[atom] + self.margin) * self.design.reach[atom] > level):
                        self.scan.check(<int>atom)
        return 0

    cdef int aim(self) except -1 nogil:
        self.sweep(&self.scan.unit[0], self.cosines)
        self.accept(self.cosines, 0)
        return 0

    cdef int search(self, const double* products) except -1 nogil:
        cdef Py_ssize_t atom, count = 0, p = self.design.p
        cdef Py_ssize_t closed = self.scan.n_held
        if not self.scan.complete:
            closed = max(closed, self.scan.n_screened)
        if products != NULL:
            self.load(products, self.cosines)
            self.accept(self.cosines, 0)
        elif (p - closed) * self.access >= 0.9 * p:
            self.aim()
        else:  # many atoms are held or screened: read only the others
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
