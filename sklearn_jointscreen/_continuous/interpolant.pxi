"""The atoms of a cell as a Chebyshev series, the joint test on it, and the scan of all cells."""


cdef class Interpolant:
    """a(p) = sum_k t_k T_k(p) to within ``error``, where the t_k are ``mix @ test_vectors``.

    ``places`` are those of the terms in the full tensor, the constant one first. No atom of the
    cell is longer than ``norm``.
    """

    cdef const double[:, ::1] test_vectors, mix, to_bernstein
    cdef const int[::1] places
    cdef Shape shape
    cdef readonly double error, norm

    def __init__(self, test_vectors, mix, places, int n_dims, to_bernstein, error, norm):
        self.test_vectors, self.mix, self.places = test_vectors, mix, places
        self.to_bernstein, self.error, self.norm = to_bernstein, error, norm
        self.shape.n_dims, self.shape.n_channels = n_dims, 1
        self.shape.size = len(to_bernstein) ** n_dims
        for axis in range(n_dims):
            self.shape.length[axis] = len(to_bernstein)

    def __reduce__(self):
        arrays = map(np.asarray, (self.test_vectors, self.mix, self.places))
        rest = self.shape.n_dims, np.asarray(self.to_bernstein), self.error, self.norm
        return Interpolant, (*arrays, *rest)

    cdef double bound(self, const double* v, bint both_signs, double* terms) noexcept nogil:
        """Write each t_k.v, and return t_0.v + sum |t_k.v|: no |T_k| exceeds 1."""
        cdef Py_ssize_t rank = self.test_vectors.shape[0], count = self.mix.shape[0], k
        cdef double* products = terms + count
        cdef double total = 0
        for k in range(rank):
            products[k] = dot(&self.test_vectors[k, 0], v, self.test_vectors.shape[1])
        for k in range(count):
            terms[k] = dot(&self.mix[k, 0], products, rank) if rank else 0
            total += fabs(terms[k]) if both_signs or k > 0 else terms[k]
        return total

    cdef int maximise(self, const double* terms, bint both_signs, Maximum* maximum) except -1 nogil:
        """Bound the polynomial with these terms by subdivision."""
        cdef Shape shape = self.shape
        cdef int k
        cdef double* b = <double*>malloc((MAX_DEPTH + 2) * sizeof(double) * shape.size)
        if b == NULL:
            raise MemoryError("no memory to subdivide a cell")
        shape.both_signs = both_signs
        memset(b, 0, shape.size * sizeof(double))
        for k in range(self.mix.shape[0]):
            b[self.places[k]] = terms[k]
        for k in range(shape.n_dims):
            transform(&self.to_bernstein[0, 0], b, k, &shape)
        try:
            return maximise(b, &shape, maximum)
        finally:
            free(b)


cdef double[::1] room_for(list cells):
    return np.empty(2 * max([(<Interpolant?>cell).mix.shape[0] for cell in cells], default=1))


def joint_bounds(list cells, const double[::1] centre, double radius, bint signed):
    """Return t_0.c + sum |t_k.c| + error |c| + R max |a| for each cell.

    No atom of a cell has a larger product with any point of the ball.
    """
    cdef double[::1] terms = room_for(cells), bounds = np.empty(len(cells))
    cdef double length = sqrt(dot(&centre[0], &centre[0], centre.shape[0]))
    cdef Interpolant cell
    cdef Py_ssize_t k
    for k, cell in enumerate(cells):
        bounds[k] = (cell.bound(&centre[0], signed, &terms[0]) + cell.error * length
                     + radius * cell.norm)
    return bounds.base


def search_cells(list cells, const double[::1] v, double floor, double slack, bint signed):
    """Return, for each cell, a bound on its scores, the best that was met and where in the box.

    A bound is under the floor, far under the best of all, or as tight as ``slack`` and the
    cell's error allow. The best score is the polynomial's, or -inf if none was sought.
    """
    cdef double[::1] bounds = joint_bounds(cells, v, 0, signed), terms = room_for(cells)
    cdef double[::1] bests = np.full(len(cells), -INFINITY)
    cdef double[:, ::1] places = np.zeros((len(cells), MAX_DIMS))
    cdef double length = sqrt(dot(&v[0], &v[0], v.shape[0])), threshold = floor, error
    cdef Interpolant cell
    cdef Maximum maximum
    cdef Py_ssize_t k
    for k in np.argsort(bounds)[::-1].tolist():
        if bounds[k] <= threshold:
            break
        cell = cells[k]
        error = cell.error * length
        maximum.floor, maximum.slack = threshold - error, max(slack, error) / 4
        with nogil:
            cell.bound(&v[0], signed, &terms[0])
            cell.maximise(&terms[0], signed, &maximum)
        bounds[k], bests[k] = min(bounds[k], maximum.bound + error), maximum.best
        memcpy(&places[k, 0], maximum.place, cell.shape.n_dims * sizeof(double))
        threshold = max(threshold, floor + TUNING.RELEVANT_SHARE * (maximum.best - error - floor))
    return bounds.base, bests.base, places.base
