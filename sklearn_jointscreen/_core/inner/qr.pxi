"""A QR factor that gains and loses one column at a time."""


cdef class QrFactor(Cholesky):
    """A = QL', with y split into its parts inside and outside the span of A.

    L is the Cholesky factor of A'A, found without forming that product. Q comes from
    Gram-Schmidt, repeated until it holds, so the order and weight of the rows do not matter.
    """

    cdef int length              # the number of rows of A
    cdef double[:, ::1] basis    # its rows are the columns of Q, and then the candidate
    cdef double[::1] inside      # Q'y
    cdef double[::1] outside     # y - QQ'y
    cdef double[::1] correction

    def __init__(self):
        self.basis, self.inside, self.outside = np.empty((0, 0)), np.empty(0), np.empty(0)

    cdef int reserve(self, int capacity) except -1:
        self.inside, self.correction = grown(self.inside, capacity), np.empty(capacity)
        return Cholesky.reserve(self, capacity)

    cdef int restart(self, const double* y, int length) except -1 nogil:
        """Drop every column."""
        if self.basis.shape[1] < length:
            with gil:
                self.basis, self.outside = np.empty((8, length)), np.empty(length)
        self.size, self.length = 0, length
        memcpy(&self.outside[0], y, length * sizeof(double))
        return 0

    cdef void retarget(self, const double* y, int length) noexcept nogil:
        """Take another y, all of it as ``outside`` until that is split."""
        memset(&self.inside[0], 0, self.size * sizeof(double))
        memset(&self.outside[0], 0, self.length * sizeof(double))
        memcpy(&self.outside[0], y, length * sizeof(double))

    cdef double* candidate(self, bint longer) except NULL nogil:
        """Return zeros for the next column. If ``longer``, A and y first gain a zero row."""
        cdef Py_ssize_t rows = self.basis.shape[0], width = self.basis.shape[1], k
        if self.size == rows or self.length + longer > width:
            rows += rows // 2 if self.size == rows else 0
            width += rows + 32 if self.length + longer > width else 0
            with gil:
                self.basis = grown(self.basis[:self.size], rows, width)
                self.outside = grown(self.outside, width)
        if longer:
            for k in range(self.size):
                self.basis[k, self.length] = 0
            self.outside[self.length] = 0
            self.length += 1
        memset(&self.basis[self.size, 0], 0, self.length * sizeof(double))
        return &self.basis[self.size, 0]

    cdef inline void drop_candidate(self, bint longer) noexcept nogil:
        """Take back the row that ``candidate`` added, if it was ``longer``."""
        self.length -= longer

    cdef void combine(self, const double* shares, double factor, double* v) noexcept nogil:
        """Add factor * Q shares to v."""
        cdef int ld = <int>self.basis.shape[1], step = 1
        cdef double one = 1
        dgemv("N", &self.length, &self.size, &factor, &self.basis[0, 0], &ld, <double*>shares,
              &step, &one, v, &step)

    cdef double split(self, double* v, double* shares) noexcept nogil:
        """Move the part of v in the span into ``shares``, and return the length of the rest.

        A pass leaves an error in proportion to what it started from. So a pass that does
        not halve v has left it orthogonal to its own last digits.
        """
        cdef int ld = <int>self.basis.shape[1], step = 1
        cdef double one = 1, zero = 0, before, squares = dot(v, v, self.length)
        for _ in range(4 if self.size else 0):
            dgemv("T", &self.length, &self.size, &one, &self.basis[0, 0], &ld, v, &step, &zero,
                  &self.correction[0], &step)
            self.combine(&self.correction[0], -1, v)
            axpy(&self.correction[0], 1, shares, self.size)
            before, squares = squares, dot(v, v, self.length)
            if squares >= before / 4:
                break
        return sqrt(squares)

    cdef void append(self, const double* row, double diagonal) noexcept nogil:
        """Admit the candidate, which ``split`` has left with the length ``diagonal``."""
        cdef double* q = &self.basis[self.size, 0]
        cdef int i
        for i in range(self.length):
            q[i] /= diagonal
        self.inside[self.size] = dot(q, &self.outside[0], self.length)
        axpy(q, -self.inside[self.size], &self.outside[0], self.length)
        Cholesky.append(self, row, diagonal)

    cdef void remove(self, int index) noexcept nogil:
        Cholesky.remove(self, index)
        axpy(&self.basis[self.size, 0], self.inside[self.size], &self.outside[0], self.length)

    cdef void rotate(self, int column, double cosine, double sine) noexcept nogil:
        cdef int step = 1
        rotate_pair(&self.inside[column], cosine, sine)
        drot(&self.length, &self.basis[column, 0], &step, &self.basis[column + 1, 0], &step,
             &cosine, &sine)
        Cholesky.rotate(self, column, cosine, sine)
