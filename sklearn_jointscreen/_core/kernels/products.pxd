cdef extern from "products.h" nogil:
    void fetch(const void* start, Py_ssize_t size)
    double dot "CHOSEN(dot)"(const double* x, const double* v, Py_ssize_t n)
    void axpy "CHOSEN(axpy)"(const double* x, double a, double* v, Py_ssize_t n)
    double atom_dot "CHOSEN(atom_dot)"(
        bint single, const void* x, double mean, const double* v, Py_ssize_t n)
    void atom_axpy "CHOSEN(atom_axpy)"(
        bint single, const void* x, double mean, double a, double* v, Py_ssize_t n)
    double atom_axpy_dot "CHOSEN(atom_axpy_dot)"(
        bint single, const void* x, double mean, double a, double* v, const void* other,
        double other_mean, Py_ssize_t n)
    double atom_entry(bint single, const void* x, Py_ssize_t i)
    void list_dots "CHOSEN(list_dots)"(
        bint single, const void* x, Py_ssize_t ld, const double* means, const int* listed,
        Py_ssize_t count, const double* v, Py_ssize_t n, double* out)
    void list_axpy "CHOSEN(list_axpy)"(
        bint single, const void* x, Py_ssize_t ld, const double* means, const int* listed,
        Py_ssize_t count, const double* shares, double* v, Py_ssize_t n)
    void atom_moments "CHOSEN(atom_moments)"(
        bint single, bint centred, const void* x, double shift, const double* v, Py_ssize_t n,
        double* out, Py_ssize_t stride)
    void atom_copy "CHOSEN(atom_copy)"(
        bint single, const void* x, double mean, Py_ssize_t n, double* out, const void* next)
