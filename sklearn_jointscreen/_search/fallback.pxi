"""The scanner behind ``screening="auto"`` when there is an index."""


cdef class FallbackScanner(Scanner):
    """Searches the index, and turns to plain scans where its bounds prove too little.

    A search is dropped once it has read ``patience`` atoms, which cost as much as a pass.
    The index then rests for twice as many scans as it did the last time.
    """

    cdef SubspaceScanner indexed
    cdef Scanner plain
    cdef object make_plain
    cdef bint on_index
    cdef int patience, rest, resting

    def __init__(self, SubspaceScanner indexed, make_plain, int patience):
        Scanner.__init__(self, indexed.scan)
        self.indexed, self.make_plain, self.patience = indexed, make_plain, patience
        self.joint = self.on_index = True

    cdef int search(self) except -1 nogil:
        if self.resting:
            self.resting -= 1
        elif self.indexed.search_within(self.patience):
            self.on_index, self.rest = True, 0
            return 0
        else:
            self.resting = self.rest = min(2 * self.rest + 2, TUNING.LONGEST_REST)
            self.scan.found.restart(self.scan.query.count, False)
        self.on_index = False
        if self.plain is None:  # it takes memory for every atom, so only when needed
            with gil:
                self.plain = self.make_plain(self.scan)
        return self.plain.search()

    cdef int measure(self) except -1 nogil:
        self.on_index = True
        return self.indexed.measure()

    cdef int screen(self, Test test) except -1 nogil:
        return self.indexed.screen(test) if self.on_index else self.plain.screen(test)

    cdef void forget_screened(self) noexcept nogil:
        self.indexed.forget_screened()
