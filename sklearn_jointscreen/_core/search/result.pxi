"""What a scan finds."""


cdef class ScanResult:
    """The top score, and the best atom of each bucket.

    An atom's score is its product with the vector over its penalty weight; a violator
    scores above l1. Atoms fall in buckets by their number modulo ``count``, so the
    winners are far more diverse than the best overall.
    """

    def __init__(self):
        self.best, self.winners = np.empty(0), np.empty(0, np.intc)

    cdef int restart(self, int count, bint skipped) except -1 nogil:
        cdef int bucket
        if count > self.best.shape[0]:
            with gil:
                self.best = np.empty(count + count // 2)
                self.winners = np.empty(self.best.shape[0], np.intc)
        for bucket in range(count):
            self.enter(bucket, -1, 0)
        self.count, self.top, self.top_atom, self.excess = count, 0, -1, 0
        self.skipped, self.within_slack = skipped, False
        return 0

    cdef void merge(self, ScanResult other) noexcept nogil:
        """Take in the answer to the same query from other atoms."""
        cdef int bucket
        for bucket in range(self.count):
            if other.best[bucket] > self.best[bucket]:
                self.enter(bucket, other.winners[bucket], other.best[bucket])
        self.note(other.top_atom, other.top, other.excess, other.within_slack)
        self.skipped |= other.skipped
