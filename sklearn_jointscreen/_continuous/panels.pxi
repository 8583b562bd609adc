"""The samples in order, and a tree of panels that makes a sum over a smooth atom short.

Across a panel that is short beside an atom's width, or far from its centre, the atom is a
polynomial. A sum over the panel's samples is then one over PROXIES Chebyshev nodes, whose weights
do not depend on the atom. So an atom of any width, with tails of any length, costs a few hundred
terms and a few more for each doubling of the samples.
"""

cdef enum:
    LEAF = 64  # the most samples in a panel that is not split

# The centres of some peaks and their two kinds of width, each as a range.
ctypedef struct LineRanges:
    double center[2]
    double gauss[2]    # a standard deviation; 0 for a Lorentzian
    double lorentz[2]  # a half width; 0 for a Gaussian
    double side        # the least half width of either side, if the sides may differ; else 0

ctypedef struct Accuracy:
    double error    # an atom's error at any sample, over its envelope there
    double cut      # standard deviations, beyond which a Gaussian is below that error
    double gauss    # the half length of a panel over a standard deviation, at most
    double lorentz  # the most half length over the distance to a Lorentzian's poles
    double negligible    # a tail's norm on a panel, below which it is left out

# With h the half length, interpolating the square of a Gaussian errs by at most
# (sqrt(2) h / width)^24 / (2^23 sqrt(24!)). For a Lorentzian the error falls as rho^-24, with
# rho = q + sqrt(1 + q^2) and q the distance to its poles over h.
cdef Accuracy EXACTLY = Accuracy(1e-13, 8.6, 1.2, 0.45, 0)
cdef Accuracy CLOSELY = Accuracy(1e-5, 4.8, 2.6, 1.4, 3e-4)
cdef Accuracy ROUGHLY = Accuracy(1e-2, 3.0, 3.5, 2.5, 1e-2)

ctypedef struct Walk:  # down the tree, for some peaks
    LineRanges line_ranges
    const Accuracy* accuracy
    bint near_samples  # every centre has a sample close by, so absolute errors are relative too
    int first, stop    # the samples to cover
    double squares     # bounds the squared norm of what proxies and omissions change in an atom


cdef inline double least_half_width(const LineRanges* line_ranges) noexcept nogil:
    return line_ranges.side if line_ranges.side > 0 else line_ranges.lorentz[0]


@final
cdef class Panels:
    """Arrays with ``n_all`` entries have the samples first, and then the proxies of each panel.

    The samples are sorted by x, and then by y. Panel k has the halves 2k + 1 and 2k + 2.
    """

    cdef object arguments
    cdef readonly int n
    cdef int n_all, n_basis, n_panels, n_rows, n_columns
    cdef Buffer memory
    cdef double* x
    cdef double* weights
    cdef double* basis_as_weights  # the baseline's basis after `to_weights`
    cdef double* weight_sums   # for each sample, the sum of the weights before it
    cdef double* ends          # the first and last x of each panel
    cdef const double[::1] y, roots, row_places, column_places
    cdef Basis basis  # if it is penalised, the panels have no `basis_weights`, and cannot be scanned
    cdef const int[::1] row_starts, columns
    cdef double signs[PROXIES]
    cdef double cosines[PROXIES]
    cdef double least_weight

    def __init__(self, const double[::1] x, roots, Basis basis, bint with_tree, image):
        """``image`` is None, or y, the distinct x and where each starts, the distinct y and which
        of them each sample has."""
        cdef int i, b, n_gathered = 0 if basis.is_penalised else basis.size
        self.arguments = np.asarray(x), roots, basis, with_tree, image
        self.roots, self.basis, self.n, self.n_basis = roots, basis, x.shape[0], basis.size
        self.y = x
        if image is not None:
            self.y, self.row_places, self.row_starts, self.column_places, self.columns = image
            self.n_rows, self.n_columns = self.row_places.shape[0], self.column_places.shape[0]
        self.n_panels = with_tree and self.n > 2 * LEAF
        while self.n_panels and LEAF * ((self.n_panels + 1) // 2) < self.n:
            self.n_panels = 2 * self.n_panels + 1
        self.n_all, self.memory = self.n + PROXIES * self.n_panels, Buffer()
        self.x = self.memory.zeros((3 + n_gathered) * <Py_ssize_t>self.n_all
                                   + 2 * self.n_panels + 1)
        self.weights = self.x + self.n_all
        self.basis_as_weights = self.x + 2 * <Py_ssize_t>self.n_all
        self.ends = self.basis_weights(n_gathered)
        self.weight_sums, self.least_weight = self.ends + 2 * self.n_panels, INFINITY
        for i in range(self.n):
            self.x[i], self.weights[i] = x[i], self.roots[i] * self.roots[i]
            self.weight_sums[i + 1] = self.weight_sums[i] + self.weights[i]
            self.least_weight = min(self.least_weight, self.weights[i])
        for i in range(PROXIES):
            self.cosines[i] = -cos((i + 0.5) * TURN / 2 / PROXIES)
            self.signs[i] = (1 - 2 * (i % 2)) * sin((i + 0.5) * TURN / 2 / PROXIES)
        if self.n_panels:
            self.place_proxies(0, 0, self.n)
            self.gather(0, 0, self.n, self.weights)
        for b in range(n_gathered):
            self.to_weights(&basis.rows[b, 0], self.basis_weights(b))

    def __reduce__(self):
        return Panels, self.arguments

    cdef inline double* basis_weights(self, int b) noexcept nogil:
        return self.basis_as_weights + b * <Py_ssize_t>self.n_all

    cdef inline int proxies(self, int panel) noexcept nogil:
        return self.n + PROXIES * panel

    cdef inline bint is_leaf(self, int panel) noexcept nogil:
        return 2 * panel + 1 >= self.n_panels

    cdef void place_proxies(self, int panel, int first, int stop) noexcept nogil:
        # A panel of equal samples still needs distinct nodes. The samples span about one unit.
        cdef double middle = (self.x[first] + self.x[stop - 1]) / 2
        cdef double half = max(self.x[stop - 1] - middle, 1e-9)
        cdef int j
        self.ends[2 * panel], self.ends[2 * panel + 1] = middle - half, middle + half
        for j in range(PROXIES):
            self.x[self.proxies(panel) + j] = middle + half * self.cosines[j]
        if not self.is_leaf(panel):
            self.place_proxies(2 * panel + 1, first, (first + stop) // 2)
            self.place_proxies(2 * panel + 2, (first + stop) // 2, stop)

    cdef void gather(self, int panel, int first, int stop, double* values) noexcept nogil:
        if not self.is_leaf(panel):
            self.gather(2 * panel + 1, first, (first + stop) // 2, values)
            self.gather(2 * panel + 2, (first + stop) // 2, stop, values)
            first, stop = self.proxies(2 * panel + 1), self.proxies(2 * panel + 3)
        gather_on_nodes(self.x + self.proxies(panel), self.signs, self.x + first, values + first,
                        stop - first, values + self.proxies(panel))

    cdef void to_weights(self, const double* v, double* out) noexcept nogil:
        """Write the weights that turn an atom's values into its weighted product with v."""
        cdef int i
        for i in range(self.n):
            out[i] = v[i] * self.roots[i]
        if self.n_panels:
            self.gather(0, 0, self.n, out)

    cdef void lower(self, int panel, int first, int stop, double* values) noexcept nogil:
        """Add to the samples of a panel the polynomials that its proxies and its parts' hold."""
        cdef int start = first, end = stop
        if not self.is_leaf(panel):
            start, end = self.proxies(2 * panel + 1), self.proxies(2 * panel + 3)
        spread_from_nodes(self.x + self.proxies(panel), self.signs, self.x + start,
                          values + self.proxies(panel), end - start, values + start)
        if not self.is_leaf(panel):
            self.lower(2 * panel + 1, first, (first + stop) // 2, values)
            self.lower(2 * panel + 2, (first + stop) // 2, stop, values)

    cdef inline int below(self, double place) noexcept nogil:
        return count_below(self.x, self.n, place)

    cdef inline int up_to(self, double place) noexcept nogil:
        return count_below(self.x, self.n, place + 4 * DBL_EPSILON * (1 + fabs(place)))

    cdef double furthest(self, double low, double high) noexcept nogil:
        """Return the most that a centre in a range can be from its nearest sample."""
        cdef double far = max(0, self.x[0] - low, high - self.x[self.n - 1]), place
        cdef int i
        for i in range(max(self.below(low), 1), self.n):
            place = min(max((self.x[i - 1] + self.x[i]) / 2, low), high)
            far = max(far, min(place - self.x[i - 1], self.x[i] - place))
            if self.x[i] >= high:
                break
        return far

    cdef int cover(self, Walk* walk, Spans out) except -1 nogil:
        """List the samples and proxies that stand for the samples of a walk."""
        if self.n_panels == 0 or walk.stop - walk.first <= 4 * PROXIES:
            return out.add(walk.first, walk.stop)
        return self.descend(0, 0, self.n, walk, out)

    cdef int descend(self, int panel, int first, int stop, Walk* walk, Spans out) except -1 nogil:
        if stop <= walk.first or first >= walk.stop:
            return 0
        cdef const LineRanges* line_ranges = &walk.line_ranges
        cdef double low = self.ends[2 * panel], high = self.ends[2 * panel + 1]
        cdef double distance = max(0, low - line_ranges.center[1], line_ranges.center[0] - high)
        cdef double widest = line_ranges.gauss[1] + line_ranges.lorentz[1]
        cdef double envelope = min(1, 4 * widest * widest / (widest * widest + distance * distance))
        cdef double squares = envelope * envelope * (self.weight_sums[stop]
                                                     - self.weight_sums[first])
        # A Voigt profile is as smooth as a Lorentzian wherever its Gaussian has died out.
        cdef double smooth = walk.accuracy.lorentz * sqrt(
            least_half_width(line_ranges) ** 2
            + max(0, distance - EXACTLY.cut * line_ranges.gauss[1]) ** 2)
        # A split line has a kink at its centre. Beside that, each side is half of a symmetric line.
        if line_ranges.lorentz[1] == 0 or line_ranges.side > 0 and distance == 0:
            smooth = 0
        if walk.near_samples:
            smooth = max(smooth, walk.accuracy.gauss * line_ranges.gauss[0])
            if squares < walk.accuracy.negligible ** 2:
                walk.squares += squares
                return 0
        # A Gaussian's walk ends where it has died out, so a panel may reach beyond that end.
        if high - low <= 2 * smooth and (line_ranges.lorentz[1] == 0
                                         or walk.first <= first and stop <= walk.stop):
            walk.squares += walk.accuracy.error ** 2 * squares
            return out.add(self.proxies(panel), self.proxies(panel + 1))
        if self.is_leaf(panel):
            return out.add(max(first, walk.first), min(stop, walk.stop))
        self.descend(2 * panel + 1, first, (first + stop) // 2, walk, out)
        return self.descend(2 * panel + 2, (first + stop) // 2, stop, walk, out)

    cdef int cover_square(self, const Box* box, double radius, Spans out) except -1 nogil:
        """List the samples of an image that are within a radius of a box along both axes."""
        cdef int row, first, count
        for row in range(count_below(&self.row_places[0], self.n_rows, box.low[0] - radius),
                         count_below(&self.row_places[0], self.n_rows, box.high[0] + radius)):
            first, count = self.row_starts[row], self.row_starts[row + 1] - self.row_starts[row]
            out.add(first + count_below(&self.y[first], count, box.low[1] - radius),
                    first + count_below(&self.y[first], count, box.high[1] + radius))
        return 0
