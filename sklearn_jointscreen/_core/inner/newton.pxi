"""Semismooth Newton steps in the dual, for a ridge with about as many nonzeros as samples."""

cdef enum:
    PANEL = 256  # this many atoms change the Hessian at once


cdef class DualNewton(InnerSolver):
    """A dual point u gives each coefficient, as the proximal step from x_j.u.

    The optimum has u = y - Xw(u). That equation is piecewise linear, and its matrix,
    I + sum x_j x_j' / ridge_j over the free atoms, is n x n however many those are.
    It is kept from step to step, and only the atoms that come or go change it. Its budget is
    a number of steps, and a condition number.

    An atom with no penalty gets a weak ridge that pulls it towards an *anchor*, which follows its
    coefficient. That is the proximal point method, and the pull vanishes at the optimum.
    """

    cdef double[:, ::1] hessian, factor, panel
    cdef double[::1] u, gradient, step
    cdef double[:, ::1] products     # each slot's products with u and the step, and its anchor
    cdef unsigned char[::1] counted  # flags the atoms that are in the Hessian
    cdef int[::1] slots
    cdef double ridge                # the l2 that the Hessian is for; 0 if it is stale
    cdef double pull                 # the ridge of an unpenalised unit atom, in that Hessian

    def __init__(self, ws):
        InnerSolver.__init__(self, ws)
        self.hessian = None

    cdef int allocate(self) except -1:
        """Make room, which is large and so waits until it is needed."""
        n = self.ws.atoms.n
        if self.hessian is None:
            self.hessian, self.factor = np.empty((2, n, n))
            self.panel = np.empty((PANEL, n))
            self.u, self.gradient, self.step = np.empty((3, n))
            self.counted = np.empty(self.ws.atoms.p, np.uint8)
            self.slots = np.empty(self.ws.atoms.p + 1, np.intc)
        self.products = np.empty((3, self.ws.capacity))
        return 0

    cdef double trace(self) noexcept nogil:
        """Return the most that the penalised atoms can add to the trace of the Hessian."""
        cdef double trace = 0
        cdef int slot
        for slot in range(self.ws.size):
            if self.ws.penalty.weight(self.ws.members[slot]) > 0:
                trace += self.ws.square(slot) / self.ws.ridge(slot)
        return trace

    cdef bint is_well_conditioned(self) noexcept nogil:
        cdef double anchored = TUNING.ANCHOR_TRACE * self.ws.penalty.unpenalised.shape[0]
        return self.ws.penalty.l2 > 0 and self.trace() * (1 + anchored) < TUNING.NEWTON_CONDITION

    cdef double cost_in_sweeps(self, double support) noexcept nogil:
        cdef double n = self.ws.atoms.n
        if not self.is_well_conditioned():
            return INFINITY
        return n * n * (support + 2 * n) / (
            TUNING.BLAS_GAIN * self.ws.slot_cost * self.ws.size)

    cdef int code(self) noexcept nogil:
        return ACTIVE_SET  # it is such a method, which changes many atoms at once

    cdef void reset(self) noexcept nogil:
        self.ridge = 0

    cdef inline double ridge_of(self, int atom) noexcept nogil:
        cdef double weight = self.ws.penalty.weight(atom)
        return self.ridge * weight if weight > 0 else self.pull * self.ws.atoms.norm[atom] ** 2

    cdef inline double coefficient(self, int slot, double product) noexcept nogil:
        cdef double ridge = self.ws.ridge(slot)
        if ridge == 0:
            ridge = self.ridge_of(self.ws.members[slot])
            product += ridge * self.products[2, slot]
        return proximal_step(self.ws.term(slot), product, ridge)

    cdef void take_coefficients(self) noexcept nogil:
        cdef int slot
        for slot in range(self.ws.size):
            self.ws.put(slot, self.coefficient(slot, self.products[0, slot]))

    cdef void anchor(self) noexcept nogil:
        memcpy(&self.products[2, 0], &self.ws.w[0], self.ws.size * sizeof(double))

    cdef int change_hessian(self, const int* atoms, int count, double sign) except -1 nogil:
        cdef int n = <int>self.ws.atoms.n, start, width, k, i
        cdef double one = 1, scale
        for start from 0 <= start < count by PANEL:
            width = min(<int>PANEL, count - start)
            self.ws.atoms.gather(atoms + start, width, 0, n, &self.panel[0, 0])
            for k in range(width):
                scale = 1 / sqrt(self.ridge_of(atoms[start + k]))
                self.counted[atoms[start + k]] = sign > 0
                for i in range(n):
                    self.panel[k, i] *= scale
            dsyrk("L", "N", &n, &width, &sign, &self.panel[0, 0], &n, &one, &self.hessian[0, 0], &n)
            self.ws.atoms.tick(0.1 * n * n * width)
        return 0

    cdef void clear_hessian(self) noexcept nogil:
        cdef int i, n = <int>self.ws.atoms.n
        self.ridge, self.pull = self.ws.penalty.l2, 1 / (TUNING.ANCHOR_TRACE * (1 + self.trace()))
        memset(&self.hessian[0, 0], 0, sizeof(double) * n * n)
        memset(&self.counted[0], 0, self.ws.atoms.p)
        for i in range(n):
            self.hessian[i, i] = 1

    cdef int update_hessian(self) except -1 nogil:
        """Count the free atoms and no others; return how many came or went."""
        cdef int slot, atom, coming = 0, going = 0
        for slot in range(self.ws.size):  # for now, the second bit marks the free atoms
            if not self.ws.resting(slot):
                atom = self.ws.members[slot]
                self.counted[atom] |= 2
                self.slots[coming] = atom
                coming += self.counted[atom] == 2
        for atom in range(self.ws.atoms.p):
            self.slots[coming + going] = atom
            going += self.counted[atom] == 1
            self.counted[atom] &= 1
        self.change_hessian(&self.slots[0], coming, 1)
        self.change_hessian(&self.slots[coming], going, -1)
        return coming + going

    cdef double correlate(self, double* v, int row) noexcept nogil:
        """Multiply every slot by a vector, and return its length."""
        cdef int slot
        for slot in range(self.ws.size):
            self.slots[slot] = slot
        self.ws.dots(&self.slots[0], self.ws.size, v, self.ws.atoms.intercept_dot(v),
                     &self.products[row, 0])
        return sqrt(dot(v, v, self.ws.atoms.n))

    cdef bint meets_no_breakpoint(self) noexcept nogil:
        """Say whether the whole step leaves each coefficient on its piece of the penalty."""
        cdef double old, new
        cdef int slot
        for slot in range(self.ws.size):
            old = self.ws.w[slot]
            new = self.coefficient(slot, self.products[0, slot] + self.products[1, slot])
            if new != old and (new * old <= 0 or self.ws.resting(slot)
                               or at_rest(self.ws.term(slot), new)):
                return False
        return True

    cdef double step_length(self) noexcept nogil:
        """Return about where the dual stops rising along the step, and at most 1."""
        cdef double squares = self.correlate(&self.step[0], 1) ** 2
        cdef double first = dot(&self.gradient[0], &self.step[0], self.ws.atoms.n)
        cdef double low = 0, high = 1, length = 1, slope, change
        cdef int slot, trial
        if self.meets_no_breakpoint():  # the step is exact, whatever rounding says of its slope
            return 1
        for trial in range(TUNING.NEWTON_STEPS):
            slope = first - length * squares
            for slot in range(self.ws.size):
                change = self.products[1, slot]
                slope -= change * (self.coefficient(slot, self.products[0, slot] + length * change)
                                   - self.ws.w[slot])
            if fabs(slope) <= first / 8 or trial == 0 and slope > 0:
                break
            low, high = (length, high) if slope > 0 else (low, length)
            length = (low + high) / 2
        return length

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef int n = <int>self.ws.atoms.n, one = 1, changes = 0, failed, steps
        cdef double length = 0, miss, last = INFINITY
        if not self.is_well_conditioned():
            return OVER_BUDGET
        note_use(<void*>self)
        if self.hessian is None or self.products.shape[1] < self.ws.size:
            with gil:
                self.allocate()
        if self.ridge != self.ws.penalty.l2:
            self.clear_hessian()
        self.anchor()
        self.ws.form_residual()
        memcpy(&self.u[0], &self.ws.residual[0], n * sizeof(double))
        for steps in range(min(max_sweeps, TUNING.NEWTON_STEPS)):
            self.correlate(&self.u[0], 0)
            if length == 1 and changes == 0 and self.ws.penalty.unpenalised.shape[0]:
                self.take_coefficients()
                self.anchor()
            self.take_coefficients()
            self.ws.form_residual()
            memcpy(&self.gradient[0], &self.ws.residual[0], n * sizeof(double))
            axpy(&self.u[0], -1, &self.gradient[0], n)
            miss, changes = dot(&self.gradient[0], &self.gradient[0], n), self.update_hessian()
            if length == 1 and changes == 0 and not (
                    DBL_EPSILON * target < miss < last * TUNING.RETRY_SHARE):
                self.ws.refresh()
                return EXACT
            if changes or steps == 0:
                memcpy(&self.factor[0, 0], &self.hessian[0, 0], sizeof(double) * n * n)
                dpotrf("L", &n, &self.factor[0, 0], &n, &failed)
                if failed:
                    break
            memcpy(&self.step[0], &self.gradient[0], n * sizeof(double))
            dpotrs("L", &n, &one, &self.factor[0, 0], &n, &self.step[0], &n, &failed)
            length, last = self.step_length(), miss
            axpy(&self.step[0], length, &self.u[0], n)
            self.ws.atoms.tick(3 * self.ws.size * self.ws.atoms.atom_cost + 0.03 * n * n * n)
        self.ws.refresh()
        return OVER_BUDGET
