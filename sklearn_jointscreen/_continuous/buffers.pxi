"""Memory that grows without the GIL."""

ctypedef struct Span:  # some consecutive samples or proxies
    int start, count

ctypedef struct Ranked:
    double key
    int index


@final
cdef class Buffer:
    """Keeps its contents as it grows, but may move them."""

    cdef void* data
    cdef size_t size

    def __dealloc__(self):
        free(self.data)

    cdef void* reserve(self, size_t size) except NULL nogil:
        cdef void* larger
        if size >= self.size:
            larger = realloc(self.data, size + size // 2 + 256)
            if larger == NULL:
                with gil:
                    raise MemoryError("no memory for the atoms of a continuous fit")
            self.data, self.size = larger, size + size // 2 + 256
        return self.data

    cdef inline double* doubles(self, Py_ssize_t count) except NULL nogil:
        return <double*>self.reserve(count * sizeof(double))

    cdef inline double* zeros(self, Py_ssize_t count) except NULL nogil:
        return <double*>memset(self.doubles(count), 0, count * sizeof(double))

    cdef inline int* ints(self, Py_ssize_t count) except NULL nogil:
        return <int*>self.reserve(count * sizeof(int))


@final
cdef class Spans:
    """A list of spans. ``length`` is the sum of their counts."""

    cdef Buffer buffer
    cdef Span* items
    cdef int count, length

    def __init__(self):
        self.buffer = Buffer()

    cdef inline void clear(self) noexcept nogil:
        self.count = self.length = 0

    cdef int add(self, int start, int stop) except -1 nogil:
        if stop <= start:
            return 0
        self.length += stop - start
        cdef Span* last = self.items + self.count - 1 if self.count else NULL
        if last != NULL and last.start + last.count == start:
            last.count += stop - start
            return 0
        self.items = <Span*>self.buffer.reserve((self.count + 1) * sizeof(Span))
        self.items[self.count] = Span(start, stop - start)
        self.count += 1
        return 0

    cdef double dot(self, const double* packed, const double* whole) noexcept nogil:
        """Return the product of a vector with one that has only the entries of the spans."""
        cdef double total = 0
        cdef int k
        for k in range(self.count):
            total += dot(packed, whole + self.items[k].start, self.items[k].count)
            packed += self.items[k].count
        return total

    cdef void axpy(self, const double* packed, double factor, double* whole) noexcept nogil:
        cdef int k
        for k in range(self.count):
            axpy(packed, factor, whole + self.items[k].start, self.items[k].count)
            packed += self.items[k].count

    cdef void pack(self, const double* whole, double* packed) noexcept nogil:
        cdef int k
        for k in range(self.count):
            memcpy(packed, whole + self.items[k].start, self.items[k].count * sizeof(double))
            packed += self.items[k].count


cdef int by_key(const void* first, const void* second) noexcept nogil:
    cdef const Ranked* a = <const Ranked*>first
    cdef const Ranked* b = <const Ranked*>second
    return a.index - b.index if a.key == b.key else -1 if a.key < b.key else 1


cdef int count_below(const double* rising, int count, double value) noexcept nogil:
    cdef int low = 0, middle
    while low < count:
        middle = (low + count) // 2
        if rising[middle] < value:
            low = middle + 1
        else:
            count = middle
    return low
