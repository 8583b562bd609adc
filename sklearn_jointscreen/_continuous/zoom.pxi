"""Bounds the scores in a cell of a built-in family, and zooms in wherever a bound is too loose."""

ctypedef struct Cell:  # a row of ``ZoomScan.cells``
    Box box
    double bound    # an upper bound on its scores with the last vector
    double norm     # the norm of its longest atom
    double cleared  # the joint test has cleared it at the present penalty
    double error    # the error that the bound allows for
    double best     # the best score that the last search met, or -inf
    double place[MAX_DIMS]

CELL_FIELDS = sizeof(Cell) // sizeof(double)

# How many times the last terms of a series count towards its error. On uneven samples the terms
# of a score can fall slowly, and some are small by chance. test_cell_bounds.py tries these margins.
cdef double[4] SCORE_COUNTS = [8, 6, 3, 1.5]
cdef double[4] SIZE_COUNTS = [8, 2, 0.25, 0]


@final
cdef class Zoom:
    """In a box, the score is a Chebyshev series through its values at the nodes.

    The series' error is measured from its last terms. Where the series and its error stay under
    the floor, the box is settled. What is left of it gets a series of its own, whose error is far
    smaller. Nothing of that is kept, so a scan needs no memory beyond the list of its cells.
    """

    cdef Scores scores
    cdef const double[:, ::1] to_terms, to_bernstein  # for each length, a square matrix
    cdef const double[:, ::1] shares                  # for each length, the nodes in [0, 1]
    cdef int coarse[MAX_DIMS]
    cdef int fine[MAX_DIMS]
    cdef int rough[MAX_DIMS]
    cdef Buffer tensors, squares
    cdef Grid grid
    cdef bint signed
    cdef Cell* cell
    cdef double l1, slack, attained  # `attained` is a score that some atom has for certain
    cdef int boxes_left, most_boxes
    cdef double tails[MAX_DIMS]

    def __init__(self, Scores scores, lengths, tables, bint signed):
        """``lengths`` has the nodes along each axis of a cell, of a part, and of a survey."""
        cdef int axis
        self.scores, self.signed, self.tensors, self.squares = scores, signed, Buffer(), Buffer()
        self.shares, self.to_terms, self.to_bernstein = tables
        for axis in range(scores.n_dims):
            self.coarse[axis], self.fine[axis], self.rough[axis] = lengths[axis]

    cdef int evaluate(self, const Box* box, const int* lengths, const Accuracy* accuracy,
                      int cell) except -1 nogil:
        """Fill ``grid``. A survey has evenly spaced nodes, and a series has Chebyshev's."""
        cdef Grid* grid = &self.grid
        cdef int axis, k, length, count = 1
        cdef double share
        for axis in range(self.scores.n_dims):
            length = lengths[axis] if box.low[axis] < box.high[axis] else 1
            grid.shape.length[axis], count = length, count * length
            for k in range(length):
                share = (k + 0.5) / length if lengths == self.rough else self.shares[length, k]
                grid.nodes[axis][k] = between(box, axis, share)
        grid.shape.n_dims, grid.shape.n_channels = self.scores.n_dims, self.scores.n_channels
        grid.shape.size, grid.shape.both_signs = count * self.scores.n_channels, self.signed
        grid.box, grid.accuracy, grid.cell, grid.error = box[0], accuracy, cell, 0
        grid.scores = self.tensors.doubles((MAX_DEPTH + 2) * <Py_ssize_t>grid.shape.size)
        grid.squares = self.squares.doubles(2 * count)
        return self.scores.fill(grid)

    cdef double make_series(self, double* b, const Shape* shape,
                            const double* counts) noexcept nogil:
        """Turn values into Chebyshev terms. Return the series' error, and add to each axis's share.

        ``counts`` says how many times each of the last four terms counts, from the last down.
        """
        cdef int axis, stride, length, start, k, back
        cdef double total = 0, own
        for axis in range(shape.n_dims):
            transform(&self.to_terms[shape.length[axis], 0], b, axis, shape)
        for axis in range(shape.n_dims):
            stride, length, own = stride_of(axis, shape), shape.length[axis], 0
            for back in range(min(4, (length - 1) // 2)):
                for start from 0 <= start < shape.size by stride * length:
                    for k in range(start + (length - 1 - back) * stride,
                                   start + (length - back) * stride):
                        own += counts[back] * fabs(b[k])
            self.tails[axis] += own
            total += own
        return total

    cdef int worst_axis(self) noexcept nogil:
        cdef int axis, worst = 0
        for axis in range(self.scores.n_dims):
            if self.grid.shape.length[worst] == 1 or self.tails[axis] > self.tails[worst]:
                worst = axis
        return worst

    cdef double error_of_sizes(self, double least, double most) noexcept nogil:
        """Return the error of a series for the log of the squared sizes.

        It shows what the scores' own terms may hide. Across a gap in the samples, a unit atom leaps
        from one side to the other. Its score may be the same on both, and peak between two nodes.
        But the log of its size has a kink there, whatever the vector is.
        """
        cdef Shape shape = self.grid.shape
        cdef int k
        memset(self.tails, 0, sizeof(self.tails))
        if most < TUNING.EVEN_SIZES * least or not self.scores.profile.standardize:
            return 0
        shape.size, shape.n_channels = shape.size // shape.n_channels, 1
        for k in range(shape.size):
            self.grid.squares[k] = log(max(self.grid.squares[k], UNDERFLOWED * UNDERFLOWED) / most)
        cdef double error = self.make_series(self.grid.squares, &shape, SIZE_COUNTS)
        return error if least > UNDERFLOWED * UNDERFLOWED else INFINITY

    cdef inline double floor(self) noexcept nogil:
        """Return the score under which a bound need not be tight."""
        cdef double floor = self.l1 + self.slack
        return floor + TUNING.RELEVANT_SHARE * max(0, self.attained - floor)

    cdef double settle(self, Box box, const int* lengths, const Accuracy* accuracy,
                       int cell) except? -2 nogil:
        """Return a bound on the scores in a box, which is a whole ``cell`` unless that is -1."""
        cdef Grid* grid = &self.grid
        cdef double least = INFINITY, most = 0, error, bound, height, rounding, within
        cdef double by_sizes[MAX_DIMS]
        cdef int k, axis
        cdef Maximum maximum
        self.boxes_left -= 1
        self.evaluate(&box, lengths, accuracy, cell)
        for k in range(grid.shape.size // grid.shape.n_channels):
            least, most = min(least, grid.squares[k]), max(most, grid.squares[k])
        if cell >= 0 and not self.scores.profile.standardize:
            self.cell.norm = TUNING.NORM_MARGIN * sqrt(most)
        if most < VANISHED * VANISHED:
            return 0 if self.l1 >= 0 else -INFINITY
        cdef double unresolved = self.error_of_sizes(least, most)
        if not unresolved < TUNING.RESOLVED:
            if self.boxes_left <= 0:
                self.most_boxes = 0  # this bound is the top, so no other needs to be tight
                return self.cell.norm * self.scores.length
            return self.settle_halves(box, self.worst_axis(), lengths, accuracy)

        memcpy(by_sizes, self.tails, sizeof(by_sizes))
        memset(self.tails, 0, sizeof(self.tails))
        error = self.make_series(grid.scores, &grid.shape, SCORE_COUNTS)
        bound = self.sum_of_terms()
        height = bound + 2 * max(0, -score_of(grid.scores, &grid.shape))  # of either sign
        error += unresolved * height
        for axis in range(grid.shape.n_dims):
            self.tails[axis] += by_sizes[axis] * height
        # Interpolation magnifies an error at the nodes by Lebesgue's constant, which is under 3.
        rounding = 3.0 ** grid.shape.n_dims * (grid.error + 16 * DBL_EPSILON * height)
        error += rounding
        if bound + error <= self.floor():
            return bound + error
        for axis in range(grid.shape.n_dims):
            transform(&self.to_bernstein[grid.shape.length[axis], 0], grid.scores, axis,
                      &grid.shape)
        # A bound that only just met the floor would leave the joint test no room to clear the cell.
        maximum.floor = self.floor() - 1.25 * error
        maximum.slack = max(self.slack, error) / 4
        maximise(grid.scores, &grid.shape, &maximum)
        bound = min(bound, maximum.bound) + error
        if bound <= self.floor():
            return bound

        self.attained = max(self.attained, maximum.best - error)
        if maximum.best > self.l1 and maximum.best - error > self.cell.best - self.cell.error:
            self.cell.best, self.cell.error = maximum.best, error
            for axis in range(grid.shape.n_dims):
                self.cell.place[axis] = between(&box, axis, maximum.place[axis])
        cdef Box inner = box
        for axis in range(grid.shape.n_dims):
            inner.low[axis] = between(&box, axis, maximum.above.low[axis])
            inner.high[axis] = between(&box, axis, maximum.above.high[axis])
        if error <= max(self.slack / 2, TUNING.ERROR_SHARE * (self.attained - self.l1)) or (
                self.boxes_left <= 0 or accuracy == &EXACTLY and error <= 4 * rounding):
            return bound
        axis = self.worst_axis()
        if accuracy != &EXACTLY or maximum.above.high[axis] - maximum.above.low[axis] < 0.7:
            within = self.settle(inner, self.fine, &EXACTLY, -1)
        else:
            within = self.settle_halves(inner, axis, self.fine, &EXACTLY)
        return min(bound, max(maximum.floor + error, within))

    cdef double settle_halves(self, Box box, int axis, const int* lengths,
                              const Accuracy* accuracy) except? -2 nogil:
        cdef Box other = box
        box.high[axis] = other.low[axis] = between(&other, axis, 0.5)
        if not box.low[axis] < other.low[axis] < other.high[axis]:  # float64 can split it no more
            self.boxes_left = 0
        cdef double first = self.settle(box, lengths, accuracy, -1)
        return max(first, self.settle(other, lengths, accuracy, -1))

    cdef double sum_of_terms(self) noexcept nogil:
        """Bound the series by its first term and the sizes of the others: no |T_k| exceeds 1."""
        cdef Shape shape = self.grid.shape
        cdef double total = score_of(self.grid.scores, &shape)
        cdef int k
        shape.both_signs = True
        for k from shape.n_channels <= k < shape.size by shape.n_channels:
            total += score_of(self.grid.scores + k, &shape)
        return total

    def search(self, double[:, ::1] cells, const double[::1] v, double l1, double slack,
               bint cleared, int most_boxes):
        """Bring each bound of the open cells, or of the cleared ones, under l1 + slack if it can.

        The others end far under the best of all, or about as tight as ``slack`` asks.
        """
        cdef int k
        self.l1, self.slack, self.attained, self.most_boxes = l1, slack, l1, most_boxes
        with nogil:
            self.scores.point(&v[0])
            for k in range(cells.shape[0]):
                self.cell = <Cell*>&cells[k, 0]
                self.cell.best = -INFINITY
                if self.cell.cleared == cleared and self.cell.bound > l1 + slack:
                    self.cell.error, self.boxes_left = 0, self.most_boxes
                    self.cell.bound = self.settle(self.cell.box, self.coarse, &CLOSELY, k)

    def survey(self, double[:, ::1] cells, const double[::1] v):
        """Give each cell its best score on a rough grid. Return the lowest that was met."""
        cdef Grid* grid = &self.grid
        cdef const int* lengths = &self.coarse[0] if self.scores.n_channels == 2 else &self.rough[0]
        cdef double score, lowest = 0
        cdef int k, node, best, axis
        with nogil:
            self.scores.point(&v[0])
            for k in range(cells.shape[0]):
                self.cell = <Cell*>&cells[k, 0]
                self.evaluate(&self.cell.box, lengths, &ROUGHLY, k)
                self.cell.best, best = -INFINITY, 0
                for node in range(grid.shape.size // grid.shape.n_channels):
                    score = score_of(grid.scores + node * grid.shape.n_channels, &grid.shape)
                    lowest = min(lowest, score)
                    if score > self.cell.best and grid.squares[node] > VANISHED * VANISHED:
                        self.cell.best, best = score, node
                for axis in range(grid.shape.n_dims - 1, -1, -1):
                    self.cell.place[axis] = grid.nodes[axis][best % grid.shape.length[axis]]
                    best //= grid.shape.length[axis]
        return lowest


cdef inline double between(const Box* box, int axis, double share) noexcept nogil:
    return min(box.low[axis] + share * (box.high[axis] - box.low[axis]), box.high[axis])
