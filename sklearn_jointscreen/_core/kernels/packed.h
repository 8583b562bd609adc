/* Products of unit vectors that are rounded to 16-bit integers. They take half the memory of
 * floats, AVX2 multiplies them twice as fast, and their sums are exact. */
#ifndef JOINTSCREEN_PACKED_H
#define JOINTSCREEN_PACKED_H

#include "products.h"

#define UNIT 32767.0 /* stands for 1; a product of two such unit vectors fits 32 bits */
#define PANEL 16     /* atoms side by side */
#define ABREAST 4    /* vectors multiplied with a panel at once */

typedef int32_t pair; /* two consecutive entries */

/* Round v / |v| into `out`, and return |v|. v is left holding the errors, in steps of
 * 1 / UNIT. A vector too short to measure rounds to zero. */
KERNEL double round_direction(double *v, ptrdiff_t n, pair *restrict out)
{
    double length = sqrt(dot_body(0, v, 0, v, n)), scale = length > 1e-100 ? UNIT / length : 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        double exact = v[i] * scale;
        int32_t rounded = (int32_t)(exact + copysign(0.5, exact));
        int16_t entry = (int16_t)rounded;
        memcpy((char *)out + i * sizeof entry, &entry, sizeof entry);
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

/* Each path has a `panel_sums`, which writes the products of a panel with `count` vectors. */
typedef int32_t Sums[ABREAST][PANEL];

#if LEVEL >= AVX2
#define PAIRS_ARE_FAST 1

INLINE void panel_sums(int count, const pair *panel, const pair *vectors, ptrdiff_t n_pairs,
                       Sums out)
{
    i32x8 sums[ABREAST][2] = {{{0}}};
    for (ptrdiff_t i = 0; i < n_pairs; i++) {
        __m256i low = _mm256_loadu_si256((const __m256i *)(panel + PANEL * i));
        __m256i high = _mm256_loadu_si256((const __m256i *)(panel + PANEL * i + 8));
        PREFETCH(panel + PANEL * i + 1024);
        for (int k = 0; k < count; k++) {
            __m256i entries = _mm256_set1_epi32(vectors[k * n_pairs + i]);
            sums[k][0] += (i32x8)_mm256_madd_epi16(low, entries);
            sums[k][1] += (i32x8)_mm256_madd_epi16(high, entries);
        }
    }
    for (int k = 0; k < count; k++)
        *(i32x8 *)out[k] = sums[k][0], *(i32x8 *)(out[k] + 8) = sums[k][1];
}

#elif VECTORS && defined(__aarch64__) && defined(__ARM_NEON)
#include <arm_neon.h>
#define PAIRS_ARE_FAST 1

/* The two entries of a pair are summed apart until the end, so the registers hold half a panel. */
INLINE void panel_sums(int count, const pair *panel, const pair *vectors, ptrdiff_t n_pairs,
                       Sums out)
{
    for (int first = 0; first < PANEL; first += 8) {
        int32x4_t sums[ABREAST][4] = {{{0}}};
        for (ptrdiff_t i = 0; i < n_pairs; i++) {
            int16x8_t low = vreinterpretq_s16_s32(vld1q_s32(panel + PANEL * i + first));
            int16x8_t high = vreinterpretq_s16_s32(vld1q_s32(panel + PANEL * i + first + 4));
            PREFETCH(panel + PANEL * i + 1024);
            for (int k = 0; k < count; k++) {
                int16x8_t entries = vreinterpretq_s16_s32(vdupq_n_s32(vectors[k * n_pairs + i]));
                sums[k][0] = vmlal_s16(sums[k][0], vget_low_s16(low), vget_low_s16(entries));
                sums[k][1] = vmlal_high_s16(sums[k][1], low, entries);
                sums[k][2] = vmlal_s16(sums[k][2], vget_low_s16(high), vget_low_s16(entries));
                sums[k][3] = vmlal_high_s16(sums[k][3], high, entries);
            }
        }
        for (int k = 0; k < count; k++) {
            vst1q_s32(out[k] + first, vpaddq_s32(sums[k][0], sums[k][1]));
            vst1q_s32(out[k] + first + 4, vpaddq_s32(sums[k][2], sums[k][3]));
        }
    }
}

#else
#define PAIRS_ARE_FAST 0

INLINE void panel_sums(int count, const pair *panel, const pair *vectors, ptrdiff_t n_pairs,
                       Sums out)
{
    memset(out, 0, sizeof(Sums));
    for (ptrdiff_t i = 0; i < n_pairs; i++)
        for (int k = 0; k < count; k++) {
            int16_t atoms[PANEL][2], entries[2];
            memcpy(atoms, panel + PANEL * i, sizeof atoms);
            memcpy(entries, vectors + k * n_pairs + i, sizeof entries);
            for (int a = 0; a < PANEL; a++)
                out[k][a] += atoms[a][0] * entries[0] + atoms[a][1] * entries[1];
        }
}

#endif

INLINE void read_sums(int count, Sums sums, const float *lengths, const Reading *readings,
                      int both_signs, float *restrict out, ptrdiff_t ld)
{
    for (int k = 0; k < count; k++)
        UNROLL(1)
        for (int a = 0; a < PANEL; a++) {
            float cosine = (float)sums[k][a] * readings[k].scale * lengths[a] + readings[k].offset;
            cosine = both_signs ? fabsf(cosine) : cosine;
            out[k * ld + a] = cosine + lengths[a] * readings[k].error;
        }
}

/* Bound one panel against 1 or ABREAST vectors, into rows that are `ld` apart. */
KERNEL void panel_bounds(int count, const pair *panel, const float *lengths, const pair *vectors,
                         const Reading *readings, ptrdiff_t n_pairs, int both_signs, float *out,
                         ptrdiff_t ld)
{
    Sums sums;
    if (count == ABREAST)
        panel_sums(ABREAST, panel, vectors, n_pairs, sums);
    else
        panel_sums(1, panel, vectors, n_pairs, sums);
    if (both_signs)
        read_sums(count, sums, lengths, readings, 1, out, ld);
    else
        read_sums(count, sums, lengths, readings, 0, out, ld);
}

/* Whether this level multiplies packed atoms fast enough for them to pay. */
KERNEL int pairs_are_fast(void)
{
    return PAIRS_ARE_FAST;
}

#endif
