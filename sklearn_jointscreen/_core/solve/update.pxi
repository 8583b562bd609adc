"""Which atoms the working set holds in each round."""


cdef class WorkingSetUpdate:
    """Keeps a working set and the status of the atoms in step.

    This class itself exchanges no atoms, which suits a working set that holds them all.
    """

    cdef WorkingSet ws
    cdef InnerLoop inner
    cdef Scanner scanner
    cdef AtomStatus status
    cdef Scope scope  # which atoms the scans at a penalty cover; the last one covers all

    def __init__(self, InnerLoop inner, Scanner scanner):
        self.ws, self.inner, self.scanner = inner.ws, inner, scanner
        self.status, self.scope = scanner.scan.status, NO_ATOMS

    cdef int hold(self, int atom) except -1 nogil:
        if not self.status.flags[atom] & (HELD | EXCLUDED):
            self.status.hold(atom)
            self.ws.add(atom)
        return 0

    cdef inline bint is_open(self, int atom) noexcept nogil:
        """Say whether an atom could enter, and is neither held, screened nor excluded."""
        return self.ws.penalty.scaled_norms[atom] > 0 and not self.status.flags[atom]

    cdef int hold_unscreened(self) except -1 nogil:
        cdef int atom
        for atom in range(self.ws.atoms.p):
            if self.is_open(atom):
                self.hold(atom)
        return 0

    cdef inline void dismiss(self, int slot) noexcept nogil:
        self.status.release(self.ws.members[slot])
        self.ws.dismiss(slot)

    cdef void drop_dismissed(self) noexcept nogil:
        cdef int old_size = self.ws.size
        self.ws.compact()
        self.inner.follow(old_size)

    cdef int begin_signal(self, Signal signal) except -1 nogil:
        """Hold the atoms that no scan would find: those with no penalty, or that are listed."""
        cdef Py_ssize_t k
        for k in range(self.ws.size):
            self.status.release(self.ws.members[k])
        self.status.exclude(signal.listed, signal.n_listed, signal.only_listed)
        self.ws.reset(signal.y, signal.products)
        self.inner.begin_signal()
        for k in range(self.ws.size):
            self.status.hold(self.ws.members[k])
        for k in range(self.ws.penalty.unpenalised.shape[0]):
            self.hold(self.ws.penalty.unpenalised[k])
        for k in range(signal.n_listed if signal.only_listed else 0):
            if self.ws.penalty.scaled_norms[signal.listed[k]] > 0:
                self.hold(signal.listed[k])
        return 0

    cdef int start_feasible(self) except -1 nogil:
        """Go to a feasible point near zero. The support is always held, so later ones are too."""
        cdef int k, slot = 0, atom = 0
        for k in range(self.ws.penalty.never_zero.shape[0]):
            self.hold(self.ws.penalty.never_zero[k])
        for k in range(self.ws.size):
            self.ws.assign(k, self.ws.feasible(k, 0))
        # Hold more atoms, until those that are held have room for what the sum lacks.
        cdef double need = self.ws.penalty.sum.shortfall(&self.ws.w[0], self.ws.size)
        cdef double furthest = copysign(INFINITY, need)
        need = fabs(need)
        while need > 0 and (slot < self.ws.size or atom < self.ws.atoms.p):
            if slot < self.ws.size:
                if not self.ws.terms.is_pinned(slot):
                    need -= fabs(self.ws.feasible(slot, furthest) - self.ws.w[slot])
                slot += 1
            else:
                if self.is_open(atom):
                    self.hold(atom)
                atom += 1
        self.ws.commit()
        self.meet_sum()
        return 0

    cdef void meet_sum(self) noexcept nogil:
        """Bring the sum into its range, with a multiplier of zero."""
        if self.ws.penalty.sum.present:
            self.ws.meet_sum(IN_RANGE)
            self.ws.set_row_target(self.ws.penalty.sum.fitted_row(&self.ws.w[0], self.ws.size))

    cdef int begin_penalty(self) except -1 nogil:
        return 0

    cdef int load(self, const double* start) except -1 nogil:
        """Move to a warm start, less the atoms that cannot be in the solution."""
        cdef int atom, slot
        for atom in range(self.ws.atoms.p):
            if start[atom] != 0 and self.is_open(atom):
                self.hold(atom)
        self.ws.commit()
        for slot in range(self.ws.size):
            atom = self.ws.members[slot]
            if not self.status.flags[atom] & SCREENED:
                self.ws.assign(slot, self.ws.feasible(slot, start[atom] * self.ws.penalty.unit))
        self.meet_sum()
        return 0

    cdef int n_buckets(self, int step, int rounds) noexcept nogil:
        """Return how many winners a scan should give."""
        return 1

    cdef int after_scan(self, int step, int rounds, bint idle) except -1 nogil:
        """Update the working set; return whether no later scan can add to it."""
        self.ws.commit()  # only committed slots can move
        if self.inner.finishing and not self.ws.keeps_gram and (
                self.ws.atoms.n * self.ws.atoms.p <= TUNING.FEW_ENTRIES):
            return self.hold_unscreened()
        # Dependent atoms must not take turns for ever, so none leaves an idle finish.
        return self.exchange(step, rounds, not (self.inner.finishing and idle))

    cdef int exchange(self, int step, int rounds, bint compete) except -1 nogil:
        """Hold and release atoms. Unless they ``compete``, none loses its place to another."""
        return False


cdef class AllUnscreened(WorkingSetUpdate):
    """The paper's loop, in which every atom that is not screened is held."""

    cdef int begin_penalty(self) except -1 nogil:
        return self.hold_unscreened()

    cdef int exchange(self, int step, int rounds, bint compete) except -1 nogil:
        cdef int slot
        for slot in range(self.ws.size):
            if self.ws.w[slot] == 0 and self.status.flags[self.ws.members[slot]] & SCREENED:
                self.dismiss(slot)
        self.drop_dismissed()
        return False


cdef class BucketWinners(WorkingSetUpdate):
    """Keeps the support, and fills about ``pool`` other slots with the winners of the scan.

    Passing over the screened atoms costs a last scan that includes them. So a scanner whose bounds
    exclude them for less than that makes ``whole_scans``.
    """

    cdef int pool
    cdef ScanResult candidates

    def __init__(self, inner, scanner, int pool, bint whole_scans):
        WorkingSetUpdate.__init__(self, inner, scanner)
        self.pool, self.candidates = pool, ScanResult()
        self.scope = ALL_ATOMS if whole_scans else UNSCREENED

    cdef bint slots_are_dear(self) noexcept nogil:
        """Say whether an idle atom in the working set costs enough to be picked with care."""
        return self.inner.chosen.iterative() or self.ws.keeps_gram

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
        cdef double low = TUNING.CLOSE_SCORE * self.ws.penalty.l1, trial = low
        cdef double high = self.scanner.scan.score_to_beat()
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

    cdef inline bint may_leave(self, int slot) noexcept nogil:
        return self.ws.w[slot] == 0 and self.ws.penalty.weight(self.ws.members[slot]) > 0

    cdef int exchange(self, int step, int rounds, bint compete) except -1 nogil:
        cdef int slot, bucket, atom
        cdef bint large = self.ws.support_size() > TUNING.MOSTLY_HELD * self.ws.atoms.p
        if (large or compete and self.pool >= self.ws.atoms.p) and not self.scanner.joint:
            self.hold_unscreened()
            return True
        # The zero atoms that are held compete with the winners of the scan, bucket by bucket.
        self.candidates.restart(self.scanner.scan.found.count, False)
        self.candidates.merge(self.scanner.scan.found)
        for slot in range(self.ws.size if compete else 0):
            if self.may_leave(slot):
                atom = self.ws.members[slot]
                self.candidates.offer(atom, self.ws.penalty.score_of(
                    atom, self.ws.correlations[slot] / self.ws.penalty.weight(atom)))
        cdef double cutoff = self.cutoff(self.n_zeros(step, rounds))
        for slot in range(self.ws.size if compete else 0):
            atom = self.ws.members[slot]
            bucket = atom % self.candidates.count
            if self.may_leave(slot) and (
                    self.candidates.best[bucket] <= cutoff or self.status.flags[atom] & SCREENED
                    or self.candidates.winners[bucket] != atom):
                self.dismiss(slot)
        self.drop_dismissed()
        for bucket in range(self.candidates.count):
            atom = self.candidates.winners[bucket]
            if self.candidates.best[bucket] > cutoff and not self.status.flags[atom]:
                self.hold(atom)
        atom = self.candidates.top_atom  # the worst violator always joins, which ensures progress
        if self.candidates.top > self.ws.penalty.l1 and not self.status.flags[atom]:
            self.hold(atom)
        return False
