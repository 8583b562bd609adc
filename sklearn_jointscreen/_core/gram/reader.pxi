"""Signals of either float type and any layout, a few at a time."""

cdef enum:
    CHUNK = 128  # the products of this many signals are made at once, while they are in the cache


@final
cdef class Reader:
    """Gives contiguous float64 rows, which are the caller's own where it can."""

    cdef object signals
    cdef const char* data
    cdef Py_ssize_t row_step, step
    cdef bint single
    cdef bint as_columns  # they can be multiplied in place, as the columns of a matrix
    cdef int n
    cdef double[:, ::1] buffer
    cdef double[::1] sums  # scratch space for the products of columns

    def __init__(self, signals):
        self.signals, self.single, self.n = signals, signals.itemsize == 4, signals.shape[1]
        self.data = <const char*><size_t>signals.__array_interface__["data"][0]
        self.row_step, self.step = signals.strides
        in_place = signals.flags.c_contiguous and not self.single
        self.as_columns = not (in_place or self.single) and self.row_step == 8 and (
            8 * len(signals) <= self.step < 2**31)
        self.buffer = None if in_place else np.empty((min(CHUNK, len(signals)), self.n))
        self.sums = np.empty(CHUNK * TUNING.FEW_PRODUCTS) if self.as_columns else None

    cdef const double* read(self, Py_ssize_t first, int height) noexcept nogil:
        if self.buffer is None:
            return <const double*>self.data + first * self.n
        read_rows(self.single, self.data + first * self.row_step, self.row_step, self.step, height,
                  self.n, &self.buffer[0, 0])
        return &self.buffer[0, 0]

    cdef void multiply_in_place(self, Py_ssize_t first, int height, const double* atoms, int p,
                                double* products, double* squares) noexcept nogil:
        """Multiply signals that lie ``as_columns`` with each atom and with themselves."""
        cdef double* columns = <double*>self.data + first
        cdef double one = 1, zero = 0
        cdef int ld = <int>(self.step // sizeof(double))
        cdef bint by_blas = p > TUNING.FEW_PRODUCTS
        multiply_columns(columns, ld, height, self.n, atoms, 0 if by_blas else p, &self.sums[0],
                         products, squares)
        if by_blas:
            dgemm("T", "T", &p, &height, &self.n, &one, <double*>atoms, &self.n, columns, &ld,
                  &zero, products, &p)
