cdef extern from "slots.h" nogil:
    int count_nonzero "CHOSEN(count_nonzero)"(const double* w, int size)
    double exact_sum(const double* w, int size)
    int list_nonzero "CHOSEN(list_nonzero)"(const double* w, int size, int* slots, double* negated)
    int list_violators "CHOSEN(list_violators)"(
        bint both_signs, const double* correlations, const double* penalties, const double* norms,
        const double* w, int size, double least, int* slots, double* violations)
