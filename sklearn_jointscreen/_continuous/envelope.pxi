"""Symmetric matrices in which each row is zero up to some column."""


@final
cdef class EnvelopeMatrix:
    """Holds the lower triangle of a matrix and its Cholesky factor, which has the same zeros.

    Atoms in order of position give a band, and a wide atom or the baseline a long row. Both then
    cost in proportion to the number of atoms.
    """

    cdef Buffer layout, numbers, work, rows_memory
    cdef int size
    cdef int* first        # column of each row
    cdef ptrdiff_t* base   # entry (i, j) is at base[i] + j
    cdef double* matrix
    cdef double* factor
    cdef double* inverse_diagonal

    def __init__(self):
        self.layout, self.numbers, self.work = Buffer(), Buffer(), Buffer()
        self.rows_memory = Buffer()

    cdef int begin(self, int size) except -1 nogil:
        """The caller then fills in ``first``, and calls ``allocate``."""
        self.size = size
        self.base = <ptrdiff_t*>self.layout.reserve(size * (sizeof(ptrdiff_t) + sizeof(int)))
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
        cdef int i, j, start, block = 0
        # Beside the rows of a block there are the inverse pivots, with zeros for fixed unknowns.
        cdef double* sides = self.work.doubles((ROWS_TOGETHER + 1) * <Py_ssize_t>self.size)
        cdef double* inverses = sides + ROWS_TOGETHER * <Py_ssize_t>self.size
        for i in range(self.size):
            if i % ROWS_TOGETHER == 0:
                block = i
                self.start_block(block, fixed, inverses, sides)
            own = self.factor + self.base[i]
            for j in range(max(self.first[i], block), i):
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
            inverses[i] = 0 if fixed[i] else self.inverse_diagonal[i]
            if i - self.first[i] > 100:
                tick(<double>(i - self.first[i]) ** 2)
        return True

    cdef void start_block(self, int block, const int* fixed, const double* inverses,
                          double* sides) noexcept nogil:
        """Find the factor's entries in the rows from ``block`` on, up to that column."""
        cdef int i, j, start = block, stop = min(block + <int>ROWS_TOGETHER, self.size)
        for i in range(block, stop):
            start = min(start, self.first[i])
        memset(sides + start * ROWS_TOGETHER, 0, (block - start) * ROWS_TOGETHER * sizeof(double))
        for i in range(block, stop):
            for j in range(block if fixed[i] else self.first[i], block):
                sides[j * ROWS_TOGETHER + i - block] = 0 if fixed[j] else self.row(i)[j]
        solve_side_by_side(self.factor, self.base, self.first, inverses, start, block, sides)
        for i in range(block, stop):
            for j in range(self.first[i], block):
                self.factor[self.base[i] + j] = sides[j * ROWS_TOGETHER + i - block]

    cdef void solve(self, double* v) noexcept nogil:
        cdef const double* own
        cdef int i
        for i in range(self.size):
            own = self.factor + self.base[i]
            v[i] = self.inverse_diagonal[i] * (
                v[i] - short_dot(own + self.first[i], v + self.first[i], i - self.first[i]))
        for i in range(self.size - 1, -1, -1):
            own = self.factor + self.base[i]
            v[i] *= self.inverse_diagonal[i]
            axpy(own + self.first[i], -v[i], v + self.first[i], i - self.first[i])

    cdef void multiply(self, const double* v, double* out) noexcept nogil:
        cdef const double* own
        cdef int i
        for i in range(self.size):
            own = self.row(i)
            out[i] = short_dot(own + self.first[i], v + self.first[i], i + 1 - self.first[i])
            axpy(own + self.first[i], v[i], out + self.first[i], i - self.first[i])

    cdef int invert(self) except -1 nogil:
        """Replace the matrix by the same entries of its inverse, by Takahashi's recurrence.

        A column needs the inverse among the rows that reach it. That is kept as a dense square.
        """
        cdef int* below = self.rows_memory.ints(self.size)  # those rows, in the square's order
        cdef int j, a, count = 0, room = self.most_rows_in_a_column(below)
        cdef double* square = self.work.doubles((room + 2) * <Py_ssize_t>room)
        cdef double* column = square + room * <Py_ssize_t>room
        cdef double* found = column + room
        for j in range(self.size - 1, -1, -1):
            for a in range(count - 1, -1, -1):
                if self.first[below[a]] > j:
                    count -= 1
                    below[a] = below[count]
                    move_row_and_column(square, room, count, a)
            for a in range(count):
                column[a] = -self.factor[self.base[below[a]] + j] * self.inverse_diagonal[j]
                found[a] = 0
            add_dots(column, square, count, room, count, found)
            found[count] = self.inverse_diagonal[j] ** 2 + dot(column, found, count)
            below[count] = j
            for a in range(count + 1):
                self.row(below[a])[j] = found[a]
                square[a * <Py_ssize_t>room + count] = square[count * <Py_ssize_t>room + a] = found[a]
            count += 1
            tick(<double>count * count)
        return 0

    cdef int most_rows_in_a_column(self, int* scratch) noexcept nogil:
        cdef int i, count = 0, most = 0
        memset(scratch, 0, self.size * sizeof(int))
        for i in range(self.size):
            scratch[self.first[i]] += 1
        for i in range(self.size):
            count += scratch[i]
            most, count = max(most, count), count - 1
        return most


cdef void move_row_and_column(double* square, Py_ssize_t stride, int last, int to) noexcept nogil:
    """Put the last row and column of a symmetric matrix in the place of others."""
    cdef int k
    for k in range(last + 1):
        square[to * stride + k] = square[last * stride + k]
    for k in range(last):
        square[k * stride + to] = square[k * stride + last]


cdef inline double short_dot(const double* a, const double* b, int count) noexcept nogil:
    cdef double total = 0
    cdef int i
    if count > 12:
        return dot(a, b, count)
    for i in range(count):
        total += a[i] * b[i]
    return total
