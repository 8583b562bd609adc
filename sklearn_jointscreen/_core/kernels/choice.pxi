"""The choice of kernels, which is made once, at import."""

cdef extern from "processor.h" nogil:
    enum:
        N_KERNELS
    int highest_level()
    void fill_table(Kernel* table, int level)

LEVELS = "baseline", "avx2", "avx512"


cdef int allowed_level() except -1:
    """The variable is a ceiling, so that one setting serves a cluster of unlike machines."""
    name = os.environ.get("JOINTSCREEN_KERNELS") or LEVELS[len(LEVELS) - 1]
    if name not in LEVELS:
        raise ValueError(f"JOINTSCREEN_KERNELS must be one of {', '.join(LEVELS)}, not {name!r}.")
    return LEVELS.index(name)


cdef Kernel table[N_KERNELS]
cdef int level = min(highest_level(), allowed_level())
fill_table(table, level)

#: The level in use, and all that this build could use on this processor.
LEVEL, AVAILABLE = LEVELS[level], LEVELS[:highest_level() + 1]


cdef const Kernel* chosen_kernels() noexcept:
    return table
