"""The orthonormal basis of a baseline, on the weighted samples."""


cdef class Basis:
    """Has a dense row for each term. A vector ``v`` always begins at the sample ``first``."""

    cdef object arguments
    cdef const double[:, ::1] rows
    cdef int size, n_samples
    # The baseline pays for following an atom, so none is lost in it. An atom's size is then its
    # own norm, which spares the products of its tails with a basis of up to a hundred terms.
    cdef bint is_penalised

    def __init__(self, rows):
        self.arguments, self.rows = (rows,), rows
        self.size, self.n_samples = rows.shape

    def __reduce__(self):
        return type(self), self.arguments

    cdef void add_products(self, const double* v, int first, int count,
                           double* out) noexcept nogil:
        """Add to ``out`` the product of each term with a vector, on some samples."""
        if self.size and count:
            add_dots(v, &self.rows[0, first], self.size, self.n_samples, count, out)

    cdef void subtract(self, const double* shares, int first, int count, double* v) noexcept nogil:
        """Take so much of each term off a vector, on some samples."""
        cdef int b
        for b in range(self.size if count else 0):
            axpy(&self.rows[b, first], -shares[b], v, count)

    cdef void project(self, double* v, double* scratch) noexcept nogil:
        """Take the baseline out of a whole vector. A penalised basis needs scratch for each term."""
        cdef int b
        for b in range(self.size):
            axpy(&self.rows[b, 0], -dot(&self.rows[b, 0], v, self.n_samples), v, self.n_samples)


@final
cdef class SplineBasis(Basis):
    """Mixes of cubic B-splines that pay a penalty, which is one more sample for each term.

    Only four B-splines reach any sample, so the cost of a product hardly grows with the terms.
    """

    cdef const int[::1] starts       # the first sample of each piece, and then the end of the last
    cdef const double[:, ::1] mixes  # for each B-spline, its share in each term
    cdef const double[::1] penalties  # each term's entry at its own further sample
    cdef int n_real                  # the samples before those

    def __init__(self, splines, starts, mixes, penalties):
        """``splines`` has four rows: on piece k, the weighted B-splines k to k + 3."""
        Basis.__init__(self, splines)
        self.arguments = splines, starts, mixes, penalties
        self.starts, self.mixes, self.penalties = starts, mixes, penalties
        self.n_real, self.size, self.is_penalised = self.n_samples, len(penalties), True
        self.n_samples += self.size

    cdef inline int piece_of(self, int sample) noexcept nogil:
        cdef int low = 0, high = <int>self.starts.shape[0] - 1, middle
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.starts[middle] <= sample else (low, middle)
        return low

    cdef void add_products(self, const double* v, int first, int count,
                           double* out) noexcept nogil:
        cdef int k, piece = self.piece_of(first), start = first, end
        cdef int stop = min(first + count, self.n_real)
        cdef double sums[4]
        sums[0] = sums[1] = sums[2] = sums[3] = 0
        while start < stop:
            end = min(self.starts[piece + 1], stop)
            add_dots(v + start - first, &self.rows[0, start], 4, self.n_real, end - start, sums)
            # The first of the four B-splines ends with this piece, and the others go on.
            for k in range(4 if end == stop else 1):
                axpy(&self.mixes[piece + k, 0], sums[k], out, self.size)
            sums[0], sums[1], sums[2], sums[3] = sums[1], sums[2], sums[3], 0
            piece, start = piece + 1, end
        for k in range(max(first - self.n_real, 0), first + count - self.n_real):
            out[k] += self.penalties[k] * v[self.n_real + k - first]

    cdef void subtract(self, const double* shares, int first, int count, double* v) noexcept nogil:
        cdef int k, piece = self.piece_of(first), start = first, end
        cdef int stop = min(first + count, self.n_real)
        cdef double coef[4]
        for k in range(3):
            coef[k + 1] = dot(&self.mixes[piece + k, 0], shares, self.size)
        while start < stop:
            end = min(self.starts[piece + 1], stop)
            coef[0], coef[1], coef[2] = coef[1], coef[2], coef[3]
            coef[3] = dot(&self.mixes[piece + 3, 0], shares, self.size)
            for k in range(4):
                axpy(&self.rows[k, start], -coef[k], v + start - first, end - start)
            piece, start = piece + 1, end
        for k in range(max(first - self.n_real, 0), first + count - self.n_real):
            v[self.n_real + k - first] -= self.penalties[k] * shares[k]

    cdef void project(self, double* v, double* scratch) noexcept nogil:
        memset(scratch, 0, self.size * sizeof(double))
        self.add_products(v, 0, self.n_samples, scratch)
        self.subtract(scratch, 0, self.n_samples, v)
