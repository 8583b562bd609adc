cdef extern from "bounds.h" nogil:
    void to_cosines "CHOSEN(to_cosines)"(
        const double* products, const double* norms, Py_ssize_t count, float* out)
    void make_absolute "CHOSEN(make_absolute)"(float* values, Py_ssize_t count)
    void combine16 "CHOSEN(combine16)"(
        const float* rows, const int* offsets, const float* q, int count, float* out)
    void subspace_bounds "CHOSEN(subspace_bounds)"(
        const float* z, Py_ssize_t stride, const float* q, int rank, const float* rho, float rest,
        bint both_signs, Py_ssize_t count, float* out)
    void subspace_distances "CHOSEN(subspace_distances)"(
        const float* z, Py_ssize_t stride, int rank, double margin, Py_ssize_t count, float* rho)
    Py_ssize_t count_above "CHOSEN(count_above)"(
        const float* cosines, float margin, const float* scaled_norms, float limit,
        Py_ssize_t count)
    Py_ssize_t list_above "CHOSEN(list_above)"(
        const float* cosines, float margin, const float* scaled_norms, float limit,
        Py_ssize_t count, int* atoms)
    void bucket_maxima "CHOSEN(bucket_maxima)"(
        const float* cosines, float margin, const float* scaled_norms, int count, int n_buckets,
        float* best, int* atoms)
    Py_ssize_t flag_below "CHOSEN(flag_below)"(
        const float* cosines, float scale, float shift, const float* scaled_norms, float limit,
        Py_ssize_t count, unsigned char flag, unsigned char* flags)
