"""A block of signals, as compiled code reads it."""


cdef class Signals:
    """The arrays of a ``Batch`` whose signals are dense."""

    def __init__(self, batch):
        self.rows, self.products, self.starts = batch.signals, batch.products, batch.starts
        self.penalty_scales, self.noise_levels = batch.penalty_scales, batch.noise_levels
        self.weights, self.means = batch.weights, batch.means
        self.only_listed, self.firsts = batch.only_listed, None
        if batch.listed is not None:
            self.firsts = np.asarray(batch.listed.indptr, np.intp)
            self.listed = np.asarray(batch.listed.indices, np.intc)

    cdef Signal get(self, Py_ssize_t k) noexcept nogil:
        cdef Signal signal = Signal(k, row_of(self.rows, k), row_of(self.products, k),
                                    row_of(self.starts, k), 1, 0, NULL, 0, self.only_listed, 0)
        if self.means is not None:
            signal.mean = self.means[k]
        if self.penalty_scales is not None:
            signal.penalty_scale = self.penalty_scales[k]
        if self.noise_levels is not None:
            signal.noise_level = self.noise_levels[k]
        if self.firsts is not None and self.firsts[k + 1] > self.firsts[k]:
            signal.listed = &self.listed[self.firsts[k]]
            signal.n_listed = self.firsts[k + 1] - self.firsts[k]
        return signal
