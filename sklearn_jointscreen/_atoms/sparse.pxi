"""Sparse atoms in canonical CSC form, centred implicitly."""


@final
cdef class Columns:
    """The arrays of a CSC matrix, whichever their types."""

    cdef Compressed X
    cdef object values, rows
    cdef const int64_t[::1] starts

    def __init__(self, X):
        cdef bint single = X.dtype == np.float32, narrow = X.indices.dtype == np.int32
        self.starts = np.ascontiguousarray(X.indptr, np.int64)
        self.values = np.ascontiguousarray(X.data, np.float32 if single else np.float64)
        self.rows = np.ascontiguousarray(X.indices, np.int32 if narrow else np.int64)
        self.X = Compressed(address(self.values), address(self.rows), &self.starts[0], single,
                            narrow)

    cdef inline double value(self, Py_ssize_t k) noexcept nogil:
        return atom_entry(self.X.single, self.X.values, k)

    cdef inline Py_ssize_t row(self, Py_ssize_t k) noexcept nogil:
        if self.X.narrow:
            return (<const int32_t*>self.X.rows)[k]
        return (<const int64_t*>self.X.rows)[k]


def sparse_products(first, second):
    """Return the product of two CSR matrices as a dense array."""
    cdef Columns left = Columns(first)
    cdef const int64_t[::1] starts = second.indptr.astype(np.int64)
    cdef const int[::1] columns = second.indices.astype(np.intc, copy=False)
    cdef const double[::1] values = second.data.astype(np.float64, copy=False)
    cdef double[:, ::1] out = np.zeros((first.shape[0], second.shape[1]))
    cdef Py_ssize_t i, k, entry, middle
    cdef double share
    cdef double* row
    with nogil:
        for i in range(out.shape[0] if out.shape[1] else 0):
            row = &out[i, 0]
            for k in range(left.starts[i], left.starts[i + 1]):
                middle, share = left.row(k), left.value(k)
                for entry in range(starts[middle], starts[middle + 1]):
                    row[columns[entry]] += share * values[entry]
                tick(4 * (starts[middle + 1] - starts[middle]))
    return out.base


cdef class SparseAtoms(Atoms):
    """Atom j is column j less ``means[j]`` times the intercept's column."""

    cdef Columns columns
    cdef const double[::1] intercept
    cdef double mass

    def __init__(self, X, moments):
        Atoms.__init__(self, X, moments)
        self.columns, self.is_sparse, self.step_cost = Columns(X), True, 8 * self.n
        self.cancellation = sqrt(self.precision / ((self.n + 8) * DBL_EPSILON))
        if self.centred:
            self.intercept = moments.intercept
            self.mass = self.along(&self.intercept[0])

    def correlate_many(self, signals):
        if isinstance(signals, np.ndarray):
            products = np.ascontiguousarray(signals @ self.X.astype(np.float64, copy=False))
        else:
            products = sparse_products(signals.tocsr(), self.X.tocsr())
        if self.centred:
            products -= np.outer(signals @ self.moments.intercept, self.moments.means)
        return products

    def gram(self, listed):
        X, means = self.X[:, listed], self.moments.means[listed]
        out = sparse_products(X.T, X.tocsr())
        for row, mean in zip(out, means if self.centred else ()):
            row -= self.mass * mean * means
        return out

    cdef double along(self, const double* v) noexcept nogil:
        return dot(&self.intercept[0], v, self.n) if self.centred else 0

    cdef void centre(self, double* v) noexcept nogil:
        if self.centred:
            axpy(&self.intercept[0], -self.along(v) / self.mass, v, self.n)

    cdef double dot(self, Py_ssize_t j, const double* v, double along) noexcept nogil:
        return column_dot(&self.columns.X, j, v) - self.mean[j] * along

    cdef void dots(self, const int* listed, Py_ssize_t count, const double* v, double along,
                   double* out) noexcept nogil:
        cdef Py_ssize_t k
        column_dots(&self.columns.X, listed, count, v, out)
        for k in range(count if self.centred else 0):
            out[k] -= self.mean[listed[k]] * along

    cdef double axpy(self, Py_ssize_t j, double a, double* v) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.columns.starts[j], self.columns.starts[j + 1]):
            v[self.columns.row(k)] += a * self.columns.value(k)
        return a * self.mean[j] * self.mass

    cdef void gather(self, const int* listed, Py_ssize_t count, Py_ssize_t first_row,
                     Py_ssize_t n_rows, double* out) noexcept nogil:
        cdef Py_ssize_t a, i, j, k, stop, middle
        for a in range(count):
            j = listed[a]
            for i in range(n_rows):
                out[i] = -self.mean[j] * self.intercept[first_row + i] if self.centred else 0
            k, stop = self.columns.starts[j], self.columns.starts[j + 1]
            while k < stop:  # bisect to the first entry of the block
                middle = (k + stop) // 2
                if self.columns.row(middle) < first_row:
                    k = middle + 1
                else:
                    stop = middle
            while k < self.columns.starts[j + 1] and self.columns.row(k) < first_row + n_rows:
                out[self.columns.row(k) - first_row] += self.columns.value(k)
                k += 1
            out += n_rows

    cdef double cost(self, Py_ssize_t j) noexcept nogil:
        return self.columns.starts[j + 1] - self.columns.starts[j]
