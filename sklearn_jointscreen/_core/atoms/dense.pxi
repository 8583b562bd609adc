"""Dense atoms, read in place in C or Fortran order and centred as they are read."""

cdef enum:
    # A fused pass cuts the rows into this many slabs. Their sums are added in order, so that the
    # result is the same however many threads there are.
    SLABS = 16
    # This many rows stay in the cache between their two uses.
    HEIGHT = 128


cdef const char* address(X) except NULL:
    if not (X.flags.f_contiguous or X.flags.c_contiguous):
        raise ValueError("X must be contiguous")
    return <const char*><size_t>X.__array_interface__["data"][0]


cdef double contiguous_read_cost(double length) except -1:
    """Return what an atom costs if it is read alone, over its share of a pass."""
    return 1 + tuning.READ_LATENCY / max(length, 2 * tuning.READ_LATENCY)


cdef class DenseAtoms(Atoms):
    """What dense atoms in C order and in Fortran order share."""

    cdef const char* data
    cdef Py_ssize_t size
    cdef bint strided  # X is in C order, so an atom's entries lie far apart
    cdef bint raw      # X is float64 and not centred, so BLAS can read it as it is

    def __init__(self, X, moments):
        Atoms.__init__(self, X, moments)
        self.data, self.size, self.strided = address(X), X.itemsize, not X.flags.f_contiguous
        self.raw = not (self.single or self.centred)
        self.costs = Costs(
            read_alone=tuning.READ_STRIDED if self.strided else contiguous_read_cost(self.n),
            most_copies=self.p if self.strided else 0, repack=1, fused_step=1,
            gram=self.p / <double>tuning.GRAM_ATOMS_A_PASS)

    cdef inline const char* start_of(self, Py_ssize_t j) noexcept nogil:
        return self.data + j * self.size * (1 if self.strided else self.n)

    cdef void sum_up(self, Py_ssize_t start, Py_ssize_t count, const double* shifts,
                     const double* v, double* out) noexcept nogil:
        """Let D be some columns less their shifts. Write the sums of D and of D**2, and D'v.

        Each of the three goes to a row of ``out``, whose rows have TILE entries.
        """

    cdef int add_and_correlate_rows(self, Py_ssize_t first, Py_ssize_t n_rows, Combination terms,
                                    const int* listed, Py_ssize_t count, double* v,
                                    double* out) except -1 nogil:
        """Do that step on some rows. ``out`` is zero, and has room for three numbers an atom."""

    cdef int add_and_correlate(self, Combination terms, const int* listed, Py_ssize_t count,
                               double* v,
                               double* out) except -1 nogil:
        with gil:
            return FusedPass(self).make(terms, listed, count, v, out)

    def gram(self, const int[::1] listed):
        cdef bint in_place = self.raw and listed.shape[0] == self.p
        cdef Py_ssize_t j
        for j in range(listed.shape[0]):
            in_place &= listed[j] == j
        if not in_place:
            return Atoms.gram(self, listed)
        height = max(248, tuning.GRAM_BLOCK // self.p**2)
        out = self.X[:height].T @ self.X[:height]
        for first in range(height, self.n, height):
            out += self.X[first:first + height].T @ self.X[first:first + height]
            tick(tuning.GRAM_BLOCK)
        return out

    def correlate_many(self, signals):
        return signals @ self.X if self.raw else None

    def as_rows(self):
        return self.X.T if self.raw and not self.strided else Atoms.as_rows(self)


@final
cdef class FusedPass(Job):
    """``Atoms.add_and_correlate`` in one reading of the atoms, by slabs of rows."""

    cdef DenseAtoms atoms
    cdef Combination terms
    cdef const int* listed
    cdef Py_ssize_t count
    cdef double* v
    cdef double[:, ::1] sums

    def __init__(self, DenseAtoms atoms):
        self.atoms, self.sums = atoms, np.zeros((SLABS, 3 * atoms.p))

    cdef int make(self, Combination terms, const int* listed, Py_ssize_t count, double* v,
                  double* out) except -1:
        cdef int slab
        self.terms, self.listed, self.count, self.v = terms, listed, count, v
        with nogil:
            self.run(SLABS, 1, self.atoms.n_threads)
        memset(out, 0, count * sizeof(double))
        for slab in range(SLABS):
            axpy(&self.sums[slab, 0], 1, out, count)
        return 0

    cdef int work(self, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        cdef Py_ssize_t slab, first, n = self.atoms.n
        for slab in range(start, stop):
            first = n * slab // SLABS
            self.atoms.add_and_correlate_rows(first, n * (slab + 1) // SLABS - first, self.terms,
                                              self.listed,
                                              self.count, self.v + first, &self.sums[slab, 0])
        return 0


cdef class ColumnAtoms(DenseAtoms):
    """Fortran order: each atom is contiguous."""

    cdef void sum_up(self, Py_ssize_t start, Py_ssize_t count, const double* shifts,
                     const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(count):
            atom_moments(self.single, self.centred, self.start_of(start + k), shifts[k], v,
                         self.n, out + k, TILE)

    cdef int add_and_correlate_rows(self, Py_ssize_t first, Py_ssize_t n_rows, Combination terms,
                                    const int* listed, Py_ssize_t count, double* v,
                                    double* out) except -1 nogil:
        cdef Py_ssize_t i, height
        cdef const char* rows
        for i from 0 <= i < n_rows by HEIGHT:
            rows, height = self.data + (first + i) * self.size, min(HEIGHT, n_rows - i)
            list_axpy(self.single, rows, self.n, &self.mean[0], terms.listed, terms.count,
                      terms.shares, v + i, height)
            list_dots(self.single, rows, self.n, &self.mean[0], listed, count, v + i, height,
                      out + count)
            axpy(out + count, 1, out, count)
            tick(2 * count * height)
        return 0

    cdef double dot(self, Py_ssize_t j, const double* v, double intercept_dot) noexcept nogil:
        return atom_dot(self.single, self.start_of(j), self.mean[j], v, self.n)

    cdef void dots(self, const int* listed, Py_ssize_t count, const double* v, double intercept_dot,
                   double* out) noexcept nogil:
        list_dots(self.single, self.data, self.n, &self.mean[0], listed, count, v, self.n, out)

    cdef void accumulate(self, const int* listed, Py_ssize_t count, const double* shares,
                         double* v) noexcept nogil:
        list_axpy(self.single, self.data, self.n, &self.mean[0], listed, count, shares, v, self.n)

    cdef double axpy(self, Py_ssize_t j, double a, double* v) noexcept nogil:
        atom_axpy(self.single, self.start_of(j), self.mean[j], a, v, self.n)
        return 0

    cdef double axpy_dot(self, Py_ssize_t j, double a, double* v, double* intercept_dot,
                         Py_ssize_t other) noexcept nogil:
        return atom_axpy_dot(self.single, self.start_of(j), self.mean[j], a, v,
                             self.start_of(other), self.mean[other], self.n)

    cdef void prefetch(self, Py_ssize_t j) noexcept nogil:
        fetch(&self.mean[j], 1)
        fetch(self.start_of(j), min(self.n * self.size, 2048))

    cdef void products(self, const double* v, double intercept_dot, Py_ssize_t start,
                       Py_ssize_t count,
                       double* out) noexcept nogil:
        cdef int n = <int>self.n, width = <int>count, step = 1
        cdef double one = 1, zero = 0
        if self.raw:
            dgemv("T", &n, &width, &one, <double*>self.start_of(start), &n, <double*>v, &step,
                  &zero, out, &step)
        else:
            Atoms.products(self, v, intercept_dot, start, count, out)

    cdef void gather(self, const int* listed, Py_ssize_t count, Py_ssize_t first_row,
                     Py_ssize_t n_rows, double* out) noexcept nogil:
        cdef Py_ssize_t k, offset = first_row * self.size
        for k in range(count):
            atom_copy(self.single, self.start_of(listed[k]) + offset, self.mean[listed[k]],
                      n_rows, out + k * n_rows,
                      self.start_of(listed[min(k + 1, count - 1)]) + offset)


cdef class RowAtoms(DenseAtoms):
    """C order: a pass is as cheap as in Fortran order, but one atom is slow to read."""

    cdef inline double at(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return atom_entry(self.single, self.data, i * self.p + j) - self.mean[j]

    cdef void sum_up(self, Py_ssize_t start, Py_ssize_t count, const double* shifts,
                     const double* v, double* out) noexcept nogil:
        cdef Py_ssize_t i = 0
        cdef int height
        memset(out, 0, 3 * TILE * sizeof(double))
        while i < self.n:
            height = 4 if i + 4 <= self.n else 1
            row_moments(self.single, height, self.data + (i * self.p + start) * self.size, self.p,
                        count, shifts, v + i, out, TILE)
            i += height

    cdef int add_and_correlate_rows(self, Py_ssize_t first, Py_ssize_t n_rows, Combination terms,
                                    const int* listed, Py_ssize_t count, double* v,
                                    double* out) except -1 nogil:
        cdef Py_ssize_t k, p = self.p
        for k in range(terms.count):
            out[p + terms.listed[k]] = terms.shares[k]
        row_fused(self.single, self.data + first * p * self.size, n_rows, p, &self.mean[0], out + p,
                  v, out + 2 * p)
        for k in range(count):
            out[k] = out[2 * p + listed[k]]
        return tick(2 * n_rows * p)

    cdef double dot(self, Py_ssize_t j, const double* v, double intercept_dot) noexcept nogil:
        cdef double total = 0
        cdef Py_ssize_t i
        for i in range(self.n):
            total += self.at(i, j) * v[i]
        return total

    cdef void dots(self, const int* listed, Py_ssize_t count, const double* v, double intercept_dot,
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

    cdef void products(self, const double* v, double intercept_dot, Py_ssize_t start,
                       Py_ssize_t count,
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
