cdef enum:  # bits of an atom's status
    HELD = 1      # in the working set
    SCREENED = 2  # proven zero at this penalty
    JOINT = 4     # by a joint test


cdef class Selection:
    cdef unsigned char[::1] status
    cdef Py_ssize_t n_screened, n_joint

    cdef void forget_screened(self, const int[::1] excluded) noexcept nogil
    cdef void discard_below(self, const float* cosines, float scale, float shift,
                            const float* reach, float limit) noexcept nogil

    cdef inline void hold(self, int atom) noexcept nogil:
        self.status[atom] |= HELD

    cdef inline void release(self, int atom) noexcept nogil:
        self.status[atom] &= ~HELD

    cdef inline void discard(self, int atom, bint joint) noexcept nogil:
        self.n_screened += not self.status[atom] & SCREENED
        self.n_joint += joint and not self.status[atom] & JOINT
        self.status[atom] |= SCREENED | JOINT if joint else SCREENED

    cdef inline void readmit(self, int atom) noexcept nogil:
        self.n_screened -= self.status[atom] & SCREENED != 0
        self.status[atom] &= HELD
