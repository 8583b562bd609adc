"""The quadratic model of the objective round some atoms."""

ctypedef struct Tangent:  # one atom's share of the model
    int n_unknowns, unknown         # how many unknowns it has, and the number of the first
    int first_span, n_spans, length
    Py_ssize_t first_entry     # where its rows start; their products with the basis follow them
    double descent[MAX_UNKNOWNS]    # minus the gradient
    double growth[MAX_UNKNOWNS]     # the gradient of the log of its size
    double curvature[MAX_UNKNOWNS][MAX_UNKNOWNS]  # what the Hessian has beyond Gauss and Newton's
    double gram[MAX_UNKNOWNS][MAX_UNKNOWNS]


@final
cdef class Tangents:
    """The unknowns are the amplitude and coordinates of each atom, and then the baseline's.

    The gradient is exact. The Hessian leaves out the far tails, which keeps it sparse.
    """

    cdef Residual fit
    cdef EnvelopeMatrix hessian
    cdef Buffer tangent_memory, entry_memory, span_memory, order_memory
    cdef Tangent* tangents
    cdef Ranked* order  # the atoms, by where their windows end
    cdef int count, n_atom_unknowns

    def __init__(self, Residual fit):
        self.fit, self.hessian, self.order_memory = fit, EnvelopeMatrix(), Buffer()
        self.tangent_memory, self.entry_memory, self.span_memory = Buffer(), Buffer(), Buffer()

    cdef int measure(self, Atom* atoms, int count) except -1 nogil:
        """Build the model round the atoms that were placed last."""
        cdef Tangent* tangent
        cdef Py_ssize_t n_entries = 0
        cdef int k, n_spans = 0
        self.count = count
        self.tangents = <Tangent*>self.tangent_memory.reserve(count * sizeof(Tangent))
        self.order = <Ranked*>self.order_memory.reserve(count * sizeof(Ranked))
        if self.fit.has_tails:
            self.fit.weigh_residual()
        self.fit.prepare(atoms, count, True)
        for k in range(count):
            self.fit.load(atoms + k, True)
            tangent = self.tangents + k
            tangent.n_unknowns = 1 + (<Profile>self.fit.kind(atoms + k)).n_dims
            tangent.length, tangent.n_spans = self.fit.near.length, self.fit.near.count
            tangent.first_entry, tangent.first_span = n_entries, n_spans
            n_entries += tangent.n_unknowns * <Py_ssize_t>(tangent.length + self.fit.panels.n_basis)
            n_spans += tangent.n_spans
            self.entry_memory.doubles(n_entries)
            self.span_memory.reserve(n_spans * sizeof(Span))
            if tangent.n_spans:
                memcpy(self.spans(tangent), self.fit.near.items, tangent.n_spans * sizeof(Span))
            self.differentiate(atoms + k, tangent)
            self.store_rows(atoms + k, tangent)
            self.order[k] = Ranked(self.end(tangent), k)
        qsort(self.order, count, sizeof(Ranked), by_key)
        return self.assemble(atoms)

    cdef inline Span* spans(self, const Tangent* tangent) noexcept nogil:
        return <Span*>self.span_memory.data + tangent.first_span

    cdef inline double* rows(self, const Tangent* tangent) noexcept nogil:
        return <double*>self.entry_memory.data + tangent.first_entry

    cdef inline int end(self, const Tangent* tangent) noexcept nogil:
        cdef const Span* last = self.spans(tangent) + tangent.n_spans - 1
        return last.start + last.count if tangent.n_spans else 0

    cdef double overlap(self, int row, int other) noexcept nogil:
        """Return the product of two loaded rows, without the baseline and without their tails."""
        cdef Py_ssize_t length = self.fit.near.length, n_basis = self.fit.panels.n_basis
        return (dot(self.fit.rows + row * length, self.fit.rows + other * length, length)
                - short_dot(self.fit.in_basis + row * n_basis, self.fit.in_basis + other * n_basis,
                            <int>n_basis))

    cdef void differentiate(self, const Atom* atom, Tangent* tangent) noexcept nogil:
        """Find the derivatives of the score s, which is a product over a size."""
        cdef double size = self.fit.size, share = self.fit.size_share / (size * size), bend
        cdef double score = self.fit.product(0) / size
        cdef double slopes[MAX_UNKNOWNS]
        cdef double* growth = tangent.growth
        cdef int i, j, pair = tangent.n_unknowns
        tangent.descent[0] = score - copysign(self.fit.l1, atom.amplitude)
        tangent.curvature[0][0] = 0
        for i in range(1, tangent.n_unknowns):
            growth[i] = share * self.fit.overlaps[i]
            slopes[i] = self.fit.product(i) / size - score * growth[i]
            tangent.descent[i], tangent.curvature[i][0] = atom.amplitude * slopes[i], -slopes[i]
            for j in range(1, i + 1):
                if not (<Profile>self.fit.kind(atom)).second_order:
                    tangent.curvature[i][0] = tangent.curvature[i][j] = 0
                    continue
                bend = self.fit.product(pair) / size - slopes[i] * growth[j] - slopes[j] * growth[i]
                if share:
                    bend -= score * (share * (self.overlap(i, j) + self.overlap(0, pair))
                                     - growth[i] * growth[j])
                tangent.curvature[i][j] = -atom.amplitude * bend
                pair += 1
        for i in range(tangent.n_unknowns - 1):
            tangent.descent[1 + i] -= self.fit.pulls[i] * (atom.point[i] - self.fit.usual[i])

    cdef void store_rows(self, const Atom* atom, const Tangent* tangent) noexcept nogil:
        """Keep the derivatives of the atom's part of the fit by each of its unknowns."""
        cdef Py_ssize_t length = tangent.length, n_basis = self.fit.panels.n_basis, k
        cdef double* out = self.rows(tangent)
        cdef double factor, growth
        cdef int i
        for i in range(tangent.n_unknowns):
            factor = (atom.amplitude if i else 1) / self.fit.size
            growth = tangent.growth[i] if i else 0
            for k in range(length):
                out[k] = factor * (self.fit.rows[i * length + k] - growth * self.fit.rows[k])
            for k in range(n_basis):
                out[length + k] = factor * (self.fit.in_basis[i * n_basis + k]
                                            - growth * self.fit.in_basis[k])
            out += length + n_basis

    cdef int assemble(self, Atom* atoms) except -1 nogil:
        """In order of their ends, the earlier atoms that overlap one are those just before it."""
        cdef Tangent* tangent
        cdef int k, j, i, b, start, size = 0, n_basis = self.fit.panels.n_basis
        for k in range(self.count):
            self.tangents[self.order[k].index].unknown = size
            size += self.tangents[self.order[k].index].n_unknowns
        self.n_atom_unknowns = size
        self.hessian.begin(size + n_basis)
        for k in range(self.count):
            tangent, j = self.tangents + self.order[k].index, k
            start = self.spans(tangent).start if tangent.n_spans else self.fit.stop
            while j and self.order[j - 1].key > start:
                j -= 1
            for i in range(tangent.n_unknowns):
                self.hessian.first[tangent.unknown + i] = self.tangents[self.order[j].index].unknown
        for b in range(n_basis):
            self.hessian.first[size + b] = 0
        self.hessian.allocate()
        for k in range(self.count):
            tangent, j = self.tangents + self.order[k].index, k
            while j >= 0 and (self.tangents[self.order[j].index].unknown
                              >= self.hessian.first[tangent.unknown]):
                self.multiply(tangent, self.tangents + self.order[j].index)
                j -= 1
            self.close_block(atoms + self.order[k].index, tangent)
        for b in range(n_basis):
            self.hessian.row(size + b)[size + b] = 1
        return 0

    cdef int multiply(self, const Tangent* own, const Tangent* other) except -1 nogil:
        """Add the products of two atoms' rows, wherever their spans meet."""
        cdef const Span* ours = self.spans(own)
        cdef const Span* theirs = self.spans(other)
        cdef const double* a = self.rows(own)
        cdef const double* b = self.rows(other)
        cdef Py_ssize_t a_step = own.length + self.fit.panels.n_basis
        cdef Py_ssize_t b_step = other.length + self.fit.panels.n_basis
        cdef int i, start, stop, s = 0, t = 0
        while s < own.n_spans and t < other.n_spans:
            start = max(ours[s].start, theirs[t].start)
            stop = min(ours[s].start + ours[s].count, theirs[t].start + theirs[t].count)
            for i in range(own.n_unknowns if start < stop else 0):
                add_dots(a + i * a_step + (start - ours[s].start), b + (start - theirs[t].start),
                         i + 1 if own == other else other.n_unknowns, b_step, stop - start,
                         self.hessian.row(own.unknown + i) + other.unknown)
            if stop == ours[s].start + ours[s].count:
                a, s = a + ours[s].count, s + 1
            else:
                b, t = b + theirs[t].count, t + 1
        return tick(8.0 * min(own.length, other.length))

    cdef void close_block(self, Atom* atom, Tangent* tangent) noexcept nogil:
        """Fill in an atom's entries in the baseline's rows, and keep its own block and scales."""
        cdef int i, j, b, n_basis = self.fit.panels.n_basis
        cdef const double* rows = self.rows(tangent)
        for i in range(tangent.n_unknowns):
            for b in range(n_basis):
                self.hessian.row(self.n_atom_unknowns + b)[tangent.unknown + i] = rows[
                    i * <Py_ssize_t>(tangent.length + n_basis) + tangent.length + b]
            for j in range(i + 1):
                tangent.gram[i][j] = self.hessian.row(tangent.unknown + i)[tangent.unknown + j]
            if i:
                atom.scale[i - 1] = fabs(atom.amplitude) * sqrt(
                    tangent.gram[0][0] / tangent.gram[i][i]) if tangent.gram[i][i] > 0 else INFINITY

    cdef void use_curvature(self, bint exact) noexcept nogil:
        """Make the Hessian Newton's, or else one that is sure to be convex.

        That has Gauss and Newton's terms, and of the others only the diagonal where it is positive.
        """
        cdef const Tangent* tangent
        cdef double extra
        cdef int k, i, j
        for k in range(self.count):
            tangent = self.tangents + k
            for i in range(tangent.n_unknowns):
                for j in range(i + 1):
                    extra = tangent.curvature[i][j]
                    if not exact:
                        extra = max(extra, 0) if i == j and self.fit.l1 > 0 else 0
                    self.hessian.row(tangent.unknown + i)[tangent.unknown + j] = (
                        tangent.gram[i][j] + extra)
                if i:
                    self.hessian.row(tangent.unknown + i)[tangent.unknown + i] += (
                        self.fit.pulls[i - 1])

    cdef void add_products(self, double* out) noexcept nogil:
        """Add the product of each stored row with the present residual."""
        cdef const Tangent* tangent
        cdef const double* row
        cdef Span span
        cdef int k, i, s
        for k in range(self.count):
            tangent = self.tangents + k
            row = self.rows(tangent)
            for i in range(tangent.n_unknowns):
                for s in range(tangent.n_spans):
                    span = self.spans(tangent)[s]
                    out[tangent.unknown + i] += dot(row, self.fit.residual + span.start, span.count)
                    row += span.count
                row += self.fit.panels.n_basis

    cdef void add_linear_change(self, const double* step, double* work, double* out) noexcept nogil:
        """Add the products of the rows with the change that a step makes to first order."""
        cdef const Tangent* tangent
        cdef int k, i, j, u, high, low
        self.hessian.multiply(step, work)
        axpy(work, 1, out, self.n_atom_unknowns)
        for k in range(self.count):  # the Hessian's own blocks have more than those products
            tangent = self.tangents + k
            u = tangent.unknown
            for i in range(tangent.n_unknowns):
                for j in range(tangent.n_unknowns):
                    high, low = max(i, j), min(i, j)
                    out[u + i] += step[u + j] * (tangent.gram[high][low]
                                                 - self.hessian.row(u + high)[u + low])

    cdef double cosine(self, int atom, int other) noexcept nogil:
        """Return the cosine between two atoms, the first of which comes later in ``order``."""
        cdef const Tangent* a = self.tangents + atom
        cdef const Tangent* b = self.tangents + other
        if b.unknown < self.hessian.first[a.unknown]:
            return 0
        return self.hessian.row(a.unknown)[b.unknown] / sqrt(a.gram[0][0]) / sqrt(b.gram[0][0])
