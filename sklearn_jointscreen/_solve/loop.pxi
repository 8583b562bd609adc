"""The one loop."""

cdef enum:
    LANES = 128

MAX_LANES = LANES


cdef int deal(Signals signals, Fit fit) except -1 nogil:
    """Give a fit the next signal; return False if none is left."""
    if signals.taken == signals.rows.shape[0]:
        return False
    signals.taken += 1
    fit.begin_signal(signals.get(signals.taken - 1))
    return True


def run(list fits, Signals signals):
    """Solve for every signal. Several fits go side by side, so that their scans share a pass."""
    cdef PyObject* lanes[LANES]  # without the GIL a reference cannot be counted, hence the casts
    cdef PyObject* fit
    cdef int n_lanes = 0, lane, move
    cdef bint moved
    for each in fits[:LANES]:
        lanes[n_lanes] = <PyObject*>each
        n_lanes += deal(signals, each)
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
                elif move == STOP and not ((<Fit>fit).next_penalty() or deal(signals, <Fit>fit)):
                    n_lanes -= 1
                    lanes[lane] = lanes[n_lanes]
