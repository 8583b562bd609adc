"""One search of the dictionary for violators, and the interface of those who search."""

from libc.math cimport fabs, sqrt

import numpy as np

from sklearn_jointscreen._kernels.products cimport dot
from sklearn_jointscreen._problem.design cimport Design

from sklearn_jointscreen._kernels.scratch import grown

cdef double PLAIN_NOISE = 1.0 / 32  # the share of the slack that is no more than a product's rounding


cdef class Scan:
    """The question put to a scanner, and its answer.

    An atom's score is its product with the vector over its penalty weight; a violator
    scores above l1. The scanner must ``check`` every atom whose score could exceed
    ``bar()``, so ``top`` is exact whenever it exceeds ``floor``. Screened atoms are
    passed over unless the scan is ``complete``.

    Candidates for the working set compete in buckets, by atom number modulo
    ``n_buckets``. The best of each are far more diverse than the best overall.
    """

    def __init__(self, Design design):
        self.design = design
        self.status = np.zeros(design.p, np.uint8)
        self.unit = np.empty(design.n)
        self.best = self.logged_products = np.empty(0)
        self.winners = self.logged_atoms = np.empty(0, np.intc)

    cdef void point(self, const double* v) noexcept nogil:
        """Set the vector, kept as ``length`` times ``unit``."""
        cdef Py_ssize_t i
        self.length = sqrt(dot(v, v, self.design.n))
        cdef double inverse = 1 / self.length if self.length > 0 else 0
        for i in range(self.design.n):
            self.unit[i] = v[i] * inverse
        self.along = self.design.along(&self.unit[0])
        self.n_logged = 0

    cdef int begin(self, double floor, int n_buckets) except -1 nogil:
        cdef int bucket
        if n_buckets > self.best.shape[0]:
            with gil:
                self.best = np.empty(n_buckets + n_buckets // 2)
                self.winners = np.empty(self.best.shape[0], np.intc)
        for bucket in range(n_buckets):
            self.best[bucket], self.winners[bucket] = 0, -1
        self.floor, self.n_buckets = floor, n_buckets
        self.top, self.top_atom, self.excess, self.skipped = 0, -1, 0, False
        self.hopeful = False
        return 0

    cdef int check(self, int atom) except -1 nogil:
        """Compute an atom's score exactly, into ``last_score``."""
        self.last_score = 0
        if not self.wanted(atom):
            return 0
        cdef double product = self.length * self.design.dot(atom, &self.unit[0], self.along)
        cdef double weight = self.design.weight(atom), score, slack
        self.work += self.design.cost(atom)
        if self.design.both_signs:
            product = fabs(product)
        if self.logging:
            if self.n_logged == self.logged_atoms.shape[0]:
                with gil:
                    self.logged_atoms = grown(self.logged_atoms, 4 * self.n_logged + 256)
                    self.logged_products = grown(self.logged_products, 4 * self.n_logged + 256)
            self.logged_atoms[self.n_logged] = atom
            self.logged_products[self.n_logged] = product
            self.n_logged += 1
        if self.exhaustive and product > 0:
            self.excess += product * (product / (self.l2 * weight)) / 2
        self.last_score = score = product / weight
        if self.slack:
            slack = self.slack * self.design.norms[atom] / weight
            self.last_score, score = score - PLAIN_NOISE * slack, score - slack
            self.hopeful |= self.last_score > self.floor
        if score > self.top:
            self.top, self.top_atom = score, atom
        self.offer(atom, self.last_score)
        return 0

    cdef float level(self, double score) noexcept nogil:
        """Convert a score to the units of reach * cosine, rounding down."""
        cdef double largest = self.length * self.design.max_reach
        return <float>(score / largest * (1 - 1e-6)) if score < 4 * largest else 4


cdef class Scanner:
    """Bounds the products of the atoms with the vector of its ``scan``."""

    def __init__(self, Design design, Scan scan=None):
        self.design = design
        self.scan = scan or Scan(design)

    cdef int aim(self) except -1 nogil:
        """Compute the products that the bounds rest on."""

    cdef int search(self, const double* products) except -1 nogil:
        """Aim, and answer the scan. ``products`` is X'v if known, or NULL."""

    cdef int screen(self, Test test) except -1 nogil:
        """Discard the atoms whose bound passes a test, after ``aim`` or ``search``."""

    cdef void forget_screened(self) noexcept nogil:
        """Drop any record of what was screened, which says nothing at another alpha."""

    def certify(self, const double[::1] residual, double l1):
        """Return max(l1, largest score), and the share of a pass that proving it took."""
        self.scan.work = 0
        self.scan.point(&residual[0])
        self.scan.begin(l1, 1)
        self.search(NULL)
        return self.scan.bar(), self.scan.work / (self.design.atom_cost * self.design.p)
