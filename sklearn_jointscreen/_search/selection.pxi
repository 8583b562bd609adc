"""Which atoms are held, screened or excluded."""


cdef class Selection:
    def __init__(self, n_atoms):
        self.status = np.zeros(n_atoms, np.uint8)
        self.excluded = None

    cdef int exclude(self, const int* listed, Py_ssize_t count, bint others) except -1 nogil:
        """Keep the listed atoms out of the next signal, or all the others; the list must rise."""
        cdef Py_ssize_t k, place = 0
        for k in range(self.n_excluded):
            self.status[self.excluded[k]] &= ~EXCLUDED
        self.n_excluded = self.status.shape[0] - count if others else count
        if self.n_excluded and self.excluded is None:
            with gil:
                self.excluded = np.empty(self.status.shape[0], np.intc)
        for k in range(self.status.shape[0] if others else count):
            if others and place < count and listed[place] == k:
                place += 1
            else:
                self.excluded[k - place] = <int>k if others else listed[k]
                self.status[self.excluded[k - place]] |= EXCLUDED
        return 0

    cdef void forget_screened(self, const int[::1] inert) noexcept nogil:
        """Start on another penalty. Zero and excluded atoms need no test."""
        cdef unsigned char* status = &self.status[0]
        cdef Py_ssize_t k
        for k in range(self.status.shape[0] if self.n_screened else 0):
            status[k] &= HELD | EXCLUDED
        self.n_screened = self.n_joint = 0
        for k in range(inert.shape[0]):
            self.discard(inert[k], False)
        for k in range(self.n_excluded):
            self.discard(self.excluded[k], False)

    cdef void discard_below(self, const float* cosines, float scale, float shift,
                            const float* reach, float limit) noexcept nogil:
        """Discard each open atom with (scale * cosine + shift) * reach < limit."""
        self.n_screened += flag_below(cosines, scale, shift, reach, limit, self.status.shape[0],
                                      SCREENED, &self.status[0])
