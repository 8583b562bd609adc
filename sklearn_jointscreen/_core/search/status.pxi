"""Which atoms are held, screened or excluded."""


cdef class AtomStatus:
    def __init__(self, n_atoms):
        self.flags = np.zeros(n_atoms, np.uint8)
        self.excluded = None

    cdef int exclude(self, const int* listed, Py_ssize_t count, bint others) except -1 nogil:
        """Keep the listed atoms out of the next signal, or all the others; the list must rise."""
        cdef Py_ssize_t k, place = 0
        for k in range(self.n_excluded):
            self.flags[self.excluded[k]] &= ~EXCLUDED
        self.n_excluded = self.flags.shape[0] - count if others else count
        if self.n_excluded and self.excluded is None:
            with gil:
                self.excluded = np.empty(self.flags.shape[0], np.intc)
        for k in range(self.flags.shape[0] if others else count):
            if others and place < count and listed[place] == k:
                place += 1
            else:
                self.excluded[k - place] = <int>k if others else listed[k]
                self.flags[self.excluded[k - place]] |= EXCLUDED
        return 0

    cdef void forget_screened(self, const int[::1] always_zero) noexcept nogil:
        """Start on another penalty. Zero and excluded atoms need no test."""
        cdef unsigned char* flags = &self.flags[0]
        cdef Py_ssize_t k
        for k in range(self.flags.shape[0] if self.n_screened else 0):
            flags[k] &= HELD | EXCLUDED
        self.n_screened = self.n_joint = 0
        for k in range(always_zero.shape[0]):
            self.discard(always_zero[k], False)
        for k in range(self.n_excluded):
            self.discard(self.excluded[k], False)

    cdef void discard_below(self, const float* cosines, float scale, float shift,
                            const float* scaled_norms, float limit) noexcept nogil:
        """Discard each open atom with (scale * cosine + shift) * scaled_norm < limit."""
        self.n_screened += flag_below(cosines, scale, shift, scaled_norms, limit,
                                      self.flags.shape[0],
                                      SCREENED, &self.flags[0])
