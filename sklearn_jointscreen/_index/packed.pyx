"""A copy of the dictionary in 16-bit integers, and the passes that read it."""

from libc.float cimport FLT_EPSILON
from libc.math cimport sqrt
from libc.stdint cimport int16_t, int32_t
from libc.string cimport memcpy

import numpy as np

from sklearn_jointscreen._index.flat cimport FlatScanner
from sklearn_jointscreen._index.multiplier cimport Multiplier
from sklearn_jointscreen._kernels.products cimport dot
from sklearn_jointscreen._problem.design cimport Design

cdef extern from "packed.h" nogil:
    const double UNIT
    const bint PAIRS_ARE_FAST
    enum:
        PANEL
        ABREAST
    ctypedef int32_t pair
    ctypedef struct Reading:
        float offset
        float scale
        float error
    double round_direction(double* v, Py_ssize_t n, int16_t* out)
    void panel_bounds(int count, const pair* panel, const float* lengths, const pair* vectors,
                      const Reading* readings, Py_ssize_t n_pairs, bint both_signs, float* out,
                      Py_ssize_t ld)

cdef int SAMPLE = 64  # atoms that the centre is the mean of

#: Whether this processor multiplies packed atoms faster than BLAS does floats.
IS_FAST = bool(PAIRS_ARE_FAST)


def pack(Design design):
    """Write each unit atom as centre + length * direction, and round the directions.

    Return the centre, the lengths, the directions in panels, and the largest distance of
    a direction from its rounded self. Around the centre of a coherent dictionary the
    lengths are short, and the errors with them.
    """
    cdef Py_ssize_t n = design.n, n_pairs = (n + 1) // 2, n_panels = (design.p - 1) // PANEL + 1
    cdef Py_ssize_t panel, i
    sample = np.arange(0, design.p, max(1, design.p // SAMPLE), np.intc)
    cdef double[::1] centre = np.zeros(n)
    cdef double[:, ::1] rows = np.empty((PANEL, n))
    cdef float[:, ::1] lengths = np.zeros((n_panels, PANEL), np.float32)
    cdef pair[:, :, ::1] panels = np.empty((n_panels, n_pairs, PANEL), np.int32)
    cdef pair[:, ::1] rounded = np.zeros((PANEL, n_pairs), np.int32)
    cdef int atoms[PANEL]
    cdef int k, count, atom
    cdef double inverse, worst = 0
    for atom in sample.tolist():
        if design.norms[atom] > 0:
            design.axpy(atom, 1 / (design.norms[atom] * len(sample)), &centre[0])
    with nogil:
        for panel in range(n_panels):
            count = <int>min(PANEL, design.p - panel * PANEL)
            for k in range(count):
                atoms[k] = <int>(panel * PANEL + k)
            design.gather(atoms, count, 0, n, &rows[0, 0])
            for k in range(count):
                inverse = 1 / design.norms[atoms[k]] if design.norms[atoms[k]] > 0 else 0
                for i in range(n):
                    rows[k, i] = rows[k, i] * inverse - centre[i]
                lengths[panel, k] = <float>round_direction(&rows[k, 0], n, <int16_t*>&rounded[k, 0])
                worst = max(worst, dot(&rows[k, 0], &rows[k, 0], n))
            for i in range(n_pairs):
                for k in range(PANEL):
                    panels[panel, i, k] = rounded[k, i]
            design.tick(4 * PANEL * n)
    return centre.base, lengths.base, panels.base, sqrt(worst) / UNIT


cdef class PackedMultiplier(Multiplier):
    """Bounds cosines from the result of ``pack``.

    If unit vectors d and v move by e and f when rounded, their product moves by at most
    f + e (1 + f). Both distances are measured, and the integer product is exact.
    """

    cdef const double[::1] centre
    cdef const float[:, ::1] lengths
    cdef const pair[:, :, ::1] panels
    cdef double error
    cdef pair[:, ::1] vectors
    cdef float[:, ::1] readings  # a Reading in each row
    cdef double[::1] scratch

    def __init__(self, Design design, int n_lanes, packed):
        self.design = design
        self.centre, self.lengths, self.panels, self.error = packed
        self.vectors = np.zeros((n_lanes, self.panels.shape[1]), np.int32)
        self.readings = np.empty((n_lanes, 3), np.float32)
        # An odd number of panels keeps the rows from sharing their cache sets.
        self.cosines = np.empty((n_lanes, (self.panels.shape[0] | 1) * PANEL), np.float32)
        self.scratch = np.empty(design.n)
        # Ten roundings to float32, of numbers no larger than 2.
        self.margin = 12 * FLT_EPSILON

    cdef void load(self, int lane, const double* unit) noexcept nogil:
        cdef Py_ssize_t n = self.design.n
        cdef double* errors = &self.scratch[0]
        memcpy(errors, unit, n * sizeof(double))
        cdef double length = round_direction(errors, n, <int16_t*>&self.vectors[lane, 0])
        cdef double error = sqrt(dot(errors, errors, n)) / UNIT
        (<Reading*>&self.readings[lane, 0])[0] = Reading(
            offset=<float>dot(&self.centre[0], unit, n),
            scale=<float>(length / (UNIT * UNIT)),
            error=<float>(length * (error + self.error * (1 + error))))

    cdef int multiply(self, int n_lanes) except -1 nogil:
        cdef Py_ssize_t panel
        cdef int lane, count
        for panel in range(self.panels.shape[0]):
            lane = 0
            while lane < n_lanes:
                count = ABREAST if lane + ABREAST <= n_lanes else 1
                panel_bounds(count, &self.panels[panel, 0, 0], &self.lengths[panel, 0],
                             &self.vectors[lane, 0], <Reading*>&self.readings[lane, 0],
                             self.panels.shape[1], self.design.both_signs,
                             &self.cosines[lane, panel * PANEL], self.cosines.shape[1])
                lane += count
        return self.design.tick(0.1 * self.design.p * self.design.n * n_lanes)


cdef class PackedScanner(FlatScanner):
    """Makes its passes over the packed atoms, which are a quarter of the size of float64."""

    cdef PackedMultiplier multiplier

    def __init__(self, Design design, packed, scan=None):
        FlatScanner.__init__(self, design, scan, served=True)
        self.multiplier = PackedMultiplier(design, 1, packed)

    cdef int aim(self) except -1 nogil:
        self.multiplier.load(0, &self.scan.unit[0])
        self.multiplier.multiply(1)
        self.accept(&self.multiplier.cosines[0, 0], self.multiplier.margin)
        self.scan.work += self.design.n * self.design.p
        return 0

    cdef int search(self, const double* products) except -1 nogil:
        self.aim()
        return self.select()
