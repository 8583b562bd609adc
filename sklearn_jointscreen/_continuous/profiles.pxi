"""A family as compiled code evaluates it: its values, its derivatives and where it lies."""

ctypedef struct Atom:  # a row of ``Mixture.rows``
    double family
    double point[MAX_DIMS]
    double coef       # what the profile's function is multiplied by
    double amplitude  # the coefficient times the atom's size, on which the penalty falls
    double worth      # about what the loss would rise by without it
    double needed     # what it did rise by, if that was tried since the atom last changed; else 0
    double settled    # no exchange among it and its neighbours has helped since it last changed
    double core[4]    # where it has most of its weight: the ends along x, and along a second axis
    double scale[MAX_DIMS]  # the move of each coordinate that changes it by its own norm
    double held       # a bit for each coordinate that is fixed for this atom alone
    double shaped     # it has not changed since it last tried another shape
    double extent     # about how many samples it covers; only ``PeakMoves`` measures this
    double core_norm  # the norm of its function on its core; only ``PeakMoves`` measures this
    double noise      # the mean of `noise_shares` under it, which ``PeakMoves`` measures too
    double doubt      # what it would gain if it were as tall as the errors of shape under it
    double is_landmark  # it began at a maximum of the data, and so is no error of another's shape
    double most_width   # the log width beyond which it would no longer be that maximum

ATOM_FIELDS = sizeof(Atom) // sizeof(double)

# An atom of a smaller norm has left the samples. A fit may use it, and a scan need not cover it.
cdef double VANISHED = 1e-100
cdef double UNDERFLOWED = 1e-135  # below this norm, entries that count have underflowed
cdef double GAUSSIAN_ENDS = 26.3  # widths from its centre, beyond which a Gaussian counts as zero


cdef inline bint is_held(const Atom* atom, int axis) noexcept nogil:
    return (<int>atom.held >> axis) & 1


cdef class Profile:
    """Belongs to one fit. Coordinates whose ends are equal are fixed."""

    cdef Panels panels
    cdef Box ends
    cdef int n_dims, n_rows
    cdef public int n_free      # the parameters that BIC counts for an atom
    cdef bint standardize       # an atom's size is its norm; else it is 1
    cdef bint has_phase         # its last coordinate is the phase of a wave
    cdef bint second_order      # the Hessian is exact: with second derivatives, and tails if cheap
    cdef double tail_window     # the half widths of a Lorentzian's tails that the Hessian has
    cdef double height          # the maximum of every atom's function, or 0 if that is not known
    cdef double least_square    # this is added to the square of a size
    cdef Buffer scratch
    # For each sample, the least and the most log width of a peak there; NULL if `ends` says all.
    cdef const double* widths

    def __init__(self, Panels panels, low, high, bint standardize):
        require(self, "evaluate", <void*>self.evaluate, <void*>Profile.evaluate)
        self.panels, self.standardize, self.scratch = panels, standardize, Buffer()
        self.n_dims, self.n_free, self.second_order = len(low), 1, True
        self.tail_window = TUNING.LORENTZ_WINDOW
        self.n_rows = (self.n_dims + 1) * (self.n_dims + 2) // 2
        for axis in range(self.n_dims):
            self.ends.low[axis], self.ends.high[axis] = low[axis], high[axis]
            self.n_free += self.ends.low[axis] < self.ends.high[axis]

    cdef inline int rows_in_use(self) noexcept nogil:
        return self.n_rows if self.second_order else 1 + self.n_dims

    cdef void limit_width(self, const Atom* peak, double* lower, double* upper) noexcept nogil:
        """Keep a step of a peak's width within the range at its place, or no further outside."""
        cdef int sample = min(self.panels.below(peak.point[0]), self.panels.n - 1)
        cdef double most = self.widths[2 * sample + 1]
        if peak.is_landmark:
            most = min(most, peak.most_width)
        lower[0] = max(lower[0], min(self.widths[2 * sample] - peak.point[1], 0))
        upper[0] = min(upper[0], max(most - peak.point[1], 0))

    cdef int prepare(self, Atom* atoms, int count, int family, bint derivatives) except -1 nogil:
        """Get ready to evaluate this family's atoms among the given ones, in their order."""
        return 0

    cdef int take_up(self, Atom* atom) except -1 nogil:
        """Set an atom's core, before its window or its values are asked for."""
        atom.core[0], atom.core[1], atom.core[2], atom.core[3] = (
            -INFINITY, INFINITY, -INFINITY, INFINITY)
        return 0

    cdef int window(self, const Atom* atom, Spans near, Spans far) except -1 nogil:
        """List the samples on which an atom has its derivatives, and what stands for its tails."""
        return near.add(0, self.panels.n)

    cdef int evaluate(self, const double* point, Span span, bint derivatives, double* out,
                      Py_ssize_t stride) except -1 nogil:
        """Write the values on a span, and then the rows of profiles.h if those are asked for."""

    cdef bint omits_one(self, const double* point) noexcept nogil:
        """Say whether ``evaluate`` gives the function less 1, which the baseline takes anyway."""
        return False

    cdef double whole_square(self, const double* point, const double* weighted) noexcept nogil:
        """Return the function's square, from its weighted values on all the samples."""
        cdef int n = self.panels.n
        cdef double square = dot(weighted, weighted, n)
        if self.omits_one(point):
            square += 2 * dot(weighted, &self.panels.roots[0], n) + self.panels.weight_sums[n]
        return square

    cdef int complete(self, Atom* atom, const double* residual) except -1 nogil:
        """Give an atom from a scan any coordinate that cells do not cover."""
        return 0

    cdef double size_from(self, double whole, double left, double* share) noexcept nogil:
        """Return an atom's size, from its square before and after the baseline is taken out.

        Write the derivative of the size's square by the second. An atom that only rounding parts
        from the baseline must not be blown up to a unit vector, so the size has a smooth floor.
        """
        cdef double floor = TUNING.IN_BASELINE ** 2 * whole, square
        share[0] = self.standardize
        if not self.standardize:
            return 1
        if self.least_square or left > 1e4 * floor:
            return sqrt(left + self.least_square)
        square = floor * sqrt(hypot((left / floor) ** 2, 1)) if floor else 0
        share[0] = (left / square) ** 3 if floor else 0
        return sqrt(square)


cdef class LineProfile(Profile):
    """A function of x alone, which a scan evaluates on samples and proxies alike."""

    cdef bint scans_every_sample  # the bounds on windows and proxies do not hold for its shape
    cdef bint is_mixture          # it is a `PseudoVoigtProfile`
    cdef bint is_gaussian         # it is one plain Gaussian

    cdef int values(self, const double* point, const double* x, int count,
                    const Accuracy* accuracy, bint near_samples, double* out) except -1 nogil:
        raise NotImplementedError

    cdef bint line_ranges(self, const Box* box, LineRanges* out) noexcept nogil:
        """Describe the peaks of a box, or return False if the atoms are no peaks."""
        return False


cdef class PeakProfile(LineProfile):
    """A peak of height 1. Its first coordinates are its centre and the log of its width."""

    def __cinit__(self):
        self.height = 1

    cdef LineRanges line_ranges_at(self, const double* point) noexcept nogil:
        cdef Box box
        cdef LineRanges line_ranges
        memcpy(box.low, point, sizeof(box.low))
        memcpy(box.high, point, sizeof(box.high))
        self.line_ranges(&box, &line_ranges)
        return line_ranges

    cdef int take_up(self, Atom* atom) except -1 nogil:
        cdef LineRanges line_ranges = self.line_ranges_at(atom.point)
        cdef double half = TUNING.GAUSS_CORE * line_ranges.gauss[0]
        half += TUNING.LORENTZ_CORE * line_ranges.lorentz[0]
        set_core(atom, half, half)
        return 0

    cdef int window(self, const Atom* atom, Spans near, Spans far) except -1 nogil:
        cdef Walk walk = Walk(self.line_ranges_at(atom.point), &EXACTLY, False, 0, 0, 0)
        cdef const double* center = walk.line_ranges.center
        cdef double distance = self.panels.furthest(center[0], center[1])
        cdef double radius = hypot(distance, EXACTLY.cut * walk.line_ranges.gauss[1])
        cdef bint has_tails = walk.line_ranges.lorentz[1] > 0
        if has_tails:
            radius += self.tail_window * (distance + walk.line_ranges.lorentz[0])
            if self.second_order and self.panels.n <= TUNING.FEW_SAMPLES:
                radius = INFINITY
        cdef int first = self.panels.below(center[0] - radius)
        cdef int stop = self.panels.up_to(center[1] + radius)
        near.add(first, stop)
        if has_tails:
            walk.first, walk.stop = 0, first
            self.panels.cover(&walk, far)
            walk.first, walk.stop = stop, self.panels.n
            self.panels.cover(&walk, far)
        return 0


cdef inline void set_core(Atom* peak, double before, double after) noexcept nogil:
    peak.core[0], peak.core[1] = peak.point[0] - before, peak.point[0] + after
    peak.core[2], peak.core[3] = -INFINITY, INFINITY


cdef class SimplePeak(PeakProfile):
    """A Gaussian or a Lorentzian."""

    cdef bint line_ranges(self, const Box* box, LineRanges* out) noexcept nogil:
        cdef double* own = &out.gauss[0] if self.is_gaussian else &out.lorentz[0]
        memset(out, 0, sizeof(LineRanges))
        out.center[0], out.center[1] = box.low[0], box.high[0]
        own[0] = own[1] = exp(box.low[1])
        if box.high[1] > box.low[1]:
            own[1] = exp(box.high[1])
        return True

    cdef int values(self, const double* point, const double* x, int count,
                    const Accuracy* accuracy, bint near_samples, double* out) except -1 nogil:
        if self.is_gaussian:
            gaussian_values(x, count, point[0], exp(point[1]), out)
        else:
            lorentzian_values(x, count, point[0], exp(point[1]), out)
        return 0

    cdef int evaluate(self, const double* point, Span span, bint derivatives, double* out,
                      Py_ssize_t stride) except -1 nogil:
        cdef const double* x = self.panels.x + span.start
        self.values(point, x, span.count, &EXACTLY, True, out)
        if derivatives:
            peak_rows(self.is_gaussian, x, span.count, point[0], exp(point[1]), out, out + stride,
                      out + 2 * stride, out + 3 * stride, out + 4 * stride, out + 5 * stride)
        return 0


@final
cdef class GaussianProfile(SimplePeak):
    def __cinit__(self):
        self.is_gaussian = True


@final
cdef class LorentzianProfile(SimplePeak):
    pass


def weideman(int n_terms):
    """Return L and the coefficients of Weideman's series for Faddeeva's function (1994)."""
    scale = np.sqrt(n_terms / np.sqrt(2))
    t = scale * np.tan(np.arange(-2 * n_terms + 1, 2 * n_terms) * np.pi / (4 * n_terms))
    values = np.append(0, np.exp(-t * t) * (scale * scale + t * t))
    terms = np.fft.fft(np.fft.fftshift(values)).real / (4 * n_terms)
    return np.append(scale, terms[n_terms:0:-1])


# Their errors are 1e-15 and 5e-7 of the function's largest value along the same line.
cdef const double[::1] LONG_SERIES = weideman(40), SHORT_SERIES = weideman(16)


@final
cdef class VoigtProfile(PeakProfile):
    """A Voigt line. Its third coordinate is gamma, the half width of its Lorentzian."""

    cdef bint line_ranges(self, const Box* box, LineRanges* out) noexcept nogil:
        memset(out, 0, sizeof(LineRanges))
        out.center[0], out.center[1] = box.low[0], box.high[0]
        out.gauss[0], out.gauss[1] = exp(box.low[1]), exp(box.high[1])
        # Even at a gamma of zero, the derivative by gamma has the tails of a Lorentzian.
        out.lorentz[0], out.lorentz[1] = box.low[2], max(box.high[2], 1e-300 * self.ends.high[2])
        return True

    cdef int faddeeva(self, const double* point, const double* x, int count, bint exactly,
                      double* real, double* imaginary) except -1 nogil:
        cdef const double* series = &LONG_SERIES[0] if exactly else &SHORT_SERIES[0]
        faddeeva(x, count, point[0], exp(point[1]), point[2], series, 40 if exactly else 16, real,
                 imaginary)
        return 0

    cdef void mend_tails(self, const double* point, const double* x, int count,
                         double* real) noexcept nogil:
        """The series' error is absolute, which will not do for an atom that has only tails."""
        cdef double width = exp(point[1])
        cdef int i
        for i in range(count):
            real[i] = voigt_profile(x[i] - point[0], width, point[2]) * width * sqrt(TURN)

    cdef int values(self, const double* point, const double* x, int count,
                    const Accuracy* accuracy, bint near_samples, double* out) except -1 nogil:
        cdef double* unused = self.scratch.doubles(count + 1)
        cdef double height = 1
        cdef int i
        self.faddeeva(point, point, 1, accuracy == &EXACTLY, &height, unused)
        if near_samples:
            self.faddeeva(point, x, count, accuracy == &EXACTLY, out, unused)
        else:
            self.mend_tails(point, x, count, out)
        for i in range(count):
            out[i] = out[i] / height if out[i] > 1e-150 else 0
        return 0

    cdef int evaluate(self, const double* point, Span span, bint derivatives, double* out,
                      Py_ssize_t stride) except -1 nogil:
        cdef const double* x = self.panels.x + span.start
        cdef double width = exp(point[1])
        cdef bint near = self.panels.furthest(point[0], point[0]) <= 2 * (width + point[2])
        cdef double height[10]
        cdef int i, j, pair = 4
        if not derivatives:
            return self.values(point, x, span.count, &EXACTLY, near, out)
        self.faddeeva(point, point, 1, True, height, height + 1)
        voigt_rows(point, 1, point[0], width, point[2], height, 1)
        height[1] = height[4] = height[5] = height[7] = 0  # it does not depend on the centre
        self.faddeeva(point, x, span.count, True, out, out + stride)
        if not near:
            self.mend_tails(point, x, span.count, out)
        voigt_rows(x, span.count, point[0], width, point[2], out, stride)
        # The quotient rule, for each row in turn, from those before it.
        scale_row(out, 1 / height[0], span.count)
        for i in range(1, 4):
            axpy(out, -height[i], out + i * stride, span.count)
            scale_row(out + i * stride, 1 / height[0], span.count)
        for i in range(1, 4):
            for j in range(1, i + 1):
                axpy(out, -height[pair], out + pair * stride, span.count)
                axpy(out + i * stride, -height[j], out + pair * stride, span.count)
                axpy(out + j * stride, -height[i], out + pair * stride, span.count)
                scale_row(out + pair * stride, 1 / height[0], span.count)
                pair += 1
        return 0


cdef inline void scale_row(double* row, double factor, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        row[i] *= factor


@final
cdef class DecayProfile(LineProfile):
    """exp(-rate (x - start)). A growth has a start of its own, so that nothing overflows."""

    cdef public double start, start_of_growth
    cdef public bint over_constant  # the baseline holds a constant

    cdef bint omits_one(self, const double* point) noexcept nogil:
        """A slow decay differs from the constant only in its last digits, which this saves."""
        return self.over_constant and fabs(point[0]) < 0.1

    cdef int values(self, const double* point, const double* x, int count,
                    const Accuracy* accuracy, bint near_samples, double* out) except -1 nogil:
        decay_values(x, count, self.start if point[0] >= 0 else self.start_of_growth, point[0], out)
        return 0

    cdef int evaluate(self, const double* point, Span span, bint derivatives, double* out,
                      Py_ssize_t stride) except -1 nogil:
        cdef const double* x = self.panels.x + span.start
        cdef double start = self.start if point[0] >= 0 else self.start_of_growth
        cdef int i
        self.values(point, x, span.count, &EXACTLY, True, out)
        for i in range(span.count if derivatives else 0):
            out[stride + i] = (start - x[i]) * out[i]
            out[2 * stride + i] = (start - x[i]) * out[stride + i]
        for i in range(span.count if self.omits_one(point) else 0):
            out[i] = expm1(point[0] * (start - x[i]))
        return 0


ctypedef struct Whitened:  # the sine and the cosine of one frequency, made orthonormal
    double first, mixed, second  # the Cholesky factor of the quadratic form of the squared size
    double scores[2]


@final
cdef class WaveProfile(Profile):
    """sin(2 pi frequency x + phase).

    The atoms of one frequency are the unit combinations of two channels. So the best score is the
    length of two products, and the phase needs no cells.
    """

    def __init__(self, Panels panels, low, high, bint standardize):
        Profile.__init__(self, panels, low, high, standardize)
        self.has_phase, self.least_square = True, TUNING.NO_WAVE ** 2 * panels.n

    cdef int take_up(self, Atom* atom) except -1 nogil:
        """Waves overlap where their frequencies are within a few cycles over the samples."""
        cdef double half = TUNING.WAVE_CORE / (self.panels.x[self.panels.n - 1] - self.panels.x[0])
        atom.core[0], atom.core[1] = -INFINITY, INFINITY
        atom.core[2], atom.core[3] = atom.point[0] - half, atom.point[0] + half
        return 0

    cdef int evaluate(self, const double* point, Span span, bint derivatives, double* out,
                      Py_ssize_t stride) except -1 nogil:
        cdef const double* x = self.panels.x + span.start
        cdef int i
        wave_values(x, span.count, point[0], point[1], out,
                    out + 2 * stride if derivatives else self.scratch.doubles(span.count))
        for i in range(span.count if derivatives else 0):
            out[stride + i], out[5 * stride + i] = TURN * x[i] * out[2 * stride + i], -out[i]
            out[4 * stride + i] = -TURN * x[i] * out[i]
            out[3 * stride + i] = TURN * x[i] * out[4 * stride + i]
        return 0

    cdef Whitened whiten(self, double sines, double mixed, double cosines, double with_sine,
                         double with_cosine) noexcept nogil:
        """Take the three products of the two channels, and theirs with a vector."""
        cdef Whitened out
        out.first, out.mixed, out.second = 1, 0, 1
        if self.standardize:
            out.first = sqrt(max(sines, 0) + self.least_square)
            out.mixed = mixed / out.first
            out.second = sqrt(max(cosines - out.mixed * out.mixed, 0) + self.least_square)
        out.scores[0] = with_sine / out.first
        out.scores[1] = (with_cosine - out.mixed * out.scores[0]) / out.second
        return out

    cdef int score(self, double frequency, const double* v, Whitened* out) except -1 nogil:
        cdef int i, n = self.panels.n
        cdef double* sines = self.scratch.doubles(2 * <Py_ssize_t>n)
        cdef double* cosines = sines + n
        wave_values(self.panels.x, n, frequency, 0, sines, cosines)
        for i in range(n):
            sines[i] *= self.panels.roots[i]
            cosines[i] *= self.panels.roots[i]
        self.panels.basis.project(sines, NULL)
        self.panels.basis.project(cosines, NULL)
        out[0] = self.whiten(dot(sines, sines, n), dot(sines, cosines, n), dot(cosines, cosines, n),
                             dot(sines, v, n), dot(cosines, v, n))
        return tick(30.0 * n)

    cdef int complete(self, Atom* atom, const double* residual) except -1 nogil:
        cdef Whitened w
        self.score(atom.point[0], residual, &w)
        cdef double across = w.scores[1] / w.second
        atom.point[1] = atan2(across, (w.scores[0] - w.mixed * across) / w.first)
        return 0


@final
cdef class SpotProfile(Profile):
    """A round Gaussian. Its coordinates are its two centres and the log of its width."""

    cdef int take_up(self, Atom* atom) except -1 nogil:
        cdef double half = TUNING.GAUSS_CORE * exp(atom.point[2])
        atom.core[0], atom.core[1] = atom.point[0] - half, atom.point[0] + half
        atom.core[2], atom.core[3] = atom.point[1] - half, atom.point[1] + half
        return 0

    cdef int window(self, const Atom* atom, Spans near, Spans far) except -1 nogil:
        """A first square finds the nearest sample, beside which the spot's edge must be nothing."""
        cdef Box box
        cdef double width = exp(atom.point[2]), nearest = INFINITY
        cdef int k, i
        for i in range(2):
            box.low[i] = box.high[i] = atom.point[i]
        self.panels.cover_square(&box, 2 * width, near)
        for k in range(near.count):
            i = near.items[k].start + near.items[k].count // 2
            nearest = min(nearest, (self.panels.x[i] - atom.point[0]) ** 2
                          + (self.panels.y[i] - atom.point[1]) ** 2)
        near.clear()
        return self.panels.cover_square(&box, min(
            sqrt(nearest + (EXACTLY.cut * width) ** 2), GAUSSIAN_ENDS * width), near)

    cdef int evaluate(self, const double* point, Span span, bint derivatives, double* out,
                      Py_ssize_t stride) except -1 nogil:
        cdef const double* x = self.panels.x + span.start
        cdef const double* y = &self.panels.y[span.start]
        cdef double* across = self.scratch.doubles(span.count)
        cdef double width = exp(point[2])
        cdef int i
        gaussian_values(x, span.count, point[0], width, out)
        gaussian_values(y, span.count, point[1], width, across)
        for i in range(span.count):
            out[i] = out[i] * across[i] if out[i] * across[i] > 1e-150 else 0
        if derivatives:
            spot_rows(x, y, span.count, point, width, out, stride)
        return 0


@final
cdef class UserProfile(Profile):
    """A user's function, which Python evaluates for all the atoms at once and on all the samples.

    ``call(points, derivatives)`` returns, for each atom, its rows divided by its size.
    """

    cdef public object call
    cdef const double[:, :, ::1] rows
    cdef int place, first, stop

    cdef int prepare(self, Atom* atoms, int count, int family, bint derivatives) except -1 nogil:
        cdef int k
        self.place = -1
        for k in range(count):
            if atoms[k].family == family:
                with gil:
                    return self.fetch(atoms, count, family, derivatives)
        return 0

    cdef int fetch(self, Atom* atoms, int count, int family, bint derivatives) except -1:
        table = np.asarray(<double[:count, :sizeof(Atom) // sizeof(double)]><double*>atoms)
        self.rows = self.call(table[table[:, 0] == family, 1:1 + self.n_dims], derivatives)
        return 0

    cdef int take_up(self, Atom* atom) except -1 nogil:
        """The core and the window are where the values are not small, and not nothing."""
        cdef double peak = 0
        cdef int i, n = self.panels.n
        self.place += 1
        cdef const double* values = &self.rows[self.place, 0, 0]
        for i in range(n):
            peak = max(peak, fabs(values[i]))
        self.trim(values, TUNING.CORE_HEIGHT * peak)
        atom.core[0] = self.panels.x[self.first - 1] if self.first else -INFINITY
        atom.core[1] = self.panels.x[self.stop] if self.stop < n else INFINITY
        atom.core[2], atom.core[3] = -INFINITY, INFINITY
        self.trim(values, 1e-17 * peak)
        self.first, self.stop = max(self.first - 1, 0), min(self.stop + 1, n)
        return 0

    cdef void trim(self, const double* values, double least) noexcept nogil:
        self.first, self.stop = 0, self.panels.n
        while self.first < self.stop and fabs(values[self.first]) < least:
            self.first += 1
        while self.first < self.stop and fabs(values[self.stop - 1]) < least:
            self.stop -= 1

    cdef int window(self, const Atom* atom, Spans near, Spans far) except -1 nogil:
        return near.add(self.first, self.stop)

    cdef int evaluate(self, const double* point, Span span, bint derivatives, double* out,
                      Py_ssize_t stride) except -1 nogil:
        cdef int row
        for row in range(self.n_rows if derivatives else 1):
            memcpy(out + row * stride, &self.rows[self.place, row, span.start],
                   span.count * sizeof(double))
        return 0
