"""One small least-squares problem after another, with nothing made anew for each."""


cdef class SmallNnls:
    """Owns atoms of one shape, and refills them in place. One thread may use it at a time."""

    cdef StableActiveSet solver
    cdef WorkingSet ws
    cdef double[::1, :] columns
    cdef double[::1] norms, y

    def __init__(self, Atoms atoms, Penalty penalty):
        self.ws = WorkingSet(atoms, penalty)
        self.solver, self.y = StableActiveSet(self.ws), np.empty(atoms.n)
        self.columns, self.norms = atoms.contents()[0], atoms.norms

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
        cdef int slot, n = <int>self.ws.atoms.n
        self.ws.reset(&self.y[0], NULL)
        self.ws.set_penalty(0, 0)
        if not 1e-100 < self.ws.y_squared < 1e100:
            return -1 if count_nonzero(&self.y[0], n) or not self.fill() else 0
        if not self.fill():
            return -1
        self.solver.reset()
        if self.solver.solve(0, max_sweeps) != EXACT:
            return -1
        cdef Certificate state = self.ws.certify(0, 0)
        if not (state.optimal and state.gap <= max(TUNING.CLOSE * state.objective,
                                                   TUNING.LEAST_GAP * self.ws.y_squared)):
            return -1
        for slot in range(self.ws.size):
            x[self.ws.members[slot]] = self.ws.w[slot]
        return sqrt(2 * state.loss)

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
