"""The moves of the search for components: add an atom, split one, drop one, or exchange two."""

cdef enum:
    KEPT = 3  # the larger groups that an exchange goes on with, and the atoms it tries to drop


cdef class Moves(LocalFit):
    """A move must lower the squared residual by more than the price of the parameters it adds.

    The atoms must be standardized, so that a score's square is what its atom gains alone.
    """

    cdef public double rate         # the price of a parameter, in the log of the squared residual
    cdef public double exact_fit    # a squared residual that is only rounding
    cdef public int most_atoms, most_parameters
    cdef readonly bint crowded      # a move that would have paid was refused for its parameters
    cdef AtomList best, first, second, third
    cdef AtomList failed            # the candidates that this round has tried in vain

    def __init__(self, Panels panels, list profiles, y, bint signed):
        LocalFit.__init__(self, panels, profiles, y, signed)
        self.best, self.first, self.second, self.third = [AtomList() for _ in range(1 + KEPT)]
        self.failed = AtomList()

    @property
    def n_parameters(self):
        return self.count_parameters(self.atoms)

    cdef int count_parameters(self, AtomList some) noexcept nogil:
        cdef int k, total = 0
        for k in range(some.count):
            if some.items[k].family >= 0:
                total += (<Profile>self.fit.kind(some.items + k)).n_free
        return total

    cdef inline int extra_parameters(self, AtomList some) noexcept nogil:
        return self.count_parameters(some) - self.count_parameters(self.group)

    cdef inline double price(self, int n_parameters) noexcept nogil:
        return -(self.squares + self.exact_fit) * expm1(-self.rate * n_parameters)

    cdef double entry_price(self, Atom* atom) except? -1 nogil:
        """Return what a candidate must gain."""
        return self.price((<Profile>self.fit.kind(atom)).n_free)

    cdef double keeping_price(self, Atom* atom) except? -1 nogil:
        """Return what dropping an atom would save."""
        return -self.price(-(<Profile>self.fit.kind(atom)).n_free)

    cdef double trial_price(self) except? -1 nogil:
        """Return what the trial costs, beyond the group."""
        return self.price(self.extra_parameters(self.trial))

    cdef bint is_spent(self, const Atom* candidate) noexcept nogil:
        """Say whether a candidate need not be tried, since one like it has failed."""
        return False

    cdef void simplify(self, Atom* atom) noexcept nogil:
        """Give a half of an atom the shape that a new atom has."""

    cdef inline double profit(self, AtomList some) noexcept nogil:
        return 2 * some.gain - some.price

    cdef double enough(self) noexcept nogil:
        """Return a gain that is small beside one sample's share of the loss."""
        return TUNING.ROUGH_SHARE * (self.squares + self.exact_fit) / self.panels.n

    cdef void* larger(self, int place) noexcept nogil:
        if place == 0:
            return <void*>self.first
        return <void*>self.second if place == 1 else <void*>self.third

    cdef int try_and_keep(self, double least_gain) except -1 nogil:
        """Attempt the trial, and make it the best if it has the most profit so far."""
        self.attempt(self.enough(), least_gain)
        self.trial.price = self.trial_price()
        if self.best.gain == -INFINITY or self.profit(self.trial) > self.profit(self.best):
            self.best.copy(self.trial, -1)
        return 0

    cdef int split(self, int place, const double* towards, double angle) except -1 nogil:
        """Make the trial the group with one atom in two, which part along a line to some point."""
        cdef Atom half = self.group.items[place]
        cdef const Box* ends = &(<Profile>self.fit.kind(&half)).ends
        cdef double way[MAX_DIMS]
        cdef double length = 0
        cdef int axis, side, n_dims = (<Profile>self.fit.kind(&half)).n_dims
        for axis in range(n_dims):
            way[axis] = 0 if is_idle(&half, axis, ends) else (
                towards[axis] - half.point[axis]) / half.scale[axis]
            length = hypot(length, way[axis])
        self.trial.copy(self.group, place)
        half.coef /= 2
        for side in range(-1, 2, 2):
            for axis in range(n_dims):
                if way[axis]:
                    half.point[axis] = min(max(
                        self.group.items[place].point[axis] + side * angle * way[axis]
                        / length * half.scale[axis], ends.low[axis]), ends.high[axis])
            self.simplify(&half)
            self.trial.add(&half, 1)
        return length > 0

    cdef int nearest(self, const Atom* atom) noexcept nogil:
        """Return the place in the group of the atom of the same family that is nearest, or -1."""
        cdef const Atom* other
        cdef double distance, least = INFINITY
        cdef int k, axis, place = -1
        for k in range(self.group.count):
            other, distance = self.group.items + k, 0
            for axis in range((<Profile>self.fit.kind(other)).n_dims):
                distance += ((atom.point[axis] - other.point[axis]) / other.scale[axis]) ** 2
            if other.family == atom.family and distance < least:
                least, place = distance, k
        return place

    def grow(self, double[:, ::1] candidates, double least_share):
        """Try each candidate as a new atom and as a half of its neighbour; count those kept.

        Their amplitudes are their scores, the best first. None is kept that gains less than a
        share of the best so far: what is left may be only the misfit of the atoms before it.
        """
        cdef Atom* atom
        cdef double price, alone, most = 0
        cdef int k, place, n_kept = 0, size = self.atoms.count
        cdef int n_parameters = self.count_parameters(self.atoms), extra
        self.crowded, self.failed.count = False, 0
        with nogil:
            for k in range(candidates.shape[0]):
                atom = <Atom*>&candidates[k, 0]
                price = max(least_share * most, self.exact_fit)
                if size >= self.most_atoms or atom.amplitude ** 2 < TUNING.HIDDEN_SHARE * price:
                    break
                price = max(price, self.entry_price(atom))
                if atom.amplitude ** 2 < TUNING.HIDDEN_SHARE * price:
                    continue
                self.locate(atom)
                if self.is_spent(atom):
                    continue
                self.fit.first = self.fit.stop = 0
                alone = self.gain_alone(atom)
                if alone < TUNING.HIDDEN_SHARE * price:
                    continue
                # An atom that its neighbours partly imitate gains more than its score shows.
                self.gather(atom)
                if alone < TUNING.SURVEY_SHARE * price and not self.may_imitate(atom):
                    continue
                self.open(atom, 1)
                self.best.gain = -INFINITY
                self.trial.copy(self.group, -1)
                self.trial.add(atom, 1)
                self.try_and_keep(TUNING.PROMISE * price / 2)
                place = self.nearest(atom)
                if place >= 0 and self.best.gain > TUNING.PROMISE * price / 2:
                    if self.split(place, atom.point, TUNING.SPLIT_ANGLE):
                        self.try_and_keep(-INFINITY)
                extra = self.extra_parameters(self.best)
                if self.profit(self.best) <= 0 or 2 * self.best.gain <= max(
                        least_share * most, self.exact_fit, TUNING.PROMISE * price):
                    self.failed.add(atom, 1)
                    continue
                if n_parameters + extra > self.most_parameters:
                    self.crowded = True
                    break
                most, n_parameters = max(most, 2 * self.best.gain), n_parameters + extra
                size, n_kept = size + self.best.count - self.group.count, n_kept + 1
                self.commit(self.best)
        return n_kept

    cdef bint may_imitate(self, const Atom* atom) noexcept nogil:
        """Say whether the group has an atom that is not far shorter than a candidate."""
        cdef const Atom* other
        cdef int k
        for k in range(self.group.count):
            other = self.group.items + k
            if atom.core[1] - atom.core[0] <= TUNING.LIKE_LENGTH * (other.core[1] - other.core[0]):
                return True
        return False

    cdef double gain_alone(self, Atom* atom) except? -1 nogil:
        """Enter a candidate on the present residual, and return what it takes off its square."""
        cdef int count = self.group.count
        self.group.count = 0
        self.open(atom, 1)
        self.group.count = count
        if self.fit.is_whole():
            self.fit.weigh_residual()
        return self.enter(atom)

    cdef int open_group_of(self, int place) except -2 nogil:
        """Open the group of one of the atoms. Return its place there, or -1 if it has gone."""
        cdef int k
        if self.atoms.items[place].family < 0:
            return -1
        self.gather(self.atoms.items + place)
        for k in range(self.group.count):
            if self.members[k] == place:
                self.open(NULL, 0)
                return k
        return -1

    cdef int try_without(self, int place) except -1 nogil:
        """Make ``best`` what is left of an atom's group once that atom has gone."""
        place = self.open_group_of(place)
        if place < 0:
            return False
        self.trial.copy(self.group, place)
        self.best.gain = -INFINITY
        self.try_and_keep(-INFINITY)
        return True

    cdef Ranked* rank(self, Buffer memory) except NULL nogil:
        """After a polish, return the atoms in order of their worth."""
        cdef Ranked* ranked = <Ranked*>memory.reserve(self.atoms.count * sizeof(Ranked))
        cdef int k
        self.newton.invert(self.atoms.items, self.atoms.count)
        for k in range(self.atoms.count):
            ranked[k] = Ranked(self.atoms.items[k].worth, k)
        qsort(ranked, self.atoms.count, sizeof(Ranked), by_key)
        return ranked

    def prune(self):
        """After a polish, drop each atom that is not worth its price; count them."""
        cdef Buffer memory = Buffer()
        cdef Ranked* ranked = self.rank(memory)
        cdef Atom* atom
        cdef double price
        cdef int k, count = self.atoms.count, n_dropped = 0
        with nogil:
            for k in range(count):
                atom = self.atoms.items + ranked[k].index
                if atom.family < 0:
                    continue
                price = self.exact_fit + self.keeping_price(atom)
                if 2 * ranked[k].key > TUNING.CLEARLY_WORTH * price or 2 * atom.needed > price:
                    continue
                if not self.try_without(ranked[k].index):
                    continue
                atom.needed = -self.best.gain
                if self.profit(self.best) > -self.exact_fit:
                    self.commit(self.best)
                    n_dropped += 1
        return n_dropped

    def shrink(self, int excess):
        """After a polish, drop up to so many of the least useful atoms, and at least one.

        Wald's test makes too little of atoms that overlap, so the smallest atoms are tried too:
        none of them can cost more than the square of its amplitude.
        """
        cdef Buffer memory = Buffer()
        cdef Ranked* ranked = self.rank(memory)
        cdef int k, count = self.atoms.count, n_dropped = 0
        amplitudes = np.abs([self.atoms.items[k].amplitude for k in range(count)])
        smallest = np.argsort(amplitudes)
        cdef double cheap = amplitudes[smallest[excess - 1]] ** 2 / 2
        with nogil:
            for k in range(count):  # far from the end, the order in which they go does not matter
                if n_dropped >= excess - 2 or ranked[k].key > cheap:
                    break
                if self.try_without(ranked[k].index) and -self.best.gain <= cheap:
                    self.commit(self.best)
                    n_dropped += 1
        if n_dropped:
            return
        tried = {ranked[k].index for k in range(min(<int>KEPT, count))} | set(smallest[:2].tolist())
        gains = {k: self.best.gain if self.try_without(k) else -INFINITY for k in sorted(tried)}
        k = max(gains, key=gains.get)
        if self.try_without(k):
            self.commit(self.best)
        else:
            self.atoms.items[k].family = -1

    def exchange(self, double[:, ::1] candidates):
        """In each group of overlapping atoms, add one and drop another; count the groups that gain.

        This leaves a local optimum in which one atom stands for two peaks, and two for one. If the
        larger group pays for itself and is allowed, nothing is dropped.
        """
        cdef int k, j, count = self.atoms.count, size = count, n_changed = 0
        cdef int n_parameters = self.count_parameters(self.atoms)
        with nogil:
            for k in range(candidates.shape[0]):
                self.locate(<Atom*>&candidates[k, 0])
            for k in range(count):
                if self.atoms.items[k].family < 0 or self.atoms.items[k].settled:
                    continue
                self.gather(self.atoms.items + k)
                for j in range(self.group.count):
                    self.atoms.items[self.members[j]].settled = True
                if not 1 < self.group.count <= TUNING.LARGEST_EXCHANGE:
                    continue
                self.best.gain = -INFINITY
                self.enlarge(<Atom*>&candidates[0, 0] if candidates.shape[0] else NULL,
                             <int>candidates.shape[0])
                for j in range(KEPT):
                    self.consider(<AtomList>self.larger(j), size, n_parameters)
                for j in range(0 if self.best_pays() else KEPT):
                    self.reduce(<AtomList>self.larger(j))
                if self.best_pays():
                    size += self.best.count - self.group.count
                    n_parameters += self.extra_parameters(self.best)
                    self.commit(self.best)
                    n_changed += 1
        return n_changed

    cdef bint best_pays(self) noexcept nogil:
        return self.best.gain > -INFINITY and self.profit(self.best) > 4 * self.enough()

    cdef int consider(self, AtomList larger, int size, int n_parameters) except -1 nogil:
        """Make a larger group the best, if it gains most and the mixture has room for it."""
        cdef int extra = self.extra_parameters(larger)
        if size < self.most_atoms and n_parameters + extra <= self.most_parameters:
            if larger.gain > max(self.best.gain, self.exact_fit):
                self.best.copy(larger, -1)
        return 0

    def unsettle(self):
        """Let ``exchange`` try every group again."""
        cdef int k
        for k in range(self.atoms.count):
            self.atoms.items[k].settled = False

    cdef int enlarge(self, const Atom* candidates, int count) except -1 nogil:
        """Keep the best few ways to give the group one more atom."""
        cdef double towards[MAX_DIMS]
        cdef Atom atom
        cdef int k, j, axis, n_tried = 0
        self.first.gain = self.second.gain = self.third.gain = -INFINITY
        for k in range(count):
            for j in range(self.group.count if n_tried < KEPT else 0):
                if self.touches(self.group.items + j, candidates + k, INFINITY):
                    atom, n_tried = candidates[k], n_tried + 1
                    if self.gain_alone(&atom) > 0:
                        self.open(&atom, 1)
                        self.trial.copy(self.group, -1)
                        self.trial.add(&atom, 1)
                        self.try_larger()
                    break
        self.open(NULL, 0)
        for k in range(self.group.count):
            memcpy(towards, self.group.items[k].point, sizeof(towards))
            for axis in range(MAX_DIMS):  # the first that can move
                towards[axis] += 1
                if self.split(k, towards, TUNING.SPLIT_ANGLE):
                    self.try_larger()
                    self.split(k, towards, TUNING.WIDE_SPLIT)
                    self.try_larger()
                    break
        return 0

    cdef int try_larger(self) except -1 nogil:
        cdef int place, worst = 0
        self.attempt(self.enough(), -INFINITY)
        self.trial.price = self.trial_price()
        for place in range(KEPT):
            if fabs((<AtomList>self.larger(place)).gain - self.trial.gain) < 4 * self.enough():
                return 0  # it has found the same atoms again
            if (<AtomList>self.larger(place)).gain < (<AtomList>self.larger(worst)).gain:
                worst = place
        if self.trial.gain > (<AtomList>self.larger(worst)).gain:
            (<AtomList>self.larger(worst)).copy(self.trial, -1)
        return 0

    cdef int reduce(self, AtomList larger) except -1 nogil:
        """Try a larger group without its smallest atom, and without each of the least useful."""
        cdef int k, least
        if larger.gain == -INFINITY:
            return 0
        if larger.count <= self.group.count:  # an atom has left by itself
            self.trial.copy(larger, -1)
            return self.try_and_keep(-INFINITY)
        self.fit.place(larger.items, larger.count, False)
        self.newton.invert(larger.items, larger.count)
        least = 0
        for k in range(larger.count):
            if fabs(larger.items[k].amplitude) < fabs(larger.items[least].amplitude):
                least = k
        larger.items[least].worth = 0
        for _ in range(min(<int>KEPT + 1, larger.count)):
            least = 0
            for k in range(larger.count):
                least = k if larger.items[k].worth < larger.items[least].worth else least
            larger.items[least].worth = INFINITY
            self.trial.copy(larger, least)
            self.try_and_keep(-INFINITY)
        return 0
