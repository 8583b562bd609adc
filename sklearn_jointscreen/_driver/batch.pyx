"""Runs drivers over signals: one after another, or many abreast."""

from cpython.ref cimport PyObject
from cython cimport final
from libc.float cimport FLT_EPSILON
from scipy.linalg.cython_blas cimport sgemm

import numpy as np

from sklearn_jointscreen._driver.loop cimport Driver
from sklearn_jointscreen._index.flat cimport FlatScanner
from sklearn_jointscreen._problem.design cimport Design

cdef enum:
    LANES = 128
    TILE_ENTRIES = 49152
    WHOLE_ENTRIES = 1500000

MAX_LANES = LANES


cdef inline const double* row_of(const double[:, ::1] rows, Py_ssize_t i) noexcept nogil:
    if rows is None:
        return NULL
    return &rows[i, 0]


def run_in_turn(Driver driver, const double[:, ::1] signals, const double[:, ::1] products,
                const double[:, ::1] starts):
    """Solve for each signal, given the products and warm starts of all or of none."""
    cdef Py_ssize_t signal
    with nogil:
        for signal in range(signals.shape[0]):
            driver.begin(signal, &signals[signal, 0], row_of(products, signal),
                         row_of(starts, signal))
            while driver.running:
                if driver.prepare():
                    driver.scanner.search(row_of(products, signal) if driver.fresh else NULL)
                driver.conclude()


cdef int next_search(Driver driver, const double[:, ::1] signals, const double[:, ::1] starts,
                     Py_ssize_t* taken) except -1 nogil:
    """Advance a driver, over new signals if need be, to a search; return if there is one."""
    while driver.running or taken[0] < signals.shape[0]:
        if not driver.running:
            driver.begin(taken[0], &signals[taken[0], 0], NULL, row_of(starts, taken[0]))
            taken[0] += 1
        if driver.prepare():
            return True
        driver.conclude()
    return False


@final
cdef class Multiplier:
    """Multiplies the unit atoms with some vectors in float32, a tile of atoms at a time."""

    cdef Design design
    cdef float[::1] tile
    cdef int width
    cdef bint loaded  # the tile holds the whole dictionary

    def __init__(self, Design design):
        self.design = design
        whole = design.n * design.p <= WHOLE_ENTRIES
        self.width = design.p if whole else max(16, TILE_ENTRIES // design.n)
        self.tile = np.empty(self.width * design.n, np.float32)

    cdef int multiply(self, float* vectors, int n_vectors, float* cosines) except -1 nogil:
        cdef int p = <int>self.design.p, n = <int>self.design.n, start, count
        cdef float one = 1, zero = 0
        cdef char transposed = b"N" if self.design.strided else b"T"
        for start from 0 <= start < p by self.width:
            count = min(self.width, p - start)
            if not self.loaded:
                self.design.unit_atoms(start, count, &self.tile[0])
            sgemm(&transposed, "N", &count, &n_vectors, &n, &one, &self.tile[0],
                  &count if self.design.strided else &n, vectors, &n, &zero, cosines + start, &p)
            self.design.tick(0.1 * count * n * n_vectors)
        self.loaded = self.width >= p
        return 0


cdef int finish_search(Driver driver, FlatScanner scanner, float* cosines) except -1 nogil:
    # A float32 product of n terms of unit vectors, each rounded once, errs by less.
    scanner.accept(cosines, (driver.design.n + 4) * 0.6 * FLT_EPSILON)
    driver.scan.work += driver.design.n * driver.design.p
    scanner.select()
    return driver.conclude()


def run_abreast(list drivers, const double[:, ::1] signals, const double[:, ::1] starts):
    """Solve for each signal; one product with the unit atoms scans for all the drivers."""
    cdef PyObject* lanes[LANES]
    cdef int n_lanes = min(len(drivers), LANES), lane, i
    cdef Design design = (<Driver?>drivers[0]).design
    cdef int p = <int>design.p, n = <int>design.n
    cdef Multiplier multiplier = Multiplier(design)
    cdef float[:, ::1] residuals = np.empty((n_lanes, n), np.float32)
    cdef float[:, ::1] cosines = np.empty((n_lanes, p), np.float32)
    cdef Py_ssize_t taken = 0
    for lane in range(n_lanes):
        <FlatScanner?>(<Driver?>drivers[lane]).scanner
        lanes[lane] = <PyObject*>drivers[lane]
    with nogil:
        while True:
            lane = 0
            while lane < n_lanes:
                if next_search(<Driver>lanes[lane], signals, starts, &taken):
                    for i in range(n):
                        residuals[lane, i] = <float>(<Driver>lanes[lane]).scan.unit[i]
                    lane += 1
                else:
                    n_lanes -= 1
                    lanes[lane] = lanes[n_lanes]
            if n_lanes == 0:
                break
            multiplier.multiply(&residuals[0, 0], n_lanes, &cosines[0, 0])
            for lane in range(n_lanes):
                finish_search(<Driver>lanes[lane], <FlatScanner>(<Driver>lanes[lane]).scanner,
                              &cosines[lane, 0])
