"""Dense atoms, read in place in C or Fortran order and centred as they are read."""


cdef const char* address(X) except NULL:
    if not (X.flags.f_contiguous or X.flags.c_contiguous):
        raise ValueError("X must be contiguous")
    return <const char*><size_t>X.__array_interface__["data"][0]


def dense_moments(X, const double[::1] shifts, const double[::1] v):
    """With D = X - shifts, return the column sums of D and D**2, and D.T @ v, in one pass."""
    cdef const char* data = address(X)
    cdef Py_ssize_t n = X.shape[0], p = X.shape[1], size = X.itemsize, i, j
    cdef bint single = size == 4, by_column = X.flags.f_contiguous
    cdef int height
    out = np.empty((3, p)) if by_column else np.zeros((3, p))
    cdef double[:, ::1] view = out
    with nogil:
        if by_column:
            for j in range(p):
                atom_moments(single, data + j * n * size, shifts[j], &v[0], n, &view[0, j], p)
        else:
            for j from 0 <= j < p by TILE:
                i = 0
                while i < n:
                    height = 4 if i + 4 <= n else 1
                    row_moments(single, height, data + (i * p + j) * size, p, min(TILE, p - j),
                                &shifts[j], &v[i], &view[0, j], p)
                    i += height
    return out


cdef class DenseAtoms(Atoms):
    """What the two orders share."""

    cdef const char* data
    cdef Py_ssize_t size
    cdef bint raw  # float64 and not centred, so BLAS can read it as it is

    def __init__(self, X, moments):
        Atoms.__init__(self, X, moments)
        self.data, self.size, self.strided = address(X), X.itemsize, not X.flags.f_contiguous
        self.raw = not (self.single or self.centred)

    def correlate_many(self, signals):
        return signals @ self.X if self.raw else None

    def as_rows(self):
        return self.X.T if self.raw and not self.strided else Atoms.as_rows(self)

    def head(self, n_rows):
        """Return the first rows of the atoms."""
        return self.X[:n_rows] - self.moments.means


cdef class ColumnAtoms(DenseAtoms):
    """Fortran order: each atom is contiguous."""

    cdef inline const char* atom(self, Py_ssize_t j) noexcept nogil:
        return self.data + j * self.n * self.size

    cdef double dot(self, Py_ssize_t j, const double* v, double along) noexcept nogil:
        return atom_dot(self.single, self.atom(j), self.mean[j], v, self.n)

    cdef void dots(self, const int* listed, Py_ssize_t count, const double* v, double along,
                   double* out) noexcept nogil:
        list_dots(self.single, self.data, self.n, &self.mean[0], listed, count, v, self.n, out)

    cdef void accumulate(self, const int* listed, Py_ssize_t count, const double* shares,
                         double* v) noexcept nogil:
        list_axpy(self.single, self.data, self.n, &self.mean[0], listed, count, shares, v, self.n)

    cdef double axpy(self, Py_ssize_t j, double a, double* v) noexcept nogil:
        atom_axpy(self.single, self.atom(j), self.mean[j], a, v, self.n)
        return 0

    cdef double axpy_dot(self, Py_ssize_t j, double a, double* v, double* along,
                         Py_ssize_t other) noexcept nogil:
        return atom_axpy_dot(self.single, self.atom(j), self.mean[j], a, v, self.atom(other),
                             self.mean[other], self.n)

    cdef void prefetch(self, Py_ssize_t j) noexcept nogil:
        fetch(&self.mean[j], 1)
        fetch(self.atom(j), min(self.n * self.size, 2048))

    cdef void products(self, const double* v, double along, Py_ssize_t start, Py_ssize_t count,
                       double* out) noexcept nogil:
        cdef int n = <int>self.n, width = <int>count, step = 1
        cdef double one = 1, zero = 0
        if self.raw:
            dgemv("T", &n, &width, &one, <double*>self.atom(start), &n, <double*>v, &step,
                  &zero, out, &step)
        else:
            Atoms.products(self, v, along, start, count, out)

    cdef void gather(self, const int* listed, Py_ssize_t count, Py_ssize_t first_row,
                     Py_ssize_t n_rows, double* out) noexcept nogil:
        cdef Py_ssize_t k, offset = first_row * self.size
        for k in range(count):
            atom_copy(self.single, self.atom(listed[k]) + offset, self.mean[listed[k]], n_rows,
                      out + k * n_rows, self.atom(listed[min(k + 1, count - 1)]) + offset)

    cdef int unit_atoms(self, Py_ssize_t start, Py_ssize_t count, float* out) except -1 nogil:
        cdef Py_ssize_t j
        for j in range(start, start + count):
            atom_to_unit(self.single, self.atom(j), self.mean[j], self.norm[j], self.n,
                         out + (j - start) * self.n)


cdef class RowAtoms(DenseAtoms):
    """C order: a pass is as cheap as in Fortran order, but one atom is slow to read."""

    cdef inline double at(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return atom_entry(self.single, self.data, i * self.p + j) - self.mean[j]

    cdef double dot(self, Py_ssize_t j, const double* v, double along) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.n):
            total += self.at(i, j) * v[i]
        return total

    cdef void dots(self, const int* listed, Py_ssize_t count, const double* v, double along,
                   double* out) noexcept nogil:
        row_list_dots(self.single, self.data, self.p, &self.mean[0], listed, count, v, self.n, out)

    cdef void accumulate(self, const int* listed, Py_ssize_t count, const double* shares,
                         double* v) noexcept nogil:
        row_list_axpy(self.single, self.data, self.p, &self.mean[0], listed, count, shares, v,
                      self.n)

    cdef double axpy(self, Py_ssize_t j, double a, double* v) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            v[i] += a * self.at(i, j)
        return 0

    cdef void products(self, const double* v, double along, Py_ssize_t start, Py_ssize_t count,
                       double* out) noexcept nogil:
        cdef Py_ssize_t i = 0
        cdef int height
        memset(out, 0, count * sizeof(double))
        while i < self.n:
            height = 4 if i + 4 <= self.n else 1
            row_products(self.single, height, self.data + (i * self.p + start) * self.size,
                         self.p, count, &self.mean[start], v + i, out)
            i += height

    cdef void gather(self, const int* listed, Py_ssize_t count, Py_ssize_t first_row,
                     Py_ssize_t n_rows, double* out) noexcept nogil:
        row_list_copy(self.single, self.data + first_row * self.p * self.size, self.p,
                      &self.mean[0], listed, count, n_rows, out)

    cdef int unit_atoms(self, Py_ssize_t start, Py_ssize_t count, float* out) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(self.n):
            row_to_unit(self.single, self.data + (i * self.p + start) * self.size,
                        &self.mean[start], &self.norm[start], count, out + i * count)
