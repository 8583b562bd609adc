"""Sparse atoms in canonical CSC form, centred implicitly."""


ctypedef fused index:
    int32_t
    int64_t


cdef inline double scattered_dot(const floating* values, const index* rows, Py_ssize_t count,
                                 const double* v) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t k
    for k in range(count):
        total += values[k] * v[rows[k]]
    return total


@final
cdef class Columns:
    """The arrays of a CSC matrix, whichever their types."""

    cdef const float[::1] values32
    cdef const double[::1] values64
    cdef const int32_t[::1] rows32
    cdef const int64_t[::1] rows64
    cdef const int64_t[::1] starts
    cdef bint single, narrow

    def __init__(self, X):
        self.single = X.dtype == np.float32
        self.narrow = X.indices.dtype == np.int32
        self.starts = np.ascontiguousarray(X.indptr, np.int64)
        if self.single:
            self.values32 = np.ascontiguousarray(X.data)
        else:
            self.values64 = np.ascontiguousarray(X.data)
        if self.narrow:
            self.rows32 = np.ascontiguousarray(X.indices)
        else:
            self.rows64 = np.ascontiguousarray(X.indices, np.int64)

    cdef inline double value(self, Py_ssize_t k) noexcept nogil:
        return self.values32[k] if self.single else self.values64[k]

    cdef inline Py_ssize_t row(self, Py_ssize_t k) noexcept nogil:
        return self.rows32[k] if self.narrow else self.rows64[k]

    cdef inline double dot(self, Py_ssize_t j, const double* v) noexcept nogil:
        cdef Py_ssize_t k = self.starts[j], count = self.starts[j + 1] - k
        if count == 0:
            return 0
        if self.single and self.narrow:
            return scattered_dot(&self.values32[k], &self.rows32[k], count, v)
        if self.single:
            return scattered_dot(&self.values32[k], &self.rows64[k], count, v)
        if self.narrow:
            return scattered_dot(&self.values64[k], &self.rows32[k], count, v)
        return scattered_dot(&self.values64[k], &self.rows64[k], count, v)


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


def sparse_moments(X, const double[::1] intercept, const double[::1] v):
    """Return each column's mean, centred and raw squared norms, and product with v.

    The mean is the coefficient of the column on ``intercept``, or zero if that is None.
    """
    cdef Columns columns = Columns(X)
    cdef Py_ssize_t n = X.shape[0], p = X.shape[1], j, k
    cdef bint centred = intercept is not None
    cdef double mass = dot(&intercept[0], &intercept[0], n) if centred else 1
    cdef Py_ssize_t n_weighted = np.count_nonzero(intercept) if centred else 0, n_seen
    cdef double x, s, mean, square, product, spread, seen
    out = np.empty((4, p))
    cdef double[:, ::1] view = out
    with nogil:
        for j in range(p):
            mean = square = product = spread = seen = 0
            n_seen = 0
            for k in range(columns.starts[j], columns.starts[j + 1]):
                x = columns.value(k)
                square += x * x
                product += x * v[columns.row(k)]
                if centred:
                    mean += x * intercept[columns.row(k)]
            if centred:
                mean /= mass
                for k in range(columns.starts[j], columns.starts[j + 1]):
                    s = intercept[columns.row(k)]
                    x = columns.value(k) - mean * s
                    spread += x * x
                    seen += s * s
                    n_seen += s != 0
                if n_seen < n_weighted:
                    spread += mean * mean * max(mass - seen, 0)
            view[0, j] = mean
            view[1, j] = spread if centred else square
            view[2, j] = square
            view[3, j] = product
    return out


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
        return self.columns.dot(j, v) - self.mean[j] * along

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
