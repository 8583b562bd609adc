"""A mixture that changes by local moves: each is tried with only its neighbours free."""


@final
cdef class AtomList:
    cdef Buffer memory
    cdef Atom* items
    cdef int count
    cdef double gain  # how far the objective fell in the trial that gave these atoms
    cdef double price  # what they cost beyond the atoms that they would replace

    def __init__(self):
        self.memory = Buffer()

    cdef int add(self, const Atom* atoms, int count) except -1 nogil:
        self.items = <Atom*>self.memory.reserve((self.count + count) * sizeof(Atom))
        if count:
            memcpy(self.items + self.count, atoms, count * sizeof(Atom))
        self.count += count
        return 0

    cdef int copy(self, AtomList other, int without) except -1 nogil:
        """Become another list, less one of its places unless that is -1."""
        self.count, self.gain, self.price = 0, other.gain, other.price
        self.add(other.items, other.count)
        if without >= 0:
            self.remove(without)
        return 0

    cdef void remove(self, int place) noexcept nogil:
        self.count -= 1
        self.items[place] = self.items[self.count]


cdef class LocalFit:
    """Holds the atoms and their residual, and tries other atoms in the place of a few of them.

    A trial reads only a stretch of the samples. It misses the far tails of the atoms, so every
    series of trials ends with ``polish``.
    """

    cdef Residual fit
    cdef Newton newton
    cdef Panels panels
    cdef AtomList atoms, group, trial
    cdef Buffer memory, member_memory
    cdef int* members        # the places among the atoms of those in the group
    cdef double* y
    cdef double* unfitted    # y less the atoms
    cdef double* in_basis    # the products of `unfitted` with the baseline's basis
    cdef double before       # the objective on the stretch, with the group as it is
    cdef readonly double squares  # the squared norm of the residual

    def __init__(self, Panels panels, list profiles, const double[::1] y, bint signed):
        self.panels, self.fit = panels, Residual(panels, profiles, signed)
        self.newton, self.memory, self.member_memory = Newton(self.fit), Buffer(), Buffer()
        self.atoms, self.group, self.trial = AtomList(), AtomList(), AtomList()
        self.y = self.memory.zeros(2 * <Py_ssize_t>panels.n + panels.n_basis)
        self.unfitted, self.in_basis = self.y + panels.n, self.y + 2 * <Py_ssize_t>panels.n
        memcpy(self.y, &y[0], panels.n * sizeof(double))

    @property
    def size(self):
        return self.atoms.count

    @property
    def rows(self):
        """A copy of the atoms."""
        fields = copied(<double*>self.atoms.items, self.atoms.count * ATOM_FIELDS)
        return fields.reshape(-1, ATOM_FIELDS)

    @property
    def residual(self):
        """A copy of the residual of the last ``polish``."""
        return copied(self.unfitted, self.panels.n)

    def start(self, const double[:, ::1] rows, double l1, bint from_amplitudes=False):
        """Take some atoms as they are, and a penalty."""
        self.atoms.count, self.fit.l1 = 0, l1
        self.atoms.add(<const Atom*>&rows[0, 0] if rows.shape[0] else NULL, <int>rows.shape[0])
        self.open_whole()
        if from_amplitudes:
            self.fit.place(self.atoms.items, self.atoms.count, True)
        self.descend_whole(0, 0)

    def polish(self, double enough, int max_steps):
        """Step on all the atoms together, and make the residual exact."""
        with nogil:
            self.descend_whole(enough, max_steps)

    cdef void open_whole(self) noexcept nogil:
        self.fit.first, self.fit.stop = 0, self.panels.n
        memcpy(self.fit.target, self.y, self.panels.n * sizeof(double))

    cdef int descend_whole(self, double enough, int max_steps) except -1 nogil:
        self.open_whole()
        self.atoms.count = self.newton.descend(
            self.atoms.items, drop_removed(self.atoms.items, self.atoms.count), enough, max_steps,
            INFINITY)
        self.keep_residual()
        return 0

    cdef void keep_residual(self) noexcept nogil:
        """Projecting twice leaves no baseline, however much of it the atoms have."""
        memcpy(self.unfitted, self.fit.residual, self.panels.n * sizeof(double))
        self.fit.project(self.unfitted)
        memset(self.in_basis, 0, self.panels.n_basis * sizeof(double))
        self.squares = dot(self.unfitted, self.unfitted, self.panels.n)

    cdef int locate(self, Atom* atom) except -1 nogil:
        """Set the core of an atom that has not been placed."""
        self.fit.prepare(atom, 1, False)
        return (<Profile>self.fit.kind(atom)).take_up(atom)

    cdef bint touches(self, const Atom* atom, const Atom* other, double longest) noexcept nogil:
        """Say whether another atom should move with one. A far longer one would cost too much."""
        if not (other.core[0] < atom.core[1] and atom.core[0] < other.core[1]):
            return False
        if other.family == atom.family and not (other.core[2] < atom.core[3]
                                                and atom.core[2] < other.core[3]):
            return False
        return other.core[1] - other.core[0] <= longest or self.panels.n <= TUNING.FEW_SAMPLES

    cdef int gather(self, const Atom* seed) except -1 nogil:
        """Make a group of the neighbours of an atom, and of theirs while it is small."""
        cdef double longest = TUNING.LONGEST_NEIGHBOUR * (seed.core[1] - seed.core[0])
        cdef int k, j, place = -1
        cdef bint known
        self.members, self.group.count = self.member_memory.ints(self.atoms.count), 0
        while place < self.group.count and self.group.count < TUNING.SMALL_GROUP:
            for k in range(self.atoms.count):
                if self.touches(seed if place < 0 else self.atoms.items + self.members[place],
                                self.atoms.items + k, longest):
                    known = place >= 0 and self.group.count >= TUNING.SMALL_GROUP
                    for j in range(self.group.count if place >= 0 else 0):
                        known |= self.members[j] == k
                    if not known:
                        self.members[self.group.count] = k
                        self.group.add(self.atoms.items + k, 1)
            place += 1
        self.fit.first = self.fit.stop = 0
        return 0

    cdef bint widen(self, const Atom* atoms, int count, double margin) noexcept nogil:
        """Make the stretch hold the cores of some atoms and a margin; say if it had to grow."""
        cdef int k, first = self.fit.first, stop = self.fit.stop, before = stop - first
        cdef double half
        for k in range(count):
            half = margin * (atoms[k].core[1] - atoms[k].core[0])
            if self.panels.n <= TUNING.FEW_SAMPLES or half == INFINITY:
                first, stop = 0, self.panels.n
            else:  # it takes a sample more each way, for an atom that lies between two
                first = min(self.panels.n if first == stop else first,
                            max(self.panels.below(atoms[k].core[0] - half) - 1, 0))
                stop = max(stop, min(self.panels.below(atoms[k].core[1] + half) + 1, self.panels.n))
        self.fit.first, self.fit.stop = first, stop
        return stop - first > before

    cdef int open(self, const Atom* others, int count) except -1 nogil:
        """Give the group's atoms back to the target, on a stretch with room for some others too."""
        self.widen(self.group.items, self.group.count, TUNING.STRETCH_MARGIN)
        self.widen(others, count, TUNING.STRETCH_MARGIN)
        cdef int b, i, first = self.fit.first, length = self.fit.stop - first
        memset(self.fit.target + first, 0, length * sizeof(double))
        self.fit.place(self.group.items, self.group.count, False)
        for i in range(first, first + length):
            self.fit.target[i] = self.unfitted[i] - self.fit.unfitted[i]
            self.fit.unfitted[i] = self.unfitted[i]
        memset(self.fit.outside, 0, self.panels.n_basis * sizeof(double))
        self.panels.basis.add_products(self.unfitted + first, first, length, self.fit.outside)
        for b in range(self.panels.n_basis):
            self.fit.outside[b] = self.in_basis[b] - self.fit.outside[b]
        self.before = self.fit.fit_baseline() + self.fit.penalty()
        return 0

    cdef int attempt(self, double enough, double least_gain) except -1 nogil:
        """Fit the trial in the group's place, unless it does not look like gaining enough."""
        while True:
            self.trial.count = self.newton.descend(self.trial.items, self.trial.count, enough,
                                                   TUNING.TRIAL_STEPS, self.before - least_gain)
            self.trial.gain = self.before - self.newton.objective
            if not self.widen(self.trial.items, self.trial.count, TUNING.STRETCH_MARGIN / 3):
                return 0
            self.open(self.trial.items, self.trial.count)

    cdef int commit(self, AtomList chosen) except -1 nogil:
        """Put the atoms of a trial in the place of the group's."""
        cdef int k, first = self.fit.first, length = self.fit.stop - first
        cdef double objective = self.fit.place(chosen.items, chosen.count, False)
        if self.fit.is_whole():
            self.keep_residual()
        else:
            self.squares = max(0, self.squares + 2 * (objective - self.before))
            memcpy(self.unfitted + first, self.fit.unfitted + first, length * sizeof(double))
            memcpy(self.in_basis, self.fit.outside, self.panels.n_basis * sizeof(double))
            self.panels.basis.add_products(self.unfitted + first, first, length, self.in_basis)
        for k in range(self.group.count):  # the others keep their places until the next polish
            self.atoms.items[self.members[k]].family = -1
            self.atoms.items[self.members[k]].core[0] = INFINITY
        for k in range(chosen.count):
            chosen.items[k].settled = chosen.items[k].needed = chosen.items[k].shaped = 0
        return self.atoms.add(chosen.items, chosen.count)

    cdef double enter(self, Atom* atom) except? -1 nogil:
        """Give a new atom its best amplitude, all else being fixed; return twice the gain."""
        (<Profile>self.fit.kind(atom)).complete(atom, self.fit.residual)
        self.fit.prepare(atom, 1, False)
        self.fit.load(atom, False)
        cdef double size = self.fit.size, score = self.fit.product(0) / size
        cdef double excess = (fabs(score) if self.fit.signed else score) - self.fit.l1
        if self.fit.is_gone or not (excess > 0 and self.fit.overlaps[0] > 0):
            return 0
        atom.amplitude = copysign(excess, score) * size * (size / self.fit.overlaps[0])
        atom.coef = atom.amplitude / size
        return excess * fabs(atom.amplitude)

    def admit(self, double[:, ::1] violators, double enough):
        """Let in some violators, and fit each locally. Their amplitudes are their scores.

        One stays out if those before it have taken away half of its excess over the penalty.
        """
        cdef Atom* atom
        cdef double excess
        cdef int k, known = self.atoms.count
        with nogil:
            self.descend_whole(0, 0)
            self.fit.weigh_residual()
            for k in range(violators.shape[0]):
                atom = <Atom*>&violators[k, 0]
                excess = max(atom.amplitude - self.fit.l1, 0)
                atom.worth = self.enter(atom)
                if atom.worth > excess / 2 * fabs(atom.amplitude):
                    self.fit.near.axpy(self.fit.rows, -atom.coef, self.fit.residual)
                    if self.fit.norm ** 2 > TUNING.WIDE_ATOM * self.fit.overlaps[0]:
                        self.fit.project(self.fit.residual)
                    self.atoms.add(atom, 1)
            self.descend_whole(0, 0)
            # Damping that suits one cluster holds back all, so the clusters first settle apart.
            for k in range(known, self.atoms.count if self.atoms.count > TUNING.SMALL_GROUP else 0):
                atom = self.atoms.items + k
                if atom.family >= 0 and atom.worth > (TUNING.LOCAL_VIOLATION * self.fit.l1) ** 2:
                    self.gather(atom)
                    self.open(NULL, 0)
                    self.trial.copy(self.group, -1)
                    self.attempt(enough, -INFINITY)
                    if self.trial.gain > 0:
                        self.commit(self.trial)

    def in_baseline(self):
        """Return the products of the sum of the atoms with the baseline's basis."""
        cdef double[::1] out = np.zeros(self.panels.n_basis + 1)
        cdef Residual fit = self.fit
        cdef const double* near
        cdef const double* tails
        cdef Atom* atom
        cdef int k, b
        self.open_whole()
        if self.panels.basis.is_penalised:
            fit.place(self.atoms.items, self.atoms.count, False)
            axpy(fit.unfitted, -1, fit.target, self.panels.n)
            self.panels.basis.add_products(fit.target, 0, self.panels.n, &out[0])
            self.open_whole()
            return out.base[:self.panels.n_basis]
        fit.prepare(self.atoms.items, self.atoms.count, False)
        for k in range(self.atoms.count):
            atom = self.atoms.items + k
            fit.list_points(atom)
            near = fit.evaluate(atom, fit.near, 1, fit.row_memory)
            tails = fit.evaluate(atom, fit.tails, 1, fit.tail_memory)
            for b in range(self.panels.n_basis):
                out[b] += atom.coef * (fit.near.dot(near, self.panels.basis_weights(b))
                                       + fit.tails.dot(tails, self.panels.basis_weights(b)))
                if (<Profile>fit.kind(atom)).omits_one(atom.point):
                    out[b] += atom.coef * dot(&self.panels.basis.rows[b, 0],
                                              &self.panels.roots[0], self.panels.n)
        return out.base[:self.panels.n_basis]

    def covariances(self):
        """Return for each atom the covariance of its log coefficient and its coordinates.

        It is for noise of variance 1, and infinite for what the data do not determine. Also
        return how many unknowns they do determine.
        """
        cdef double[:, :, ::1] out = np.zeros((self.atoms.count, MAX_UNKNOWNS, MAX_UNKNOWNS))
        cdef const Tangent* tangent
        cdef double along[MAX_UNKNOWNS]
        cdef double with_coef[MAX_UNKNOWNS]
        cdef bint lost[MAX_UNKNOWNS]
        cdef double total
        cdef int k, i, j, u, rank = 0
        self.descend_whole(0, 0)
        self.newton.invert(self.atoms.items, self.atoms.count)
        for k in range(self.atoms.count):
            tangent = self.newton.model.tangents + k
            u, total = tangent.unknown, 0
            for i in range(tangent.n_unknowns):
                along[i] = -tangent.growth[i] if i else 1 / self.atoms.items[k].amplitude
                for j in range(i + 1):
                    if not (self.newton.stuck[u + i] or self.newton.stuck[u + j]):
                        out[k, i, j] = out[k, j, i] = self.newton.hessian.row(u + i)[u + j]
            for i in range(tangent.n_unknowns):
                with_coef[i] = dot(along, &out[k, i, 0], tangent.n_unknowns)
                total += along[i] * with_coef[i]
                rank += not self.newton.stuck[u + i] and (
                    self.newton.hessian.inverse_diagonal[u + i] ** 2 * tangent.gram[i][i] < 1e13)
                lost[i] = not 0 < out[k, i, i] * tangent.gram[i][i] < 1e13
            for i in range(tangent.n_unknowns):
                out[k, 0, i] = out[k, i, 0] = with_coef[i] if i else total
                if lost[i]:
                    out[k, i, i] = INFINITY
        return out.base[:self.atoms.count], rank

    def last_factor(self):
        """After ``covariances``, return the Cholesky factor of the Hessian that it inverted.

        That is its rows, each from its first column on, and those columns. Then follow, for each
        atom, the places of its unknowns (-1 if fixed) and the slopes of its log coefficient.
        """
        cdef EnvelopeMatrix hessian = self.newton.hessian
        cdef const Tangent* tangent
        cdef int k, i
        cdef double[::1] rows = copied(hessian.factor, hessian.factor - hessian.matrix)
        cdef int[::1] firsts = np.empty(hessian.size, np.intc)
        cdef int[:, ::1] places = np.full((self.atoms.count, MAX_UNKNOWNS), -1, np.intc)
        cdef double[:, ::1] slopes = np.zeros((self.atoms.count, MAX_UNKNOWNS))
        for i in range(hessian.size):
            rows[hessian.base[i] + i], firsts[i] = 1 / hessian.inverse_diagonal[i], hessian.first[i]
        for k in range(self.atoms.count):
            tangent = self.newton.model.tangents + k
            for i in range(tangent.n_unknowns):
                slopes[k, i] = -tangent.growth[i] if i else 1 / self.atoms.items[k].amplitude
                if not self.newton.stuck[tangent.unknown + i]:
                    places[k, i] = tangent.unknown + i
        return rows.base, firsts.base, places.base, slopes.base


cdef int drop_removed(Atom* atoms, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        atoms[k].amplitude = atoms[k].family >= 0 and atoms[k].coef != 0
    return drop_zeros(atoms, count)


cdef object copied(const double* values, Py_ssize_t count):
    cdef double[::1] out = np.empty(count)
    if count:
        memcpy(&out[0], values, count * sizeof(double))
    return out.base
