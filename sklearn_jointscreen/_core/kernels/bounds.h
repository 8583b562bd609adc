/* Loops over float32 bounds. Callers supply the margins that cover their rounding. */
#ifndef JOINTSCREEN_BOUNDS_H
#define JOINTSCREEN_BOUNDS_H

#include "vectors.h"

/* Products with a unit vector, as cosines. A zero atom has cosine zero. */
KERNEL void to_cosines(const double *products, const double *norms, ptrdiff_t count,
                       float *restrict out)
{
    for (ptrdiff_t j = 0; j < count; j++)
        out[j] = (float)(products[j] / (norms[j] > 0 ? norms[j] : INFINITY));
}

KERNEL void make_absolute(float *values, ptrdiff_t count)
{
    for (ptrdiff_t j = 0; j < count; j++)
        values[j] = fabsf(values[j]);
}

/* Sixteen sums at once: out = sum over i of q[i] * (the row at rows + offsets[i]). */
KERNEL void combine16(const float *rows, const int *offsets, const float *q, int count,
                      float *out)
{
#if VECTORS
    f32x8 low = {0}, high = {0};
    for (int i = 0; i < count; i++) {
        low += q[i] * V8(rows + offsets[i]);
        high += q[i] * V8(rows + offsets[i] + 8);
    }
    *(f32x8 *)out = low;
    *(f32x8 *)(out + 8) = high;
#else
    float sums[16] = {0};
    for (int i = 0; i < count; i++)
        for (int k = 0; k < 16; k++)
            sums[k] += q[i] * rows[offsets[i] + k];
    memcpy(out, sums, sizeof sums);
#endif
}

/* out = z . q + rho * rest, with |z . q| if `both_signs`. `count` is a multiple of 32. */
KERNEL void subspace_bounds(const float *z, ptrdiff_t stride, const float *q, int rank,
                            const float *rho, float rest, int both_signs, ptrdiff_t count,
                            float *restrict out)
{
    for (ptrdiff_t j = 0; j < count; j += 32) {
#if VECTORS
        f32x8 sums[4] = {{0}};
        for (int i = 0; i < rank; i++)
            for (int k = 0; k < 4; k++)
                sums[k] += q[i] * V8(z + i * stride + j + 8 * k);
        for (int k = 0; k < 4; k++) {
            f32x8 sum = sums[k];
            if (both_signs)
                for (int lane = 0; lane < 8; lane++)
                    sum[lane] = fabsf(sum[lane]);
            *(f32x8 *)(out + j + 8 * k) = sum + rest * V8(rho + j + 8 * k);
        }
#else
        float sums[32] = {0};
        for (int i = 0; i < rank; i++)
            for (int k = 0; k < 32; k++)
                sums[k] += q[i] * z[i * stride + j + k];
        for (int k = 0; k < 32; k++)
            out[j + k] = (both_signs ? fabsf(sums[k]) : sums[k]) + rest * rho[j + k];
#endif
    }
}

/* rho = sqrt(1 + margin - |z|^2). `count` is a multiple of 32. */
KERNEL void subspace_distances(const float *z, ptrdiff_t stride, int rank, double margin,
                               ptrdiff_t count, float *restrict rho)
{
    for (ptrdiff_t j = 0; j < count; j += 32) {
        double left[32];
        for (int k = 0; k < 32; k++)
            left[k] = 1 + margin;
        for (int i = 0; i < rank; i++)
            for (int k = 0; k < 32; k++)
                left[k] -= (double)z[i * stride + j + k] * z[i * stride + j + k];
        for (int k = 0; k < 32; k++)
            rho[j + k] = sqrtf((float)(left[k] > 0 ? left[k] : 0));
    }
}

/* Below, an atom's bound is (cosine + margin) * scaled_norm. */

KERNEL ptrdiff_t count_above(const float *cosines, float margin, const float *scaled_norms,
                             float limit, ptrdiff_t count)
{
    int total = 0;
    for (ptrdiff_t j = 0; j < count; j++)
        total += (cosines[j] + margin) * scaled_norms[j] > limit;
    return total;
}

/* Write the atoms whose bound exceeds `limit`, and return how many there are. */
KERNEL ptrdiff_t list_above(const float *cosines, float margin, const float *scaled_norms,
                            float limit, ptrdiff_t count, int *restrict atoms)
{
    ptrdiff_t found = 0;
    for (ptrdiff_t start = 0; start < count; start += 32) {
        ptrdiff_t stop = start + 32 < count ? start + 32 : count;
        int any = stop - start < 32;
        if (!any)
            for (int k = 0; k < 32; k++)
                any |= (cosines[start + k] + margin) * scaled_norms[start + k] > limit;
        for (ptrdiff_t j = start; any && j < stop; j++) {
            atoms[found] = (int)j;
            found += (cosines[j] + margin) * scaled_norms[j] > limit;
        }
    }
    return found;
}

/* Atom j falls in bucket j % n_buckets: find the largest bound of each, and its atom. */
KERNEL void bucket_maxima(const float *cosines, float margin, const float *scaled_norms, int count,
                          int n_buckets, float *restrict best, int *restrict atoms)
{
    for (int b = 0; b < n_buckets; b++)
        best[b] = -INFINITY, atoms[b] = -1;
    for (ptrdiff_t start = 0; start < count; start += n_buckets) {
        int width = count - start < n_buckets ? (int)(count - start) : n_buckets;
        for (int b = 0; b < width; b++) {
            float bound = (cosines[start + b] + margin) * scaled_norms[start + b], old = best[b];
            int better = -(bound > old);
            atoms[b] = (((int)start + b) & better) | (atoms[b] & ~better);
            best[b] = bound > old ? bound : old;
        }
    }
}

/* Give `flag` to each unflagged atom with (scale * cosine + shift) * scaled_norm < limit. */
KERNEL ptrdiff_t flag_below(const float *cosines, float scale, float shift,
                            const float *scaled_norms,
                            float limit, ptrdiff_t count, unsigned char flag,
                            unsigned char *restrict flags)
{
    int total = 0;
    for (ptrdiff_t j = 0; j < count; j++) {
        int hit = ((scale * cosines[j] + shift) * scaled_norms[j] < limit) & (flags[j] == 0);
        flags[j] |= hit ? flag : 0;
        total += hit;
    }
    return total;
}

#endif
