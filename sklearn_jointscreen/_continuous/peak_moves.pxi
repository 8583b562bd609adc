"""The moves of the search, under the rule for what counts as a peak in a real spectrum."""

cdef enum:
    ASYMMETRY = 3  # the coordinate of a split peak


@final
cdef class PeakMoves(Moves):
    """A peak must gain more than (min_snr sigma)^2, where sigma is the noise of its score.

    No real line has exactly the family's shape, and further peaks must not fit that difference.
    So two peaks that overlap also cost (shape_error |their sum|)^2, times the cotangent of the
    angle between them where that is under 1. A peak that was no maximum of the data must also
    be taller than the error that the others may have at its place.
    """

    # What a peak must gain to beat the noise, for extents of 1, sqrt(2), 2, ....
    cdef public const double[::1] prices
    # For each sample: the share of its weighted variance that is noise, the weighted square of the
    # error that the model may have there, and the width in samples of the lines that make it.
    cdef public const double[::1] noise_shares, doubts, doubt_widths
    cdef const double[:, ::1] widths
    cdef public double shape_error
    cdef public double precision          # a gain that is small beside the prices
    cdef public bint asymmetry_costs  # peaks are symmetric, unless their asymmetry pays
    cdef Profile profile
    cdef Buffer own_memory, other_memory

    def __init__(self, Panels panels, list profiles, y, bint signed):
        Moves.__init__(self, panels, profiles, y, signed)
        (self.profile,) = profiles
        self.profile.second_order = False  # with no penalty, Gauss and Newton's terms are enough
        self.profile.tail_window = TUNING.LORENTZ_CORE  # and so are short tails, but for errors
        self.own_memory, self.other_memory = Buffer(), Buffer()

    def rough_covariances(self):
        """Return those of each peak, from the short tails that the steps use."""
        return Moves.covariances(self)[0]

    def covariances(self):
        self.profile.tail_window = TUNING.LORENTZ_WINDOW
        found = Moves.covariances(self)
        self.profile.tail_window = TUNING.LORENTZ_CORE
        return found

    def hold(self, int axis, double value):
        """Fix a coordinate of every peak. The peaks must then be started again."""
        self.profile.ends.low[axis] = self.profile.ends.high[axis] = value

    def pull_towards(self, int axis, double usual, double pull):
        """Add to the squares ``pull`` times each peak's squared distance from a usual value."""
        self.fit.usual[axis], self.fit.pulls[axis] = usual, pull

    def limit_widths(self, const double[:, ::1] widths):
        """Give the least and the most log width of a peak at each sample."""
        self.widths, self.profile.widths = widths, &widths[0, 0]

    cdef double enough(self) noexcept nogil:
        return max(Moves.enough(self), self.precision)

    cdef Span core_of(self, const Atom* atom) noexcept nogil:
        """It has a sample more each way, for a peak that lies between two."""
        cdef int first = max(self.panels.below(atom.core[0]) - 1, 0)
        return Span(first, min(self.panels.below(atom.core[1]) + 1, self.panels.n) - first)

    cdef double* values_on(self, Atom* atom, Span span, Buffer memory) except NULL nogil:
        cdef double* values = memory.doubles(span.count)
        self.locate(atom)
        self.profile.evaluate(atom.point, span, False, values, span.count)
        return values

    cdef double weighted_dot(self, const double* a, const double* b, Span span) noexcept nogil:
        cdef double total = 0
        cdef int i
        if self.panels.least_weight == 1:
            return dot(a, b, span.count)
        for i in range(span.count):
            total += a[i] * b[i] * self.panels.weights[span.start + i]
        return total

    cdef int measure(self, Atom* atom) except -1 nogil:
        """Set a peak's norm on its core, and its extent: zero if the samples miss the peak."""
        self.locate(atom)
        cdef Span core = self.core_of(atom)
        cdef const double* values = self.values_on(atom, core, self.own_memory)
        cdef double top = 0, total = 0, squares = dot(values, values, core.count)
        cdef double noise = 0, doubt = 0, square
        cdef int i
        for i in range(core.count):
            top, total = max(top, fabs(values[i])), total + fabs(values[i])
            square = values[i] ** 2
            noise += (square * self.panels.weights[core.start + i]
                      * self.noise_shares[core.start + i])
            doubt += square * self.doubts[core.start + i]
        atom.extent = total * total / squares if squares > 0 else 0
        atom.core_norm = sqrt(self.weighted_dot(values, values, core))
        atom.noise = noise / (atom.core_norm ** 2 + 1e-300)
        # An error of shape is never far narrower than its line.
        cdef double likeness = atom.extent / self.doubt_widths[core.start + core.count // 2]
        atom.doubt = min(1, likeness * likeness) * doubt / (top * top + 1e-300)
        # A narrow peak between two samples could have any height, and so could a mere tail.
        if top < self.profile.height * TUNING.SEEN:
            atom.extent = 0
        return 0

    cdef bint is_split(self, const Atom* atom) noexcept nogil:
        return self.asymmetry_costs and not is_held(atom, ASYMMETRY)

    cdef double pair_price(self, Atom* one, Atom* other) except? -1 nogil:
        """Return what the overlap of two measured peaks costs."""
        if other.family < 0 or one.extent * other.extent == 0 or not (
                other.core[0] < one.core[1] and one.core[0] < other.core[1]):
            return 0
        cdef Span span = self.core_of(one if one.extent < other.extent else other)
        cdef const double* values = self.values_on(one, span, self.own_memory)
        cdef double cosine = min(1, fabs(self.weighted_dot(
            values, self.values_on(other, span, self.other_memory), span))
                                 / (one.core_norm * other.core_norm + 1e-300))
        # Two maxima of the data pay nothing while they stay apart. But an asymmetry can stand for
        # a part of a neighbour, and so pays as a further peak would.
        cdef double count = TUNING.ASYMMETRY_PRICE * (self.is_split(one) + self.is_split(other))
        count += not (one.is_landmark and other.is_landmark and cosine * cosine < 0.5)
        cdef double a = fabs(one.coef) * one.core_norm, b = fabs(other.coef) * other.core_norm
        # A peak that mends a shape is not far narrower than that. One that is need only pass
        # shape_error of the height under it, which puts a second cosine into its price.
        cdef double likeness = (TUNING.LIKE_LENGTH + 1) * (
            one.extent / other.extent if a < b else other.extent / one.extent)
        cdef double cotangent = cosine / sqrt(max(1 - cosine * cosine, cosine * cosine))
        return (count * self.shape_error ** 2 * (a * a + b * b + 2 * cosine * a * b)
                * cotangent * max(cosine, min(1, likeness * likeness)))

    cdef double noise_price(self, const Atom* atom) noexcept nogil:
        cdef const double* prices = &self.prices[0]
        cdef int last = <int>self.prices.shape[0] - 1
        if atom.extent == 0:
            return 4 * dot(self.y, self.y, self.panels.n)  # more than any peak can gain
        cdef double place = min(max(2 * log2(atom.extent), 0), last)
        cdef int k = min(<int>place, last - 1)
        return atom.noise * (prices[k] + (place - k) * (prices[k + 1] - prices[k]))

    cdef double asymmetry_price(self, const Atom* atom) noexcept nogil:
        return (TUNING.ASYMMETRY_PRICE * self.noise_price(atom)
                + TUNING.ASYMMETRY_ERROR ** 2 * max((self.shape_error * atom.amplitude) ** 2,
                                                    atom.doubt))

    cdef double own_price(self, const Atom* atom) noexcept nogil:
        cdef double doubt = atom.doubt if self.shape_error and not atom.is_landmark else 0
        return self.noise_price(atom) + doubt + self.is_split(atom) * self.asymmetry_price(atom)

    cdef double overlap_price(self, Atom* atom) except? -1 nogil:
        cdef double price = 0
        cdef int k
        for k in range(self.atoms.count):
            if self.atoms.items + k != atom:
                price += self.pair_price(atom, self.atoms.items + k)
        return price

    cdef double keeping_price(self, Atom* atom) except? -1 nogil:
        return self.own_price(atom) + self.overlap_price(atom)

    cdef double entry_price(self, Atom* atom) except? -1 nogil:
        """A candidate may overlap its neighbours far more than it will once they have moved."""
        self.measure(atom)
        cdef double price = self.own_price(atom)
        if atom.amplitude ** 2 < TUNING.HIDDEN_SHARE * price:
            return price  # it will not be tried anyway
        return price + TUNING.ENTRY_OVERLAP * self.overlap_price(atom)

    cdef double price_as_group(self, AtomList some) except? -1 nogil:
        """Return what some peaks cost in the group's place, with their overlaps with all others."""
        cdef double price = 0
        cdef int k, j
        cdef bint is_member
        for k in range(some.count):
            self.measure(some.items + k)
            price += self.own_price(some.items + k)
            for j in range(k):
                price += self.pair_price(some.items + k, some.items + j)
        for j in range(self.atoms.count):
            is_member = False
            for k in range(self.group.count):
                is_member |= self.members[k] == j
            for k in range(0 if is_member else some.count):
                price += self.pair_price(some.items + k, self.atoms.items + j)
        return price

    cdef double trial_price(self) except? -1 nogil:
        return self.price_as_group(self.trial) - self.price_as_group(self.group)

    cdef bint is_spent(self, const Atom* candidate) noexcept nogil:
        """Neighbouring cells show the same bump. It is enough to try one of them in a round."""
        cdef const Atom* other
        cdef double length = candidate.core[1] - candidate.core[0], middle, other_length
        cdef int k
        middle = candidate.core[0] + length / 2
        for k in range(self.failed.count):
            other = self.failed.items + k
            other_length = other.core[1] - other.core[0]
            if fabs(other.core[0] + other_length / 2 - middle) < min(length, other_length) / 3 and (
                    max(length, other_length) < TUNING.LIKE_LENGTH * min(length, other_length)):
                return True
        return False

    cdef void simplify(self, Atom* atom) noexcept nogil:
        atom.is_landmark = False
        self.make_symmetric(atom)

    cdef void make_symmetric(self, Atom* atom) noexcept nogil:
        if self.asymmetry_costs:
            atom.point[ASYMMETRY], atom.held = 0, 1 << ASYMMETRY

    def measure_all(self):
        """Prices rest on the peaks' extents and norms, so this must follow each polish."""
        cdef int k
        for k in range(self.atoms.count):
            self.measure(self.atoms.items + k)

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
                TUNING.CLEARLY_WORTH ** 2 * price):
            self.make_symmetric(self.trial.items + place)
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
