cdef extern from "lanes.h" nogil:
    enum:
        MOST_LANES
    int lanes_in_a_vector "CHOSEN(lanes_in_a_vector)"()
