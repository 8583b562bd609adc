"""The Gram matrix under the weights of one signal."""


@final
cdef class WeightedGram:
    """Computes a row when it is first asked for, from the samples whose weight is not 1.

    Weights are at most 1, so its rounding is relative to the norms of the unweighted atoms.
    """

    cdef const double[:, ::1] entries, samples
    cdef double[:, ::1] rows
    cdef unsigned char[::1] known
    cdef int[::1] listed
    cdef double[::1] changes, shares
    cdef int count
    cdef bint from_zero  # fewer samples have any weight, so add those and subtract none

    def __init__(self, entries, samples):
        self.entries = entries
        self.samples, self.rows = samples, np.empty(entries.shape)
        self.known, self.listed = np.empty(len(entries), np.uint8), np.empty(len(samples), np.intc)
        self.changes, self.shares = np.empty((2, len(samples)))

    cdef void weigh(self, const double* weights) noexcept nogil:
        cdef int i, ones = 0, count = 0, n = <int>self.samples.shape[0]
        for i in range(n):
            ones += weights[i] == 1
        self.from_zero = count_nonzero(weights, n) < n - ones
        cdef double usual = 0 if self.from_zero else 1
        cdef int* listed = &self.listed[0]
        cdef double* changes = &self.changes[0]
        for i in range(n):
            listed[count], changes[count] = i, weights[i] - usual
            count += weights[i] != usual
        self.count = count
        memset(&self.known[0], 0, self.known.shape[0])

    cdef const double* row(self, int atom) noexcept nogil:
        cdef Py_ssize_t k, p = self.entries.shape[0]
        cdef double* row = &self.rows[atom, 0]
        if not self.known[atom]:
            self.known[atom] = True
            if self.from_zero:
                memset(row, 0, p * sizeof(double))
            else:
                memcpy(row, &self.entries[atom, 0], p * sizeof(double))
            for k in range(self.count):
                self.shares[k] = self.changes[k] * self.samples[self.listed[k], atom]
            list_axpy(False, &self.samples[0, 0], p, NULL, &self.listed[0], self.count,
                      &self.shares[0], row, p)
        return row
