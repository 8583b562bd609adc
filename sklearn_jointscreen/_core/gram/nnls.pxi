"""One small least-squares problem after another, with nothing made anew for each."""


@final
cdef class SmallNnls:
    """Owns the atoms of a ``dictionary``, and refills them in place, for one thread at a time.

    Tall atoms that are independent enough are solved on their Gram matrix, and others on a QR
    factor.
    """

    cdef WorkingSet ws
    cdef InnerSolver qr
    cdef GramSolver on_gram  # None unless that is tried first
    cdef GramCertifier certifier
    cdef double[::1, :] columns
    cdef double[:, ::1] gram
    cdef double[::1] norms, y, targets

    def __init__(self, dictionary, InnerSolver qr, bint tries_gram):
        self.ws, self.qr, (n, p) = qr.ws, qr, dictionary.atoms.shape
        self.columns, self.norms = dictionary.atoms.contents()[0], dictionary.atoms.norms
        self.y = np.empty(n)
        cdef Terms terms
        if tries_gram:
            self.gram, self.targets = np.empty((p, p)), np.empty(p)
            terms = Terms(self.ws.penalty, p)
            terms.load_all()
            self.on_gram = GramSolver(self.gram, p, p, terms)
            if p >= TUNING.BLOCK_SUPPORT:
                self.on_gram.allow_block_starts(True)
            self.certifier = GramCertifier(terms, dictionary, TUNING.LOOSEST_GOAL)

    def solve(self, A, b, int max_sweeps):
        """Return x and the norm of its residual, for aligned float64 arrays of the right shape.

        Return None unless x is optimal but for rounding, and all the data finite and in range.
        """
        cdef Py_buffer matrix, vector, out
        cdef double rnorm = -1
        x = np.zeros(self.ws.atoms.p)
        PyObject_GetBuffer(A, &matrix, PyBUF_STRIDES)
        PyObject_GetBuffer(b, &vector, PyBUF_STRIDES)
        PyObject_GetBuffer(x, &out, PyBUF_WRITABLE)
        try:
            with nogil:
                read_rows(False, <char*>matrix.buf, matrix.strides[1], matrix.strides[0],
                          <int>self.ws.atoms.p, <int>self.ws.atoms.n, &self.columns[0, 0])
                read_rows(False, <char*>vector.buf, 0, vector.strides[0], 1, <int>self.ws.atoms.n,
                          &self.y[0])
                rnorm = self.run(max_sweeps, <double*>out.buf)
        finally:
            PyBuffer_Release(&matrix)
            PyBuffer_Release(&vector)
            PyBuffer_Release(&out)
        return None if rnorm < 0 else (x, rnorm)

    cdef double run(self, int max_sweeps, double* x) except? -1 nogil:
        """Write x, and return the norm of its residual; -1 leaves the problem to the loop."""
        cdef int slot, n = <int>self.ws.atoms.n
        note_use(<void*>self)
        self.ws.reset(&self.y[0], NULL)
        self.ws.set_strengths(0, 0)
        if self.ws.penalty.unit != 1 or not 1e-100 < self.ws.y_squared < 1e100:
            return -1 if count_nonzero(&self.y[0], n) or not self.fill() else 0
        if not self.fill():
            return -1
        cdef double rnorm = -1 if self.on_gram is None else self.run_on_gram(max_sweeps, x)
        if rnorm >= 0:
            return rnorm
        self.qr.reset()
        if self.qr.solve(0, max_sweeps) != EXACT:
            return -1
        cdef Certificate found = self.ws.certify(0, 0)
        if not is_optimal(tolerance_for(0, self.ws.y_squared, self.ws.y_squared), found):
            return -1
        for slot in range(self.ws.size):
            x[self.ws.members[slot]] = self.ws.w[slot]
        return sqrt(2 * found.loss)

    cdef double run_on_gram(self, int max_sweeps, double* x) noexcept nogil:
        """Do as ``run`` does, but leave x alone unless it succeeds."""
        cdef int p = <int>self.ws.atoms.p
        if self.ws.size < p:
            return -1
        cdef double trace = self.form_gram()
        if not trace < TUNING.TRUSTED_TRACE:
            return -1
        self.ws.atoms.dots(&self.ws.members[0], p, &self.y[0], 0, &self.targets[0])
        self.on_gram.begin(&self.targets[0], self.ws.y_squared, False)
        self.on_gram.expect_full_support()
        if not (self.on_gram.solve(0, 0, 0, max_sweeps)
                and self.certifier.accept(self.on_gram, trace, NULL) >= 0):
            return -1
        cdef double rnorm = self.form_residual() if trace < TUNING.EXACT_TRACE else self.refine()
        if rnorm >= 0:
            memcpy(x, self.on_gram.point.w, p * sizeof(double))
        return rnorm

    cdef double form_gram(self) noexcept nogil:
        """Return the trace of the inverse Gram matrix of unit atoms; infinity if it is large."""
        cdef int j, n = <int>self.ws.atoms.n, p = <int>self.ws.atoms.p
        cdef int few = p if self.on_gram.block is None else TUNING.PROBED_ATOMS
        cdef double one = 1, zero = 0, trace
        for j in range(p):
            self.on_gram.set_norm(j, self.norms[j])
        for j in range(few):
            self.ws.atoms.dots(&self.ws.members[0], j + 1, &self.columns[0, j], 0, &self.gram[j, 0])
        self.mirror(few)
        trace = self.on_gram.inverse_trace()
        if few == p or trace == INFINITY:  # more atoms could only raise it
            return trace
        dsyrk("U", "T", &p, &n, &one, &self.columns[0, 0], &n, &zero, &self.gram[0, 0], &p)
        self.mirror(p)
        return self.on_gram.renew_matrix()

    cdef void mirror(self, int count) noexcept nogil:
        """Complete the Gram matrix of the first atoms from its lower half, and use those atoms."""
        cdef int i, j
        for i in range(count):
            for j in range(i + 1, count):
                self.gram[i, j] = self.gram[j, i]
        self.on_gram.resize(count)

    cdef double form_residual(self) noexcept nogil:
        """Put the residual of the point on the Gram matrix in ``scratch``, and return its norm."""
        cdef const GramPoint* point = &self.on_gram.point
        return self.ws.atoms.residual_norm(&self.y[0], NULL, point.support, point.negated,
                                           point.count, &self.ws.scratch[0])

    cdef double refine(self) noexcept nogil:
        """Win back from the true residual the digits that the Gram matrix has lost.

        Return the norm of that residual, or -1 if the support proves to be in doubt.
        """
        cdef double* products = &self.targets[0]  # the solver has its own copy of the targets
        cdef double rnorm, change = INFINITY
        cdef int j, p = self.on_gram.p
        for _ in range(TUNING.REFINEMENTS + 1):
            rnorm = self.form_residual()
            self.ws.atoms.dots(&self.ws.members[0], p, &self.ws.scratch[0], 0, products)
            if change <= TUNING.EXACT_TRACE * DBL_EPSILON * self.on_gram.point.scaled_l1_norm / p:
                for j in range(p):
                    if self.on_gram.point.w[j] == 0 and products[j] >= 0:
                        return -1
                return rnorm
            change = self.on_gram.correct(products)
            if isnan(change):
                break
        return -1

    cdef int fill(self) except -1 nogil:
        """Hold the atoms that are not zero; return whether all are in range."""
        cdef int atom, n = <int>self.ws.atoms.n
        for atom in range(self.ws.atoms.p):
            self.norms[atom] = sqrt(dot(&self.columns[0, atom], &self.columns[0, atom], n))
            if 1e-100 < self.norms[atom] < 1e100:
                self.ws.add(atom)
            elif count_nonzero(&self.columns[0, atom], n):
                return False
        self.ws.commit()
        return True
