"""Bounds the maximum of a polynomial on the unit box, by subdividing its Bernstein form.

A polynomial lies in the convex hull of its Bernstein coefficients, and equals them at the
corners. The score is convex, so the best coefficient bounds it from above. Halving the box
brings that bound four times nearer.
"""

cdef enum:
    MAX_DIMS = 4
    MAX_LENGTH = 24
    MAX_DEPTH = 160

ctypedef struct Shape:
    int n_dims
    int length[MAX_DIMS]  # coefficients along each axis; the channels come last
    int n_channels, size
    bint both_signs

ctypedef struct Box:
    double low[MAX_DIMS]
    double high[MAX_DIMS]

ctypedef struct Maximum:
    double floor, slack  # a box is settled once its bound is under the floor, or near the best
    double best, bound
    double place[MAX_DIMS]
    Box above            # outside this, the polynomial is at most the floor
    Py_ssize_t splits_left


cdef inline double score_of(const double* b, const Shape* shape) noexcept nogil:
    if shape.n_channels == 2:
        return sqrt(b[0] * b[0] + b[1] * b[1])
    return fabs(b[0]) if shape.both_signs else b[0]


cdef inline int stride_of(int axis, const Shape* shape) noexcept nogil:
    cdef int later, stride = shape.n_channels
    for later in range(axis + 1, shape.n_dims):
        stride *= shape.length[later]
    return stride


cdef void transform(const double* matrix, double* b, int axis, const Shape* shape) noexcept nogil:
    """Multiply one axis of a tensor by a square matrix, using the space after the tensor."""
    cdef int stride = stride_of(axis, shape), length = shape.length[axis]
    if length > 1:
        along_axis(matrix, b, shape.size // (stride * length), length, stride, b + shape.size)
        memcpy(b, b + shape.size, shape.size * sizeof(double))


cdef void halve(double* b, int axis, const Shape* shape, double* lower) noexcept nogil:
    """De Casteljau's algorithm: b becomes the upper half of its box along an axis."""
    cdef int stride = stride_of(axis, shape), length = shape.length[axis], start, step, k
    cdef double* line
    for start from 0 <= start < shape.size by stride * length:
        line = b + start
        for step in range(length):
            for k in range(stride):
                lower[start + step * stride + k] = line[k]
            for k in range((length - 1 - step) * stride):
                line[k] = (line[k] + line[k + stride]) / 2


cdef int most_bent(const double* b, const Shape* shape) noexcept nogil:
    """Return the axis with the largest second differences, which loosen the bound."""
    cdef int axis, chosen = 0, stride, length, start, k
    cdef double total, worst = -1
    for axis in range(shape.n_dims if shape.n_dims > 1 else 0):
        stride, length, total = stride_of(axis, shape), shape.length[axis], 0
        for start from 0 <= start < shape.size by stride * length:
            for k in range(start + stride, start + stride * (length - 1)):
                total += fabs(b[k - stride] - 2 * b[k] + b[k + stride])
        if length > 1 and total * length > worst:
            worst, chosen = total * length, axis
    return chosen


cdef double top_of(const double* b, const Shape* shape) noexcept nogil:
    cdef double top = -INFINITY
    cdef int k
    for k from 0 <= k < shape.size by shape.n_channels:
        top = max(top, score_of(b + k, shape))
    return top


cdef void try_corners(const double* b, const Box* box, const Shape* shape,
                      Maximum* maximum) noexcept nogil:
    cdef int corner, axis, offset
    for corner in range(1 << shape.n_dims):
        offset = 0
        for axis in range(shape.n_dims):
            offset += (corner >> axis & 1) * (shape.length[axis] - 1) * stride_of(axis, shape)
        if score_of(b + offset, shape) > maximum.best:
            maximum.best = score_of(b + offset, shape)
            for axis in range(shape.n_dims):
                maximum.place[axis] = box.high[axis] if corner >> axis & 1 else box.low[axis]


cdef double hull_crossing(const double* tops, int step, int length, double floor) noexcept nogil:
    """Return the share of an axis before which the hull of some coefficients is under a floor."""
    cdef double first = length - 1
    cdef int i, j
    for j in range(length if tops[0] <= floor else 0):
        for i in range(j if tops[j * step] > floor else 0):
            if tops[i * step] <= floor:
                first = min(first, i + (j - i) * (floor - tops[i * step])
                            / (tops[j * step] - tops[i * step]))
    return first / (length - 1) if tops[0] <= floor and length > 1 else 0


cdef void note_part_above(const double* b, const Box* box, const Shape* shape,
                          Maximum* maximum) noexcept nogil:
    """Widen ``maximum.above`` to hold the part of a box in which the floor could be passed."""
    cdef double tops[MAX_LENGTH]
    cdef double width
    cdef int axis, stride, length, start, i, k
    for axis in range(shape.n_dims):
        stride, length = stride_of(axis, shape), shape.length[axis]
        for i in range(length):
            tops[i] = -INFINITY
            for start from i * stride <= start < shape.size by stride * length:
                for k from start <= k < start + stride by shape.n_channels:
                    tops[i] = max(tops[i], score_of(b + k, shape))
        width = box.high[axis] - box.low[axis]
        maximum.above.low[axis] = min(maximum.above.low[axis],
                                      box.low[axis] + width * hull_crossing(
            tops, 1, length, maximum.floor))
        maximum.above.high[axis] = max(maximum.above.high[axis], box.high[axis] - width * (
            hull_crossing(tops + length - 1, -1, length, maximum.floor)))


cdef int climb(double* b, double top, Box box, int depth, const Shape* shape,
               Maximum* maximum) except -1 nogil:
    """Settle a box whose best coefficient is ``top``; the space after b is for its halves."""
    try_corners(b, &box, shape, maximum)
    cdef double near = maximum.slack + TUNING.MAXIMUM_SHARE * max(0, maximum.best - maximum.floor)
    if top <= max(maximum.floor,
                  maximum.best + near) or depth == MAX_DEPTH or not maximum.splits_left:
        maximum.bound = max(maximum.bound, top)
        if top > maximum.floor:
            note_part_above(b, &box, shape, maximum)
        return 0
    cdef int axis = most_bent(b, shape), turn, side
    cdef double* first = b + shape.size
    cdef double tops[2]
    cdef Box halves[2]
    halve(b, axis, shape, first)
    halves[0] = halves[1] = box
    halves[0].high[axis] = halves[1].low[axis] = (box.low[axis] + box.high[axis]) / 2
    tops[0], tops[1] = top_of(first, shape), top_of(b, shape)
    side = tops[1] > tops[0]
    if side:  # the more promising half goes first, on top of the stack
        for turn in range(shape.size):
            b[turn], first[turn] = first[turn], b[turn]
    maximum.splits_left -= 1
    tick(shape.size * shape.length[axis])
    for turn in range(2):
        climb(b if turn else first, tops[side ^ turn], halves[side ^ turn], depth + 1, shape,
              maximum)
    return 0


cdef int maximise(double* b, const Shape* shape, Maximum* maximum) except -1 nogil:
    """Fill in a maximum, given its floor and slack. b needs room for MAX_DEPTH + 2 tensors."""
    cdef Box whole
    cdef int axis
    for axis in range(MAX_DIMS):
        whole.low[axis], whole.high[axis] = 0, 1
        maximum.above.low[axis], maximum.above.high[axis], maximum.place[axis] = 1, 0, 0
    maximum.best = maximum.bound = -INFINITY
    maximum.splits_left = <Py_ssize_t>(TUNING.MAXIMUM_WORK / (shape.size * MAX_LENGTH))
    return climb(b, top_of(b, shape), whole, 0, shape, maximum)
