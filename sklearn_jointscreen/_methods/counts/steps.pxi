"""The ways to choose a move. Each plans the changes of a point's coefficients."""

cdef enum:
    BLOCK_ROWS = 256  # the Hessian is summed over so many samples at a time


@final
cdef class Joiners:
    """The violators that may join the support in one step: the worst of each range of atoms.

    Dictionaries often keep similar atoms together, so the ranges give dissimilar ones. Residue
    classes of the slots fill the list when all violators are in a few ranges.
    """

    cdef int[::1] slots
    cdef double[::1] worst
    cdef int count

    def __init__(self):
        self.slots, self.worst = np.empty(0, np.intc), np.empty(0)

    cdef int choose(self, CountPoint point, double least, bint resting_only) except -1 nogil:
        """List slots whose product is over ``least`` times what it should be, and count them."""
        cdef int n_ranges = max(TUNING.LEAST_JOINING, point.support_size() // 2)
        cdef int held, k, place, room = n_ranges + n_ranges // 2
        cdef double ratio, to_range = n_ranges / (point.atoms.p + 1.0)
        cdef Slot slot
        if room > self.slots.shape[0]:
            with gil:
                self.slots, self.worst = np.empty(2 * room, np.intc), np.empty(2 * room)
        for place in range(room):
            self.slots[place], self.worst[place] = -1, least
        for held in range(point.size):
            k, slot = held, point.slots[held]
            if slot.product > least * slot.threshold and not (resting_only and slot.w > 0):
                ratio = slot.product / (slot.threshold + slot.ridge * slot.w)
                place = <int>(slot.atom * to_range)
                if ratio > self.worst[place]:  # it pushes the last holder on to its class
                    ratio, self.worst[place] = self.worst[place], ratio
                    k, self.slots[place] = self.slots[place], k
                place = n_ranges + (k + room) % (room - n_ranges)
                if ratio > self.worst[place]:
                    self.slots[place], self.worst[place] = k, ratio
        self.count = 0
        for place in range(room):
            self.slots[self.count] = self.slots[place]
            self.count += self.slots[place] >= 0
        return self.count


cdef class Step:
    cdef CountPoint point

    def __init__(self, CountPoint point):
        require(self, "plan", <void*>self.plan, <void*>Step.plan)
        self.point = point

    cdef int plan(self) except -1 nogil:
        """Plan the point's changes, and return False if this kind of step is not for it."""


@final
cdef class SeedStep(Step):
    """Gives the atoms that are far too small their share of the counts, as a step of EM would.

    Newton's method can only double a mean that is too low, and it may be so by 1e100.
    """

    cdef Joiners far
    cdef double[::1] shares

    def __init__(self, CountPoint point):
        Step.__init__(self, point)
        self.far, self.shares = Joiners(), np.empty(point.n)

    cdef int plan(self) except -1 nogil:
        cdef int k, count = self.far.choose(self.point, TUNING.FAR_RATIO, False)
        cdef Py_ssize_t i
        cdef double guess
        cdef Slot slot
        if count == 0:
            return False
        note_use(<void*>self)
        memcpy(&self.shares[0], &self.point.mean[0], self.point.n * sizeof(double))
        for k in range(count):
            slot = self.point.slots[self.far.slots[k]]
            self.point.add(slot.atom, self.point.total / count / slot.threshold, &self.shares[0])
        for i in range(self.point.n):
            self.shares[i] = self.point.counts[i] / self.shares[i]
        self.point.plan_no_change()
        for k in range(count):
            slot = self.point.slots[self.far.slots[k]]
            guess = self.point.total / count / slot.threshold
            guess *= self.point.multiply(slot.atom, &self.shares[0]) / slot.threshold
            if slot.ridge:  # a ridge alone would keep it under this
                guess = min(guess, sqrt(self.point.total / slot.ridge))
            self.point.plan_change(self.far.slots[k], guess)
        return True


@final
cdef class NewtonStep(Step):
    """Minimises the quadratic model over the support and a few violators, on their Hessian.

    A sample with no count adds only a linear term to the loss, and so nothing to the Hessian.
    """

    cdef NonnegativeProgram program
    cdef Joiners joining
    cdef int most_free, count
    cdef int[::1] slots, atoms
    cdef double[::1] w, curvatures
    cdef bint by_overlaps
    cdef double[:, ::1] block
    cdef int rows[BLOCK_ROWS]
    cdef double roots[BLOCK_ROWS]

    def __init__(self, CountPoint point, NonnegativeProgram program, int most_free):
        Step.__init__(self, point)
        self.program, self.most_free = program, most_free
        self.joining, self.w = Joiners(), np.empty(0)
        self.by_overlaps = point.atoms.costs.pair < INFINITY
        self.curvatures = np.empty(point.n if self.by_overlaps else 0)

    cdef int reserve(self, int count) except -1 nogil:
        if count > self.w.shape[0]:
            with gil:
                self.slots, self.atoms = np.empty((2, 2 * count), np.intc)
                self.w = np.empty(2 * count)
                self.block = np.empty((2 * count, min(BLOCK_ROWS, self.point.n)))
        return self.program.reserve(count)

    cdef void enlist(self, int slot) noexcept nogil:
        self.slots[self.count], self.atoms[self.count] = slot, self.point.slots[slot].atom
        self.count += 1

    cdef int plan(self) except -1 nogil:
        cdef int k, support = self.point.support_size()
        cdef double descent
        cdef Slot slot
        if support > self.most_free:
            return False
        note_use(<void*>self)
        self.reserve(support + self.joining.choose(self.point, 1, True) + 1)
        self.count = 0
        self.point.plan_no_change()
        for k in range(self.point.size):
            if self.point.slots[k].w > 0:
                self.enlist(k)
        for k in range(self.joining.count):
            self.enlist(self.joining.slots[k])
        if self.count == 0:
            return True
        if not self.form_from_overlaps():
            self.form_from_copies()
        for k in range(self.count):
            slot = self.point.slots[self.slots[k]]
            descent = slot.product - slot.threshold - slot.ridge * slot.w
            self.program.targets[k], self.w[k] = descent, slot.w
            self.program.hessian[k, k] += slot.ridge
            # An atom that barely meets a count has next to no curvature. Its step must pass zero,
            # but one of 1e30 times its size would drown the others in rounding.
            if descent < 0:
                self.program.hessian[k, k] = max(self.program.hessian[k, k],
                                                 -descent / (TUNING.LONGEST_FALL * slot.w))
        self.program.minimise(self.count, self.point.total, &self.w[0])
        for k in range(self.count):
            self.point.plan_change(self.slots[k], self.w[k] - self.point.slots[self.slots[k]].w)
        self.point.atoms.tick(<double>self.count ** 3)
        return True

    cdef int form_from_overlaps(self) except -1 nogil:
        """Form the Hessian of atoms that each meet few others, or else return False."""
        cdef Py_ssize_t i
        cdef int k, last = self.count - 1, p = <int>self.point.atoms.p
        if not self.by_overlaps:
            return False
        for k in range(last):  # the intercept is no atom, and so goes last
            if self.atoms[k] == p:
                self.atoms[k], self.atoms[last] = self.atoms[last], p
                self.slots[k], self.slots[last] = self.slots[last], self.slots[k]
        for i in range(self.point.n):
            self.curvatures[i] = self.point.ratios[i] / self.point.mean[i]
        for k in range(self.count if self.atoms[last] == p else 0):
            self.program.hessian[last, k] = self.point.multiply(self.atoms[k], &self.curvatures[0])
        return self.point.atoms.weighted_gram(
            &self.atoms[0], self.count - (self.atoms[last] == p), &self.curvatures[0],
            &self.program.hessian[0, 0], <int>self.program.hessian.shape[1])

    cdef int form_from_copies(self) except -1 nogil:
        cdef int height, kept, i, k, stride = <int>self.program.hessian.shape[1]
        cdef int width = <int>self.block.shape[1]
        cdef double one = 1, keep = 0
        cdef double* column
        cdef Py_ssize_t first
        for first from 0 <= first < self.point.n by BLOCK_ROWS:
            height, kept = <int>min(BLOCK_ROWS, self.point.n - first), 0
            for i in range(height):
                self.rows[kept] = i
                kept += self.point.counts[first + i] > 0
            for i in range(kept):
                self.roots[i] = (sqrt(self.point.counts[first + self.rows[i]])
                                 / self.point.mean[first + self.rows[i]])
            for k in range(self.count if kept else 0):
                column = &self.block[k, 0]
                if self.atoms[k] == self.point.atoms.p:
                    memcpy(column, self.roots, kept * sizeof(double))
                    continue
                self.point.atoms.gather(&self.atoms[k], 1, first, height, column)
                for i in range(kept):
                    column[i] = column[self.rows[i]] * self.roots[i]
            if kept:
                dsyrk("U", "T", &self.count, &kept, &one, &self.block[0, 0], &width, &keep,
                      &self.program.hessian[0, 0], &stride)
                keep = 1
            self.point.atoms.tick(0.1 * kept * self.count * self.count)
        return 0


@final
cdef class LeastSquaresStep(Step):
    """Newton's step on a large support, which ``solve`` finds as a weighted LASSO on all atoms."""

    cdef object solve

    def __init__(self, CountPoint point, solve):
        Step.__init__(self, point)
        self.solve = solve

    cdef int plan(self) except -1 nogil:
        note_use(<void*>self)
        with gil:
            self.plan_from(self.solve(
                np.asarray(self.point.counts), np.asarray(self.point.weights),
                np.asarray(self.point.background), np.asarray(self.point.mean),
                *self.point.coefficients(), self.point.l1, self.point.l2,
                np.asarray(self.point.status.flags) & EXCLUDED != 0, self.point.gap(1).value))
        return True

    cdef int plan_from(self, const double[::1] optimum) except -1:
        cdef int k
        for k in range(self.point.atoms.p):
            if optimum[k] > 0:
                self.point.hold(k, 0)
        for k in range(self.point.size):
            self.point.plan_change(k, optimum[self.point.slots[k].atom] - self.point.slots[k].w)
        return 0
