from libc.stdint cimport uint32_t


cdef extern from "coarse.h" nogil:
    enum:
        SHEET
        FEWEST_ROWS
    void round_column "CHOSEN(round_column)"(
        bint single, const void* x, double mean, double norm, Py_ssize_t n, const float* centre,
        float* d, uint32_t* quads, float* step, const void* following)
    void round_rows "CHOSEN(round_rows)"(
        bint single, const void* x, Py_ssize_t ld, int count, const double* mean,
        const double* norm, Py_ssize_t n, const float* centre, float* d, uint32_t* sheet,
        float* steps)
    void sheet_bounds "CHOSEN(sheet_bounds)"(
        const uint32_t* sheets, const float* steps, Py_ssize_t n_sheets, Py_ssize_t Q,
        const float* v, float offset, float bias, float error, bint both_signs, float* out)
