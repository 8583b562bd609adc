"""One small least-squares problem after another, with nothing made anew for each."""


@final
cdef class SmallNnls:
    """Owns the atoms of a ``dictionary``, and refills them in place, for one thread at a time.

    A few tall, well-conditioned atoms are solved on their Gram matrix, and others on a QR factor.
    """

    cdef InnerSolver solver
    cdef WorkingSet ws
    cdef GramSolver on_gram  # None unless that is tried first
    cdef GramCertifier certifier
    cdef double[::1, :] columns
    cdef double[:, ::1] gram
    cdef double[::1] norms, y, targets

    def __init__(self, dictionary, InnerSolver qr, bint tries_gram):
        self.solver, self.ws, (n, p) = qr, qr.ws, dictionary.atoms.shape
        self.columns, self.norms = dictionary.atoms.contents()[0], dictionary.atoms.norms
        self.y = np.empty(n)
        cdef Terms terms
        if tries_gram:
            self.gram, self.targets = np.empty((p, p)), np.empty(p)
            terms = Terms(self.ws.penalty, p)
            terms.load_all()
            self.on_gram = GramSolver(self.gram, p, p, terms)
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
        self.solver.reset()
        if self.solver.solve(0, max_sweeps) != EXACT:
            return -1
        cdef Certificate found = self.ws.certify(0, 0)
        if not is_optimal(tolerance_for(0, self.ws.y_squared, self.ws.y_squared), found):
            return -1
        for slot in range(self.ws.size):
            x[self.ws.members[slot]] = self.ws.w[slot]
        return sqrt(2 * found.loss)

    cdef double run_on_gram(self, int max_sweeps, double* x) noexcept nogil:
        cdef int i, j, p = self.on_gram.p
        cdef const GramPoint* point = &self.on_gram.point
        if self.ws.size < p:
            return -1
        self.ws.atoms.dots(&self.ws.members[0], p, &self.y[0], 0, &self.targets[0])
        for j in range(p):
            self.on_gram.set_norm(j, self.norms[j])
            self.ws.atoms.dots(&self.ws.members[0], j + 1, &self.columns[0, j], 0, &self.gram[j, 0])
            for i in range(j):
                self.gram[i, j] = self.gram[j, i]
        self.on_gram.begin(&self.targets[0], self.ws.y_squared, False)
        cdef double trace = self.on_gram.inverse_trace()
        if not (trace < TUNING.EXACT_TRACE and self.on_gram.solve(0, 0, 0, max_sweeps)
                and self.certifier.accept(self.on_gram, trace, NULL) >= 0):
            return -1
        memcpy(x, point.w, p * sizeof(double))
        return self.ws.atoms.residual_norm(&self.y[0], NULL, point.support, point.negated,
                                           point.count, &self.ws.scratch[0])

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
