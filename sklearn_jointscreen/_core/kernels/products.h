/* Products with contiguous atoms. Atoms are float32 where `single` is set and float64
 * otherwise; each is centred as it is read, and every sum is taken in float64. */
#ifndef JOINTSCREEN_PRODUCTS_H
#define JOINTSCREEN_PRODUCTS_H

#include "vectors.h"

/* Compile `body` once for each atom type, which it takes as its first argument. */
#define BY_TYPE(body, ...) (single ? body(1, __VA_ARGS__) : body(0, __VA_ARGS__))
#define AT(x, i) (single ? (double)((const float *)(x))[i] : ((const double *)(x))[i])
#define AT4(x, i) \
    (single ? (f64x4){AT(x, i), AT(x, i + 1), AT(x, i + 2), AT(x, i + 3)} \
     : V4((const double *)(x) + (i)))

INLINE double atom_entry(int single, const void *x, ptrdiff_t i)
{
    return AT(x, i);
}

INLINE double dot_body(int single, const void *x, double mean, const double *v, ptrdiff_t n)
{
    double tail = 0;
    ptrdiff_t i = 0;
#if VECTORS
    f64x4 a = {0}, b = {0}, c = {0}, d = {0};
    for (; i + 16 <= n; i += 16) {
        a += (AT4(x, i) - mean) * V4(v + i);
        b += (AT4(x, i + 4) - mean) * V4(v + i + 4);
        c += (AT4(x, i + 8) - mean) * V4(v + i + 8);
        d += (AT4(x, i + 12) - mean) * V4(v + i + 12);
    }
    for (int left = 0; left < 3 && i + 4 <= n; left++, i += 4)
        a += (AT4(x, i) - mean) * V4(v + i);
    a = (a + b) + (c + d);
#else
    double a[4] = {0};
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; k++)
            a[k] += (AT(x, i + k) - mean) * v[i + k];
#endif
    FOR_REST(i, n, 4)
        tail += (AT(x, i) - mean) * v[i];
    return SUM4(a) + tail;
}

/* (x - mean) . v */
KERNEL double atom_dot(int single, const void *x, double mean, const double *v, ptrdiff_t n)
{
    return BY_TYPE(dot_body, x, mean, v, n);
}

KERNEL double dot(const double *x, const double *v, ptrdiff_t n)
{
    return dot_body(0, x, 0, v, n);
}

INLINE void axpy_body(int single, const void *x, double mean, double a, double *restrict v,
                      ptrdiff_t n)
{
    ptrdiff_t i = 0;
#if VECTORS
    for (; i + 16 <= n; i += 16)
        for (int k = 0; k < 16; k += 4)
            *(f64x4 *)(v + i + k) += a * (AT4(x, i + k) - mean);
    for (int left = 0; left < 3 && i + 4 <= n; left++, i += 4)
        *(f64x4 *)(v + i) += a * (AT4(x, i) - mean);
#endif
    FOR_REST(i, n, 4)
        v[i] += a * (AT(x, i) - mean);
}

/* v += a (x - mean) */
KERNEL void atom_axpy(int single, const void *x, double mean, double a, double *v, ptrdiff_t n)
{
    BY_TYPE(axpy_body, x, mean, a, v, n);
}

KERNEL void axpy(const double *x, double a, double *v, ptrdiff_t n)
{
    axpy_body(0, x, 0, a, v, n);
}

/* The hardware prefetcher falls behind a loop that computes much for each load. */
#define READ_AHEAD(x, i) PREFETCH((const char *)(x) + (i) * (single ? 4 : 8) + 4096)

INLINE double axpy_dot_body(int single, const void *x, double mean, double a, double *restrict v,
                            const void *other, double other_mean, ptrdiff_t n)
{
    double sum = 0;
    ptrdiff_t i = 0;
#if VECTORS
    f64x4 sums[4] = {{0}};
    for (; i + 16 <= n; i += 16) {
        READ_AHEAD(other, i), READ_AHEAD(other, i + 8);
        for (int k = 0; k < 4; k++) {
            f64x4 moved = V4(v + i + 4 * k) + a * (AT4(x, i + 4 * k) - mean);
            *(f64x4 *)(v + i + 4 * k) = moved;
            sums[k] += (AT4(other, i + 4 * k) - other_mean) * moved;
        }
    }
    f64x4 total = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    sum = SUM4(total);
#endif
    ptrdiff_t done = i * (single ? 4 : 8);
    axpy_body(single, (const char *)x + done, mean, a, v + i, n - i);
    return sum + dot_body(single, (const char *)other + done, other_mean, v + i, n - i);
}

/* atom_axpy, then atom_dot with another atom, which arrives from memory meanwhile. */
KERNEL double atom_axpy_dot(int single, const void *x, double mean, double a, double *v,
                            const void *other, double other_mean, ptrdiff_t n)
{
    return BY_TYPE(axpy_dot_body, x, mean, a, v, other, other_mean, n);
}

/* Start to load some bytes that will be needed shortly. */
INLINE void fetch(const void *start, ptrdiff_t size)
{
    for (ptrdiff_t offset = 0; offset < size; offset += 64)
        PREFETCH((const char *)start + offset);
}

/* The list kernels take atom list[k] from x + list[k] * ld, four at a time, and its
 * mean from means[list[k]] unless `means` is NULL. */
#define LISTED(k) ((const char *)x + list[k] * ld * (single ? 4 : 8))
#define MEAN(k) (means ? means[list[k]] : 0)

INLINE void list_dots_body(int single, int ahead, const void *x, ptrdiff_t ld,
                           const double *means, const int *list, ptrdiff_t count,
                           const double *v, ptrdiff_t n, double *out)
{
    ptrdiff_t k = 0;
#if VECTORS
    for (; k + 4 <= count; k += 4) {
        const char *atoms[4], *next[4];
        double mean[4];
        f64x4 sums[4] = {{0}};
        ptrdiff_t i = 0;
        for (int a = 0; a < 4; a++) {
            atoms[a] = LISTED(k + a), mean[a] = MEAN(k + a);
            next[a] = LISTED(k + 8 <= count ? k + 4 + a : k);
        }
        for (; i + 4 <= n; i += 4)
            for (int a = 0; a < 4; a++) {
                if (ahead)
                    PREFETCH(next[a] + i * (single ? 4 : 8));
                sums[a] += (AT4(atoms[a], i) - mean[a]) * V4(v + i);
            }
        f64x4 total = sum_each(sums[0], sums[1], sums[2], sums[3]);
        FOR_REST(i, n, 4)
            total += v[i] * (f64x4){AT(atoms[0], i) - mean[0], AT(atoms[1], i) - mean[1],
                                    AT(atoms[2], i) - mean[2], AT(atoms[3], i) - mean[3]};
        *(f64x4 *)(out + k) = total;
    }
#endif
    for (; k < count; k++)
        out[k] = dot_body(single, LISTED(k), MEAN(k), v, n);
}

/* Products of the listed atoms with v. A long list is unlikely to be in the cache. */
KERNEL void list_dots(int single, const void *x, ptrdiff_t ld, const double *means,
                      const int *list, ptrdiff_t count, const double *v, ptrdiff_t n, double *out)
{
    if (count * n > 16384)
        BY_TYPE(list_dots_body, 1, x, ld, means, list, count, v, n, out);
    else
        BY_TYPE(list_dots_body, 0, x, ld, means, list, count, v, n, out);
}

INLINE void list_axpy_body(int single, int ahead, const void *x, ptrdiff_t ld,
                           const double *means, const int *list, ptrdiff_t count,
                           const double *shares, double *restrict v, ptrdiff_t n)
{
    ptrdiff_t k = 0;
#if VECTORS
    for (; k + 4 <= count; k += 4) {
        const char *atoms[4], *next[4];
        double mean[4], share[4];
        ptrdiff_t i = 0;
        for (int a = 0; a < 4; a++) {
            atoms[a] = LISTED(k + a), mean[a] = MEAN(k + a), share[a] = shares[k + a];
            next[a] = LISTED(k + 8 <= count ? k + 4 + a : k);
        }
        for (; i + 4 <= n; i += 4) {
            f64x4 sum = V4(v + i);
            for (int a = 0; a < 4; a++) {
                if (ahead)
                    PREFETCH(next[a] + i * (single ? 4 : 8));
                sum += share[a] * (AT4(atoms[a], i) - mean[a]);
            }
            *(f64x4 *)(v + i) = sum;
        }
        FOR_REST(i, n, 4)
            for (int a = 0; a < 4; a++)
                v[i] += share[a] * (AT(atoms[a], i) - mean[a]);
    }
#endif
    for (; k < count; k++)
        axpy_body(single, LISTED(k), MEAN(k), shares[k], v, n);
}

/* Add the listed atoms, times their shares, to v. */
KERNEL void list_axpy(int single, const void *x, ptrdiff_t ld, const double *means,
                      const int *list, ptrdiff_t count, const double *shares, double *v,
                      ptrdiff_t n)
{
    if (count * ld > 262144)
        BY_TYPE(list_axpy_body, 1, x, ld, means, list, count, shares, v, n);
    else
        BY_TYPE(list_axpy_body, 0, x, ld, means, list, count, shares, v, n);
}

INLINE void moments_body(int single, int centred, const void *x, double shift, const double *v,
                         ptrdiff_t n, double *out, ptrdiff_t stride)
{
    shift = centred ? shift : 0;
    ptrdiff_t i = 0;
#if VECTORS
    f64x4 low[3] = {{0}}, high[3] = {{0}};
    for (; i + 8 <= n; i += 8) {
        f64x4 first = AT4(x, i) - shift, second = AT4(x, i + 4) - shift;
        READ_AHEAD(x, i);
        if (centred)
            low[0] += first, high[0] += second;
        low[1] += first * first, high[1] += second * second;
        low[2] += first * V4(v + i), high[2] += second * V4(v + i + 4);
    }
    if (i + 4 <= n) {
        f64x4 last = AT4(x, i) - shift;
        low[0] += last, low[1] += last * last, low[2] += last * V4(v + i);
        i += 4;
    }
    f64x4 total = sum_each(low[0] + high[0], low[1] + high[1], low[2] + high[2], (f64x4){0});
    double sum = total[0], square = total[1], product = total[2];
#else
    double sum = 0, square = 0, product = 0;
#endif
    FOR_REST(i, n, 4) {
        double d = AT(x, i) - shift;
        sum += d, square += d * d, product += d * v[i];
    }
    out[0] = sum, out[stride] = square, out[2 * stride] = product;
}

/* With d = x - shift: the sum of d if `centred`, d . d and d . v, `stride` apart. */
KERNEL void atom_moments(int single, int centred, const void *x, double shift, const double *v,
                         ptrdiff_t n, double *out, ptrdiff_t stride)
{
    if (centred)
        BY_TYPE(moments_body, 1, x, shift, v, n, out, stride);
    else
        BY_TYPE(moments_body, 0, x, shift, v, n, out, stride);
}

INLINE void copy_body(int single, const void *x, double mean, ptrdiff_t n, double *restrict out,
                      const void *next)
{
    ptrdiff_t i = 0;
#if VECTORS
    for (; i + 4 <= n; i += 4) {
        PREFETCH((const char *)next + i * (single ? 4 : 8));
        *(f64x4 *)(out + i) = AT4(x, i) - mean;
    }
#endif
    FOR_REST(i, n, 4)
        out[i] = AT(x, i) - mean;
}

/* out = x - mean, while the atom to be copied next is fetched. */
KERNEL void atom_copy(int single, const void *x, double mean, ptrdiff_t n, double *out,
                      const void *next)
{
    BY_TYPE(copy_body, x, mean, n, out, next);
}

#endif
