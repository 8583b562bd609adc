/* Unit atoms, less a common centre, rounded to one byte an entry.
 *
 * An entry d becomes the byte 128 + round(d / step), with a step for each atom. An atom has Q
 * quads, and quad i holds the bytes of rows i, i + Q, i + 2Q and i + 3Q; rows past the last
 * are zero. A sheet holds quad i of SHEET atoms side by side, for each i in turn. */
#ifndef JOINTSCREEN_COARSE_H
#define JOINTSCREEN_COARSE_H

#include "products.h"

#define SHEET 16
#define FEWEST_ROWS 32
#define SHORTEST 1e-30f /* no largest entry counts as less, so that a step has an inverse */

#if VECTORS

/* Eight entries of (x - mean) * inverse. A `tame` atom has no mean, and is in float32's range. */
INLINE f32x8 unit_entries(int single, int tame, const void *x, ptrdiff_t i, double mean,
                          double inverse)
{
    if (single && tame)
        return V8((const float *)x + i) * (float)inverse;
    f64x8 entries = single ? __builtin_convertvector(V8((const float *)x + i), f64x8)
                           : *(const f64x8 *)((const double *)x + i);
    if (tame)
        return __builtin_convertvector(entries, f32x8) * (float)inverse;
    return __builtin_convertvector((entries - mean) * inverse, f32x8);
}

/* The sizes of floats are ordered as their bits are. */
INLINE i32x8 larger_size(i32x8 top, f32x8 d)
{
    i32x8 size = (i32x8)d & INT32_MAX;
    for (int k = 0; k < 8; k++)
        size[k] = size[k] > top[k] ? size[k] : top[k];
    return size;
}

INLINE float largest_lane(i32x8 sizes)
{
    int32_t lanes[8], top = 0;
    memcpy(lanes, &sizes, sizeof lanes);
    UNROLL(1)
    for (int k = 0; k < 8; k++)
        top = lanes[k] > top ? lanes[k] : top;
    return ((f32x8)(i32x8){top})[0];
}

/* Eight quads, from rows of differences that are `apart`. */
INLINE u32x8 round_quads(const float *d, ptrdiff_t apart, f32x8 scale)
{
    u32x8 quads = {0};
    for (int k = 0; k < 4; k++) /* beside 2^23, a float's last bits are the nearest integer */
        quads ^= (u32x8)(V8(d + k * apart) * scale + (0x1p23f + 128)) << 8 * k;
    return quads ^ 0x4B000000; /* the exponent of the first */
}

INLINE void round_column_body(int single, int tame, const void *x, double mean, double norm,
                              ptrdiff_t n, const float *centre, float *restrict d,
                              uint32_t *restrict quads, float *step, const char *next)
{
    ptrdiff_t Q = (n + 3) / 4;
    double inverse = norm > 0 ? 1 / norm : 0;
    i32x8 sizes = (i32x8)((f32x8){0} + SHORTEST);
    f32x8 entries;
    UNROLL(2)
    for (ptrdiff_t i = 0; i < n - 8; i += 8) {
        PREFETCH_FAR(next + i * (single ? 4 : 8));
        entries = unit_entries(single, tame, x, i, mean, inverse) - V8(centre + i);
        *(f32x8 *)(d + i) = entries;
        sizes = larger_size(sizes, entries);
    }
    entries = unit_entries(single, tame, x, n - 8, mean, inverse) - V8(centre + n - 8);
    *(f32x8 *)(d + n - 8) = entries;
    float top = largest_lane(larger_size(sizes, entries));
    *step = top * (1.0f / 127);
    for (ptrdiff_t i = 0; i < Q; i += 8) { /* the last step overlaps the one before */
        ptrdiff_t first = i + 8 < Q ? i : Q - 8;
        u32x8 some = round_quads(d + first, Q, (f32x8){0} + 127 / top);
        for (int k = 0; k < 8; k++)
            quads[(first + k) * SHEET] = some[k];
    }
}

#else

/* One quad, from differences that are `apart`. */
INLINE uint32_t round_quad(const float *d, ptrdiff_t apart, float scale)
{
    uint32_t quad = 0;
    for (int k = 0; k < 4; k++)
        quad |= (uint32_t)(int32_t)((double)(d[k * apart] * scale) + 128.5) << 8 * k;
    return quad;
}

INLINE void round_column_body(int single, int tame, const void *x, double mean, double norm,
                              ptrdiff_t n, const float *centre, float *restrict d,
                              uint32_t *restrict quads, float *step, const char *next)
{
    ptrdiff_t Q = (n + 3) / 4;
    double inverse = norm > 0 ? 1 / norm : 0;
    float top = SHORTEST;
    for (ptrdiff_t i = 0; i < n; i++) {
        d[i] = (float)((AT(x, i) - mean) * inverse) - centre[i];
        top = fabsf(d[i]) > top ? fabsf(d[i]) : top;
    }
    *step = top * (1.0f / 127);
    for (ptrdiff_t i = 0; i < Q; i++)
        quads[i * SHEET] = round_quad(d + i, Q, 127 / top);
}

#endif

/* Round a contiguous atom into its lane of a sheet. `d` is scratch for n + 8 floats, of which
 * the last 8 are zero. There must be FEWEST_ROWS. */
KERNEL void round_column(int single, const void *x, double mean, double norm, ptrdiff_t n,
                         const float *centre, float *d, uint32_t *quads, float *step,
                         const void *next)
{
    if (mean == 0 && norm > 1e-15 && norm < 1e15)
        BY_TYPE(round_column_body, 1, x, mean, norm, n, centre, d, quads, step, next);
    else
        BY_TYPE(round_column_body, 0, x, mean, norm, n, centre, d, quads, step, next);
}

INLINE void round_rows_body(int single, const void *x, ptrdiff_t ld, int count, const double *mean,
                            const double *norm, ptrdiff_t n, const float *centre,
                            float *restrict d, uint32_t *restrict sheet, float *restrict steps)
{
    ptrdiff_t Q = (n + 3) / 4;
    double inverse[SHEET];
    float top[SHEET];
    for (int k = 0; k < SHEET; k++)
        inverse[k] = k < count && norm[k] > 0 ? 1 / norm[k] : 0, top[k] = SHORTEST;
    for (ptrdiff_t i = 0; i < n; i++)
        UNROLL(1)
        for (int k = 0; k < count; k++) {
            float entry = (float)((AT(x, i * ld + k) - mean[k]) * inverse[k]) - centre[i];
            d[i * SHEET + k] = entry, top[k] = fabsf(entry) > top[k] ? fabsf(entry) : top[k];
        }
    for (ptrdiff_t i = 0; i < Q; i++)
#if VECTORS
        for (int k = 0; k < SHEET; k += 8)
            *(u32x8 *)(sheet + i * SHEET + k) =
                round_quads(d + i * SHEET + k, Q * SHEET, 127 / V8(top + k));
#else
        for (int k = 0; k < SHEET; k++)
            sheet[i * SHEET + k] = round_quad(d + i * SHEET + k, Q * SHEET, 127 / top[k]);
#endif
    for (int k = 0; k < count; k++)
        steps[k] = top[k] * (1.0f / 127);
}

/* Round up to SHEET atoms, whose rows are `ld` apart. `d` is scratch for n + 3 rows of SHEET,
 * of which the last three are zero. */
KERNEL void round_rows(int single, const void *x, ptrdiff_t ld, int count, const double *mean,
                       const double *norm, ptrdiff_t n, const float *centre, float *d,
                       uint32_t *sheet, float *steps)
{
    if (count == SHEET)
        BY_TYPE(round_rows_body, x, ld, SHEET, mean, norm, n, centre, d, sheet, steps);
    else
        BY_TYPE(round_rows_body, x, ld, count, mean, norm, n, centre, d, sheet, steps);
}

/* With s the product of an atom's bytes and v, less `bias`: offset + step * (s + error), or with
 * `both_signs` |offset + step * s| + step * error. v has the four entries of each quad together,
 * over 1, 256, 65536 and 1, so that only the last byte needs a shift. */
KERNEL void sheet_bounds(const uint32_t *sheets, const float *steps, ptrdiff_t n_sheets,
                         ptrdiff_t Q, const float *v, float offset, float bias, float error,
                         int both_signs, float *restrict out)
{
    for (ptrdiff_t j = 0; j < n_sheets * SHEET; j += SHEET) {
#if VECTORS
        f32x8 sums[2][4] = {{{0}}};
        for (ptrdiff_t i = 0; i < Q; i++, sheets += SHEET) {
            PREFETCH(sheets + 1024);
            for (int half = 0; half < 2; half++)
                for (int k = 0; k < 4; k++) {
                    u32x8 quads = *(const u32x8 *)(sheets + 8 * half);
                    int shift = k == 3 ? 24 : 0;
                    i32x8 bytes = (i32x8)(quads >> shift & 255u << (8 * k - shift));
                    sums[half][k] += __builtin_convertvector(bytes, f32x8) * v[4 * i + k];
                }
        }
        for (int half = 0; half < 2; half++) {
            f32x8 *s = sums[half], step = V8(steps + j + 8 * half);
            f32x8 cosine = ((s[0] + s[1]) + (s[2] + s[3]) - bias) * step + offset;
            cosine = (f32x8)((i32x8)cosine & (both_signs ? INT32_MAX : -1));
            *(f32x8 *)(out + j + 8 * half) = cosine + step * error;
        }
#else
        float s[4][SHEET] = {{0}};
        for (ptrdiff_t i = 0; i < Q; i++, sheets += SHEET)
            for (int k = 0; k < 4; k++) {
                int shift = k == 3 ? 24 : 0;
                uint32_t byte = 255u << (8 * k - shift);
                for (int a = 0; a < SHEET; a++)
                    s[k][a] += (float)(int32_t)(sheets[a] >> shift & byte) * v[4 * i + k];
            }
        for (int a = 0; a < SHEET; a++) {
            float sum = (s[0][a] + s[1][a]) + (s[2][a] + s[3][a]);
            float cosine = (sum - bias) * steps[j + a] + offset;
            out[j + a] = (both_signs ? fabsf(cosine) : cosine) + steps[j + a] * error;
        }
#endif
    }
}

#endif
