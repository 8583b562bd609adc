"""Bounds the maximum of a polynomial on the unit box, by subdividing its Bernstein form.

A polynomial lies in the convex hull of its Bernstein coefficients, and equals them at the
corners. The score is convex, so the best coefficient bounds it from above. Halving the box
brings that bound four times nearer.
"""

cdef enum:
    MAX_DIMS = 4
    MAX_DEPTH = 160

ctypedef struct Shape:
    int n_dims, length  # axes, and coefficients along each; the channels come last
    int n_channels, size
    bint both_signs

ctypedef struct Summit:
    double floor, slack  # a box is settled once its bound is under the floor, or near the best
    double best, bound
    double place[MAX_DIMS]
    Py_ssize_t splits_left


cdef inline double score_of(const double* b, Shape shape) noexcept nogil:
    if shape.n_channels == 2:
        return sqrt(b[0] * b[0] + b[1] * b[1])
    return fabs(b[0]) if shape.both_signs else b[0]


cdef inline int stride_of(int axis, Shape shape) noexcept nogil:
    cdef int stride = shape.n_channels
    for _ in range(axis + 1, shape.n_dims):
        stride *= shape.length
    return stride


cdef void transform(const double* matrix, const double* b, int axis, Shape shape,
                    double* out) noexcept nogil:
    """Multiply one axis of a tensor by a square matrix."""
    cdef int stride = stride_of(axis, shape), start, i, j, k
    memset(out, 0, shape.size * sizeof(double))
    for start from 0 <= start < shape.size by stride * shape.length:
        for i in range(shape.length):
            for j in range(shape.length):
                for k in range(stride):
                    out[start + i * stride + k] += (matrix[i * shape.length + j]
                                                    * b[start + j * stride + k])


cdef void halve(double* b, int axis, Shape shape, double* lower) noexcept nogil:
    """De Casteljau's algorithm: b becomes the upper half of its box along an axis."""
    cdef int stride = stride_of(axis, shape), start, step, k
    cdef double* line
    for start from 0 <= start < shape.size by stride * shape.length:
        line = b + start
        for step in range(shape.length):
            for k in range(stride):
                lower[start + step * stride + k] = line[k]
            for k in range((shape.length - 1 - step) * stride):
                line[k] = (line[k] + line[k + stride]) / 2


cdef int most_bent(const double* b, Shape shape) noexcept nogil:
    """Return the axis with the largest second differences, which loosen the bound."""
    cdef int axis, chosen = 0, stride, start, k
    cdef double total, worst = -1
    for axis in range(shape.n_dims if shape.n_dims > 1 else 0):
        stride, total = stride_of(axis, shape), 0
        for start from 0 <= start < shape.size by stride * shape.length:
            for k in range(start + stride, start + stride * (shape.length - 1)):
                total += fabs(b[k - stride] - 2 * b[k] + b[k + stride])
        if total > worst:
            worst, chosen = total, axis
    return chosen


cdef double top_of(const double* b, Shape shape) noexcept nogil:
    cdef double top = -INFINITY
    cdef int k
    for k from 0 <= k < shape.size by shape.n_channels:
        top = max(top, score_of(b + k, shape))
    return top


cdef void try_corners(const double* b, const double* low, const double* width, Shape shape,
                      Summit* summit) noexcept nogil:
    cdef int corner, axis, offset
    for corner in range(1 << shape.n_dims):
        offset = 0
        for axis in range(shape.n_dims):
            offset += (corner >> axis & 1) * (shape.length - 1) * stride_of(axis, shape)
        if score_of(b + offset, shape) > summit.best:
            summit.best = score_of(b + offset, shape)
            for axis in range(shape.n_dims):
                summit.place[axis] = low[axis] + (corner >> axis & 1) * width[axis]


cdef int climb(double* b, double top, double* low, double* width, int depth, Shape shape,
               Summit* summit) except -1 nogil:
    """Settle a box whose best coefficient is ``top``; the space after b is for its halves."""
    try_corners(b, low, width, shape, summit)
    cdef double near = summit.slack + TUNING.SUMMIT_SHARE * max(0, summit.best - summit.floor)
    if top <= max(summit.floor, summit.best + near) or depth == MAX_DEPTH or not summit.splits_left:
        summit.bound = max(summit.bound, top)
        return 0
    cdef int axis = most_bent(b, shape), turn, side
    cdef double* first = b + shape.size
    cdef double tops[2]
    cdef double start = low[axis]
    halve(b, axis, shape, first)
    tops[0], tops[1] = top_of(first, shape), top_of(b, shape)
    side = tops[1] > tops[0]
    if side:  # the more promising half goes first, on top of the stack
        for turn in range(shape.size):
            b[turn], first[turn] = first[turn], b[turn]
    summit.splits_left -= 1
    tick(shape.size * shape.length)
    width[axis] /= 2
    for turn in range(2):
        low[axis] = start + (side ^ turn) * width[axis]
        climb(b if turn else first, tops[side ^ turn], low, width, depth + 1, shape, summit)
    low[axis], width[axis] = start, 2 * width[axis]
    return 0
