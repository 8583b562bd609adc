"""Subspace regions: a basis for each group, and a tree of boxes in its coordinates."""

cdef enum:
    FAN = 16        # the number of atoms in a leaf, and of boxes in a node
    MAX_WIDTH = 66  # the most coordinates that an atom has
    QUEUE = 4       # this many atoms are on their way from memory at a time
    SCATTER = 2147483647  # a prime beyond any number of groups


FAN_OUT = FAN


cdef class SubspaceScanner(Scanner):
    """Descends each group's tree, and reads only the atoms that no bound excludes.

    An atom a of a group with basis T is stored as scaled_norm * (T'a, |a - TT'a|, 1). For a
    unit vector v, its product with (T'v, |v - TT'v|, shift) is at least
    scaled_norm * (a.v + shift). A node stores the range of each coordinate under each of its
    children, so taking the upper or lower end by sign bounds them all.
    """

    cdef const double[:, :, ::1] bases
    cdef const float[:, :, ::1] leaves, boxes
    cdef const int[:, ::1] members, children, roots
    cdef int rank, width
    cdef double margin
    cdef double[:, ::1] projections   # (T'v, |v - TT'v|) for each group
    cdef unsigned char[:, ::1] cleared   # flags the children that are wholly screened
    cdef float q[2][MAX_WIDTH]        # the current group's query, for v and for -v
    cdef int corners[2][MAX_WIDTH]    # the rows of a node that go with it
    cdef int leaf_rows[MAX_WIDTH]
    cdef double group_top
    cdef float limit
    cdef int queued_atoms[QUEUE]
    cdef float queued_bounds[QUEUE]
    cdef int turn                     # the oldest place in the queue
    cdef double most_work             # a search gives up once the scan's work is past this

    def __init__(self, scan, index):
        Scanner.__init__(self, scan)
        self.joint = True
        self.bases, self.leaves, self.boxes = index["bases"], index["leaves"], index["boxes"]
        self.members, self.children, self.roots = index["atoms"], index["children"], index["roots"]
        self.rank, self.width = self.bases.shape[1], self.bases.shape[1] + 2
        if self.width > MAX_WIDTH:
            raise ValueError(f"a subspace has at most {MAX_WIDTH - 2} dimensions")
        # One float32 rounding for each term of a bound, and for storing both factors.
        self.margin = (self.width + 6) * (FLT_EPSILON + 2 * self.atoms.precision)
        self.projections = np.empty((self.bases.shape[0], self.rank + 1))
        self.cleared = np.zeros((self.boxes.shape[0], FAN), np.uint8)
        for i in range(self.width):
            self.leaf_rows[i] = i * FAN

    cdef int measure(self) except -1 nogil:
        cdef Py_ssize_t group, n = self.atoms.n
        cdef int i
        cdef double* q
        for group in range(self.bases.shape[0]):
            q = &self.projections[group, 0]
            for i in range(self.rank):
                q[i] = dot(&self.bases[group, i, 0], &self.scan.unit[0], n)
            # The difference cancels, so the margin goes under the root.
            q[self.rank] = sqrt(max(0, 1 - dot(q, q, self.rank))
                                + 8 * self.width * self.atoms.precision)
        self.scan.charge(self.bases.shape[0] * self.rank * n)
        return self.atoms.tick(self.bases.shape[0] * self.rank * n)

    cdef void enter(self, Py_ssize_t group, double scale, double shift) noexcept nogil:
        """Set the query for a group."""
        cdef int side, i
        for side in range(1 + self.penalty.both_signs):
            for i in range(self.rank):
                self.q[side][i] = <float>((1 - 2 * side) * scale * self.projections[group, i])
            self.q[side][self.rank] = <float>(scale * self.projections[group, self.rank])
            self.q[side][self.rank + 1] = <float>(shift + self.margin)
            for i in range(self.width):
                self.corners[side][i] = FAN * (i + self.width * (self.q[side][i] < 0))

    cdef void bound(self, int node, int height, float* out) noexcept nogil:
        """Bound the children of a node, or at height 0 the atoms of a leaf."""
        cdef float other[FAN]
        cdef int k
        cdef const float* rows = &self.boxes[node, 0, 0] if height else &self.leaves[node, 0, 0]
        combine16(rows, &self.corners[0][0] if height else &self.leaf_rows[0], self.q[0],
                  self.width, out)
        if self.penalty.both_signs:
            combine16(rows, &self.corners[1][0] if height else &self.leaf_rows[0], self.q[1],
                      self.width, other)
            for k in range(FAN):
                out[k] = max(out[k], other[k])
        self.scan.charge((1 + self.penalty.both_signs) * FAN * self.width)

    cdef void raise_limit(self) noexcept nogil:
        """Set the limit that a bound must beat; it never exceeds the scan's score to beat."""
        cdef double floor = self.scan.query.floor
        if not self.penalty.pure_ridge:
            floor = max(floor + TUNING.RELEVANT_SHARE * (self.scan.score_to_beat() - floor),
                        self.group_top)
        self.limit = self.scan.as_bound(floor)

    cdef int enqueue(self, int atom, float bound) except -1 nogil:
        """Start to fetch an atom, and check the one that has waited longest."""
        if atom >= 0:
            self.atoms.prefetch(atom)
        if self.queued_bounds[self.turn] > self.limit:
            self.scan.check(self.queued_atoms[self.turn])
            if self.scan.last_score > self.scan.query.floor:  # one violator will do for a group
                self.group_top = max(self.group_top, min(
                    self.scan.score_to_beat(),
                    self.queued_bounds[self.turn] * self.scan.length
                    * self.penalty.max_scaled_norm))
                self.raise_limit()
        self.queued_atoms[self.turn], self.queued_bounds[self.turn] = atom, bound
        self.turn = (self.turn + 1) % QUEUE
        return 0

    cdef int descend(self, int node, int height) except -1 nogil:
        """Visit the children of a node, the most promising first."""
        cdef float bounds[FAN]
        cdef int order[FAN]
        cdef int k, place, child, count = 0
        self.bound(node, height, bounds)
        for k in range(self.children[node, 1] if height else FAN):
            if bounds[k] > self.limit and (height or self.members[node, k] >= 0):
                place = count
                while place and bounds[order[place - 1]] < bounds[k]:
                    order[place] = order[place - 1]
                    place -= 1
                order[place] = k
                count += 1
        for k in range(count):
            child = order[k]
            if bounds[child] <= self.limit or self.scan.work > self.most_work:
                break
            if height == 1 and k + 1 < count:
                fetch(&self.leaves[self.children[node, 0] + order[k + 1], 0, 0],
                      self.width * FAN * sizeof(float))
            if height:
                self.descend(self.children[node, 0] + child, height - 1)
            else:
                self.enqueue(self.members[node, child], bounds[child])
        return self.atoms.tick(count * self.atoms.atom_cost)

    cdef int search_within(self, double budget) except -1 nogil:
        """Search, but give up after so many multiply-adds; return whether it finished."""
        cdef long long turn, group
        self.most_work = self.scan.work + budget
        self.measure()
        for turn in range(self.bases.shape[0]):
            if self.scan.work > self.most_work:
                return False
            # A scattered order soon meets a high score, which spares the rest.
            group = turn * SCATTER % self.bases.shape[0]
            self.enter(group, 1, 0)
            self.group_top = 0
            self.raise_limit()
            self.descend(self.roots[group, 0], self.roots[group, 1])
            for _ in range(QUEUE):
                self.enqueue(-1, 0)
        return self.scan.work <= self.most_work

    cdef int search(self) except -1 nogil:
        return self.search_within(INFINITY)

    cdef void discard_all(self, int node, int height) noexcept nogil:
        cdef int k
        for k in range(self.children[node, 1] if height else FAN):
            if height:
                self.discard_all(self.children[node, 0] + k, height - 1)
            elif self.members[node, k] >= 0:
                self.scan.status.discard(self.members[node, k], True)

    cdef void prune(self, int node, int height) noexcept nogil:
        """Discard what lies under a node and has a bound below the limit."""
        cdef float bounds[FAN]
        cdef int k
        self.bound(node, height, bounds)
        for k in range(self.children[node, 1] if height else FAN):
            if height == 0:
                if bounds[k] < self.limit and self.members[node, k] >= 0:
                    self.scan.status.discard(self.members[node, k], True)
            elif self.cleared[node, k]:
                continue
            elif bounds[k] < self.limit:
                self.discard_all(self.children[node, 0] + k, height - 1)
                self.cleared[node, k] = True
            else:
                self.prune(self.children[node, 0] + k, height - 1)

    cdef int screen(self, Test test) except -1 nogil:
        cdef Py_ssize_t group
        self.limit = <float>test.limit
        for group in range(self.bases.shape[0]):
            self.enter(group, test.scale, test.shift)
            self.prune(self.roots[group, 0], self.roots[group, 1])
        return 0

    cdef void forget_screened(self) noexcept nogil:
        self.cleared[:, :] = 0
