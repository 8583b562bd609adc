from libc.stdint cimport int64_t


cdef extern from "scattered.h" nogil:
    ctypedef struct Compressed:
        const void* values
        const void* rows
        const int64_t* starts
        bint single
        bint narrow
    double column_dot "CHOSEN(column_dot)"(const Compressed* X, Py_ssize_t j, const double* v)
    double column_moments "CHOSEN(column_moments)"(
        const Compressed* X, Py_ssize_t j, const double* v, double* square)
    void column_dots "CHOSEN(column_dots)"(
        const Compressed* X, const int* listed, Py_ssize_t count, const double* v, double* out)
