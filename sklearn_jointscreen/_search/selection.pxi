"""Which atoms are held, screened or excluded."""


cdef class Selection:
    def __init__(self, n_atoms):
        self.status = np.zeros(n_atoms, np.uint8)

    cdef void forget_screened(self, const int[::1] excluded) noexcept nogil:
        """Start on another penalty. Zero and excluded atoms need no test."""
        cdef unsigned char* status = &self.status[0]
        cdef Py_ssize_t k
        for k in range(self.status.shape[0] if self.n_screened else 0):
            status[k] &= HELD
        self.n_screened = self.n_joint = 0
        for k in range(excluded.shape[0]):
            self.discard(excluded[k], False)

    cdef void discard_below(self, const float* cosines, float scale, float shift,
                            const float* reach, float limit) noexcept nogil:
        """Discard each open atom with (scale * cosine + shift) * reach < limit."""
        self.n_screened += flag_below(cosines, scale, shift, reach, limit, self.status.shape[0],
                                      SCREENED, &self.status[0])
