"""Work on a range of numbers, shared between threads."""


cdef class Job:
    """What is done for a number must not depend on the ranges, so that threads change no result."""

    cdef int work(self, Py_ssize_t start, Py_ssize_t stop) except -1 nogil:
        raise NotImplementedError

    cdef int run(self, Py_ssize_t count, Py_ssize_t grain, int n_threads) except -1 nogil:
        """Work on all numbers below ``count``, in ranges that start at multiples of ``grain``."""
        if n_threads < 2 or count <= grain:
            return self.work(0, count)
        with gil:
            self.share(count,
                       grain * (1 + (count - 1) // (grain * n_threads * TUNING.PIECES_A_THREAD)),
                       n_threads)
        return 0

    def share(self, Py_ssize_t count, Py_ssize_t size, int n_threads):
        ranges = deque([(start, min(start + size, count)) for start in range(0, count, size)])
        errors, locks = [], [Lock() for _ in range(min(n_threads, len(ranges)) - 1)]
        try:
            for lock in locks:
                Thread(target=self.help, args=(ranges, errors, lock)).start()
            self.help(ranges, errors, Lock())
        finally:
            ranges.clear()
            while locks:  # the helpers write to the caller's memory, so even Ctrl-C must wait
                try:
                    with locks[0]:
                        del locks[0]
                except BaseException as error:
                    errors.append(error)
        if errors:
            raise errors[0]

    def help(self, ranges, errors, lock):
        cdef Py_ssize_t start, stop
        with lock:
            try:
                while not errors:
                    try:  # another thread could take the last range between a look and a pop
                        start, stop = ranges.popleft()
                    except IndexError:
                        break
                    with nogil:
                        self.work(start, stop)
            except BaseException as error:
                errors.append(error)
