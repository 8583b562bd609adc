"""Many signals of counts on a few atoms, several at a time."""

cdef extern from "counts.h" nogil:
    enum:
        STRIP
    ctypedef struct CountLanes:
        int n, p, most_steps
        double precision, most_fall, damping
        const double* rows
        const double* atoms
        const double* pairs
        double* scratch
        double* counts
        double* background
        double* ratios
        double* thresholds
        double* ridges
        double* w
        double* products
        double total[MOST_LANES]
        double least_mean[MOST_LANES]
        double steps[MOST_LANES]
    Py_ssize_t IN_STRIPS(Py_ssize_t count)
    Py_ssize_t COUNT_SCRATCH(Py_ssize_t n, Py_ssize_t p)
    void multiply_in_lanes "CHOSEN(multiply_in_lanes)"(
        const double* table, int n, int count, const double* v, double* out)
    void newton_in_lanes "CHOSEN(newton_in_lanes)"(CountLanes* given)


cdef object in_strips(columns):
    padded = np.zeros((len(columns), IN_STRIPS(columns.shape[1])))
    padded[:, :columns.shape[1]] = columns
    return padded.reshape(len(columns), -1, STRIP).swapaxes(0, 1).ravel()


@final
cdef class NewtonInLanes:
    """Solves each signal of a block as far as rounding allows, or leaves it for a ``CountFit``.

    A gap that small meets any ``tol``, so no deviance is needed to judge it. The public arrays have
    a row for each signal. ``steps`` is -1 for one that is left.
    """

    cdef CountLanes lanes
    cdef int width, n, p
    cdef object storage
    cdef double* weights  # this and the next are in lanes
    cdef double* masses
    cdef Slot* slots
    cdef const double[:, ::1] atoms
    cdef const double[::1] norms, factors, sums
    cdef double[:, ::1] one_lane  # four rows: counts, weights of one, ratios and means
    cdef Signals signals
    cdef const double[:, :] background
    cdef double l1, l2
    cdef bint single, screens, measures_deviance
    cdef readonly double[:, ::1] codes
    cdef readonly unsigned char[:, ::1] screened
    cdef readonly double[::1] gaps, deviances
    cdef readonly int[::1] steps

    def __init__(self, columns, factors, task, bint screens):
        """The ``factors`` on the penalty are infinite for atoms that are always zero."""
        self.n, self.p = columns.shape
        self.atoms = np.ascontiguousarray(columns.T)
        self.factors, self.l1, self.l2 = factors, task.l1[0], task.l2[0]
        self.norms, self.sums = np.linalg.norm(columns, axis=0), columns.sum(axis=0)
        self.single, self.screens = task.dtype == np.float32, screens
        self.measures_deviance = task.wants_residual_norms
        self.width, self.one_lane = lanes_in_a_vector(), np.ones((4, self.n))
        self.lanes.n, self.lanes.p = self.n, self.p
        self.lanes.most_steps = min(task.options.max_iter, TUNING.LANE_STEPS)
        self.lanes.precision = product_precision(self.n, self.p)
        self.lanes.most_fall, self.lanes.damping = TUNING.LANE_FALL, TUNING.LANE_DAMPING
        self.lay_out(columns)

    cdef int lay_out(self, columns) except -1:
        first, second = np.tril_indices(self.p)
        pairs = columns[:, first] * columns[:, second]
        pairs[pairs < 1e-280] = 0  # they only guide the steps, and smaller ones might be slow
        cdef const double[::1] rows = columns.ravel()
        cdef const double[::1] atom_strips = in_strips(columns), pair_strips = in_strips(pairs)
        self.lanes.rows, self.lanes.atoms = &rows[0], &atom_strips[0]
        self.lanes.pairs = &pair_strips[0]
        cdef Py_ssize_t by_sample = self.width * self.n, by_atom = self.width * IN_STRIPS(self.p)
        cdef double[::1] space = np.zeros(
            4 * by_sample + 5 * by_atom + self.width * COUNT_SCRATCH(self.n, self.p) + 8)
        cdef double* start = &space[(-(<size_t>&space[0]) % 64) // sizeof(double)]
        self.lanes.counts, self.lanes.background = start, start + by_sample
        self.lanes.ratios, self.weights = start + 2 * by_sample, start + 3 * by_sample
        start += 4 * by_sample
        self.lanes.thresholds, self.lanes.ridges = start, start + by_atom
        self.lanes.w, self.lanes.products = start + 2 * by_atom, start + 3 * by_atom
        self.masses, self.lanes.scratch = start + 4 * by_atom, start + 5 * by_atom
        cdef double[::1] slots = np.empty(self.p * sizeof(Slot) // sizeof(double))
        self.slots, self.storage = <Slot*>&slots[0], (rows, atom_strips, pair_strips, space, slots)
        return 0

    def solve(self, batch):
        """Take a dense batch. This may be called only once."""
        cdef Py_ssize_t first, count = batch.size
        cdef int lane
        self.signals = Signals(batch._replace(products=None))
        if batch.background is None:
            self.background, self.lanes.background = None, NULL
        else:
            self.background = np.asarray(batch.background, np.float64)
        self.codes, self.steps = np.zeros((count, self.p)), np.full(count, -1, np.intc)
        self.screened = np.zeros((count, self.p), np.uint8)
        self.gaps, self.deviances = np.zeros((2, count))
        with nogil:
            note_use(<void*>self)
            for first from 0 <= first < count by self.width:
                for lane in range(self.width):  # spare lanes repeat the last signal
                    self.load_counts(lane, min(first + lane, count - 1))
                if self.signals.weights is not None:
                    multiply_in_lanes(self.lanes.atoms, self.n, self.p, self.weights, self.masses)
                for lane in range(self.width):
                    self.load_penalty(lane, self.signals.get(min(first + lane, count - 1)))
                newton_in_lanes(&self.lanes)
                for lane in range(min(self.width, count - first)):
                    self.certify(lane, self.signals.get(first + lane))
                tick(10.0 * self.n * self.p * self.p)

    cdef void load_counts(self, int lane, Py_ssize_t number) noexcept nogil:
        cdef const double* y = row_of(self.signals.rows, number)
        cdef const double* weights = row_of(self.signals.weights, number)
        cdef double* counts = self.lanes.counts + lane
        cdef Py_ssize_t i, n = self.n, width = self.width
        if weights == NULL:
            for i in range(n):
                counts[width * i] = y[i]
        else:
            for i in range(n):
                counts[width * i], self.weights[width * i + lane] = weights[i] * y[i], weights[i]
        for i in range(0 if self.background is None else n):
            self.lanes.background[width * i + lane] = self.background[number, i]
        cdef const double* ones = &self.one_lane[1, 0]  # `measure` leaves them as they are
        cdef double total = dot(y, ones if weights == NULL else weights, n)
        self.lanes.total[lane] = total
        self.lanes.least_mean[lane] = least_mean(
            total / (n if weights == NULL else dot(weights, ones, n)) if total else 0)

    cdef inline double mass(self, int lane, int atom) noexcept nogil:
        if self.signals.weights is None:
            return self.sums[atom]
        return self.masses[self.width * atom + lane]

    cdef inline bint is_barred(self, int atom, Signal signal) noexcept nogil:
        cdef bint is_listed = False
        cdef Py_ssize_t k
        for k in range(signal.n_listed):
            is_listed |= signal.listed[k] == atom
        return self.factors[atom] == INFINITY or is_listed != signal.only_listed

    cdef void load_penalty(self, int lane, Signal signal) noexcept nogil:
        cdef double l1 = signal.penalty_scale * self.l1, l2 = signal.penalty_scale * self.l2
        cdef int atom, place
        for atom in range(self.p):
            place = self.width * atom + lane
            self.lanes.thresholds[place] = self.lanes.ridges[place] = 0
            if not self.is_barred(atom, signal):
                self.lanes.thresholds[place] = self.mass(lane, atom) + l1 * self.factors[atom]
                self.lanes.ridges[place] = l2 * self.factors[atom]

    cdef void certify(self, int lane, Signal signal) noexcept nogil:
        """Keep a lane's answer if its gap is no more than rounding could explain."""
        cdef int atom, place, size = 0
        cdef double total = self.lanes.total[lane]
        # This sum has no meaning, but it is finite only if all its terms are.
        cdef double finite_sum = self.lanes.steps[lane]
        for atom in range(self.p):
            place = self.width * atom + lane
            if self.lanes.thresholds[place] > 0:
                self.slots[size] = Slot(
                    atom, self.lanes.w[place], self.mass(lane, atom), self.lanes.products[place],
                    self.lanes.thresholds[place], self.lanes.ridges[place], 0)
                finite_sum += self.lanes.w[place] + self.lanes.products[place]
                size += 1
        cdef Gap gap = duality_gap(self.slots, size, total, 1)
        cdef double rounding = gap_rounding(self.lanes.precision, total)
        cdef double rise = self.round_to_float32(size, total) if self.single else 0
        if not isfinite(finite_sum + rise) or not gap.value <= rounding:
            return
        for place in range(size):
            self.codes[signal.number, self.slots[place].atom] = self.slots[place].w
        self.gaps[signal.number] = max(0, gap.value + rise)
        self.steps[signal.number] = <int>self.lanes.steps[lane]
        if self.screens or self.measures_deviance:
            self.measure(lane, signal, size, Gap(gap.value + 2 * rounding, gap.scale))
        for atom in range(self.p):
            self.screened[signal.number, atom] |= self.is_barred(atom, signal)

    cdef double round_to_float32(self, int size, double total) noexcept nogil:
        """Round the coefficients, and bound what that adds to the objective; NaN if out of range.

        No mean changes by a larger share than a coefficient does, which bounds the curved part.
        That is far too small ever to spoil an answer.
        """
        cdef double change, rise = total * (FLT_EPSILON / 2) ** 2
        cdef Slot* slot
        cdef int k
        for k in range(size):
            slot = &self.slots[k]
            if slot.w != 0 and not FLT_MIN < slot.w < FLT_MAX:
                return NAN
            change = <float>slot.w - slot.w
            rise += change * (slot.threshold - slot.product + slot.ridge * (slot.w + change / 2))
            slot.w += change
        return rise

    cdef void measure(self, int lane, Signal signal, int size, Gap gap) noexcept nogil:
        """Find a lane's deviance, and the atoms that are proven zero, as ``CountFit`` does."""
        cdef double* counts = &self.one_lane[0, 0]
        cdef double* ratios = &self.one_lane[2, 0]
        cdef double* means = &self.one_lane[3, 0]
        cdef const double* weights = row_of(self.signals.weights, signal.number)
        cdef Py_ssize_t i, n = self.n, width = self.width
        cdef double radius = -1
        cdef Slot slot
        if weights == NULL:
            weights = &self.one_lane[1, 0]
        for i in range(n):
            counts[i] = self.lanes.counts[width * i + lane]
            ratios[i] = self.lanes.ratios[width * i + lane]
            means[i] = 0 if self.background is None else self.background[signal.number, i]
        if self.measures_deviance:
            for i in range(size):
                axpy(&self.atoms[self.slots[i].atom, 0], self.slots[i].w, means, n)
            self.deviances[signal.number] = 2 * half_deviance(counts, weights, means, n, 0, 0)
        for i in range(size if self.screens else 0):
            slot = self.slots[i]
            if slot.w > 0:
                continue
            if radius < 0:  # where no atom is zero, none is needed
                radius = ball_radius(counts, ratios, n, gap.value) + centre_shift(
                    ratios, weights, n, gap.scale, self.lanes.precision)
            self.screened[signal.number, slot.atom] = (
                gap.scale * (slot.product - slot.mass) + radius * self.norms[slot.atom]
                < signal.penalty_scale * self.l1 * self.factors[slot.atom])
