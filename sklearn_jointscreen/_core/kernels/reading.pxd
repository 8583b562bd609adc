cdef extern from "reading.h" nogil:
    void read_rows "CHOSEN(read_rows)"(
        bint single, const char* data, Py_ssize_t row_step, Py_ssize_t step, int height, int n,
        double* out)
    double weigh_signal "CHOSEN(weigh_signal)"(
        const double* y, const double* given, bint omit_nan, int n, double* kept, double* weights,
        double* weighted, double* total)
    void square_rows "CHOSEN(square_rows)"(const double* rows, int height, int n, double* out)
    void multiply_rows "CHOSEN(multiply_rows)"(
        const double* rows, int height, int n, const double* atoms, int p, double* products)
    void multiply_columns "CHOSEN(multiply_columns)"(
        const double* columns, Py_ssize_t ld, int height, int n, const double* atoms, int p,
        double* sums, double* products, double* squares)
