"""Conjugate gradients, which make a nearly optimal, well-conditioned point exact."""


cdef class ConjugateGradient(InnerSolver):
    """Moves the residual by each step and never recomputes it.

    Its error then falls with its own length and not with that of y, as a QR factor's does,
    but no factor is needed. On ill-conditioned atoms the steps run out.
    """

    cdef int count, steps_left
    cdef int[::1] free
    cdef double[::1] signs, gradient, direction, residual, image

    def __init__(self, ws):
        InnerSolver.__init__(self, ws)
        self.free = np.empty(0, np.intc)
        self.residual, self.image = np.empty((2, self.ws.atoms.n))

    cdef int code(self) noexcept nogil:
        return -1  # it only completes another's work, and so is never reported

    cdef double slack(self) noexcept nogil:
        """Return the violation, for a unit atom, that is well within the certificate's."""
        cdef double squares = dot(&self.residual[0], &self.residual[0], self.ws.atoms.n)
        cdef int k
        for k in range(self.count if self.ws.penalty.l2 else 0):
            squares += self.ws.ridge(self.free[k]) * self.ws.w[self.free[k]] ** 2
        return self.ws.slack(sqrt(squares)) / 4

    cdef bint fitted(self) noexcept nogil:
        """Say whether there is no penalty, and only rounding is left of y."""
        return self.ws.penalty.l1 == 0 == self.ws.penalty.l2 and sqrt(dot(
            &self.residual[0], &self.residual[0], self.ws.atoms.n
        )) <= self.ws.rounding_of_y(self.count)

    cdef int descend(self) except -1 nogil:
        """Minimise over the free atoms, whatever their signs; return whether that ended."""
        cdef Py_ssize_t n = self.ws.atoms.n
        cdef double* residual = &self.residual[0]
        cdef double* image = &self.image[0]
        cdef double worst, squares, previous = 0, curvature
        cdef int k, slot
        while True:
            self.ws.dots(&self.free[0], self.count, residual, self.ws.atoms.intercept_dot(residual),
                         &self.gradient[0])
            worst = squares = curvature = 0
            for k in range(self.count):
                slot = self.free[k]
                self.gradient[k] -= self.ws.gradient_of_penalty(slot, self.signs[k])
                worst = max(worst, fabs(self.gradient[k]) / self.ws.norms[slot])
                squares += self.gradient[k] * (self.gradient[k] / self.ws.diagonal(slot))
            if worst <= self.slack() or self.fitted():
                return True
            for k in range(self.count):
                slot = self.free[k]
                self.direction[k] = self.gradient[k] / self.ws.diagonal(slot) + (
                    squares / previous * self.direction[k] if previous else 0)
                curvature += self.ws.ridge(slot) * self.direction[k] * self.direction[k]
            memset(image, 0, n * sizeof(double))
            self.ws.accumulate(&self.free[0], self.count, &self.direction[0], image)
            curvature += dot(image, image, n)
            if self.steps_left <= 0 or not curvature > 0:
                return False
            axpy(image, -squares / curvature, residual, n)
            for k in range(self.count):
                slot = self.free[k]
                self.ws.put(slot, self.ws.w[slot] + squares / curvature * self.direction[k])
            self.steps_left, previous = self.steps_left - 1, squares
            self.ws.atoms.tick(2 * self.count * self.ws.atoms.atom_cost)

    cdef bint fix_crossed(self) noexcept nogil:
        """Put to rest the coefficients that crossed a breakpoint; say if there were any."""
        cdef int k, slot, before = self.count
        cdef double value
        cdef bint kept
        self.count = 0
        for k in range(before):
            slot = self.free[k]
            kept = self.ws.w[slot] * self.signs[k] > 0 or self.ws.term(slot).threshold == 0
            value = self.ws.feasible(slot, self.ws.w[slot] if kept else 0)
            if kept and value == self.ws.w[slot]:
                self.free[self.count], self.signs[self.count] = slot, self.signs[k]
                self.count += 1
            else:
                self.ws.axpy(slot, self.ws.w[slot] - value, &self.residual[0])
                self.ws.put(slot, value)
        self.ws.atoms.centre(&self.residual[0])
        return self.count < before

    cdef bint free_violators(self, double slack) noexcept nogil:
        """List the free slots and the violators, and say if there were violators."""
        cdef int slot
        cdef double correlation
        self.count = 0
        for slot in range(self.ws.size):
            correlation = self.ws.correlations[slot]
            if not self.ws.resting(slot) or slack < self.ws.violation(slot, correlation):
                self.free[self.count] = slot
                self.signs[self.count] = sign_after_move(self.ws.w[slot], descent_direction(
                    self.ws.term(slot), self.ws.w[slot], correlation))
                self.count += 1
        return self.count > self.ws.free_count()

    cdef int solve(self, double target, int max_sweeps) except -1 nogil:
        cdef Py_ssize_t size = self.ws.atoms.n * sizeof(double)
        cdef bint ended
        note_use(<void*>self)
        if self.free.shape[0] < self.ws.size:
            with gil:
                self.free = np.empty(self.ws.capacity, np.intc)
                self.signs, self.gradient, self.direction = np.empty((3, self.ws.capacity))
        self.ws.form_residual()
        memcpy(&self.residual[0], &self.ws.residual[0], size)
        self.steps_left, self.count = max_sweeps, 0
        self.free_violators(INFINITY)
        for _ in range(TUNING.SUPPORTS_TRIED):
            ended = self.descend()
            if not self.fix_crossed() and ended or self.fitted():
                if self.fitted():
                    memset(&self.residual[0], 0, size)
                self.ws.take_residual(&self.residual[0])
                self.ws.correlate()
                if not self.free_violators(2 * self.slack()):
                    return EXACT
            if not ended:
                break
        return UNFINISHED
