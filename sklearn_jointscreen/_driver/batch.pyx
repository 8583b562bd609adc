"""Runs drivers over signals: one after another, or many abreast."""

from cpython.ref cimport PyObject

from sklearn_jointscreen._driver.loop cimport Driver
from sklearn_jointscreen._index.flat cimport FlatScanner
from sklearn_jointscreen._index.multiplier cimport Multiplier

cdef enum:
    LANES = 128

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
                    driver.scanner.search(driver.products if driver.fresh else NULL)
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


cdef int finish_search(Driver driver, FlatScanner scanner, Multiplier multiplier,
                       int lane) except -1 nogil:
    scanner.accept(&multiplier.cosines[lane, 0], multiplier.margin)
    driver.scan.work += multiplier.cost
    scanner.select()
    return driver.conclude()


def run_abreast(list drivers, Multiplier multiplier, const double[:, ::1] signals,
                const double[:, ::1] starts):
    """Solve for each signal; one pass of the multiplier scans for all the drivers."""
    cdef PyObject* lanes[LANES]
    cdef int n_lanes = min(len(drivers), LANES, multiplier.cosines.shape[0]), lane
    cdef Py_ssize_t taken = 0
    for lane in range(n_lanes):
        <FlatScanner?>(<Driver?>drivers[lane]).scanner
        lanes[lane] = <PyObject*>drivers[lane]
    with nogil:
        while True:
            lane = 0
            while lane < n_lanes:
                if next_search(<Driver>lanes[lane], signals, starts, &taken):
                    multiplier.load(lane, &(<Driver>lanes[lane]).scan.unit[0])
                    lane += 1
                else:
                    n_lanes -= 1
                    lanes[lane] = lanes[n_lanes]
            if n_lanes == 0:
                break
            multiplier.multiply(n_lanes)
            for lane in range(n_lanes):
                finish_search(<Driver>lanes[lane], <FlatScanner>(<Driver>lanes[lane]).scanner,
                              multiplier, lane)
