"""The shifts of a few kernels, each cut off at the edges of the image."""

cdef extern from "boxes.h" nogil:
    ctypedef struct Window:
        double* first
        Py_ssize_t plane
        Py_ssize_t row
    double window_dot "CHOSEN(window_dot)"(const Py_ssize_t* box, Window a, Window b, Window c)
    void window_axpy "CHOSEN(window_axpy)"(
        const Py_ssize_t* box, double share, Window a, Window b, Window c)

ctypedef struct Overlap:  # the box of pixels in which two atoms and the image meet
    Py_ssize_t box[3]
    Py_ssize_t pixel, first, second  # its corner in the image, and in the kernels for each atom
    bint whole                       # the image's edges have cut nothing off


ctypedef struct Place:  # of an atom
    Py_ssize_t corner[3]  # the pixel at which its kernel begins, which may lie outside the image
    Py_ssize_t phase


@final
cdef class ConvolvedAtoms(UncentredAtoms):
    """X is a ``Blur``. A few atoms are summed directly, and many by its Fourier transforms.

    A transform's error is in proportion to the whole kernel. ``weak`` atoms, which the edges or
    the weights leave too little of it, are always summed directly, unless nothing is left.
    """

    cdef const double[:, :, :, ::1] kernels
    cdef const double[::1] roots, weights
    cdef unsigned char[::1] weak
    cdef Py_ssize_t sides[3]
    cdef Py_ssize_t offsets[3]
    cdef int scene[3]
    cdef int steps[3]
    cdef double transform_cost
    cdef bint pairs_pay

    def __init__(self, X, moments):
        UncentredAtoms.__init__(self, X, moments)
        self.kernels, self.sides, self.offsets = X.kernels, X.sides, X.offsets
        self.scene, self.steps = X.scene, X.steps
        self.roots, self.weights = X.roots, None if X.roots is None else X.roots ** 2
        self.transform_cost, self.entries = X.transform_cost, 0
        # The cost of a pair is that of the pixels which two atoms at random places share.
        pair = self.atom_cost ** 2 / self.n * tuning.PAIR_COST + tuning.ROW_LATENCY
        self.pairs_pay = pair < self.n and X.roots is None and not self.centred
        self.costs = Costs(entry=1 + tuning.ROW_LATENCY / <double>X.widths[2], least_scan=1,
                           transform=X.transform_cost + tuning.TRANSFORM_CALL, overlaps=1,
                           pair=pair if self.pairs_pay else np.inf, cell=len(X.kernels))
        self.weak = (self.norms * self.precision < X.transform_error).view(np.uint8)

    cdef inline Place place_of(self, Py_ssize_t atom) noexcept nogil:
        cdef Place out
        cdef int axis, along, rest = <int>atom, n_phases = 1
        out.phase = 0
        for axis in range(2, -1, -1):
            along, rest = rest % self.scene[axis], rest // self.scene[axis]
            if self.steps[axis] > 1:
                out.phase += along % self.steps[axis] * n_phases
                along, n_phases = along // self.steps[axis], n_phases * self.steps[axis]
            out.corner[axis] = along + self.offsets[axis]
        return out

    cdef Overlap overlap(self, Py_ssize_t j, Py_ssize_t k) noexcept nogil:
        cdef Place first = self.place_of(j)
        return self.meeting(first, first if j == k else self.place_of(k))

    cdef inline Overlap meeting(self, Place first, Place second) noexcept nogil:
        cdef Overlap out
        cdef Py_ssize_t a, b, low, high, width, in_image = 1, in_kernel = 1
        cdef int axis
        out.pixel, out.first, out.second, out.whole = 0, 0, 0, True
        for axis in range(2, -1, -1):
            a, b, width = first.corner[axis], second.corner[axis], self.kernels.shape[1 + axis]
            low, high = max(a, b, 0), min(min(a, b) + width, self.sides[axis])
            out.box[axis] = max(0, high - low)
            out.whole &= high - low == min(a, b) + width - max(a, b)
            out.pixel += low * in_image
            out.first += (low - a) * in_kernel
            out.second += (low - b) * in_kernel
            in_image, in_kernel = in_image * self.sides[axis], in_kernel * width
        out.first += first.phase * in_kernel
        out.second += second.phase * in_kernel
        if out.box[0] == 0 or out.box[1] == 0 or out.box[2] == 0:
            out.box[0] = out.pixel = out.first = out.second = 0
        return out

    cdef inline Window of_kernel(self, Py_ssize_t corner) noexcept nogil:
        return Window(<double*>&self.kernels[0, 0, 0, 0] + corner,
                      self.kernels.shape[2] * self.kernels.shape[3], self.kernels.shape[3])

    cdef inline Window of_image(self, const double* image, Py_ssize_t corner) noexcept nogil:
        return Window(<double*>image + (0 if image == NULL else corner),
                      self.sides[1] * self.sides[2], self.sides[2])

    cdef inline Window of_roots(self, Py_ssize_t corner) noexcept nogil:
        return self.of_image(NULL if self.roots is None else &self.roots[0], corner)

    cdef double pair(self, Overlap both) noexcept nogil:
        """Return the product of two atoms before they are centred."""
        return window_dot(
            both.box, self.of_kernel(both.first), self.of_kernel(both.second),
            self.of_image(NULL if self.weights is None else &self.weights[0], both.pixel))

    cdef int weighted_gram(self, const int* listed, int count, const double* weights, double* gram,
                           int ld) except -1 nogil:
        cdef Py_ssize_t j, k
        cdef Overlap both
        if not self.pairs_pay:
            return False
        cdef Place* places = <Place*>malloc((count + 1) * sizeof(Place))
        if places == NULL:
            raise MemoryError("no memory for the places of the atoms")
        for j in range(count):
            places[j] = self.place_of(listed[j])
            for k in range(j + 1):
                both = self.meeting(places[j], places[k])
                gram[j * ld + k] = 0 if both.box[0] == 0 else window_dot(
                    both.box, self.of_kernel(both.first), self.of_kernel(both.second),
                    self.of_image(weights, both.pixel))
        free(places)
        self.tick(count * (count + self.atom_cost))
        return True

    cdef double dot(self, Py_ssize_t j, const double* v, double intercept_dot) noexcept nogil:
        cdef Overlap own = self.overlap(j, j)
        return window_dot(own.box, self.of_kernel(own.first), self.of_image(v, own.pixel),
                          self.of_roots(own.pixel)) - self.mean[j] * intercept_dot

    cdef double axpy(self, Py_ssize_t j, double a, double* v) noexcept nogil:
        cdef Overlap own = self.overlap(j, j)
        window_axpy(own.box, a, self.of_kernel(own.first), self.of_image(v, own.pixel),
                    self.of_roots(own.pixel))
        return a * self.mean[j] * self.intercept_square

    cdef inline bint transform_pays(self, Py_ssize_t count) noexcept nogil:
        return count * self.atom_cost > self.transform_cost and not self.failed

    cdef int transform_back(self, const int* listed, Py_ssize_t count, const double* v,
                            double intercept_dot, double* out) except -1:
        """``dots`` by a transform, for all atoms if none are listed."""
        cdef const double[::1] raw = self.X.transpose(np.asarray(<const double[:self.n]>v))
        cdef Py_ssize_t k, j
        with nogil:
            for k in range(count):
                j = k if listed == NULL else listed[k]
                if not self.weak[j]:
                    out[k] = raw[j] - self.mean[j] * intercept_dot
                else:
                    out[k] = self.dot(j, v, intercept_dot) if self.norm[j] else 0
        return 0

    cdef int all_products(self, const double* v, double* out) except -1 nogil:
        if not self.transform_pays(self.p):
            return Atoms.all_products(self, v, out)
        with gil:
            return self.transform_back(NULL, self.p, v, self.intercept_dot(v), out)

    cdef void dots(self, const int* listed, Py_ssize_t count, const double* v, double intercept_dot,
                   double* out) noexcept nogil:
        if not self.transform_pays(count):
            Atoms.dots(self, listed, count, v, intercept_dot, out)
            return
        with gil:
            try:
                self.transform_back(listed, count, v, intercept_dot, out)
            except BaseException as error:
                self.fail(error)

    cdef int transform(self, const int* listed, Py_ssize_t count, const double* shares,
                       double* v) except -1:
        cdef double[::1] image = np.zeros(self.p)
        cdef Py_ssize_t k
        with nogil:
            for k in range(count):
                if not self.weak[listed[k]]:
                    image[listed[k]] += shares[k]
                elif shares[k] and self.norm[listed[k]]:
                    self.axpy(listed[k], shares[k], v)
        image = self.X.apply(image.base)
        axpy(&image[0], 1, v, self.n)
        self.centre(v)
        return 0

    cdef void accumulate(self, const int* listed, Py_ssize_t count, const double* shares,
                         double* v) noexcept nogil:
        if not self.transform_pays(count):
            Atoms.accumulate(self, listed, count, shares, v)
            return
        with gil:
            try:
                self.transform(listed, count, shares, v)
            except BaseException as error:
                self.fail(error)

    cdef void gather(self, const int* listed, Py_ssize_t count, Py_ssize_t first_row,
                     Py_ssize_t n_rows, double* out) noexcept nogil:
        cdef Py_ssize_t k, i, z, y, pixel
        cdef Overlap own
        cdef Window shifted
        for k in range(count):
            self.write_mean(listed[k], first_row, n_rows, out)
            own = self.overlap(listed[k], listed[k])
            shifted = self.of_kernel(own.first)
            for z in range(own.box[0]):
                for y in range(own.box[1]):
                    pixel = own.pixel + (z * self.sides[1] + y) * self.sides[2]
                    for i in range(max(pixel, first_row),
                                   min(pixel + own.box[2], first_row + n_rows)):
                        out[i - first_row] += (1 if self.roots is None else self.roots[i]) * (
                            shifted.first[z * shifted.plane + y * shifted.row + i - pixel])
            out += n_rows

    def sum_up(self):
        """Return each atom's squared norm and its product with the intercept, both uncentred."""
        cdef double[:, ::1] sums = np.zeros((2, self.p))
        cdef Py_ssize_t[::1] likes = np.full(self.kernels.shape[0], -1, np.intp)  # by phase
        cdef Py_ssize_t j, like
        cdef Place place
        cdef Overlap own
        with nogil:
            for j in range(self.p):
                place = self.place_of(j)
                own, like = self.meeting(place, place), likes[place.phase]
                if own.whole and like >= 0:
                    sums[0, j], sums[1, j] = sums[0, like], sums[1, like]
                    continue
                if own.whole and self.roots is None:
                    likes[place.phase] = j
                sums[0, j] = self.pair(own)
                sums[1, j] = self.dot(j, &self.intercept[0], 0) if self.centred else 0
                tick(2 * self.atom_cost)
        return sums.base

    cdef Py_ssize_t list_near(self, Py_ssize_t j, const int* before, const int* order,
                              int* out) noexcept nogil:
        """Count the places in ``order`` of the atoms whose boxes meet that of j; perhaps list them.

        ``before[i]`` of those atoms come before atom i.
        """
        cdef Py_ssize_t low[3]
        cdef Py_ssize_t high[3]
        cdef Py_ssize_t z, y, k, line, count = 0
        cdef int axis
        for axis in range(2, -1, -1):
            k, j = j % self.scene[axis] // self.steps[axis], j // self.scene[axis]
            low[axis] = max(0, (k + 1 - self.kernels.shape[1 + axis]) * self.steps[axis])
            high[axis] = min(self.scene[axis], (k + self.kernels.shape[1 + axis]) * self.steps[axis])
        for z in range(low[0], high[0]):
            for y in range(low[1], high[1]):
                line = (z * self.scene[1] + y) * self.scene[2]
                k = before[line + high[2]] - before[line + low[2]]
                if out != NULL and k:
                    memcpy(out + count, order + before[line + low[2]], k * sizeof(int))
                count += k
        return count

    def gram(self, const int[::1] listed):
        """A small kernel meets few others, and its mean is too small to cancel any digits."""
        cdef Py_ssize_t count = listed.shape[0]
        if count == 0 or 4 * self.atom_cost > self.n or self.roots is not None:
            return UncentredAtoms.gram(self, listed)
        starts, others, values = self.overlaps(listed, INFINITY)
        means = self.moments.means[np.asarray(listed)]
        out = np.outer(means, -self.intercept_square * means)
        out[np.arange(count).repeat(np.diff(starts)), others] += values
        return out

    def overlaps(self, const int[::1] listed, double most):
        cdef Py_ssize_t k, place, other, entry, size = listed.shape[0]
        cdef int[::1] order = np.argsort(listed).astype(np.intc)
        counts = np.zeros(self.p + 1, np.intc)
        counts[1:][listed] = 1
        cdef int[::1] before = np.cumsum(counts, out=counts)
        cdef int64_t[::1] starts = np.zeros(size + 1, np.int64)
        with nogil:
            for k in range(size):
                starts[k + 1] = starts[k] + self.list_near(listed[k], &before[0], NULL, NULL)
        if starts[size] > most:
            return None
        cdef int[::1] others = np.empty(starts[size], np.intc)
        cdef double[::1] values = np.empty(starts[size])
        # Away from the edges, a product depends only on the difference of the atoms' `places`,
        # if they all have one kernel.
        cdef bint are_shifts = self.roots is None and self.kernels.shape[0] == 1
        spans = 2 * np.array(self.X.widths, np.int64) - 1
        cdef int64_t[::1] places = np.column_stack(np.unravel_index(listed, self.X.scene)) @ [
            spans[1] * spans[2], spans[2], 1] * are_shifts
        cdef double[::1] known = np.full(spans.prod() // 2 + 1, np.nan)
        cdef int64_t[::1] filled = np.array(starts)  # how far each row is, from its mirror image
        cdef double* product
        cdef bint inside
        with nogil:
            for place in range(size):
                k = order[place]
                self.list_near(listed[k], &before[0], &order[0], &others[starts[k]])
                inside = are_shifts and self.overlap(listed[k], listed[k]).whole
                for entry in range(filled[k], starts[k + 1]):
                    other = others[entry]
                    product = &known[llabs(places[k] - places[other])]
                    values[entry] = product[0] if inside and not isnan(product[0]) else self.pair(
                        self.overlap(listed[k], listed[other]))
                    if inside:
                        product[0] = values[entry]
                    values[filled[other]] = values[entry]
                    filled[other] += 1
                tick((starts[k + 1] - starts[k]) * (8 if inside else self.atom_cost))
        return starts.base, others.base, values.base
