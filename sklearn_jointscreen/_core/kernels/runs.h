/* Coordinates of consecutive atoms in a small basis, and the boxes round them. */
#ifndef JOINTSCREEN_RUNS_H
#define JOINTSCREEN_RUNS_H

#include "products.h"

#define RANK 8               /* test vectors of a run */
#define LEAF 16              /* atoms side by side, and leaves in the longest run */
#define COORDINATES (RANK + 2)

/* A leaf has a row for each entry of z = Ta, for LEAF unit atoms a, and one for 1 - |z|^2.
 * T has RANK rows, and holds four entries of each in turn, padded with zeros. The last atom is
 * repeated to fill up. */
#define BASIS(k, i) T[((i) & ~3) * RANK + 4 * (k) + ((i) & 3)]

#if VECTORS

INLINE void write_lane(f64x4 low, f64x4 high, double norm, float *lane)
{
    double inverse = norm > 0 ? 1 / norm : 0;
    low *= inverse, high *= inverse;
    f64x4 squares = low * low + high * high;
    for (int k = 0; k < 4; k++)
        lane[k * LEAF] = (float)low[k], lane[(k + 4) * LEAF] = (float)high[k];
    lane[RANK * LEAF] = (float)(1 - SUM4(squares));
}

INLINE void column_leaf_body(int single, int centred, const void *x, int count, const double *mean,
                             const double *norm, ptrdiff_t n, const double *T, float *restrict leaf)
{
    ptrdiff_t size = single ? 4 : 8;
    for (int lane = 0; lane < LEAF; lane++) {
        int own = lane < count ? lane : count - 1;
        const char *atom = (const char *)x + own * n * size;
        const double *t = T;
        double shift = centred ? mean[own] : 0;
        f64x4 z[RANK] = {{0}}, entries = {0};
        ptrdiff_t i = 0;
        for (; i + 4 <= n; i += 4, t += 4 * RANK) {
            PREFETCH_FAR(atom + (LEAF * n + i) * size);
            f64x4 some = AT4(atom, i) - shift;
            for (int k = 0; k < RANK; k++)
                z[k] += some * V4(t + 4 * k);
        }
        for (int left = 0; left < 3 && i + left < n; left++)
            entries[left] = AT(atom, i + left) - shift;
        for (int k = 0; k < RANK && i < n; k++)
            z[k] += entries * V4(t + 4 * k);
        write_lane(sum_each(z[0], z[1], z[2], z[3]), sum_each(z[4], z[5], z[6], z[7]), norm[own],
                   leaf + lane);
    }
}

INLINE void row_leaf_body(int single, const void *x, ptrdiff_t ld, int count, const double *mean,
                          const double *norm, ptrdiff_t n, const double *T, float *restrict leaf)
{
    for (int first = 0; first < LEAF; first += 4) {
        f64x4 z[RANK] = {{0}}, shift;
        int own[4];
        for (int a = 0; a < 4; a++)
            own[a] = first + a < count ? first + a : count - 1, shift[a] = mean[own[a]];
        for (ptrdiff_t i = 0; i < n; i++) {
            f64x4 some = count == LEAF ? AT4(x, i * ld + first)
                                       : (f64x4){AT(x, i * ld + own[0]), AT(x, i * ld + own[1]),
                                                 AT(x, i * ld + own[2]), AT(x, i * ld + own[3])};
            for (int k = 0; k < RANK; k++)
                z[k] += (some - shift) * BASIS(k, i);
        }
        for (int a = 0; a < 4; a++)
            write_lane((f64x4){z[0][a], z[1][a], z[2][a], z[3][a]},
                       (f64x4){z[4][a], z[5][a], z[6][a], z[7][a]}, norm[own[a]], leaf + first + a);
    }
}

#else

/* Entry i of atom j is at j * apart + i * ld. */
INLINE void leaf_body(int single, const void *x, ptrdiff_t apart, ptrdiff_t ld, int count,
                      const double *mean, const double *norm, ptrdiff_t n, const double *T,
                      float *restrict leaf)
{
    for (int lane = 0; lane < LEAF; lane++) {
        int own = lane < count ? lane : count - 1;
        double z[RANK] = {0}, square = 0, inverse = norm[own] > 0 ? 1 / norm[own] : 0;
        for (ptrdiff_t i = 0; i < n; i++)
            for (int k = 0; k < RANK; k++)
                z[k] += (AT(x, own * apart + i * ld) - mean[own]) * BASIS(k, i);
        for (int k = 0; k < RANK; k++) {
            z[k] *= inverse, square += z[k] * z[k];
            leaf[k * LEAF + lane] = (float)z[k];
        }
        leaf[RANK * LEAF + lane] = (float)(1 - square);
    }
}

#define column_leaf_body(single, centred, x, ...) leaf_body(single, x, n, 1, __VA_ARGS__)
#define row_leaf_body(single, x, ...) leaf_body(single, x, 1, __VA_ARGS__)

#endif

/* The leaf of `count` contiguous atoms. */
KERNEL void column_leaf(int single, int centred, const void *x, int count, const double *mean,
                        const double *norm, ptrdiff_t n, const double *T, float *leaf)
{
    if (centred)
        BY_TYPE(column_leaf_body, 1, x, count, mean, norm, n, T, leaf);
    else
        BY_TYPE(column_leaf_body, 0, x, count, mean, norm, n, T, leaf);
}

/* Measure one leaf of a run, for atoms whose rows are `ld` apart. */
KERNEL void row_leaf(int single, const void *x, ptrdiff_t ld, int count, const double *mean,
                     const double *norm, ptrdiff_t n, const double *T, float *leaf)
{
    if (count == LEAF)
        BY_TYPE(row_leaf_body, x, ld, LEAF, mean, norm, n, T, leaf);
    else
        BY_TYPE(row_leaf_body, x, ld, count, mean, norm, n, T, leaf);
}

/* Turn such a leaf into scaled_norm * (z, sqrt(1 - |z|^2 + margin), 1), and write the highest and
 * then the lowest of each row into one lane of a box. */
KERNEL void close_leaf(float *restrict leaf, const float *restrict scaled_norms, float margin,
                       float *restrict box)
{
    for (int k = 0; k < LEAF; k++) {
        float left = leaf[RANK * LEAF + k];
        leaf[RANK * LEAF + k] = sqrtf((left > 0 ? left : 0) + margin);
        leaf[(RANK + 1) * LEAF + k] = 1;
    }
    for (int i = 0; i < COORDINATES; i++, leaf += LEAF) {
#if VECTORS
        f32x4 high, low;
        for (int k = 0; k < LEAF; k += 4) {
            f32x4 some = *(f32x4 *)(leaf + k) *= *(const f32x4 *)(scaled_norms + k);
            for (int a = 0; a < 4; a++) {
                high[a] = k && high[a] > some[a] ? high[a] : some[a];
                low[a] = k && low[a] < some[a] ? low[a] : some[a];
            }
        }
        for (int a = 1; a < 4; a++) {
            high[0] = high[0] > high[a] ? high[0] : high[a];
            low[0] = low[0] < low[a] ? low[0] : low[a];
        }
        box[i * LEAF] = high[0], box[(COORDINATES + i) * LEAF] = low[0];
#else
        float high = 0, low = 0;
        for (int k = 0; k < LEAF; k++) {
            float some = leaf[k] *= scaled_norms[k];
            high = k && high > some ? high : some, low = k && low < some ? low : some;
        }
        box[i * LEAF] = high, box[(COORDINATES + i) * LEAF] = low;
#endif
    }
}

#endif
