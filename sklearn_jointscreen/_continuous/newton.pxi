"""Moves some atoms to a local optimum by damped Newton steps, as Levenberg and Marquardt do."""


@final
cdef class Newton:
    """An atom whose amplitude reaches zero is dropped, and two that meet are merged."""

    cdef Residual fit
    cdef Tangents model
    cdef EnvelopeMatrix hessian
    cdef Buffer vectors, flags, trial_memory
    cdef double* descent
    cdef double* scales  # how strongly each unknown is damped
    cdef double* lower   # the bounds of a step
    cdef double* upper
    cdef double* step
    cdef double* work
    cdef double* extra   # what damping adds to the diagonal of the Hessian
    cdef double* start   # the products of the model's rows with the residual before a step
    cdef double* bend    # the correction of a step for the curvature of the model
    cdef int* stuck      # the unknowns that cannot move
    cdef int* fixed      # the stuck ones, and those that the present step has taken to a bound
    cdef double objective

    def __init__(self, Residual fit):
        self.fit, self.model = fit, Tangents(fit)
        self.hessian, self.trial_memory = self.model.hessian, Buffer()
        self.vectors, self.flags = Buffer(), Buffer()

    cdef int descend(self, Atom* atoms, int count, double enough, int max_steps,
                     double aim) except -1 nogil:
        """Step until one promises less than ``enough``; return how many atoms are left.

        It gives up at once if the first step does not promise an objective below ``aim``.
        The residual is left at the result, and ``objective`` too.
        """
        cdef Atom* trial = <Atom*>self.trial_memory.reserve(count * sizeof(Atom))
        cdef double damping = TUNING.FIRST_DAMPING, gain, last_gain = INFINITY, lower, noise
        cdef double target = sqrt(dot(self.fit.target + self.fit.first, self.fit.target
                                      + self.fit.first, self.fit.stop - self.fit.first))
        cdef int number, n_trial
        cdef bint rejected, only_amplitudes = False
        self.objective = self.fit.place(atoms, count, False)
        n_trial = drop_zeros(atoms, count)
        if n_trial < count:
            count, self.objective = n_trial, self.fit.place(atoms, n_trial, False)
        for number in range(max_steps):
            if count == 0 or self.objective == INFINITY:
                break
            self.model.measure(atoms, count)
            if self.merge(atoms):
                count = drop_zeros(atoms, count)
                self.objective = self.fit.place(atoms, count, True)
                continue
            self.set_up(atoms, only_amplitudes)
            noise = 16 * DBL_EPSILON * (fabs(self.objective) + sqrt(2 * fabs(self.objective))
                                        * (target + self.fit.magnitude))
            rejected = False
            while True:
                gain = self.propose(damping)
                if gain > enough:
                    if number == 0 and self.objective - gain > aim and not rejected:
                        return count
                    if gain < noise and (rejected or gain > last_gain / 4):
                        break  # the objective cannot show such a gain, and steps no longer shrink
                    n_trial = self.move(atoms, trial)
                    lower, rejected = self.fit.place(trial, n_trial, True), True
                    if self.objective <= lower < INFINITY and gain > noise:
                        self.follow_bend()
                        n_trial = self.move(atoms, trial)
                        lower = self.fit.place(trial, n_trial, True)
                    if lower < self.objective or gain < noise and lower < self.objective + noise:
                        rejected = False
                        break
                elif gain >= 0:
                    if rejected or damping <= TUNING.LEAST_DAMPING:
                        break
                    damping = max(damping * 1e-4, TUNING.LEAST_DAMPING)  # it may hide a long valley
                    continue
                if damping > 1e8:
                    break
                damping, rejected = max(damping * TUNING.DAMPING_FACTOR, damping ** 0.7), True
            if rejected:
                self.fit.place(atoms, count, False)
                if not only_amplitudes:  # slopes that are only noise must not hold those back
                    only_amplitudes, damping, last_gain = True, TUNING.LEAST_DAMPING, INFINITY
                    continue
            if rejected or gain <= enough or gain < noise and gain > last_gain / 4:
                break
            if self.objective - lower > gain / 4 or gain < noise:
                damping = max(damping / TUNING.DAMPING_FACTOR, TUNING.LEAST_DAMPING)
            memcpy(atoms, trial, n_trial * sizeof(Atom))
            count, self.objective, last_gain = n_trial, lower, gain if gain < noise else INFINITY
        return count

    cdef int set_up(self, const Atom* atoms, bint only_amplitudes) except -1 nogil:
        """Bound each unknown's step by its range, its sign and the scale on which it is linear."""
        cdef const Tangent* tangent
        cdef const Box* ends
        cdef int k, i, u, size = self.hessian.size
        cdef double value, longest_step
        self.descent = self.vectors.zeros(9 * <Py_ssize_t>size)
        self.scales, self.lower = self.descent + size, self.descent + 2 * size
        self.upper, self.step = self.descent + 3 * size, self.descent + 4 * size
        self.work, self.extra = self.descent + 5 * size, self.descent + 6 * size
        self.start, self.bend = self.descent + 7 * size, self.descent + 8 * size
        self.model.add_products(self.start)
        self.stuck = self.flags.ints(2 * size)
        self.fixed = self.stuck + size
        for u in range(size):
            self.lower[u], self.upper[u], self.stuck[u] = -INFINITY, INFINITY, False
        for k in range(self.model.count):
            tangent, ends = self.model.tangents + k, &(<Profile>self.fit.kind(atoms + k)).ends
            u, value = tangent.unknown, atoms[k].amplitude
            if self.fit.l1 > 0 or not self.fit.signed or (
                    <Profile>self.fit.kind(atoms + k)).has_phase:
                (self.lower if value > 0 else self.upper)[u] = -value
            for i in range(tangent.n_unknowns):
                self.descent[u + i] = tangent.descent[i]
                self.scales[u + i] = tangent.gram[i][i] + fabs(tangent.curvature[i][i])
            for i in range(1, tangent.n_unknowns):
                value, longest_step = atoms[k].point[i - 1], atoms[k].scale[i - 1]
                self.lower[u + i] = max(ends.low[i - 1] - value, -longest_step)
                self.upper[u + i] = min(ends.high[i - 1] - value, longest_step)
                if i == 2 and (<Profile>self.fit.kind(atoms + k)).widths != NULL:
                    (<Profile>self.fit.kind(atoms + k)).limit_width(
                        atoms + k, self.lower + u + i, self.upper + u + i)
                self.stuck[u + i] = only_amplitudes or is_idle(atoms + k, i - 1, ends) or (
                    self.upper[u + i] <= 0 if self.descent[u + i] > 0 else self.lower[u + i] >= 0)
        return 0

    cdef double propose(self, double damping) except? -2 nogil:
        """Set ``step``, and return the gain that it promises; below zero if there is no step.

        An unknown that passes a bound is put there, and the others are solved for again.
        """
        cdef int u, size = self.hessian.size
        cdef bint exact = True
        for u in range(size):
            self.extra[u], self.fixed[u], self.step[u] = damping * self.scales[u], self.stuck[u], 0
        self.model.use_curvature(True)
        for _ in range(TUNING.BOUND_PASSES):
            while not self.hessian.decompose(self.extra, self.fixed, False):
                if not exact:
                    return -1
                exact = False
                self.model.use_curvature(False)
            for u in range(size):
                self.step[u] *= self.fixed[u]
            self.hessian.multiply(self.step, self.work)
            for u in range(size):
                self.work[u] = self.step[u] if self.fixed[u] else self.descent[u] - self.work[u]
            self.hessian.solve(self.work)
            memcpy(self.step, self.work, size * sizeof(double))
            if not self.fix_at_bounds():
                break
        self.hessian.multiply(self.step, self.work)
        cdef double gain = dot(self.step, self.descent, size) - dot(self.step, self.work, size) / 2
        return gain if fabs(gain) < INFINITY else -1

    cdef void follow_bend(self) noexcept nogil:
        """Correct a step that has been tried for what the linear model did not foresee.

        Overlapping atoms make narrow, curved valleys, out of which a straight step soon climbs.
        """
        cdef int u, size = self.hessian.size
        for u in range(size):
            self.bend[u] = -self.start[u]
        self.model.add_products(self.bend)
        self.model.add_linear_change(self.step, self.work, self.bend)
        for u in range(size):
            self.bend[u] *= not self.fixed[u]
        self.hessian.solve(self.bend)
        for u in range(size):
            self.step[u] = min(max(self.step[u] + self.bend[u], self.lower[u]), self.upper[u])

    cdef bint fix_at_bounds(self) noexcept nogil:
        """Bring the step within its bounds, and say if that changed it."""
        cdef const Tangent* tangent
        cdef bint changed = False
        cdef int k, u, later
        for k in range(self.model.count):
            tangent = self.model.tangents + k
            for u in range(tangent.unknown, tangent.unknown + tangent.n_unknowns):
                if not self.lower[u] <= self.step[u] <= self.upper[u]:
                    self.step[u] = self.lower[u] if self.step[u] < 0 else self.upper[u]
                    self.fixed[u] = changed = True
                    # An atom whose amplitude is gone has nothing left to move.
                    for later in range(u + 1,
                                       u + tangent.n_unknowns if u == tangent.unknown else 0):
                        self.step[later], self.fixed[later] = 0, True
        return changed

    cdef int move(self, const Atom* atoms, Atom* trial) noexcept nogil:
        cdef const Box* ends
        cdef const double* step
        cdef int k, i
        memcpy(trial, atoms, self.model.count * sizeof(Atom))
        for k in range(self.model.count):
            ends = &(<Profile>self.fit.kind(atoms + k)).ends
            step = self.step + self.model.tangents[k].unknown
            trial[k].amplitude += step[0]
            for i in range(self.model.tangents[k].n_unknowns - 1):
                if step[1 + i] >= ends.high[i] - atoms[k].point[i]:
                    trial[k].point[i] = ends.high[i]
                elif step[1 + i] <= ends.low[i] - atoms[k].point[i]:
                    trial[k].point[i] = ends.low[i]
                else:
                    trial[k].point[i] = min(max(atoms[k].point[i] + step[1 + i], ends.low[i]),
                                            ends.high[i])
        return drop_zeros(trial, self.model.count)

    cdef bint merge(self, Atom* atoms) noexcept nogil:
        """Give one of two atoms that have met the other's amplitude; say if there were any."""
        cdef Atom* own
        cdef Atom* other
        cdef const Tangent* tangent
        cdef const Ranked* order = self.model.order
        cdef double cosine, share, apart
        cdef bint merged = False, has_phase
        cdef int k, j, i
        for k in range(self.model.count):
            own, tangent = atoms + order[k].index, self.model.tangents + order[k].index
            has_phase = (<Profile>self.fit.kind(own)).has_phase
            for j in range(k - 1, -1, -1):
                other = atoms + order[j].index
                if (self.model.tangents[order[j].index].unknown
                        < self.hessian.first[tangent.unknown]):
                    break
                cosine = self.model.cosine(order[k].index, order[j].index)
                if own.family != other.family or not own.amplitude * other.amplitude > 0 or (
                        not cosine > 1 - TUNING.MERGED):
                    continue
                share = other.amplitude / (own.amplitude + other.amplitude)
                for i in range(tangent.n_unknowns - 1):
                    apart = other.point[i] - own.point[i]
                    if has_phase and i == tangent.n_unknowns - 2:
                        apart = remainder(apart, TURN)
                    if fabs(apart) > 0.1 * own.scale[i]:  # aliases, with other atoms between
                        share = 0
                for i in range(tangent.n_unknowns - 1):
                    apart = other.point[i] - own.point[i]
                    own.point[i] += share * (remainder(apart, TURN) if has_phase and i else apart)
                own.amplitude, other.amplitude, merged = own.amplitude + other.amplitude, 0, True
        return merged

    cdef int invert(self, Atom* atoms, int count) except -1 nogil:
        """Leave in the Hessian's place the covariance of the unknowns, for noise of variance 1.

        Set each atom's ``worth`` from it, as in Wald's test.
        """
        cdef const Tangent* tangent
        cdef int k, i
        self.model.measure(atoms, count)
        self.set_up(atoms, False)
        for k in range(count):
            tangent = self.model.tangents + k
            for i in range(1, tangent.n_unknowns):
                self.stuck[tangent.unknown + i] = is_idle(
                    atoms + k, i - 1, &(<Profile>self.fit.kind(atoms + k)).ends)
        self.hessian.decompose(NULL, self.stuck, True)
        self.hessian.invert()
        for k in range(count):
            i = self.model.tangents[k].unknown
            atoms[k].worth = atoms[k].amplitude ** 2 / self.hessian.row(i)[i] / 2
            atoms[k].worth = atoms[k].worth if atoms[k].worth > 0 else 0
        return 0


cdef inline bint is_idle(const Atom* atom, int axis, const Box* ends) noexcept nogil:
    """Say whether a coordinate is fixed, or changes the atom by nothing over its whole range."""
    return is_held(atom, axis) or not (
        ends.high[axis] - ends.low[axis] > TUNING.IDLE_CHANGE * atom.scale[axis])


cdef int drop_zeros(Atom* atoms, int count) noexcept nogil:
    cdef int k, kept = 0
    for k in range(count):
        if atoms[k].amplitude != 0:
            atoms[kept] = atoms[k]
            kept += 1
    return kept
