"""Atoms that only Python code can reach: an operator, or an array on other machines."""


cdef inline object floats(const double* values, Py_ssize_t count):
    return np.array(<const double[:count]>values)


cdef inline object numbers(const int* values, Py_ssize_t count):
    return np.array(<const int[:count]>values)


cdef int write(array, double* out, Py_ssize_t count) except -1:
    cdef const double[::1] view = np.ascontiguousarray(array, np.float64).reshape(count)
    memcpy(out, &view[0], count * sizeof(double))
    return 0


cdef class ExternalAtoms(Atoms):
    """X is an ``External`` source, which centres and weights. One atom may cost as much as all."""

    def __init__(self, X, moments):
        Atoms.__init__(self, X, moments)
        self.costs, self.exact_norms, self.entries = X.costs(), X.exact_norms, 0
        self.allow_for_centring()
        self.step_cost = 8 * self.n

    def gram(self, listed):
        return self.X.gram(np.asarray(listed))

    cdef double dot(self, Py_ssize_t j, const double* v, double intercept_dot) noexcept nogil:
        cdef int atom = <int>j
        cdef double product
        self.dots(&atom, 1, v, intercept_dot, &product)
        return product

    cdef void dots(self, const int* listed, Py_ssize_t count, const double* v, double intercept_dot,
                   double* out) noexcept nogil:
        memset(out, 0, count * sizeof(double))
        if count and not self.failed:
            with gil:
                try:
                    write(self.X.adjoint(floats(v, self.n), numbers(listed, count)), out, count)
                except BaseException as error:
                    self.fail(error)

    cdef int all_products(self, const double* v, double* out) except -1 nogil:
        self.tick(0)
        with gil:
            return write(self.X.adjoint(floats(v, self.n), None), out, self.p)

    cdef double axpy(self, Py_ssize_t j, double a, double* v) noexcept nogil:
        cdef int atom = <int>j
        self.accumulate(&atom, 1, &a, v)
        return 0

    cdef void accumulate(self, const int* listed, Py_ssize_t count, const double* shares,
                         double* v) noexcept nogil:
        if count and not self.failed:
            with gil:
                try:
                    write(self.X.forward(numbers(listed, count), floats(shares, count))
                          + floats(v, self.n), v, self.n)
                except BaseException as error:
                    self.fail(error)

    cdef void gather(self, const int* listed, Py_ssize_t count, Py_ssize_t first_row,
                     Py_ssize_t n_rows, double* out) noexcept nogil:
        memset(out, 0, count * n_rows * sizeof(double))
        if count and n_rows and not self.failed:
            with gil:
                try:
                    write(self.X.columns(numbers(listed, count))[:, first_row:first_row + n_rows],
                          out, count * n_rows)
                except BaseException as error:
                    self.fail(error)
