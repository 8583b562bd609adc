"""What some atoms leave of a target, on all the samples or on a stretch of them."""

cdef enum:
    MAX_UNKNOWNS = 1 + MAX_DIMS  # unknowns of an atom: its amplitude, and its coordinates


@final
cdef class Residual:
    """Everything here is weighted. The baseline is always fitted, and on all the samples.

    On a stretch, atoms are cut off at its ends, and the loss is right only up to a constant.
    """

    cdef Panels panels
    cdef list profiles
    cdef void** kinds      # the same profiles, which can be reached without the GIL
    cdef int n_kinds
    cdef Buffer memory, pointers, row_memory, tail_memory, sum_memory
    cdef int first, stop   # the stretch
    cdef double* target
    cdef double* unfitted  # the target less the atoms
    cdef double* residual  # the target less the atoms and the baseline
    cdef double* outside   # the products of the baseline's basis with what lies outside the stretch
    cdef double* shares    # scratch for one value a term of that basis
    # Scratch on samples and proxies: the sum of the tails, or the residual as weights.
    cdef double* far
    cdef double l1, l1_norm
    # A free coordinate adds its pull times its squared distance from the usual value to `strays`.
    cdef double pulls[MAX_DIMS]
    cdef double usual[MAX_DIMS]
    cdef double strays
    # The sum of |coefficient| times norm over the atoms, which sets the rounding.
    cdef double magnitude
    cdef bint signed, has_tails
    # What `load` leaves of one atom:
    cdef Spans window, near, tails
    cdef double* rows       # its values and derivatives on `near`
    cdef double* tail_rows  # its values and derivatives on `tails`, not weighted
    cdef double* in_basis   # for each row, its products on `near` with the baseline's basis
    # The atom's products with itself and its slopes, once the baseline is taken out.
    cdef double overlaps[MAX_UNKNOWNS]
    cdef double size, size_share
    cdef bint is_gone       # it has left the samples, or the baseline explains it
    cdef double norm        # the norm of its values before the baseline is taken out

    def __init__(self, Panels panels, list profiles, bint signed):
        cdef Py_ssize_t n = panels.n
        self.panels, self.signed = panels, signed
        self.profiles, self.n_kinds = profiles, len(profiles)
        self.memory, self.pointers, self.sum_memory = Buffer(), Buffer(), Buffer()
        self.row_memory, self.tail_memory = Buffer(), Buffer()
        self.window, self.near, self.tails = Spans(), Spans(), Spans()
        self.kinds = <void**>self.pointers.reserve(self.n_kinds * sizeof(void*))
        for k, profile in enumerate(profiles):
            self.kinds[k] = <void*><Profile?>profile
        self.target = self.memory.zeros(3 * n + panels.n_all + 2 * panels.n_basis)
        self.unfitted, self.residual = self.target + n, self.target + 2 * n
        self.far = self.residual + n
        self.outside, self.stop = self.far + panels.n_all, panels.n
        self.shares = self.outside + panels.n_basis

    cdef inline bint is_whole(self) noexcept nogil:
        return self.stop - self.first == self.panels.n

    cdef inline void* kind(self, const Atom* atom) noexcept nogil:
        return self.kinds[<int>atom.family]

    cdef inline void project(self, double* v) noexcept nogil:
        """Take the baseline out of a weighted vector over all the samples."""
        self.panels.basis.project(v, self.shares)

    cdef int prepare(self, Atom* atoms, int count, bint derivatives) except -1 nogil:
        cdef int family
        for family in range(self.n_kinds):
            (<Profile>self.kinds[family]).prepare(atoms, count, family, derivatives)
        return 0

    cdef int list_points(self, Atom* atom) except -1 nogil:
        cdef Span span
        cdef int k
        self.window.clear()
        self.near.clear()
        self.tails.clear()
        (<Profile>self.kind(atom)).take_up(atom)
        (<Profile>self.kind(atom)).window(atom, self.window, self.tails)
        for k in range(self.window.count):
            span = self.window.items[k]
            self.near.add(max(span.start, self.first), min(span.start + span.count, self.stop))
        if not self.is_whole():
            self.tails.clear()
        return 0

    cdef double* evaluate(self, const Atom* atom, Spans spans, int n_rows,
                          Buffer memory) except NULL nogil:
        # A profile may write its second derivatives even where they are not used.
        cdef int room = (<Profile>self.kind(atom)).n_rows if n_rows > 1 else 1
        cdef double* rows = memory.doubles(room * <Py_ssize_t>spans.length)
        cdef int k, place = 0
        for k in range(spans.count):
            (<Profile>self.kind(atom)).evaluate(atom.point, spans.items[k], n_rows > 1,
                                                rows + place, spans.length)
            place += spans.items[k].count
        return rows

    cdef int load(self, Atom* atom, bint derivatives) except -1 nogil:
        """Evaluate an atom, and find its size. After ``prepare``, atoms must come in order."""
        cdef int n_rows = (<Profile>self.kind(atom)).rows_in_use() if derivatives else 1
        cdef int n_unknowns = 1 + (<Profile>self.kind(atom)).n_dims if derivatives else 1
        cdef int row, i, n_basis = self.panels.n_basis
        self.list_points(atom)
        cdef Py_ssize_t length = self.near.length, tail = self.tails.length
        self.rows = self.evaluate(atom, self.near, n_rows, self.row_memory)
        self.tail_rows = self.evaluate(atom, self.tails, n_rows, self.tail_memory)
        self.in_basis = self.sum_memory.zeros(n_rows * n_basis + max(length, tail))
        cdef double* packed = self.in_basis + n_rows * n_basis
        if self.panels.least_weight != 1:
            self.near.pack(&self.panels.roots[0], packed)
            for row in range(n_rows):
                for i in range(length):
                    self.rows[row * length + i] *= packed[i]
        self.tails.pack(self.panels.weights, packed)
        for i in range(tail):
            packed[i] *= self.tail_rows[i]
        cdef double whole = dot(self.rows, self.rows, length) + dot(packed, self.tail_rows, tail)
        self.norm = sqrt(whole)
        # An atom that has all the samples may lie near the baseline, and so is projected at once.
        cdef bint is_projected = length == self.panels.n and not self.panels.basis.is_penalised
        if is_projected:
            whole = (<Profile>self.kind(atom)).whole_square(atom.point, self.rows)
        for row in range(n_rows if is_projected else 0):
            self.project(self.rows + row * length)
        for row in range(n_unknowns):
            self.overlaps[row] = (dot(self.rows, self.rows + row * length, length)
                                  + dot(packed, self.tail_rows + row * tail, tail))
        if not is_projected and (derivatives or not self.panels.basis.is_penalised):
            self.meet_baseline(n_rows, n_unknowns)
        self.overlaps[0] = max(self.overlaps[0], 0)
        self.size = (<Profile>self.kind(atom)).size_from(whole, self.overlaps[0], &self.size_share)
        self.is_gone = not self.size > UNDERFLOWED or self.is_in_baseline(atom, whole)
        return tick(4.0 * (n_rows + 4) * (length + tail))

    cdef void meet_baseline(self, int n_rows, int n_unknowns) noexcept nogil:
        """Fill ``in_basis`` for the loaded rows, and take the baseline out of ``overlaps``."""
        cdef const double* values = self.rows
        cdef int row, k, b, n_basis = self.panels.n_basis
        cdef double own = 0, product
        cdef Span span
        for row in range(n_rows):
            for k in range(self.near.count):
                span = self.near.items[k]
                self.panels.basis.add_products(values, span.start, span.count,
                                               self.in_basis + row * n_basis)
                values += span.count
        for b in range(0 if self.panels.basis.is_penalised else n_basis):
            for row in range(n_unknowns):
                product = self.in_basis[row * n_basis + b] + self.tails.dot(
                    self.tail_rows + row * <Py_ssize_t>self.tails.length,
                    self.panels.basis_weights(b))
                own = own if row else product
                self.overlaps[row] -= own * product

    cdef bint is_in_baseline(self, const Atom* atom, double whole) noexcept nogil:
        """Say whether only rounding parts a loaded atom from the baseline.

        A penalty keeps such an atom out. With none, a huge coefficient would fit that rounding.
        """
        cdef double left = self.overlaps[0]
        if self.near.length < self.panels.n and left < TUNING.LOST_DIFFERENCE * whole:
            return True
        if self.l1 > 0:
            return False
        return left < TUNING.IN_BASELINE ** 2 * whole or left < (
            <Profile>self.kind(atom)).least_square

    cdef double product(self, int row) noexcept nogil:
        """Return a loaded row's product with the residual; tails need ``weigh_residual`` first."""
        return (self.near.dot(self.rows + row * <Py_ssize_t>self.near.length, self.residual)
                + self.tails.dot(self.tail_rows + row * <Py_ssize_t>self.tails.length, self.far))

    cdef inline void weigh_residual(self) noexcept nogil:
        self.panels.to_weights(self.residual, self.far)

    cdef double place(self, Atom* atoms, int count, bint keep_amplitudes) except -1e308 nogil:
        """Subtract some atoms from the target and return the objective; infinity if one is gone.

        Each atom's coefficient follows from its amplitude, or else the other way round.
        """
        cdef int k, i, length = self.stop - self.first
        cdef bint lost = False
        memcpy(self.unfitted + self.first, self.target + self.first, length * sizeof(double))
        self.prepare(atoms, count, False)
        self.l1_norm, self.strays, self.magnitude, self.has_tails = 0, 0, 0, False
        for k in range(count):
            self.load(atoms + k, False)
            if self.is_gone:
                lost, atoms[k].amplitude = True, 0
                continue
            if keep_amplitudes:
                atoms[k].coef = atoms[k].amplitude / self.size
            atoms[k].amplitude = atoms[k].coef * self.size
            self.l1_norm += fabs(atoms[k].amplitude)
            for i in range(MAX_DIMS):
                if self.pulls[i] and not is_held(atoms + k, i):
                    self.strays += self.pulls[i] * (atoms[k].point[i] - self.usual[i]) ** 2
            self.magnitude += fabs(atoms[k].coef) * self.norm
            self.near.axpy(self.rows, -atoms[k].coef, self.unfitted)
            if self.tails.count and not self.has_tails:
                self.has_tails = True
                memset(self.far, 0, self.panels.n_all * sizeof(double))
            self.tails.axpy(self.tail_rows, atoms[k].coef, self.far)
        if self.has_tails:
            if self.panels.n_panels:
                self.panels.lower(0, 0, self.panels.n, self.far)
            for i in range(self.panels.n):
                self.unfitted[i] -= self.far[i] * self.panels.roots[i]
        cdef double objective = self.fit_baseline() + self.penalty()
        return INFINITY if lost or not fabs(objective) < INFINITY else objective

    cdef inline double penalty(self) noexcept nogil:
        """Return that of the atoms that were placed last."""
        return self.l1 * self.l1_norm + self.strays / 2

    cdef double fit_baseline(self) noexcept nogil:
        """Set the residual, and return the loss."""
        cdef int n_basis = self.panels.n_basis, length = self.stop - self.first
        cdef const double* unfitted = self.unfitted + self.first
        cdef double* residual = self.residual + self.first
        memcpy(residual, unfitted, length * sizeof(double))
        if self.is_whole():
            self.project(residual)
            return dot(residual, residual, length) / 2
        memcpy(self.shares, self.outside, n_basis * sizeof(double))
        self.panels.basis.add_products(unfitted, self.first, length, self.shares)
        self.panels.basis.subtract(self.shares, self.first, length, residual)
        return (dot(unfitted, unfitted, length) - dot(self.shares, self.shares, n_basis)) / 2
