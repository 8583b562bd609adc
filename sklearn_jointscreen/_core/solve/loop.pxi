"""The one loop."""

cdef enum:
    LANES = 128  # the most fits that may go side by side

MAX_LANES = LANES


def run(list fits, Signals signals):
    """Solve for every signal. Several fits go side by side, so that their scans share a pass."""
    cdef PyObject* lanes[LANES]  # without the GIL a reference cannot be counted, hence the casts
    cdef PyObject* fit
    cdef Py_ssize_t n_signals = signals.rows.shape[0]
    cdef int n_lanes = min(len(fits), n_signals, LANES), lane, move
    cdef Py_ssize_t n_begun = n_lanes
    cdef bint moved
    for lane in range(n_lanes):
        lanes[lane] = <PyObject*>fits[lane]
        (<Fit?>fits[lane]).begin_signal(signals.get(lane))
    with nogil:
        while n_lanes:
            for fit in lanes[:n_lanes]:
                (<Fit>fit).solve()            # on the working set
                (<Fit>fit).submit()           # its residual is the query
            for lane in range(n_lanes - 1, -1, -1):
                fit = lanes[lane]
                (<Fit>fit).scan()             # for violators, over all the atoms
                (<Fit>fit).certify()          # the top score gives the duality gap
                moved = (<Fit>fit).screen()   # the gap gives a safe region
                move = (<Fit>fit).decide(moved)
                if move == SOLVE or move == FINISH:
                    (<Fit>fit).update_working_set()  # the winners of the scan join it
                elif move == STOP and not (<Fit>fit).next_penalty():
                    if n_begun < n_signals:
                        (<Fit>fit).begin_signal(signals.get(n_begun))
                        n_begun += 1
                    else:
                        n_lanes -= 1
                        lanes[lane] = lanes[n_lanes]
