"""Atoms with few entries, which centring would fill in."""


cdef class UncentredAtoms(Atoms):
    """Atom j is column j less ``means[j]`` times the intercept's column."""

    cdef const double[::1] intercept

    def __init__(self, X, moments):
        Atoms.__init__(self, X, moments)
        self.allow_for_centring()
        if self.centred:
            self.intercept = moments.intercept
            self.intercept_square = self.intercept_dot(&self.intercept[0])

    cdef double intercept_dot(self, const double* v) noexcept nogil:
        return dot(&self.intercept[0], v, self.n) if self.centred else 0

    cdef void centre(self, double* v) noexcept nogil:
        if self.centred:
            axpy(&self.intercept[0], -self.intercept_dot(v) / self.intercept_square, v, self.n)

    cdef void write_mean(self, Py_ssize_t j, Py_ssize_t first_row, Py_ssize_t n_rows,
                         double* out) noexcept nogil:
        """Write what centring adds to some rows of a column."""
        cdef Py_ssize_t i
        for i in range(n_rows):
            out[i] = -self.mean[j] * self.intercept[first_row + i] if self.centred else 0
