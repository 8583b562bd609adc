cdef extern from "rows.h" nogil:
    void row_products "CHOSEN(row_products)"(
        bint single, int height, const void* x, Py_ssize_t ld, Py_ssize_t width, const double* mean,
        const double* v, double* out)
    void row_moments "CHOSEN(row_moments)"(
        bint single, int height, const void* x, Py_ssize_t ld, Py_ssize_t width,
        const double* shift, const double* v, double* out, Py_ssize_t stride)
    void row_list_dots "CHOSEN(row_list_dots)"(
        bint single, const void* x, Py_ssize_t ld, const double* means, const int* listed,
        Py_ssize_t count, const double* v, Py_ssize_t n, double* out)
    void row_list_axpy "CHOSEN(row_list_axpy)"(
        bint single, const void* x, Py_ssize_t ld, const double* means, const int* listed,
        Py_ssize_t count, const double* shares, double* v, Py_ssize_t n)
    void row_list_copy "CHOSEN(row_list_copy)"(
        bint single, const void* x, Py_ssize_t ld, const double* means, const int* listed,
        Py_ssize_t count, Py_ssize_t n, double* out)
    void row_fused "CHOSEN(row_fused)"(
        bint single, const void* x, Py_ssize_t n, Py_ssize_t p, const double* mean, const double* w,
        double* v, double* out)
