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


cdef class SparseAtoms(UncentredAtoms):
    cdef Columns columns

    def __init__(self, X, moments):
        UncentredAtoms.__init__(self, X, moments)
        self.columns, self.step_cost = Columns(X), 8 * self.n
        self.costs = Costs(entry=tuning.SPARSE_ENTRY, read_alone=contiguous_read_cost(self.n),
                           overlaps=1, sparse_gram=self.p * tuning.SPARSE_GRAM_PASSES)

    def overlaps(self, listed, most):
        X = self.X[:, listed]
        counts = np.bincount(X.indices).astype(np.float64)
        work = counts @ counts  # a row gives a product for each two of its entries
        if (work > tuning.OVERLAP_WORK * max(most, self.entries)
                or counts.max(initial=0) ** 2 > most):
            return None
        rows, parts, room = X.tocsr().astype(np.float64, copy=False), [], most
        step = len(listed) if work <= most else max(1, int(most // len(listed)))  # no part is large
        for start in range(0, len(listed), step):
            part = X[:, start:start + step].T @ rows
            parts.append(part)
            room -= part.nnz
            if room < 0:
                return None
        gram = vstack(parts, "csr")
        return gram.indptr.astype(np.int64), gram.indices.astype(np.intc), gram.data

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
            row -= self.intercept_square * mean * means
        return out

    cdef double dot(self, Py_ssize_t j, const double* v, double intercept_dot) noexcept nogil:
        return column_dot(&self.columns.X, j, v) - self.mean[j] * intercept_dot

    cdef void dots(self, const int* listed, Py_ssize_t count, const double* v, double intercept_dot,
                   double* out) noexcept nogil:
        cdef Py_ssize_t k
        column_dots(&self.columns.X, listed, count, v, out)
        for k in range(count if self.centred else 0):
            out[k] -= self.mean[listed[k]] * intercept_dot

    cdef double axpy(self, Py_ssize_t j, double a, double* v) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.columns.starts[j], self.columns.starts[j + 1]):
            v[self.columns.row(k)] += a * self.columns.value(k)
        return a * self.mean[j] * self.intercept_square

    cdef void gather(self, const int* listed, Py_ssize_t count, Py_ssize_t first_row,
                     Py_ssize_t n_rows, double* out) noexcept nogil:
        cdef Py_ssize_t a, j, k, stop, middle
        for a in range(count):
            j = listed[a]
            self.write_mean(j, first_row, n_rows, out)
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
