"""The scores of a built-in family's atoms with a vector, on a grid of nodes in a box."""

ctypedef struct Grid:
    Shape shape
    double nodes[MAX_DIMS][MAX_LENGTH]  # along each axis
    Box box
    const Accuracy* accuracy
    int cell         # the cell whose own coarse grid this is, or -1
    double* scores   # for each node and channel
    double* squares  # for each node, the atom's squared norm once the baseline is taken out
    double error     # no score is further off than this


cdef class Scores:
    """A score is the product of the vector with an atom over its size."""

    cdef Profile profile
    cdef Panels panels
    cdef Spans spans
    cdef Buffer vector, work
    cdef const double* v
    cdef double* vector_weights
    cdef double length
    cdef int n_dims, n_channels

    def __init__(self, Profile profile):
        require(self, "fill", <void*>self.fill, <void*>Scores.fill)
        self.profile, self.panels, self.spans = profile, profile.panels, Spans()
        self.vector, self.work = Buffer(), Buffer()
        self.n_dims, self.n_channels = profile.n_dims - profile.has_phase, 1 + profile.has_phase

    cdef int point(self, const double* v) except -1 nogil:
        """Set the vector, which must be weighted and free of the baseline."""
        self.v, self.length = v, sqrt(dot(v, v, self.panels.n))
        self.vector_weights = self.vector.doubles(self.panels.n_all)
        self.panels.to_weights(v, self.vector_weights)
        return 0

    cdef int fill(self, Grid* grid) except -1 nogil:
        """Write a grid's scores and squares, and raise its error to cover them."""

    cdef void keep(self, Grid* grid, int node, double product, double whole, double left,
                   double change) noexcept nogil:
        """Record a node, from the atom's square with and without the baseline.

        ``change`` bounds the norm of the difference between the atom and what stood for it.
        """
        cdef double unused, size = self.profile.size_from(whole, max(left, 0), &unused)
        grid.squares[node] = max(left, TUNING.IN_BASELINE ** 2 * whole)
        if not size > UNDERFLOWED:
            grid.scores[node] = 0
            return
        cdef double inverse = 1 / size, norm = sqrt(whole), score = product * inverse
        change = (change + 16 * DBL_EPSILON * norm) * inverse
        grid.scores[node] = score
        # The first term is from the product. The second is from the size, which is found from a
        # difference of two squares.
        grid.error = max(grid.error, change * (self.length + self.profile.standardize
                                               * 2 * fabs(score) * norm * inverse))

    cdef inline double cut_tails(self, const Accuracy* accuracy, double whole,
                                 double weight) noexcept nogil:
        """Bound the norm of what a Gaussian's window leaves out, given the weight round it.

        The window is cut relative to the atom's largest entry, which its square limits.
        """
        return accuracy.error * sqrt(min(1, whole / self.panels.least_weight) * weight)


@final
cdef class LineScores(Scores):
    """All the nodes of a box share one list of samples and proxies."""

    cdef double far  # the most that a centre of the box is from its nearest sample
    cdef Buffer scratch

    def __cinit__(self):
        self.scratch = Buffer()

    cdef double* pack(self, int count) except NULL nogil:
        """Return the listed points, and after them a row for each kind of weight."""
        cdef Py_ssize_t n_sums = 2 + self.panels.n_basis
        cdef double* x = self.work.doubles((n_sums + 2) * count + n_sums + self.panels.n)
        cdef int k
        memset(x, 0, (n_sums + 1) * sizeof(double) * count)
        self.spans.pack(self.panels.x, x)
        self.spans.pack(self.panels.weights, x + count)
        self.spans.pack(self.vector_weights, x + 2 * <Py_ssize_t>count)
        for k in range(self.panels.n_basis):
            self.spans.pack(self.panels.basis_weights(k), x + (3 + k) * <Py_ssize_t>count)
        for k in range(self.spans.length, count):  # the padding has no weight
            x[k] = x[k - 1]
        return x

    cdef int fill(self, Grid* grid) except -1 nogil:
        cdef Walk walk
        cdef double point[MAX_DIMS]
        cdef double radii[MAX_LENGTH]
        cdef int place[MAX_DIMS]
        cdef int firsts[MAX_LENGTH]
        cdef int stops[MAX_LENGTH]
        cdef double weight = self.list_points(grid, &walk), omitted = sqrt(walk.squares)
        cdef int node, axis, b, first = 0, n_sums = 2 + self.panels.n_basis
        cdef int count = (self.spans.length + 3) // 4 * 4, stop = count
        cdef double* x = self.pack(count)
        cdef double* atom = x + (n_sums + 1) * <Py_ssize_t>count
        cdef double* sums = atom + count
        # Each Gaussian needs only a part of the list, which moves on with its centre.
        cdef bint trimmed = (walk.line_ranges.lorentz[1] == 0 < walk.line_ranges.gauss[1]
                             and walk.near_samples
                             and grid.accuracy != &EXACTLY)
        cdef bint is_mixed = (<LineProfile>self.profile).is_mixture
        if trimmed and (<LineProfile>self.profile).is_gaussian:
            return self.fill_gaussians(grid, x, count, weight, omitted)
        for b in range(grid.shape.length[1] if trimmed else 0):
            radii[b] = hypot(self.far, grid.accuracy.cut * exp(grid.nodes[1][b]))
            firsts[b] = stops[b] = 0
        memset(place, 0, sizeof(place))
        for node in range(grid.shape.size):
            for axis in range(self.n_dims):
                point[axis] = grid.nodes[axis][place[axis]]
            if trimmed:
                b = place[1]
                while stops[b] < count and x[stops[b]] < point[0] + radii[b]:
                    stops[b] += 4
                while firsts[b] < stops[b] and x[firsts[b] + 3] < point[0] - radii[b]:
                    firsts[b] += 4
                first, stop = firsts[b], stops[b]
            if is_mixed:
                self.mix_sums(place, point, x, count, sums)
            else:
                (<LineProfile>self.profile).values(point, x + first, stop - first, grid.accuracy,
                                                   walk.near_samples, atom)
                atom_sums(atom, x + count + first, n_sums, count, stop - first, sums)
            self.keep_sums(grid, node, point, sums, 1, omitted, weight, 0, sums + n_sums)
            for axis in range(self.n_dims - 1, -1, -1):
                place[axis] += 1
                if place[axis] < grid.shape.length[axis]:
                    break
                place[axis] = 0
        return tick(8.0 * count * grid.shape.size)

    cdef int fill_gaussians(self, Grid* grid, const double* x, int count, double weight,
                            double omitted) except -1 nogil:
        """Take several centres at once. Most cells are narrow, and have too few points for lanes."""
        cdef int n_sums = 2 + self.panels.n_basis, n_centres = grid.shape.length[0]
        cdef int layer, start, k, first, stop, n_widths = grid.shape.length[1]
        cdef double* sums = self.scratch.doubles(CENTRES_TOGETHER * (<Py_ssize_t>count + n_sums))
        cdef double* atom = <double*>x + (n_sums + 1) * <Py_ssize_t>count
        cdef double centres[CENTRES_TOGETHER]
        cdef double point[MAX_DIMS]
        cdef double width, radius
        for layer in range(n_widths):
            point[1], first, stop = grid.nodes[1][layer], 0, 0
            width = exp(point[1])
            radius = sqrt(self.far ** 2 + (grid.accuracy.cut * width) ** 2)
            for start from 0 <= start < n_centres by CENTRES_TOGETHER:
                for k in range(CENTRES_TOGETHER):
                    centres[k] = grid.nodes[0][min(start + k, n_centres - 1)]
                while stop < count and x[stop] < centres[CENTRES_TOGETHER - 1] + radius:
                    stop += 1
                while first < stop and x[first] < centres[0] - radius:
                    first += 1
                gaussian_sums(x + first, stop - first, centres, width, x + count + first, n_sums,
                              count, sums + CENTRES_TOGETHER * n_sums, sums)
                for k in range(min(CENTRES_TOGETHER, n_centres - start)):
                    point[0] = centres[k]
                    self.keep_sums(grid, (start + k) * n_widths + layer, point, sums + k,
                                   CENTRES_TOGETHER, omitted, weight, SHORT_EXPONENTIAL_ERROR, atom)
        return tick(8.0 * count * grid.shape.size)

    cdef inline int keep_sums(self, Grid* grid, int node, const double* point, const double* sums,
                              int stride, double omitted, double weight, double error,
                              double* atom) except -1 nogil:
        """Record a node from its sums. Each value of its atom is off by at most the share ``error``."""
        cdef double left = sums[0], whole = max(sums[0], 0)
        cdef int b
        for b in range(2, 2 + self.panels.n_basis):
            left -= sums[b * stride] * sums[b * stride]
        if left < TUNING.NEAR_BASELINE * sums[0]:
            return self.score_explicitly(grid, node, point, atom)
        self.keep(grid, node, sums[stride], whole, left,
                  omitted + self.cut_tails(grid.accuracy, whole, weight) + 3 * error * sqrt(whole))
        return 0

    cdef int mix_sums(self, const int* place, const double* point, const double* x, int count,
                      double* sums) except -1 nogil:
        """Write the sums of a pseudo-Voigt, whose third coordinate mixes two lines.

        Its products are linear in that, and its square is quadratic. So at the first node of that
        axis, the sums of the two lines and of their product serve for all the others.
        """
        cdef int n_sums = 2 + self.panels.n_basis, k
        cdef double* gaussian = self.scratch.doubles(
            2 * <Py_ssize_t>count + MAX_LENGTH * (2 * n_sums + 1))
        cdef double* lorentzian = gaussian + count
        # For each asymmetry it keeps the sums of the Gaussian, those of the Lorentzian, and then the
        # weighted sum of their product.
        cdef double* known = lorentzian + count + (2 * n_sums + 1) * place[3]
        cdef const double* rows = x + count
        cdef Span core
        if place[2] == 0:
            core = (<PseudoVoigtProfile>self.profile).parts(point, x, count, self.far, gaussian,
                                                            lorentzian)
            atom_sums(lorentzian, rows, n_sums, count, count, known + n_sums)
            gaussian, lorentzian = gaussian + core.start, lorentzian + core.start
            rows += core.start
            atom_sums(gaussian, rows, n_sums, count, core.count, known)
            for k in range(core.count):
                gaussian[k] *= rows[k]
            known[2 * n_sums] = dot(gaussian, lorentzian, core.count)
        cdef double t = point[2]
        sums[0] = ((1 - t) ** 2 * known[0] + 2 * t * (1 - t) * known[2 * n_sums]
                   + t * t * known[n_sums])
        for k in range(1, n_sums):
            sums[k] = (1 - t) * known[k] + t * known[n_sums + k]
        return 0

    cdef double list_points(self, const Grid* grid, Walk* walk) except -1 nogil:
        """Fill ``spans``. Return the weight of the samples on which an atom errs anyway."""
        cdef double far, radius
        cdef const LineRanges* line_ranges = &walk.line_ranges
        self.spans.clear()
        memset(walk, 0, sizeof(Walk))
        walk.accuracy, walk.squares, walk.near_samples = grid.accuracy, 0, True
        walk.first, walk.stop = 0, self.panels.n
        if (<LineProfile>self.profile).scans_every_sample or not (
                <LineProfile>self.profile).line_ranges(&grid.box, &walk.line_ranges):
            walk.near_samples = not (<LineProfile>self.profile).scans_every_sample
            self.spans.add(0, self.panels.n)
            return 0
        far = self.far = self.panels.furthest(line_ranges.center[0], line_ranges.center[1])
        walk.near_samples = far <= 2 * (line_ranges.gauss[0] + least_half_width(line_ranges))
        if line_ranges.lorentz[1] == 0:
            radius = min(hypot(far, grid.accuracy.cut * line_ranges.gauss[1]),
                         GAUSSIAN_ENDS * line_ranges.gauss[1])
            walk.first = self.panels.below(line_ranges.center[0] - radius)
            walk.stop = self.panels.up_to(line_ranges.center[1] + radius)
        self.panels.cover(walk, self.spans)
        radius = hypot(far, EXACTLY.cut * (line_ranges.gauss[1] + line_ranges.lorentz[1]))
        return (self.panels.weight_sums[self.panels.up_to(line_ranges.center[1] + radius)]
                - self.panels.weight_sums[self.panels.below(line_ranges.center[0] - radius)])

    cdef int score_explicitly(self, Grid* grid, int node, const double* point,
                              double* atom) except -1 nogil:
        """Take the baseline out of the atom itself, where a difference of squares would cancel."""
        cdef int i, n = self.panels.n
        self.profile.evaluate(point, Span(0, n), False, atom, n)
        for i in range(n):
            atom[i] *= self.panels.roots[i]
        cdef double unused, whole = self.profile.whole_square(point, atom)
        cdef double norm = sqrt(dot(atom, atom, n))
        self.panels.basis.project(atom, NULL)
        cdef double left = dot(atom, atom, n), size = self.profile.size_from(whole, left, &unused)
        grid.squares[node] = max(left, TUNING.IN_BASELINE ** 2 * whole)
        grid.scores[node] = dot(atom, self.v, n) / size if size > UNDERFLOWED else 0
        if size > UNDERFLOWED:
            grid.error = max(grid.error, 4 * DBL_EPSILON * norm / size * self.length)
        return tick(8.0 * n)


@final
cdef class SpotScores(Scores):
    """A spot is a product of two Gaussians, so one sum over a row serves many centres."""

    cdef Buffer factors, stamps
    cdef int stamp

    def __init__(self, Profile profile):
        Scores.__init__(self, profile)
        self.factors, self.stamps = Buffer(), Buffer()
        self.factors.doubles(ACROSS * <Py_ssize_t>self.panels.n_columns)
        memset(self.stamps.ints(self.panels.n_columns), 0, self.panels.n_columns * sizeof(int))

    cdef int fill(self, Grid* grid) except -1 nogil:
        cdef int n_sums = 2 + self.panels.n_basis, tile = ACROSS * ACROSS, layer, i, j, b, node
        cdef const int* lengths = grid.shape.length
        cdef double* sums = self.work.doubles(n_sums * tile)
        cdef double width, left, least, radius, weight
        for layer in range(lengths[2]):
            width = exp(grid.nodes[2][layer])
            radius = hypot(grid.accuracy.cut, 2) * width
            # That radius suits a spot with a sample within two widths. Others need all they have.
            for _ in range(2):
                weight = self.sum_up(grid, width, radius, sums)
                least = INFINITY
                for i in range(lengths[0]):
                    for j in range(lengths[1]):
                        least = min(least, sums[i * ACROSS + j])
                if least >= exp(-4) * min(1, weight):
                    break
                radius = GAUSSIAN_ENDS * width
            for i in range(lengths[0]):
                for j in range(lengths[1]):
                    node, left = i * ACROSS + j, sums[i * ACROSS + j]
                    for b in range(2, n_sums):
                        left -= sums[b * tile + node] ** 2
                    self.keep(grid, (i * lengths[1] + j) * lengths[2] + layer, sums[tile + node],
                              sums[node], left, 0 if radius >= GAUSSIAN_ENDS * width
                              else self.cut_tails(grid.accuracy, sums[node], weight))
        return 0

    cdef double sum_up(self, const Grid* grid, double width, double radius,
                       double* sums) except -1 nogil:
        """Write a tile of sums for the weights, the vector and each column of the baseline.

        Return the weight of the samples that were read.
        """
        cdef double along[ACROSS]
        cdef double partial[ACROSS]
        cdef double* factors = <double*>self.factors.data
        cdef int* stamps = <int*>self.stamps.data
        cdef const double* weights
        cdef double weight = 0
        cdef int row, first, stop, count, i, b, column, n_sums = 2 + self.panels.n_basis
        memset(sums, 0, n_sums * ACROSS * ACROSS * sizeof(double))
        self.stamp += 1
        cdef const double* places = &self.panels.row_places[0]
        for row in range(count_below(places, self.panels.n_rows, grid.box.low[0] - radius),
                         count_below(places, self.panels.n_rows, grid.box.high[0] + radius)):
            first = self.panels.row_starts[row]
            count = self.panels.row_starts[row + 1] - first
            stop = first + count_below(&self.panels.y[first], count, grid.box.high[1] + radius)
            first += count_below(&self.panels.y[first], count, grid.box.low[1] - radius)
            if first == stop:
                continue
            for i in range(first, stop):
                column = self.panels.columns[i]
                if stamps[column] != self.stamp:
                    stamps[column] = self.stamp
                    gaussian_values(grid.nodes[1], ACROSS, self.panels.y[i], width,
                                    factors + column * <Py_ssize_t>ACROSS)
            gaussian_values(grid.nodes[0], ACROSS, self.panels.row_places[row], width, along)
            for b in range(n_sums):
                weights = self.panels.basis_weights(b - 2) if b > 1 else (
                    self.vector_weights if b else self.panels.weights)
                sum_along_row(factors, &self.panels.columns[first], weights + first, stop - first,
                              b == 0, partial)
                add_outer(along, grid.shape.length[0], b == 0, partial, sums + b * ACROSS * ACROSS)
            weight += self.panels.weight_sums[stop] - self.panels.weight_sums[first]
            tick(ACROSS * n_sums * (ACROSS + stop - first))
        return weight


@final
cdef class WaveScores(Scores):
    """Sums directly, but for the coarse grids of the cells, whose sums come from transforms."""

    cdef public const double[:, :, ::1] forms     # for each node: sin.sin, sin.cos, cos.cos
    cdef public const double[:, :, ::1] products  # for each node: v.sin, v.cos
    cdef public double form_error, product_error

    cdef int fill(self, Grid* grid) except -1 nogil:
        cdef Whitened w
        cdef const double* form
        cdef const double* products
        cdef double least, score, error, rounding = 16 * DBL_EPSILON * sqrt(self.panels.n)
        cdef int node
        for node in range(grid.shape.length[0]):
            if grid.cell < 0:
                (<WaveProfile>self.profile).score(grid.nodes[0][node], self.v, &w)
            else:
                form, products = &self.forms[grid.cell, node, 0], &self.products[grid.cell, node, 0]
                w = (<WaveProfile>self.profile).whiten(form[0], form[1], form[2], products[0],
                                                       products[1])
            grid.scores[2 * node], grid.scores[2 * node + 1] = w.scores[0], w.scores[1]
            # The least singular value of the factor is at least its determinant over its norm.
            least = w.first * w.second / sqrt(w.first ** 2 + w.mixed ** 2 + w.second ** 2)
            grid.squares[node] = least * least if self.profile.standardize else self.panels.n
            error = rounding * (1 + fabs(grid.nodes[0][node]) / 16) * self.length / least
            if grid.cell >= 0:
                score = self.profile.standardize * hypot(w.scores[0], w.scores[1])
                error += (self.product_error + 2 * score * self.form_error / least) / least
            grid.error = max(grid.error, error)
        return 0
