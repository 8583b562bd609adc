"""The line shapes of spectroscopy beyond the Gaussian, the Lorentzian and the Voigt."""

cdef double HALF_WIDTH = 1.1774100225154747  # of a Gaussian, in standard deviations
cdef double ROOT_TWO = 1.4142135623730951


cdef class PseudoVoigtProfile(PeakProfile):
    """A Gaussian plus a Lorentzian of one half width; the third coordinate is their mixture."""

    def __cinit__(self):
        self.is_mixture = True

    cdef inline double asymmetry(self, const double* point) noexcept nogil:
        return point[3] if self.n_dims == 4 else 0

    cdef bint line_ranges(self, const Box* box, LineRanges* out) noexcept nogil:
        """Near its centre it is only as smooth as its Lorentzian, so it has no least Gaussian."""
        cdef double skew = max(fabs(self.asymmetry(box.low)), fabs(self.asymmetry(box.high)))
        out.center[0], out.center[1] = box.low[0], box.high[0]
        out.lorentz[0], out.lorentz[1] = exp(box.low[1]), (1 + skew) * exp(box.high[1])
        out.side = (1 - skew) * out.lorentz[0] if skew else 0
        out.gauss[0], out.gauss[1] = 0, out.lorentz[1] / HALF_WIDTH
        return True

    cdef int take_up(self, Atom* atom) except -1 nogil:
        cdef double fraction = atom.point[2], asymmetry = self.asymmetry(atom.point)
        cdef double half = exp(atom.point[1]) * (
            (1 - fraction) * TUNING.GAUSS_CORE / HALF_WIDTH + fraction * TUNING.LORENTZ_CORE)
        set_core(atom, (1 - asymmetry) * half, (1 + asymmetry) * half)
        return 0

    cdef int values(self, const double* point, const double* x, int count,
                    const Accuracy* accuracy, bint near_samples, double* out) except -1 nogil:
        pseudo_voigt_values(x, count, point[0], exp(point[1]), point[2], self.asymmetry(point), out)
        return 0

    cdef Span parts(self, const double* point, const double* x, int count, double far,
                    double* gaussian, double* lorentzian) noexcept nogil:
        """Write the two lines of the mixture, on a multiple of four points that are in order.

        The Gaussian is written only on the span that is returned. Beyond it, that line is under
        1e-16 of its value at the nearest sample, which is at most ``far`` from the centre.
        """
        cdef double width = exp(point[1]), asymmetry = self.asymmetry(point)
        cdef double left = width * (1 - asymmetry), right = width * (1 + asymmetry)
        cdef double reach = sqrt((far / min(left, right)) ** 2 + (EXACTLY.cut / HALF_WIDTH) ** 2)
        cdef int middle = count_below(x, count, point[0])
        cdef int first = count_below(x, middle, point[0] - reach * left) // 4 * 4
        cdef int stop = (count_below(x, count, point[0] + reach * right) + 3) // 4 * 4
        lorentzian_values(x, middle, point[0], left, lorentzian)
        lorentzian_values(x + middle, count - middle, point[0], right, lorentzian + middle)
        gaussian_values(x + first, middle - first, point[0], left / HALF_WIDTH, gaussian + first)
        gaussian_values(x + middle, stop - middle, point[0], right / HALF_WIDTH, gaussian + middle)
        return Span(first, stop - first)

    cdef int evaluate(self, const double* point, Span span, bint derivatives, double* out,
                      Py_ssize_t stride) except -1 nogil:
        cdef const double* x = self.panels.x + span.start
        cdef double width = exp(point[1]), asymmetry = self.asymmetry(point)
        if not derivatives:
            return self.values(point, x, span.count, &EXACTLY, True, out)
        # A symmetric peak has no row for its asymmetry, so that one goes where pairs will follow.
        pseudo_voigt_slopes(x, span.count, point[0], width, point[2], asymmetry, out, out + stride,
                            out + 2 * stride, out + 3 * stride, out + 4 * stride)
        if self.second_order:
            pseudo_voigt_bends(x, span.count, point[0], width, point[2], asymmetry,
                               self.n_rows - self.n_dims - 1, out + (self.n_dims + 1) * stride,
                               stride)
        return 0


@final
cdef class SplitProfile(PseudoVoigtProfile):
    """A line whose sides have the half widths width (1 - asymmetry) and width (1 + asymmetry)."""


ctypedef struct Tailing:  # an exponentially modified Gaussian, in units of its standard deviation
    double ratio   # the time constant
    double mode    # the place of the maximum, from the Gaussian's mean
    double height  # there, of ``tailing_value``


cdef Tailing make_tailing(double ratio) noexcept nogil:
    """The maximum is where erfcx(y) = ratio sqrt(2 / pi), with y = (1 / ratio - z) / sqrt(2).

    The log of erfcx is convex, so Newton's method finds that from any start.
    """
    cdef double goal = 2 * ratio / sqrt(TURN), y = max(0, 1 / ratio - 1) / ROOT_TWO, value, step
    for _ in range(60):
        value = erfcx(y)
        step = log(value / goal) / (2 * y - ROOT_TWO * 2 / sqrt(TURN) / value)
        y -= step
        if not fabs(step) > 1e-11 * (1 + fabs(y)):
            break
    cdef double mode = 1 / ratio - ROOT_TWO * y
    return Tailing(ratio, mode, goal * exp(-mode * mode / 2))


cdef inline double tailing_value(double z, double ratio) noexcept nogil:
    """Each of the two forms is used where the other would overflow."""
    cdef double y = (1 / ratio - z) / ROOT_TWO
    if y >= 0:
        return exp(-z * z / 2) * erfcx(y) if z * z < 690 else 0
    return exp(max((0.5 / ratio - z) / ratio, -345)) * (erfc(y) if y > -6 else 2)


cdef inline void tailing_slopes(const Tailing* shape, double u, double* out) noexcept nogil:
    """Write the peak of height 1 and its first two derivatives, at u from its maximum."""
    cdef double z = u + shape.mode
    cdef double gaussian = 2 / sqrt(TURN) * exp(-min(z * z, 690) / 2) / shape.height
    out[0] = tailing_value(z, shape.ratio) / shape.height
    out[1] = gaussian - out[0] / shape.ratio
    out[2] = -z * gaussian - out[1] / shape.ratio


@final
cdef class TailingProfile(PeakProfile):
    """An exponentially modified Gaussian. Its third coordinate is the log of tau / sigma."""

    def __cinit__(self):
        self.scans_every_sample = True

    cdef bint line_ranges(self, const Box* box, LineRanges* out) noexcept nogil:
        """For its window it counts as a Gaussian that dies out no sooner than its tail."""
        memset(out, 0, sizeof(LineRanges))
        out.center[0], out.center[1] = box.low[0], box.high[0]
        out.gauss[0] = out.gauss[1] = exp(box.high[1]) * (1.3 + 4 * exp(box.high[2]))
        return True

    cdef int take_up(self, Atom* atom) except -1 nogil:
        cdef double half = TUNING.GAUSS_CORE * exp(atom.point[1]), ratio = exp(atom.point[2])
        set_core(atom, half * (1 + min(ratio, 1) / 2), half * (1 + ratio))
        return 0

    cdef int values(self, const double* point, const double* x, int count,
                    const Accuracy* accuracy, bint near_samples, double* out) except -1 nogil:
        cdef Tailing shape = make_tailing(exp(point[2]))
        cdef double width = exp(point[1])
        cdef int i
        for i in range(count):
            out[i] = tailing_value((x[i] - point[0]) / width + shape.mode,
                                   shape.ratio) / shape.height
        return 0

    cdef int evaluate(self, const double* point, Span span, bint derivatives, double* out,
                      Py_ssize_t stride) except -1 nogil:
        """The tail's length moves the maximum too, so its derivatives are differences."""
        cdef const double* x = self.panels.x + span.start
        if not derivatives:
            return self.values(point, x, span.count, &EXACTLY, True, out)
        cdef double width = exp(point[1]), step = TUNING.DIFFERENCE, u, by_tail, mixed
        cdef Tailing shapes[3]
        cdef double g[3][3]
        cdef double rows[10]
        cdef int i, k
        for k in range(3):
            shapes[k] = make_tailing(exp(point[2] + (k - 1) * step))
        for i in range(span.count):
            u = (x[i] - point[0]) / width
            for k in range(3):
                tailing_slopes(shapes + k, u, g[k])
            by_tail, mixed = (g[2][0] - g[0][0]) / (2 * step), (g[2][1] - g[0][1]) / (2 * step)
            rows[0], rows[1], rows[2], rows[3] = g[1][0], -g[1][1] / width, -u * g[1][1], by_tail
            rows[4], rows[5] = g[1][2] / (width * width), (g[1][1] + u * g[1][2]) / width
            rows[6], rows[7], rows[8] = u * width * rows[5], -mixed / width, -u * mixed
            rows[9] = (g[2][0] - 2 * g[1][0] + g[0][0]) / (step * step)
            for k in range(10):
                out[k * stride + i] = rows[k]
        return 0


@final
cdef class FormulaProfile(PeakProfile):
    """A line that Python evaluates: ``call(point, x, n_rows)`` returns so many of its rows."""

    cdef public object call

    def __cinit__(self):
        self.scans_every_sample = True

    cdef bint line_ranges(self, const Box* box, LineRanges* out) noexcept nogil:
        """For its core it counts as a Lorentzian."""
        memset(out, 0, sizeof(LineRanges))
        out.center[0], out.center[1] = box.low[0], box.high[0]
        out.lorentz[0], out.lorentz[1] = exp(box.low[1]), exp(box.high[1])
        return True

    cdef int window(self, const Atom* atom, Spans near, Spans far) except -1 nogil:
        """Each span is a call of Python, and the tails may be too long to leave out of a step."""
        return near.add(0, self.panels.n)

    cdef int values(self, const double* point, const double* x, int count,
                    const Accuracy* accuracy, bint near_samples, double* out) except -1 nogil:
        with gil:
            return self.fetch(point, x, count, 1, out, 0)

    cdef int evaluate(self, const double* point, Span span, bint derivatives, double* out,
                      Py_ssize_t stride) except -1 nogil:
        with gil:
            return self.fetch(point, self.panels.x + span.start, span.count,
                              self.rows_in_use() if derivatives else 1, out, stride)

    cdef int fetch(self, const double* point, const double* x, int count, int n_rows, double* out,
                   Py_ssize_t stride) except -1:
        cdef const double[:, ::1] rows = self.call(copied(point, self.n_dims), copied(x, count),
                                                   n_rows)
        cdef int row
        for row in range(n_rows if count else 0):
            memcpy(out + row * stride, &rows[row, 0], count * sizeof(double))
        return 0


@final
cdef class MultipletProfile(PeakProfile):
    """Copies of one line at fixed offsets from its centre, and in fixed ratios."""

    cdef PeakProfile line
    cdef const double[::1] offsets, ratios
    cdef double least_offset, most_offset

    def __init__(self, Panels panels, low, high, bint standardize, PeakProfile line, offsets,
                 ratios):
        Profile.__init__(self, panels, low, high, standardize)
        self.line, self.offsets, self.ratios = line, offsets, ratios
        self.least_offset, self.most_offset = offsets.min(), offsets.max()
        self.scans_every_sample = True

    cdef bint line_ranges(self, const Box* box, LineRanges* out) noexcept nogil:
        self.line.line_ranges(box, out)
        out.center[0] += self.least_offset
        out.center[1] += self.most_offset
        return True

    cdef int take_up(self, Atom* atom) except -1 nogil:
        self.line.take_up(atom)
        atom.core[0] += self.least_offset
        atom.core[1] += self.most_offset
        return 0

    cdef int evaluate(self, const double* point, Span span, bint derivatives, double* out,
                      Py_ssize_t stride) except -1 nogil:
        cdef int row, k, n_rows = self.rows_in_use() if derivatives else 1
        cdef double* rows = self.scratch.doubles(self.n_rows * <Py_ssize_t>span.count)
        cdef double moved[MAX_DIMS]
        memcpy(moved, point, sizeof(moved))
        self.line.second_order = self.second_order
        for row in range(n_rows):
            memset(out + row * stride, 0, span.count * sizeof(double))
        for k in range(self.offsets.shape[0]):
            moved[0] = point[0] + self.offsets[k]
            self.line.evaluate(moved, span, derivatives, rows, span.count)
            for row in range(n_rows):
                axpy(rows + row * <Py_ssize_t>span.count, self.ratios[k], out + row * stride,
                     span.count)
        return 0

    cdef int values(self, const double* point, const double* x, int count,
                    const Accuracy* accuracy, bint near_samples, double* out) except -1 nogil:
        cdef double* line = self.scratch.doubles(count)
        cdef double moved[MAX_DIMS]
        cdef int k
        memcpy(moved, point, sizeof(moved))
        memset(out, 0, count * sizeof(double))
        for k in range(self.offsets.shape[0]):
            moved[0] = point[0] + self.offsets[k]
            self.line.values(moved, x, count, &EXACTLY, False, line)
            axpy(line, self.ratios[k], out, count)
        return 0
