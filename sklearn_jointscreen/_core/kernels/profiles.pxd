cdef extern from "profiles.h" nogil:
    const double TURN, SHORT_EXPONENTIAL_ERROR
    enum: CENTRES_TOGETHER
    void gaussian_sums "CHOSEN(gaussian_sums)"(
        const double* x, int count, const double* centers, double width, const double* rows,
        int n_rows, Py_ssize_t stride, double* values, double* out)
    void gaussian_values "CHOSEN(gaussian_values)"(
        const double* x, int count, double center, double width, double* out)
    void lorentzian_values "CHOSEN(lorentzian_values)"(
        const double* x, int count, double center, double width, double* out)
    void peak_rows "CHOSEN(peak_rows)"(
        bint is_gaussian, const double* x, int count, double center, double width, const double* g,
        double* by_c, double* by_w, double* by_cc, double* by_wc, double* by_ww)
    void decay_values "CHOSEN(decay_values)"(
        const double* x, int count, double start, double rate, double* out)
    void wave_values "CHOSEN(wave_values)"(
        const double* x, int count, double frequency, double phase, double* sines, double* cosines)
    void spot_rows "CHOSEN(spot_rows)"(
        const double* x, const double* y, int count, const double* point, double width, double* out,
        Py_ssize_t stride)
    void faddeeva "CHOSEN(faddeeva)"(
        const double* x, int count, double center, double width, double gamma, const double* series,
        int n_terms, double* real, double* imaginary)
    void voigt_rows "CHOSEN(voigt_rows)"(
        const double* x, int count, double center, double width, double gamma, double* out,
        Py_ssize_t stride)
    void pseudo_voigt_values "CHOSEN(pseudo_voigt_values)"(
        const double* x, int count, double center, double width, double fraction, double asymmetry,
        double* out)
    void pseudo_voigt_slopes "CHOSEN(pseudo_voigt_slopes)"(
        const double* x, int count, double center, double width, double fraction, double asymmetry,
        double* out, double* by_c, double* by_w, double* by_f, double* by_a)
    void pseudo_voigt_bends "CHOSEN(pseudo_voigt_bends)"(
        const double* x, int count, double center, double width, double fraction, double asymmetry,
        int n_rows, double* out, Py_ssize_t stride)
