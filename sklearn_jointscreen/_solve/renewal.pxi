"""Which atoms the working set holds in each round."""


cdef class Renewal:
    """Keeps a working set and its selection in step. This class itself exchanges nothing."""

    cdef WorkingSet ws
    cdef Relay relay
    cdef Scanner scanner
    cdef Selection selection
    cdef Scope scope  # of the scans at a penalty, but for the last

    def __init__(self, Relay relay, Scanner scanner):
        self.ws, self.relay, self.scanner = relay.ws, relay, scanner
        self.selection, self.scope = scanner.scan.selection, NO_ATOMS

    cdef int hold(self, int atom) except -1 nogil:
        if not self.selection.status[atom] & (HELD | EXCLUDED):
            self.selection.hold(atom)
            self.ws.add(atom)
        return 0

    cdef int hold_unscreened(self) except -1 nogil:
        cdef int atom
        for atom in range(self.ws.atoms.p):
            if self.ws.penalty.reach[atom] > 0 and not self.selection.status[atom]:
                self.hold(atom)
        return 0

    cdef void release(self) noexcept nogil:
        """Let go of the slots that were dismissed."""
        cdef int old_size = self.ws.size
        self.ws.compact()
        self.relay.follow(old_size)

    cdef int begin_signal(self, Signal signal) except -1 nogil:
        cdef Py_ssize_t k
        for k in range(self.ws.size):
            self.selection.release(self.ws.members[k])
        self.selection.exclude(signal.listed, signal.n_listed, signal.only_listed)
        self.ws.reset(signal.y, signal.products)
        self.relay.begin_signal()
        for k in range(self.ws.size):
            self.selection.hold(self.ws.members[k])
        for k in range(self.ws.penalty.unpenalised.shape[0]):
            self.hold(self.ws.penalty.unpenalised[k])
        for k in range(signal.n_listed if signal.only_listed else 0):
            if self.ws.penalty.reach[signal.listed[k]] > 0:
                self.hold(signal.listed[k])
        return 0

    cdef int begin_feasible(self) except -1 nogil:
        """Start within the constraints. The support is always held, so they stay in reach."""
        cdef double low = (<Bounded>self.ws.penalty).low * (<Bounded>self.ws.penalty).unit
        cdef double high = (<Bounded>self.ws.penalty).high * (<Bounded>self.ws.penalty).unit
        cdef int k, slot = 0, atom = 0
        for k in range((<Bounded>self.ws.penalty).anchored.shape[0]):
            self.hold((<Bounded>self.ws.penalty).anchored[k])
        for k in range(self.ws.size):
            self.ws.assign(k, self.ws.confined(k, 0))
        cdef double total = self.ws.total(), need = min(max(total, low), high) - total
        cdef double way = copysign(INFINITY, need)
        need = fabs(need)
        while need > 0 and (slot < self.ws.size or atom < self.ws.atoms.p):
            if slot < self.ws.size:
                if self.ws.thresholds[slot] < INFINITY:
                    need -= fabs(self.ws.confined(slot, way) - self.ws.w[slot])
                slot += 1
            else:
                if self.ws.penalty.reach[atom] > 0 and not self.selection.status[atom]:
                    self.hold(atom)
                atom += 1
        self.ws.commit()
        self.make_feasible()
        return 0

    cdef void make_feasible(self) noexcept nogil:
        cdef double unit = (<Bounded>self.ws.penalty).unit
        if self.ws.atoms.row:
            self.ws.meet_sum((<Bounded>self.ws.penalty).low * unit,
                             (<Bounded>self.ws.penalty).high * unit)
            self.ws.set_level(self.ws.atoms.row * self.ws.total())

    cdef int begin_penalty(self) except -1 nogil:
        return 0

    cdef int load(self, const double* start, double unit) except -1 nogil:
        """Move to a warm start, less the atoms that cannot be in the solution."""
        cdef int atom, slot
        for atom in range(self.ws.atoms.p):
            if start[atom] != 0 and self.ws.penalty.reach[atom] > 0:
                if not self.selection.status[atom] & SCREENED:
                    self.hold(atom)
        self.ws.commit()
        for slot in range(self.ws.size):
            if not self.selection.status[self.ws.members[slot]] & SCREENED:
                self.ws.assign(slot, self.ws.confined(slot, start[self.ws.members[slot]] * unit))
        if self.ws.bounded:
            self.make_feasible()
        return 0

    cdef int n_buckets(self, int step, int rounds) noexcept nogil:
        """Return how many winners a scan should give."""
        return 1

    cdef int renew(self, int step, int rounds, bint idle) except -1 nogil:
        """Renew the working set after a scan; return whether no later scan can add to it."""
        self.ws.commit()  # only committed slots can move
        if self.relay.finishing and not self.ws.keeps_gram and (
                self.ws.atoms.n * self.ws.atoms.p <= TUNING.FEW_ENTRIES):
            return self.hold_unscreened()
        # Dependent atoms must not take turns for ever, so none leaves an idle finish.
        return self.exchange(step, rounds, not (self.relay.finishing and idle))

    cdef int exchange(self, int step, int rounds, bint compete) except -1 nogil:
        """Hold and release atoms. Unless they ``compete``, none loses its place to another."""
        return False


cdef inline void dismiss(Renewal renewal, int slot) noexcept nogil:
    renewal.selection.release(renewal.ws.members[slot])
    renewal.ws.dismiss(slot)


cdef class EveryAtom(Renewal):
    """The paper's loop: every atom that is not screened is held."""

    cdef int begin_penalty(self) except -1 nogil:
        return self.hold_unscreened()

    cdef int exchange(self, int step, int rounds, bint compete) except -1 nogil:
        cdef int slot
        for slot in range(self.ws.size):
            if self.ws.w[slot] == 0 and self.selection.status[self.ws.members[slot]] & SCREENED:
                dismiss(self, slot)
        self.release()
        return False


cdef class Buckets(Renewal):
    """Keeps the support, and fills about ``pool`` other slots with the winners of the scan.

    Passing over screened atoms costs a last scan that includes them. So a scanner whose
    bounds exclude them for less makes ``whole_scans``.
    """

    cdef int pool
    cdef Findings candidates

    def __init__(self, relay, scanner, int pool, bint whole_scans):
        Renewal.__init__(self, relay, scanner)
        self.pool, self.candidates = pool, Findings()
        self.scope = ALL_ATOMS if whole_scans else UNSCREENED

    cdef bint slots_are_dear(self) noexcept nogil:
        """Say whether an idle atom in the working set costs enough to pick with care."""
        return self.relay.first.iterative() or self.ws.keeps_gram

    cdef int n_zeros(self, int step, int rounds) noexcept nogil:
        """Return how many zero atoms the working set should hold."""
        cdef int pool = self.pool, growth = TUNING.DEAR_GROWTH if self.slots_are_dear() else 1
        if step > 0 and rounds < TUNING.PATH_ROUNDS:
            pool = max(TUNING.LEAST_POOL, pool // TUNING.PATH_SHRINK)
        return max(pool, self.ws.support_size() * growth // 2)

    cdef int n_buckets(self, int step, int rounds) noexcept nogil:
        return <int>min(self.ws.atoms.p, self.n_zeros(step, rounds)
                        * (TUNING.DEAR_BUCKETS if self.slots_are_dear() else 1))

    cdef double cutoff(self, int room) noexcept nogil:
        """Return the score that a bucket's winner needs for a place in the working set."""
        cdef double low = TUNING.CLOSE_SCORE * self.ws.penalty.l1, high = self.scanner.scan.bar()
        cdef double trial = low
        cdef int bucket, count
        if not self.slots_are_dear():
            return TUNING.WEAK_SCORE * self.ws.penalty.l1
        for _ in range(16):  # bisect until the winners above fill nine tenths of the room
            count = 0
            for bucket in range(self.candidates.count):
                count += self.candidates.best[bucket] > trial
            if count > room:
                low = trial
            elif trial == low or count > 0.9 * room:
                return trial
            else:
                high = trial
            trial = (low + high) / 2
        return low

    cdef int exchange(self, int step, int rounds, bint compete) except -1 nogil:
        cdef int slot, bucket, atom
        cdef bint large = self.ws.support_size() > TUNING.MOSTLY_HELD * self.ws.atoms.p
        if (large or compete and self.pool >= self.ws.atoms.p) and not self.scanner.joint:
            self.hold_unscreened()
            return True
        self.candidates.restart(self.scanner.scan.found.count, False)
        self.candidates.merge(self.scanner.scan.found)
        for slot in range(self.ws.size if compete else 0):
            if self.ws.w[slot] == 0 and self.ws.weights[slot] > 0:
                atom = self.ws.members[slot]
                self.candidates.offer(atom, self.ws.penalty.score_of(
                    atom, self.ws.correlations[slot] / self.ws.weights[slot]))
        cdef double cutoff = self.cutoff(self.n_zeros(step, rounds))
        for slot in range(self.ws.size if compete else 0):
            atom = self.ws.members[slot]
            bucket = atom % self.candidates.count
            if self.ws.w[slot] == 0 and self.ws.weights[slot] > 0 and (
                    self.candidates.best[bucket] <= cutoff or self.selection.status[atom] & SCREENED
                    or self.candidates.winners[bucket] != atom):
                dismiss(self, slot)
        self.release()
        for bucket in range(self.candidates.count):
            atom = self.candidates.winners[bucket]
            if self.candidates.best[bucket] > cutoff and not self.selection.status[atom]:
                self.hold(atom)
        atom = self.candidates.top_atom
        if self.candidates.top > self.ws.penalty.l1 and not self.selection.status[atom]:
            self.hold(atom)
        return False


cdef class GrowingBuckets(Buckets):
    """Lets no atom go, where one is cheaper to keep than to add again."""

    cdef int exchange(self, int step, int rounds, bint compete) except -1 nogil:
        return Buckets.exchange(self, step, rounds, False)
