/* Products with the columns of a CSC matrix, whose rows are 32-bit where `narrow` is set. */
#ifndef JOINTSCREEN_SCATTERED_H
#define JOINTSCREEN_SCATTERED_H

#include "products.h"

typedef struct {
    const void *values, *rows;
    const int64_t *starts;
    int single, narrow;
} Compressed;

#define BY_TYPES(body, X, ...)                                                         \
    ((X)->narrow ? ((X)->single ? body(1, 1, X, __VA_ARGS__) : body(0, 1, X, __VA_ARGS__)) \
                 : ((X)->single ? body(1, 0, X, __VA_ARGS__) : body(0, 0, X, __VA_ARGS__)))
#define ROW_OF(k) (narrow ? ((const int32_t *)X->rows)[k] : ((const int64_t *)X->rows)[k])

/* Return the product of column j with v, and add its squared norm to `square`, if not NULL. */
INLINE double column_body(int single, int narrow, const Compressed *X, ptrdiff_t j,
                          const double *v, double *square)
{
    ptrdiff_t k = X->starts[j], stop = X->starts[j + 1];
#if VECTORS
    f64x4 sums = {0}, squares = {0}, x;
    if (k == stop)
        return 0;
    for (; k + 4 < stop; k += 4) {
        READ_AHEAD(X->values, k);
        PREFETCH((const char *)X->rows + k * (narrow ? 4 : 8) + 2048);
        x = AT4(X->values, k), squares += x * x;
        sums += x * (f64x4){v[ROW_OF(k)], v[ROW_OF(k + 1)], v[ROW_OF(k + 2)], v[ROW_OF(k + 3)]};
    }
    /* The last few entries take no loop, whose length the processor could not guess. */
    ptrdiff_t b = k + 1 < stop ? k + 1 : k, c = k + 2 < stop ? k + 2 : k, d = stop - 1;
    x = (f64x4){AT(X->values, k), AT(X->values, b), AT(X->values, c), AT(X->values, d)};
    x = choose((f64x4){0, 1, 2, 3} < (double)(stop - k), x, (f64x4){0}), squares += x * x;
    sums += x * (f64x4){v[ROW_OF(k)], v[ROW_OF(b)], v[ROW_OF(c)], v[ROW_OF(d)]};
#else
    double sums[4] = {0}, squares[4] = {0};
    for (; k < stop; k++) {
        double x = AT(X->values, k);
        sums[0] += x * v[ROW_OF(k)], squares[0] += x * x;
    }
#endif
    if (square)
        *square += SUM4(squares);
    return SUM4(sums);
}

KERNEL double column_dot(const Compressed *X, ptrdiff_t j, const double *v)
{
    return BY_TYPES(column_body, X, j, v, NULL);
}

KERNEL double column_moments(const Compressed *X, ptrdiff_t j, const double *v, double *square)
{
    *square = 0;
    return BY_TYPES(column_body, X, j, v, square);
}

INLINE void columns_body(int single, int narrow, const Compressed *X, const int *list,
                         ptrdiff_t count, const double *v, double *restrict out)
{
    for (ptrdiff_t k = 0; k < count; k++)
        out[k] = column_body(single, narrow, X, list[k], v, NULL);
}

KERNEL void column_dots(const Compressed *X, const int *list, ptrdiff_t count, const double *v,
                        double *out)
{
    BY_TYPES(columns_body, X, list, count, v, out);
}

#endif
