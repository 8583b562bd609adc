"""Bases and centres from a few atoms, taken before the first pass has measured them."""

cdef enum:
    SAMPLE = 12  # atoms of a run from which its basis is made
    PROBES = 4   # further atoms of the run, which show how near the basis is


cdef void read_sample(Atoms atoms, Py_ssize_t start, Py_ssize_t length, int count,
                      double* out) noexcept nogil:
    """Write unit atoms from a range that need not be measured yet, in steps that fit no period."""
    cdef int listed[SAMPLE + PROBES]
    cdef Py_ssize_t i, n = atoms.n
    cdef double mean, scale
    cdef int k
    for k in range(count):
        listed[k] = <int>(start + <Py_ssize_t>(length * ((0.6180339887 * k + 0.02) % 1)))
    atoms.gather(listed, count, 0, n, out)
    for k in range(count):
        mean = 0
        for i in range(n if atoms.centred else 0):
            mean += out[i] / n
        for i in range(n if atoms.centred else 0):
            out[i] -= mean
        scale = 1 / sqrt(dot(out, out, n))
        for i in range(n):  # an entry whose square underflows would only slow the products down
            out[i] = out[i] * scale if scale < 1e140 and 1e-100 < fabs(out[i] * scale) < 2 else 0
        out += n


cdef void find_basis(double* sample, int count, Py_ssize_t n, double* basis) noexcept nogil:
    """Write RANK rows that are orthonormal or zero, and take them out of a sample of unit atoms.

    Each is made from whichever of the first SAMPLE atoms is furthest from those before.
    """
    cdef double left[SAMPLE + PROBES]
    cdef double shares[SAMPLE + PROBES]
    cdef int unused[SAMPLE + PROBES]
    cdef int earlier[RANK]
    cdef double inverse
    cdef double* row
    cdef Py_ssize_t i
    cdef int rank, k, furthest
    memset(basis, 0, RANK * n * sizeof(double))
    basis[0] = 1
    for k in range(count):
        unused[k], left[k] = k, dot(sample + k * n, sample + k * n, n)
    for rank in range(RANK):
        row, furthest, earlier[rank] = basis + rank * n, rank, rank
        for k in range(rank, SAMPLE):
            furthest = k if left[unused[k]] > left[unused[furthest]] else furthest
        unused[rank], unused[furthest] = unused[furthest], unused[rank]
        if dot(sample + unused[rank] * n, sample + unused[rank] * n, n) < TUNING.IN_SPAN ** 2:
            return
        memcpy(row, sample + unused[rank] * n, n * sizeof(double))
        # Rounding has left it up to 1e-7 out of true, which a second projection mends.
        list_dots(False, basis, n, NULL, earlier, rank, row, n, shares)
        for k in range(rank):
            shares[k] = -shares[k]
        list_axpy(False, basis, n, NULL, earlier, rank, shares, row, n)
        inverse = 1 / sqrt(dot(row, row, n))
        for i in range(n):
            row[i] *= inverse
        list_dots(False, sample, n, NULL, unused + rank + 1, count - rank - 1, row, n, shares)
        for k in range(rank + 1, count):
            axpy(row, -shares[k - rank - 1], sample + unused[k] * n, n)
            left[unused[k]] -= shares[k - rank - 1] ** 2


def sample_centre(Atoms atoms):
    """Return the mean of a sample of the unit atoms, and their RMS distance from it."""
    cdef double[:, ::1] sample = np.empty((SAMPLE, atoms.n))
    cdef double[::1] centre = np.zeros(atoms.n)
    cdef double squares = 0
    cdef int k
    read_sample(atoms, 0, atoms.p, SAMPLE, &sample[0, 0])
    for k in range(SAMPLE):
        axpy(&sample[k, 0], 1.0 / SAMPLE, &centre[0], atoms.n)
        squares += dot(&sample[k, 0], &sample[k, 0], atoms.n) / SAMPLE
    return centre.base, sqrt(max(0, squares - dot(&centre[0], &centre[0], atoms.n)))


def run_distance(Atoms atoms, Py_ssize_t start, Py_ssize_t length):
    """Return the RMS distance from its basis of some atoms of a run that played no part in it."""
    cdef double[:, ::1] rows = np.empty((SAMPLE + PROBES + RANK, atoms.n))
    read_sample(atoms, start, length, SAMPLE + PROBES, &rows[0, 0])
    find_basis(&rows[0, 0], SAMPLE + PROBES, atoms.n, &rows[SAMPLE + PROBES, 0])
    return sqrt(dot(&rows[SAMPLE, 0], &rows[SAMPLE, 0], PROBES * atoms.n) / PROBES)
