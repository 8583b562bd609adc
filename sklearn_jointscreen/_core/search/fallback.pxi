"""The scanner behind ``screening="auto"`` when there is an index."""


cdef class FallbackScanner(Scanner):
    """Searches the index, and turns to plain scans where its bounds prove too little.

    A search has a ``budget`` of multiply-adds, which take as long as a plain scan. Once that is
    spent the plain scanner takes over, for twice as many scans as it did the last time.
    """

    cdef SubspaceScanner indexed
    cdef Scanner plain
    cdef object make_plain
    cdef bint on_index
    cdef double budget
    cdef int pause, pause_left  # the scans that the index sits out, and how many are still to come

    def __init__(self, SubspaceScanner indexed, make_plain, double budget):
        Scanner.__init__(self, indexed.scan)
        self.indexed, self.make_plain, self.budget = indexed, make_plain, budget
        self.joint = self.on_index = True

    cdef int search(self) except -1 nogil:
        if self.pause_left:
            self.pause_left -= 1
        elif self.indexed.search_within(self.budget):
            self.on_index, self.pause = True, 0
            return 0
        else:
            self.pause_left = self.pause = min(max(2 * self.pause, TUNING.FIRST_PAUSE),
                                               TUNING.LONGEST_PAUSE)
            self.scan.found.restart(self.scan.query.count, False)
        self.on_index = False
        if self.plain is None:  # it takes memory for every atom, so only when needed
            with gil:
                self.plain = self.make_plain(self.scan)
        note_use(<void*>self.plain)
        return self.plain.search()

    cdef int measure(self) except -1 nogil:
        self.on_index = True
        return self.indexed.measure()

    cdef int screen(self, Test test) except -1 nogil:
        return self.indexed.screen(test) if self.on_index else self.plain.screen(test)

    cdef void forget_screened(self) noexcept nogil:
        self.indexed.forget_screened()
