"""The one loop."""

cdef enum:
    LANES = 128

MAX_LANES = LANES


cdef inline const double* row_of(const double[:, ::1] rows, Py_ssize_t k) noexcept nogil:
    return <const double*>NULL if rows is None else &rows[k, 0]


cdef class Signals:
    """Rows to be solved for, with X'y and a warm start for all of them or for none."""

    cdef const double[:, ::1] rows, products, starts
    cdef Py_ssize_t taken

    def __init__(self, rows, products, starts):
        self.rows, self.products, self.starts = rows, products, starts

    cdef int deal(self, Fit fit) except -1 nogil:
        """Give a fit the next signal; return False if none is left."""
        cdef Py_ssize_t k = self.taken
        if k == self.rows.shape[0]:
            return False
        self.taken += 1
        fit.begin_signal(k, &self.rows[k, 0], row_of(self.products, k), row_of(self.starts, k))
        return True


def run(list fits, Signals signals):
    """Solve for every signal. Several fits go side by side, so that their scans share a pass."""
    cdef PyObject* lanes[LANES]  # without the GIL a reference cannot be counted, hence the casts
    cdef PyObject* fit
    cdef int n_lanes = 0, lane, move
    cdef bint moved
    for each in fits[:LANES]:
        lanes[n_lanes] = <PyObject*>each
        n_lanes += signals.deal(each)
    with nogil:
        while n_lanes:
            for fit in lanes[:n_lanes]:
                (<Fit>fit).solve()            # on the working set
                (<Fit>fit).pose()             # its residual is the query
            for lane in range(n_lanes - 1, -1, -1):
                fit = lanes[lane]
                (<Fit>fit).scan()             # for violators, over all the atoms
                (<Fit>fit).certify()          # the top score gives the duality gap
                moved = (<Fit>fit).screen()   # the gap gives a safe region
                move = (<Fit>fit).decide(moved)
                if move == SOLVE or move == FINISH:
                    (<Fit>fit).renew()        # the winners of the scan join the working set
                elif move == STOP and not ((<Fit>fit).next_penalty() or signals.deal(<Fit>fit)):
                    n_lanes -= 1
                    lanes[lane] = lanes[n_lanes]
