"""Working sets that keep a copy of their atoms, or of their Gram matrix."""

from libc.string cimport memcpy

import numpy as np

from sklearn_jointscreen._kernels.products cimport axpy, dot, list_axpy, list_dots
from sklearn_jointscreen._problem.design cimport Design
from sklearn_jointscreen._problem.working_set cimport WorkingSet

from sklearn_jointscreen._kernels.scratch import grown


cdef class CopiedSet(WorkingSet):
    """Holds its atoms contiguously, for dictionaries in C order."""

    cdef double[:, ::1] copies

    def __init__(self, Design design):
        self.copies = np.empty((1, design.n))
        WorkingSet.__init__(self, design)

    cdef int commit(self) except -1 nogil:
        if self.size > self.copies.shape[0]:
            with gil:
                self.copies = grown(self.copies[:self.ready],
                                    min(self.design.p, self.size + self.size // 2), self.design.n)
        if self.size > self.ready:
            self.design.gather(&self.atoms[self.ready], self.size - self.ready, 0, self.design.n,
                               &self.copies[self.ready, 0])
        return WorkingSet.commit(self)

    cdef void relocate(self, int source, int slot) noexcept nogil:
        WorkingSet.relocate(self, source, slot)
        memcpy(&self.copies[slot, 0], &self.copies[source, 0], self.design.n * sizeof(double))

    cdef double dot(self, int slot, const double* v, double along) noexcept nogil:
        return dot(&self.copies[slot, 0], v, self.design.n)

    cdef void correlate(self) noexcept nogil:
        cdef int slot
        for slot in range(self.size):
            self.listed[slot] = slot
        self.correlate_some(&self.listed[0], self.size, &self.correlations[0])

    cdef void dots(self, const int* slots, int count, const double* v, double along,
                   double* out) noexcept nogil:
        list_dots(False, &self.copies[0, 0], self.design.n, NULL, slots, count, v, self.design.n,
                  out)

    cdef void accumulate(self, const int* slots, int count, const double* shares,
                         double* v) noexcept nogil:
        list_axpy(False, &self.copies[0, 0], self.design.n, NULL, slots, count, shares, v,
                  self.design.n)

    cdef double axpy(self, int slot, double a, double* v) noexcept nogil:
        axpy(&self.copies[slot, 0], a, v, self.design.n)
        return 0


cdef class GramSet(WorkingSet):
    """Works from the Gram matrix of its atoms, so a step costs nothing in n_samples.

    Given ``gram``, the matrix of ``atoms``, it holds those for good. Otherwise it
    computes the entries as atoms join.
    """

    cdef const double[:, ::1] gram
    cdef double[::1] targets  # products with y

    def __init__(self, Design design, atoms=None, gram=None, bint trusted=True):
        self.targets = np.empty(design.p)
        WorkingSet.__init__(self, design)
        self.from_gram = True
        self.fixed = gram is not None
        self.hoards = design.p <= design.n
        self.trusted = trusted
        self.gram = gram if self.fixed else np.empty((1, 1))
        if self.fixed:
            for atom in atoms.tolist():
                self.add(atom)
            self.ready = self.slot_cost = self.size

    cdef inline double* entries(self, int slot) noexcept nogil:
        return <double*>&self.gram[slot, 0]

    cdef void reset(self, const double* y, const double* products) noexcept nogil:
        cdef int slot, size = self.size
        WorkingSet.reset(self, y, products)
        if self.fixed:
            self.size = self.ready = size
            if products == NULL:
                self.design.dots(&self.atoms[0], size, y, self.design.along(y), &self.targets[0])
            for slot in range(size):
                self.w[slot] = 0
                if products != NULL:
                    self.targets[slot] = products[self.atoms[slot]]

    cdef int commit(self) except -1 nogil:
        cdef int side = <int>min(self.design.p, self.size + self.size // 4)
        if self.size > self.gram.shape[0]:
            with gil:
                self.gram = grown(self.gram[:self.ready, :self.ready], side, side)
        if self.size > self.ready:
            self.design.extend_gram(&self.atoms[0], self.ready, self.size, &self.y[0],
                                    self.entries(0), <int>self.gram.shape[1], &self.targets[0])
        self.slot_cost = self.size
        return WorkingSet.commit(self)

    cdef void relocate(self, int source, int slot) noexcept nogil:
        cdef int other
        WorkingSet.relocate(self, source, slot)
        self.targets[slot] = self.targets[source]
        memcpy(self.entries(slot), self.entries(source), self.size * sizeof(double))
        for other in range(self.size):
            self.entries(other)[slot] = self.gram[other, source]

    cdef void refresh(self) noexcept nogil:
        self.refined = False
        memcpy(&self.correlations[0], &self.targets[0], self.size * sizeof(double))
        list_axpy(False, self.entries(0), self.gram.shape[1], NULL, &self.support[0],
                  self.list_support(), &self.shares[0], &self.correlations[0], self.size)

    cdef void correlate_some(self, const int* slots, int count, double* out) noexcept nogil:
        cdef int k
        if self.refined:
            WorkingSet.correlate_some(self, slots, count, out)
            return
        for k in range(count):
            out[k] = self.correlations[slots[k]]

    cdef double correlation(self, int slot) noexcept nogil:
        return self.correlations[slot]

    cdef void correlate(self) noexcept nogil:
        if self.refined:
            WorkingSet.correlate(self)

    cdef void audit(self) noexcept nogil:
        # Moving the error into the targets makes the next solve correct for it.
        cdef int slot
        cdef double exact
        for slot in range(self.size):
            exact = self.dot(slot, &self.residual[0], self.along)
            self.targets[slot] += exact - self.correlations[slot]
            self.correlations[slot] = exact

    cdef void move(self, int slot, double value) noexcept nogil:
        axpy(self.entries(slot), self.w[slot] - value, &self.correlations[0], self.size)
        self.w[slot] = value

    cdef void gram_row(self, int slot, const int* slots, int count, double* out) noexcept nogil:
        cdef int k
        for k in range(count):
            out[k] = self.gram[slot, slots[k]]

    cdef double squared_residual(self) noexcept nogil:
        return max(0, self.y_squared - dot(&self.w[0], &self.targets[0], self.size)
                   - dot(&self.w[0], &self.correlations[0], self.size))
