cdef extern from "tensors.h" nogil:
    enum:
        PROXIES
        ACROSS
        ROWS_TOGETHER
    void gather_on_nodes "CHOSEN(gather_on_nodes)"(
        const double* nodes, const double* signs, const double* x, const double* weights, int count,
        double* out)
    void spread_from_nodes "CHOSEN(spread_from_nodes)"(
        const double* nodes, const double* signs, const double* x, const double* values, int count,
        double* out)
    void add_dots "CHOSEN(add_dots)"(
        const double* v, const double* rows, int n_rows, Py_ssize_t stride, int count, double* out)
    void solve_side_by_side "CHOSEN(solve_side_by_side)"(
        const double* factor, const ptrdiff_t* base, const int* first,
        const double* inverse_diagonal, int start, int stop, double* sides)
    void atom_sums "CHOSEN(atom_sums)"(
        const double* a, const double* rows, int n_rows, Py_ssize_t stride, int count, double* out)
    void along_axis "CHOSEN(along_axis)"(
        const double* matrix, const double* tensor, int outer, int length, int inner, double* out)
    void sum_along_row "CHOSEN(sum_along_row)"(
        const double* factors, const int* columns, const double* weights, int count, bint squared,
        double* sums)
    void add_outer "CHOSEN(add_outer)"(
        const double* factors, int count, bint squared, const double* sums, double* out)
