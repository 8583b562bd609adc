"""A point of the Poisson problem: the atoms in play, the mean that they give, and its gap."""


@final
cdef class CountPoint:
    """Holds a few atoms with their coefficients. All other atoms are zero.

    Each atom is read by itself, and never through a transform. Every sum is then one of
    nonnegative terms, and is right to its last digits even where the mean is tiny.
    """

    cdef Atoms atoms
    cdef Penalty penalty
    cdef AtomStatus status
    cdef Py_ssize_t n
    cdef object storage
    cdef Slot* slots
    cdef int size, capacity
    cdef double l1, l2
    # These have an entry for each sample.
    cdef double[::1] weights, background, ones
    cdef double[::1] counts   # each times its weight
    cdef double[::1] mean     # it is kept above `least_mean`, so that the ratios are finite
    cdef double[::1] ratios   # counts over means
    cdef double[::1] shift    # what the next move adds to the mean
    cdef double total, least_mean
    cdef Py_ssize_t unexplained  # a sample with a count and no mean, or -1

    def __init__(self, Scan scan):
        self.atoms, self.penalty, self.status = scan.atoms, scan.penalty, scan.status
        self.n = self.atoms.n
        (self.weights, self.background, self.ones, self.counts, self.mean, self.ratios,
         self.shift) = np.ones((7, self.n))
        self.allocate(64)

    cdef int allocate(self, int capacity) except -1:
        cdef double[::1] room = np.empty(<Py_ssize_t>capacity * sizeof(Slot) // sizeof(double))
        if self.size:
            memcpy(&room[0], self.slots, self.size * sizeof(Slot))
        self.storage, self.slots, self.capacity = room, <Slot*>&room[0], capacity
        return 0

    cdef void begin_signal(self, const double* y, const double* weights,
                           const double* background) noexcept nogil:
        """Let go of all atoms, and take other counts. The last two may be NULL."""
        cdef Py_ssize_t i
        for i in range(self.size):
            if self.slots[i].atom < self.atoms.p:
                self.status.release(self.slots[i].atom)
        for i in range(self.n):
            self.weights[i] = 1 if weights == NULL else weights[i]
            self.background[i] = 0 if background == NULL else background[i]
            self.counts[i] = self.weights[i] * y[i]
        self.size, self.total = 0, dot(&self.counts[0], &self.ones[0], self.n)
        self.least_mean = least_mean(self.constant_mean())

    cdef double constant_mean(self) noexcept nogil:
        return self.total / dot(&self.weights[0], &self.ones[0], self.n) if self.total else 0

    cdef inline double multiply(self, int atom, const double* v) noexcept nogil:
        return self.atoms.dot(atom, v, 0) if atom < self.atoms.p else dot(&self.ones[0], v, self.n)

    cdef inline void add(self, int atom, double share, double* v) noexcept nogil:
        if atom < self.atoms.p:
            self.atoms.axpy(atom, share, v)
        else:
            axpy(&self.ones[0], share, v, self.n)

    cdef inline double penalty_weight(self, int atom) noexcept nogil:
        return self.penalty.weight(atom) if atom < self.atoms.p else 0

    cdef int hold(self, int atom, double w) except -1 nogil:
        """Give an atom the next slot, unless it has one or may not be used."""
        if atom < self.atoms.p:
            if self.status.flags[atom] & (HELD | SCREENED | EXCLUDED):
                return 0
            self.status.hold(atom)
        if self.size == self.capacity:
            with gil:
                self.allocate(2 * self.capacity)
        self.slots[self.size] = Slot(atom, w, self.multiply(atom, &self.weights[0]),
                                     self.multiply(atom, &self.ratios[0]), 0, 0, 0)
        self.price(&self.slots[self.size])
        self.size += 1
        return self.atoms.tick(2 * self.atoms.atom_cost)

    cdef inline void price(self, Slot* slot) noexcept nogil:
        cdef double weight = self.penalty_weight(slot.atom)
        slot.threshold, slot.ridge = slot.mass + self.l1 * weight, self.l2 * weight

    cdef void set_strengths(self, double l1, double l2) noexcept nogil:
        cdef int k
        self.l1, self.l2 = l1, l2
        for k in range(self.size):
            self.price(&self.slots[k])

    cdef void release_idle(self) noexcept nogil:
        """Give back to the scans the atoms that are zero, and clearly content to be."""
        cdef int k, kept = 0
        cdef Slot slot
        for k in range(self.size):
            slot = self.slots[k]
            if (slot.w == 0 and self.penalty_weight(slot.atom) > 0
                    and slot.product <= (1 - TUNING.CONTENT_MARGIN) * slot.threshold):
                self.status.release(slot.atom)
            else:
                self.slots[kept] = slot
                kept += 1
        self.size = kept

    cdef int support_size(self) noexcept nogil:
        cdef int k, count = 0
        for k in range(self.size):
            count += self.slots[k].w > 0
        return count

    cdef int refresh(self) except -1 nogil:
        """Compute the mean, the ratios and the products from the coefficients."""
        cdef Py_ssize_t i
        cdef int k
        memcpy(&self.mean[0], &self.background[0], self.n * sizeof(double))
        for k in range(self.size):
            if self.slots[k].w > 0:
                self.add(self.slots[k].atom, self.slots[k].w, &self.mean[0])
        self.unexplained = -1
        for i in range(self.n):
            if self.mean[i] <= self.least_mean:
                self.mean[i] = self.least_mean
                if self.counts[i] > 0 and self.unexplained < 0:
                    self.unexplained = i
        for i in range(self.n):
            self.ratios[i] = self.counts[i] / self.mean[i]
        for k in range(self.size):
            self.slots[k].product = self.multiply(self.slots[k].atom, &self.ratios[0])
        return self.atoms.tick(2 * self.size * self.atoms.atom_cost + self.n)

    cdef Gap gap(self, double outside) noexcept nogil:
        if self.unexplained >= 0:
            return Gap(INFINITY, 0)
        return duality_gap(self.slots, self.size, self.total, outside)

    cdef double half_deviance(self, double constant) noexcept nogil:
        return half_deviance(&self.counts[0], &self.weights[0], &self.mean[0], self.n, constant,
                             self.least_mean)

    cdef double penalty_value(self) noexcept nogil:
        cdef double total = 0, w
        cdef int k
        for k in range(self.size):
            w = self.slots[k].w
            if w > 0:
                total += w * self.penalty_weight(self.slots[k].atom) * (self.l1 + self.l2 * w / 2)
        return total

    # A move. A step plans the slots' changes, and `advance` then goes the best way along them.

    cdef void plan_no_change(self) noexcept nogil:
        cdef int k
        for k in range(self.size):
            self.slots[k].change = 0

    cdef inline void plan_change(self, int slot, double change) noexcept nogil:
        self.slots[slot].change = change

    cdef void form_shift(self) noexcept nogil:
        cdef int k
        memset(&self.shift[0], 0, self.n * sizeof(double))
        for k in range(self.size):
            if self.slots[k].change != 0:
                self.add(self.slots[k].atom, self.slots[k].change, &self.shift[0])

    cdef double rise(self, double length) noexcept nogil:
        """After ``form_shift``, return what some share of the changes adds to the objective."""
        cdef double total = 0, change
        cdef Py_ssize_t i
        cdef Slot slot
        for i in range(self.size):
            slot = self.slots[i]
            change = length * slot.change
            total += change * (slot.threshold + slot.ridge * (slot.w + change / 2))
        for i in range(self.n):
            if self.counts[i] > 0 and self.shift[i] != 0:
                total -= self.counts[i] * log1p(max(-1, length * self.shift[i] / self.mean[i]))
        return total

    cdef int advance(self) except -1 nogil:
        """Move along the changes, and return whether that lowered the objective."""
        cdef double length = 1, slope = 0, rise, shorter
        cdef Py_ssize_t i
        cdef Slot slot
        self.form_shift()
        for i in range(self.n):  # a quadratic model knows nothing of the pole at a mean of zero
            if self.counts[i] > 0 and length * self.shift[i] < -TUNING.MOST_FALL * self.mean[i]:
                length = -TUNING.MOST_FALL * self.mean[i] / self.shift[i]
        for i in range(self.size):
            slot = self.slots[i]
            slope += slot.change * (slot.threshold + slot.ridge * slot.w - slot.product)
        if not -INFINITY < slope < 0:
            return False
        rise = self.rise(length)
        for _ in range(TUNING.MOST_HALVINGS):
            if rise <= length * slope / 4:
                break
            shorter = self.rise(length / 2)
            if rise < 0 and shorter >= rise:
                break
            length, rise = length / 2, shorter
        if not rise < 0:
            return False
        self.move(length)
        return True

    cdef int move(self, double length) except -1 nogil:
        cdef int k
        for k in range(self.size):
            self.slots[k].w = max(0, self.slots[k].w + length * self.slots[k].change)
        return self.refresh()

    cdef double round_to_float32(self) except? -1 nogil:
        """Round the coefficients, and return what that adds to the objective; NaN if too large."""
        cdef int k
        for k in range(self.size):
            if self.slots[k].w > FLT_MAX:
                return NAN
            self.slots[k].change = <float>self.slots[k].w - self.slots[k].w
        self.form_shift()
        cdef double rise = self.rise(1)
        self.move(1)
        return rise

    def coefficients(self):
        """Return the nonzero atoms in rising order, and their values."""
        cdef int k, count = 0
        atoms, values = np.empty(self.size, np.intc), np.empty(self.size)
        cdef int[::1] atom_view = atoms
        cdef double[::1] value_view = values
        for k in range(self.size):
            atom_view[count], value_view[count] = self.slots[k].atom, self.slots[k].w
            count += self.slots[k].w > 0
        order = atoms[:count].argsort()
        return atoms[order], values[order]
