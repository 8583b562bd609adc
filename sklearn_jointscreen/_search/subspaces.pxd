from sklearn_jointscreen._search.scan cimport Scanner

cdef enum:
    FAN = 16        # atoms in a leaf, and boxes in a node
    MAX_WIDTH = 66  # coordinates of an atom
    QUEUE = 4       # atoms on their way from memory


cdef class SubspaceScanner(Scanner):
    cdef const double[:, :, ::1] bases
    cdef const float[:, :, ::1] leaves, boxes
    cdef const int[:, ::1] members, children, roots
    cdef int rank, width
    cdef double margin
    cdef double[:, ::1] projections   # (T'v, |v - TT'v|) for each group
    cdef unsigned char[:, ::1] dead   # children of a node that are wholly screened
    cdef float q[2][MAX_WIDTH]        # the current group's query, for v and for -v
    cdef int corners[2][MAX_WIDTH]    # the rows of a node that go with it
    cdef int leaf_rows[MAX_WIDTH]
    cdef double group_top
    cdef float limit
    cdef int queued_atoms[QUEUE]
    cdef float queued_bounds[QUEUE]
    cdef int turn                     # the oldest place in the queue
    cdef Py_ssize_t patience          # atoms that a search may still read

    cdef void enter(self, Py_ssize_t group, double scale, double shift) noexcept nogil
    cdef void bound(self, int node, int height, float* out) noexcept nogil
    cdef void raise_limit(self) noexcept nogil
    cdef int enqueue(self, int atom, float bound) except -1 nogil
    cdef int descend(self, int node, int height) except -1 nogil
    cdef int search_within(self, Py_ssize_t patience) except -1 nogil
    cdef void discard_all(self, int node, int height) noexcept nogil
    cdef void prune(self, int node, int height) noexcept nogil
