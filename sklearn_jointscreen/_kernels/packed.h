/* Products of unit vectors that are rounded to 16-bit integers. AVX2 multiplies and adds
 * sixteen of those in the time of eight floats, and the sums are exact. */
#ifndef JOINTSCREEN_PACKED_H
#define JOINTSCREEN_PACKED_H

#include "products.h"

#define UNIT 32767.0 /* stands for 1; a product of two such unit vectors fits 32 bits */
#define PANEL 16     /* atoms side by side */
#define ABREAST 4    /* vectors multiplied with a panel at once */

typedef int32_t pair __attribute__((may_alias)); /* two consecutive entries */

#ifdef __x86_64__
#include <immintrin.h>
#define PAIRS_ARE_FAST (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define PAIR_TARGET __attribute__((target("avx2,fma")))
#define PAIR_PRODUCTS(a, b) ((i32x8)_mm256_madd_epi16((__m256i)(a), (__m256i)(b)))
#else
#define PAIRS_ARE_FAST 0
#define PAIR_TARGET
#define PAIR_PRODUCTS(a, b) (((a) << 16 >> 16) * ((b) << 16 >> 16) + ((a) >> 16) * ((b) >> 16))
#endif

/* Round v / |v| into `out`, and return |v|. v is left holding the errors, in steps of
 * 1 / UNIT. A vector too short to measure rounds to zero. */
KERNEL double round_direction(double *v, ptrdiff_t n, int16_t *restrict out)
{
    double length = sqrt(dot_body(0, v, 0, v, n)), scale = length > 1e-100 ? UNIT / length : 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        double exact = v[i] * scale;
        int32_t rounded = (int32_t)(exact + copysign(0.5, exact));
        out[i] = (int16_t)rounded;
        v[i] = exact - rounded;
    }
    return length;
}

/* What turns the integer product of atom j into a bound:
 * offset + lengths[j] * (scale * product + error), or with `both_signs`
 * |offset + lengths[j] * scale * product| + lengths[j] * error. */
typedef struct {
    float offset, scale, error;
} Reading;

PAIR_TARGET INLINE void panel_body(int count, const pair *panel, const float *lengths,
                                   const pair *vectors, const Reading *readings,
                                   ptrdiff_t n_pairs, int both_signs, float *out, ptrdiff_t ld)
{
    i32x8 sums[ABREAST][2] = {{{0}}};
    for (ptrdiff_t i = 0; i < n_pairs; i++) {
        i32x8 low = *(const i32x8 *)(panel + PANEL * i);
        i32x8 high = *(const i32x8 *)(panel + PANEL * i + 8);
        __builtin_prefetch(panel + PANEL * i + 1024);
        for (int k = 0; k < count; k++) {
            i32x8 entries = (i32x8){0} + vectors[k * n_pairs + i];
            sums[k][0] += PAIR_PRODUCTS(low, entries);
            sums[k][1] += PAIR_PRODUCTS(high, entries);
        }
    }
    for (int k = 0; k < count; k++)
        for (int half = 0; half < 2; half++) {
            f32x8 length = *(const f32x8 *)(lengths + 8 * half);
            f32x8 cosine = __builtin_convertvector(sums[k][half], f32x8) * readings[k].scale;
            cosine = cosine * length + readings[k].offset;
            cosine = (f32x8)((i32x8)cosine & (both_signs ? INT32_MAX : -1));
            *(f32x8 *)(out + k * ld + 8 * half) = cosine + length * readings[k].error;
        }
}

/* Bound one panel against 1 or ABREAST vectors, into rows that are `ld` apart. */
PAIR_TARGET static void panel_bounds(int count, const pair *panel, const float *lengths,
                                     const pair *vectors, const Reading *readings,
                                     ptrdiff_t n_pairs, int both_signs, float *out, ptrdiff_t ld)
{
    if (count == ABREAST)
        panel_body(ABREAST, panel, lengths, vectors, readings, n_pairs, both_signs, out, ld);
    else
        panel_body(1, panel, lengths, vectors, readings, n_pairs, both_signs, out, ld);
}

#endif
