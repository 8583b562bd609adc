/* The kernels of products.h for C order, where a row holds one entry of every atom. */
#ifndef JOINTSCREEN_ROWS_H
#define JOINTSCREEN_ROWS_H

#include "products.h"

/* The next two kernels add `height` rows, `ld` apart, to the sums of
 * `width` atoms; taking four rows at once saves loads and stores of the sums. */
INLINE void row_products_body(int single, int height, const void *x, ptrdiff_t ld,
                              ptrdiff_t width, const double *mean, const double *v,
                              double *restrict out)
{
    for (ptrdiff_t j = 0; j < width; j++) {
        double sum = out[j];
        for (int i = 0; i < height; i++)
            sum += (AT(x, i * ld + j) - mean[j]) * v[i];
        out[j] = sum;
    }
}

KERNEL void row_products(int single, int height, const void *x, ptrdiff_t ld, ptrdiff_t width,
                         const double *mean, const double *v, double *out)
{
    if (height == 4)
        BY_TYPE(row_products_body, 4, x, ld, width, mean, v, out);
    else
        BY_TYPE(row_products_body, 1, x, ld, width, mean, v, out);
}

INLINE void row_moments_body(int single, int height, const void *x, ptrdiff_t ld,
                             ptrdiff_t width, const double *shift, const double *v,
                             double *restrict sums, double *restrict squares,
                             double *restrict products)
{
    for (ptrdiff_t j = 0; j < width; j++) {
        double sum = sums[j], square = squares[j], product = products[j];
        for (int i = 0; i < height; i++) {
            double d = AT(x, i * ld + j) - shift[j];
            sum += d, square += d * d, product += d * v[i];
        }
        sums[j] = sum, squares[j] = square, products[j] = product;
    }
}

KERNEL void row_moments(int single, int height, const void *x, ptrdiff_t ld, ptrdiff_t width,
                        const double *shift, const double *v, double *out, ptrdiff_t stride)
{
    double *squares = out + stride, *products = out + 2 * stride;
    if (height == 4)
        BY_TYPE(row_moments_body, 4, x, ld, width, shift, v, out, squares, products);
    else
        BY_TYPE(row_moments_body, 1, x, ld, width, shift, v, out, squares, products);
}

INLINE void row_fused_body(int single, int height, const void *x, ptrdiff_t p, const double *mean,
                           const double *w, double *v, double *out)
{
    double totals[4] = {0};
    ptrdiff_t j = 0;
#if VECTORS
    f64x4 sums[4] = {{0}};
    for (; j + 4 <= p; j += 4)
        for (int i = 0; i < height; i++) {
            PREFETCH((const char *)x + ((i + height) * p + j) * (single ? 4 : 8));
            sums[i] += (AT4(x, i * p + j) - V4(mean + j)) * V4(w + j);
        }
    for (int i = 0; i < height; i++)
        totals[i] = SUM4(sums[i]);
#endif
    FOR_REST(j, p, 4)
        for (int i = 0; i < height; i++)
            totals[i] += (AT(x, i * p + j) - mean[j]) * w[j];
    for (int i = 0; i < height; i++)
        v[i] += totals[i];
    row_products_body(single, height, x, p, p, mean, v, out);
}

/* Add Xw to v, and then X'v to `out`, for n whole rows. */
KERNEL void row_fused(int single, const void *x, ptrdiff_t n, ptrdiff_t p, const double *mean,
                      const double *w, double *v, double *out)
{
    ptrdiff_t i = 0, bytes = p * (single ? 4 : 8);
    for (; i + 4 <= n; i += 4)
        BY_TYPE(row_fused_body, 4, (const char *)x + i * bytes, p, mean, w, v + i, out);
    for (; i < n; i++)
        BY_TYPE(row_fused_body, 1, (const char *)x + i * bytes, p, mean, w, v + i, out);
}

/* The list kernels walk down four rows at a time. */
#define ROW(i, k) (AT(x, (i) * ld + list[k]) - means[list[k]])
#define ROWS4(i, k)                                                                      \
    ((f64x4){AT(x, (i) * ld + list[k]), AT(x, (i + 1) * ld + list[k]),                   \
     AT(x, (i + 2) * ld + list[k]), AT(x, (i + 3) * ld + list[k])} - means[list[k]])

/* Where a list covers much of a row, fetching the next rows whole beats missing them. */
INLINE void fetch_rows(int single, const void *x, ptrdiff_t ld, ptrdiff_t count, ptrdiff_t i,
                       ptrdiff_t k)
{
    if (8 * count >= ld && 8 * k < 4 * ld)
        PREFETCH((const char *)x + ((i + 4) * ld + 8 * k) * (single ? 4 : 8));
}

INLINE void row_list_dots_body(int single, const void *x, ptrdiff_t ld, const double *means,
                               const int *list, ptrdiff_t count, const double *v, ptrdiff_t n,
                               double *restrict out)
{
    ptrdiff_t i = 0;
    for (ptrdiff_t k = 0; k < count; k++)
        out[k] = 0;
#if VECTORS
    for (; i + 4 <= n; i += 4)
        for (ptrdiff_t k = 0; k < count; k++) {
            f64x4 terms = ROWS4(i, k) * V4(v + i);
            fetch_rows(single, x, ld, count, i, k);
            out[k] += SUM4(terms);
        }
#endif
    for (; i < n; i++)
        for (ptrdiff_t k = 0; k < count; k++)
            out[k] += ROW(i, k) * v[i];
}

KERNEL void row_list_dots(int single, const void *x, ptrdiff_t ld, const double *means,
                          const int *list, ptrdiff_t count, const double *v, ptrdiff_t n,
                          double *out)
{
    BY_TYPE(row_list_dots_body, x, ld, means, list, count, v, n, out);
}

INLINE void row_list_axpy_body(int single, const void *x, ptrdiff_t ld, const double *means,
                               const int *list, ptrdiff_t count, const double *shares,
                               double *restrict v, ptrdiff_t n)
{
    ptrdiff_t i = 0;
#if VECTORS
    for (; i + 4 <= n; i += 4) {
        f64x4 sum = V4(v + i);
        for (ptrdiff_t k = 0; k < count; k++) {
            fetch_rows(single, x, ld, count, i, k);
            sum += shares[k] * ROWS4(i, k);
        }
        *(f64x4 *)(v + i) = sum;
    }
#endif
    for (; i < n; i++)
        for (ptrdiff_t k = 0; k < count; k++)
            v[i] += shares[k] * ROW(i, k);
}

KERNEL void row_list_axpy(int single, const void *x, ptrdiff_t ld, const double *means,
                          const int *list, ptrdiff_t count, const double *shares, double *v,
                          ptrdiff_t n)
{
    BY_TYPE(row_list_axpy_body, x, ld, means, list, count, shares, v, n);
}

INLINE void row_list_copy_body(int single, const void *x, ptrdiff_t ld, const double *means,
                               const int *list, ptrdiff_t count, ptrdiff_t n,
                               double *restrict out)
{
    ptrdiff_t i = 0;
#if VECTORS
    for (; i + 4 <= n; i += 4)
        for (ptrdiff_t k = 0; k < count; k++) {
            fetch_rows(single, x, ld, count, i, k);
            *(f64x4 *)(out + k * n + i) = ROWS4(i, k);
        }
#endif
    for (; i < n; i++)
        for (ptrdiff_t k = 0; k < count; k++)
            out[k * n + i] = ROW(i, k);
}

/* Copy the listed atoms, one after another. */
KERNEL void row_list_copy(int single, const void *x, ptrdiff_t ld, const double *means,
                          const int *list, ptrdiff_t count, ptrdiff_t n, double *out)
{
    BY_TYPE(row_list_copy_body, x, ld, means, list, count, n, out);
}

#endif
