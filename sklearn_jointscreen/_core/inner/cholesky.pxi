"""A Cholesky factor L that gains and loses one row at a time."""

cdef extern from "triangular.h" nogil:
    void solve_lower "CHOSEN(solve_lower)"(
        const double* L, Py_ssize_t ld, const double* inverse, int size, double* v)
    void solve_upper "CHOSEN(solve_upper)"(
        const double* L, Py_ssize_t ld, const double* inverse, int size, double* v)


cdef class Cholesky:
    """It has no room until ``reserve`` is called."""

    cdef int reserve(self, int capacity) except -1:
        if self.size:
            self.triangle = grown(self.triangle, capacity, capacity)
            self.inverse_diagonal = grown(self.inverse_diagonal, capacity)
        else:
            self.triangle = np.empty((capacity, capacity))
            self.inverse_diagonal = np.empty(capacity)
        return 0

    cdef void forward(self, double* v) noexcept nogil:
        """Replace v by the solution of L x = v."""
        solve_lower(&self.triangle[0, 0], self.triangle.shape[1], &self.inverse_diagonal[0],
                    self.size, v)

    cdef void backward(self, double* v) noexcept nogil:
        """Replace v by the solution of L' x = v."""
        solve_upper(&self.triangle[0, 0], self.triangle.shape[1], &self.inverse_diagonal[0],
                    self.size, v)

    cdef bint decompose(self, int size) noexcept nogil:
        """Factor the matrix whose lower triangle is in ``triangle``; say whether it is definite."""
        cdef int k, failed = 0, stride = <int>self.triangle.shape[1]
        if size:
            dpotrf("U", &size, &self.triangle[0, 0], &stride, &failed)
        self.size = 0 if failed else size
        for k in range(self.size):
            self.inverse_diagonal[k] = 1 / self.triangle[k, k]
        return not failed

    cdef void copy(self, Cholesky other) noexcept nogil:
        cdef int k
        self.size = other.size
        for k in range(self.size):
            memcpy(&self.triangle[k, 0], &other.triangle[k, 0], (k + 1) * sizeof(double))
            self.inverse_diagonal[k] = other.inverse_diagonal[k]

    cdef double inverse_trace(self, const double* norms) noexcept nogil:
        """Return the trace of the inverse matrix of unit atoms. This uses up the factor."""
        cdef int i, j, failed = 0, stride = <int>self.triangle.shape[1]
        cdef double trace = 0
        if self.size:
            dtrtri("U", "N", &self.size, &self.triangle[0, 0], &stride, &failed)
        for i in range(self.size):
            for j in range(i + 1):
                trace += (self.triangle[i, j] * norms[j]) ** 2
        self.size = 0
        return INFINITY if failed else trace

    cdef void append(self, const double* row, double diagonal) noexcept nogil:
        memcpy(&self.triangle[self.size, 0], row, self.size * sizeof(double))
        self.triangle[self.size, self.size] = diagonal
        self.inverse_diagonal[self.size] = 1 / diagonal
        self.size += 1

    cdef void remove(self, int index) noexcept nogil:
        """Delete a row, and rotate the columns until L is triangular again."""
        cdef int i, j
        cdef double a, b, length
        self.size -= 1
        for i in range(index, self.size):
            memcpy(&self.triangle[i, 0], &self.triangle[i + 1, 0], (i + 2) * sizeof(double))
        for j in range(index, self.size):
            a, b = self.triangle[j, j], self.triangle[j, j + 1]
            length = sqrt(a * a + b * b)
            self.inverse_diagonal[j] = 1 / length
            self.rotate(j, a / length, b / length)

    cdef void rotate(self, int column, double cosine, double sine) noexcept nogil:
        """Rotate a column with the next."""
        cdef int i
        for i in range(column, self.size):
            rotate_pair(&self.triangle[i, column], cosine, sine)
