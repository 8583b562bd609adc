"""Symmetric matrices in which each row is zero up to some column."""


@final
cdef class EnvelopeMatrix:
    """Holds the lower triangle of a matrix and its Cholesky factor, which has the same zeros.

    Atoms in order of position give a band, and a wide atom or the baseline a long row. Both then
    cost in proportion to the number of atoms.
    """

    cdef Buffer layout, numbers, work
    cdef int size
    cdef int* first        # column of each row
    cdef Py_ssize_t* base  # entry (i, j) is at base[i] + j
    cdef double* matrix
    cdef double* factor
    cdef double* inverse_diagonal

    def __init__(self):
        self.layout, self.numbers, self.work = Buffer(), Buffer(), Buffer()

    cdef int begin(self, int size) except -1 nogil:
        """The caller then fills in ``first``, and calls ``allocate``."""
        self.size = size
        self.base = <Py_ssize_t*>self.layout.reserve(size * (sizeof(Py_ssize_t) + sizeof(int)))
        self.first = <int*>(self.base + size)
        return 0

    cdef int allocate(self) except -1 nogil:
        cdef Py_ssize_t count = 0
        cdef int i
        for i in range(self.size):
            self.base[i] = count - self.first[i]
            count += i + 1 - self.first[i]
        self.matrix = self.numbers.doubles(2 * count + self.size)
        self.factor, self.inverse_diagonal = self.matrix + count, self.matrix + 2 * count
        memset(self.matrix, 0, count * sizeof(double))
        return 0

    cdef inline double* row(self, int i) noexcept nogil:
        return self.matrix + self.base[i]

    cdef int decompose(self, const double* extra, const int* fixed, bint force) except -1 nogil:
        """Factor the matrix plus a diagonal, without the ``fixed`` unknowns; say if that worked.

        ``force`` raises a pivot that is lost in rounding, in place of failing.
        """
        cdef double* own
        cdef double pivot, diagonal
        cdef int i, j, start
        for i in range(self.size):
            own = self.factor + self.base[i]
            for j in range(self.first[i], i):
                start = max(self.first[i], self.first[j])
                own[j] = 0 if fixed[i] or fixed[j] else self.inverse_diagonal[j] * (
                    self.row(i)[j] - short_dot(own + start, self.factor + self.base[j] + start,
                                               j - start))
            diagonal = 1 if fixed[i] else self.row(i)[i] + (0 if extra == NULL else extra[i])
            start = self.first[i]
            pivot = diagonal - short_dot(own + start, own + start, i - start)
            if not pivot > 4 * DBL_EPSILON * diagonal or not diagonal > 0:
                if not force:
                    return False
                pivot = 4 * DBL_EPSILON * diagonal if diagonal > 0 else 1
            self.inverse_diagonal[i] = 1 / sqrt(pivot)
            if i - self.first[i] > 100:
                tick(<double>(i - self.first[i]) ** 2)
        return True

    cdef void solve(self, double* v) noexcept nogil:
        cdef const double* own
        cdef int i, j
        for i in range(self.size):
            own = self.factor + self.base[i]
            v[i] = self.inverse_diagonal[i] * (
                v[i] - short_dot(own + self.first[i], v + self.first[i], i - self.first[i]))
        for i in range(self.size - 1, -1, -1):
            own = self.factor + self.base[i]
            v[i] *= self.inverse_diagonal[i]
            for j in range(self.first[i], i):
                v[j] -= own[j] * v[i]

    cdef void multiply(self, const double* v, double* out) noexcept nogil:
        cdef const double* own
        cdef int i, j
        for i in range(self.size):
            own = self.row(i)
            out[i] = short_dot(own + self.first[i], v + self.first[i], i + 1 - self.first[i])
            for j in range(self.first[i], i):
                out[j] += own[j] * v[i]

    cdef int invert(self) except -1 nogil:
        """Replace the matrix by the same entries of its inverse, by Takahashi's recurrence."""
        cdef int* below = self.work.ints(self.size)  # the rows that reach the present column
        cdef int i, j, a, b, count = 0, kept
        cdef double total
        for j in range(self.size - 1, -1, -1):
            kept = 0
            for a in range(count):
                below[kept] = below[a]
                kept += self.first[below[a]] <= j
            count = kept
            below[count] = j
            for a in range(count + 1):  # the diagonal comes last, for it needs the others
                i = below[a]
                total = self.inverse_diagonal[j] if i == j else 0
                for b in range(count):
                    total -= self.factor[self.base[below[b]] + j] * (
                        self.row(max(i, below[b]))[min(i, below[b])])
                self.row(i)[j] = total * self.inverse_diagonal[j]
            count += 1
            tick(<double>count * count)
        return 0


cdef inline double short_dot(const double* a, const double* b, int count) noexcept nogil:
    cdef double total = 0
    cdef int i
    if count > 12:
        return dot(a, b, count)
    for i in range(count):
        total += a[i] * b[i]
    return total
