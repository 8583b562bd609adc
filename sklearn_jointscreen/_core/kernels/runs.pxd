cdef extern from "runs.h" nogil:
    enum:
        RANK
        LEAF
        COORDINATES
    void column_leaf "CHOSEN(column_leaf)"(
        bint single, bint centred, const void* x, int count, const double* mean, const double* norm,
        Py_ssize_t n, const double* T, float* leaf)
    void row_leaf "CHOSEN(row_leaf)"(
        bint single, const void* x, Py_ssize_t ld, int count, const double* mean,
        const double* norm, Py_ssize_t n, const double* T, float* leaf)
    void close_leaf "CHOSEN(close_leaf)"(
        float* leaf, const float* scaled_norms, float margin, float* box)
