"""The moves of the search, under the rule for what counts as a peak in a real spectrum."""

cdef enum:
    ASYMMETRY = 3  # the coordinate of a split peak


@final
cdef class PeakMoves(Moves):
    """A peak must gain more than (min_snr sigma)^2 + (shape_error a.m)^2.

    Here a is the peak at unit norm, sigma is the noise of its score, and m is the rest of the
    signal above the baseline. No real line has exactly the family's shape, and the second term
    keeps further peaks from fitting that difference.
    """

    cdef public const double[::1] prices  # the first term, for extents of 1, sqrt(2), 2, ...
    cdef public double shape_error
    cdef public bint asymmetry_costs  # peaks are symmetric, unless their asymmetry pays
    cdef Profile profile
    cdef Buffer own_memory
    cdef double* above  # the data less the baseline, as of the last `signal`

    def __init__(self, Panels panels, list profiles, y, bint signed):
        Moves.__init__(self, panels, profiles, y, signed)
        (self.profile,) = profiles
        self.profile.second_order = False  # with no penalty, Gauss and Newton's terms are enough
        self.own_memory = Buffer()
        self.above = self.own_memory.zeros(panels.n)

    def signal(self):
        """After a polish, return the sum of the peaks, and let their prices rest on it."""
        cdef const double[::1] shares = self.in_baseline()
        cdef int b, n = self.panels.n
        memcpy(self.above, self.y, n * sizeof(double))
        for b in range(self.panels.n_basis):
            axpy(&self.panels.basis[b, 0], shares[b], self.above, n)
        return copied(self.above, n) - self.residual

    def hold(self, int axis, double value):
        """Fix a coordinate of every peak. The peaks must then be started again."""
        self.profile.ends.low[axis] = self.profile.ends.high[axis] = value

    cdef double overlap(self, Atom* atom) except? -1 nogil:
        """Return |a.m| on a peak's core, and set its extent: zero if the samples miss the peak."""
        self.locate(atom)
        cdef int i, first = max(self.panels.below(atom.core[0]) - 1, 0)
        cdef int count = min(self.panels.below(atom.core[1]) + 1, self.panels.n) - first
        cdef double* values = self.fit.row_memory.doubles(count)
        cdef double top = 0, total = 0, squares
        self.profile.evaluate(atom.point, Span(first, count), False, values, count)
        squares = dot(values, values, count)
        for i in range(count):
            top, total = max(top, fabs(values[i])), total + fabs(values[i])
            values[i] *= self.panels.roots[first + i]
        atom.extent = total * total / squares if squares > 0 else 0
        # A narrow peak between two samples could have any height, and so could a mere tail.
        if top < self.profile.height * (TUNING.SEEN_NARROW if atom.extent < 3 else TUNING.SEEN):
            atom.extent = 0
        squares = dot(values, values, count)
        if atom.extent == 0 or not squares > 0:
            return 0
        return fabs(dot(values, self.above + first, count) - atom.coef * squares) / sqrt(squares)

    cdef double noise_price(self, double extent) noexcept nogil:
        cdef int last = <int>self.prices.shape[0] - 1
        if extent == 0:
            return 4 * dot(self.y, self.y, self.panels.n)  # more than any peak can gain
        cdef double place = min(max(2 * log2(extent), 0), last)
        cdef int k = min(<int>place, last - 1)
        return self.prices[k] + (place - k) * (self.prices[k + 1] - self.prices[k])

    cdef double asymmetry_price(self, const Atom* atom) noexcept nogil:
        return (TUNING.ASYMMETRY_PRICE * self.noise_price(atom.extent)
                + (TUNING.ASYMMETRY_ERROR * self.shape_error * atom.amplitude) ** 2)

    cdef double keeping_price(self, Atom* atom) except? -1 nogil:
        cdef double price = (self.shape_error * self.overlap(atom)) ** 2
        if self.asymmetry_costs and not is_held(atom, ASYMMETRY):
            price += self.asymmetry_price(atom)
        return price + self.noise_price(atom.extent)

    cdef double entry_price(self, Atom* atom) except? -1 nogil:
        """A candidate may overlap its neighbours far more than it will once they have moved."""
        cdef double misfit = (self.shape_error * self.overlap(atom)) ** 2
        return TUNING.ENTRY_OVERLAP * misfit + self.noise_price(atom.extent)

    cdef double trial_price(self) except? -1 nogil:
        cdef double price = 0
        cdef int k
        for k in range(self.trial.count):
            price += self.keeping_price(self.trial.items + k)
        for k in range(self.group.count):
            price -= self.keeping_price(self.group.items + k)
        return price

    cdef void simplify(self, Atom* atom) noexcept nogil:
        if self.asymmetry_costs:
            atom.point[ASYMMETRY], atom.held = 0, 1 << ASYMMETRY

    def measure_extents(self):
        cdef int k
        for k in range(self.atoms.count):
            self.overlap(self.atoms.items + k)

    def rescore(self, double[:, ::1] candidates):
        """Replace each candidate's score, which was that of a simpler shape, by its own."""
        cdef Atom* atom
        cdef int k
        with nogil:
            for k in range(candidates.shape[0]):
                atom = <Atom*>&candidates[k, 0]
                self.locate(atom)
                self.fit.first = self.fit.stop = 0
                atom.amplitude = sqrt(self.gain_alone(atom))
                atom.coef = 0

    def reshape(self, bint may_merge=True):
        """Free the asymmetry of each peak where it pays, and end it where not; count the changes.

        A tailing peak is first fitted as two, so each peak also tries to take over a neighbour.
        """
        cdef Atom* atom
        cdef int k, n_changed = 0
        with nogil:
            for k in range(self.atoms.count if self.asymmetry_costs else 0):
                atom = self.atoms.items + k
                if atom.family < 0 or atom.shaped:
                    continue
                atom.shaped = True
                self.overlap(atom)
                if is_held(atom, ASYMMETRY) and (
                        TUNING.ASYMMETRY_GAIN * atom.amplitude ** 2 < self.asymmetry_price(atom)):
                    continue
                self.try_reshaping(k, may_merge)
                if self.best_pays():
                    self.commit(self.best)
                    n_changed += 1
        return n_changed

    cdef int try_reshaping(self, int member, bint may_merge) except -1 nogil:
        cdef int place = self.open_group_of(member), other = -1, k
        cdef const Atom* own = self.group.items + place
        cdef double apart, least = INFINITY, price
        self.best.gain = -INFINITY
        if place < 0:
            return 0
        price = self.asymmetry_price(own)
        self.trial.copy(self.group, -1)
        if is_held(own, ASYMMETRY):
            self.trial.items[place].held = 0
            self.try_and_keep(TUNING.PROMISE * price / 2)
        elif TUNING.ASYMMETRY_GAIN * (own.amplitude * own.point[ASYMMETRY]) ** 2 < (
                TUNING.WORTH_DOUBT ** 2 * price):
            self.simplify(self.trial.items + place)
            self.try_and_keep(-INFINITY)
        for k in range(self.group.count):
            apart = fabs(self.group.items[k].point[0] - own.point[0])
            if k != place and apart < least and own.core[0] < self.group.items[k].point[0] < (
                    own.core[1]) and 0 < self.group.items[k].amplitude / own.amplitude <= 1:
                least, other = apart, k
        if may_merge and other >= 0:
            self.trial.copy(self.group, -1)
            self.trial.items[place].held = 0
            self.trial.remove(other)
            self.try_and_keep(-INFINITY)
        return 0
