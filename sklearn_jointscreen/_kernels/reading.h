/* Reading signals: from any layout, and with their weights and missing entries. */
#ifndef JOINTSCREEN_READING_H
#define JOINTSCREEN_READING_H

#include "products.h"

INLINE void read_body(int single, const char *data, ptrdiff_t row_step, ptrdiff_t step, int height,
                      int n, double *restrict out)
{
    const ptrdiff_t size = single ? 4 : 8;
    ptrdiff_t i = 0;
#if VECTORS
    for (; row_step == size && step != size && i + 4 <= n; i += 4) { /* they are columns */
        for (ptrdiff_t a = 0; a < 4; a++)
            fetch(data + (i + a) * step + height * size, height * size);
        for (ptrdiff_t k = 0; k < height; k++)
            *(f64x4 *)(out + k * n + i) =
                (f64x4){AT(data + i * step, k), AT(data + (i + 1) * step, k),
                        AT(data + (i + 2) * step, k), AT(data + (i + 3) * step, k)};
    }
#endif
    for (ptrdiff_t k = 0; k < height; k++, data += row_step)
        if (step == size)
            for (ptrdiff_t j = i; j < n; j++)
                out[k * n + j] = AT(data, j);
        else
            for (ptrdiff_t j = i; j < n; j++)
                out[k * n + j] = AT(data + j * step, 0);
}

/* Copy some signals of n entries to contiguous rows. The steps are in bytes. */
KERNEL void read_rows(int single, const char *data, ptrdiff_t row_step, ptrdiff_t step, int height,
                      int n, double *out)
{
    BY_TYPE(read_body, data, row_step, step, height, n, out);
}

KERNEL void square_rows(const double *rows, int height, int n, double *out)
{
    for (ptrdiff_t k = 0; k < height; k++, rows += n)
        out[k] = dot_body(0, rows, 0, rows, n);
}

KERNEL void square_columns(const double *columns, ptrdiff_t ld, int height, int n,
                           double *restrict out)
{
    for (ptrdiff_t k = 0; k < height; k++)
        out[k] = 0;
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8, columns += 8 * ld) /* eight streams keep the memory busy */
        for (ptrdiff_t k = 0; k < height; k++)
            for (ptrdiff_t a = 0; a < 8; a++)
                out[k] += columns[a * ld + k] * columns[a * ld + k];
    for (; i < n; i++, columns += ld)
        for (ptrdiff_t k = 0; k < height; k++)
            out[k] += columns[k] * columns[k];
}

/* Write y with zero for what is omitted, its weights over the heaviest, their product, and the
 * sum of the weights; return the heaviest. `given` is NULL where all weights are 1. */
KERNEL double weigh_signal(const double *y, const double *given, int omit_nan, int n,
                           double *restrict kept, double *restrict weights,
                           double *restrict weighted, double *total)
{
    double heaviest = !given;
    int64_t count = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        int64_t counts = !omit_nan | (y[i] == y[i]);
        kept[i] = counts ? y[i] : 0, weights[i] = counts ? 1.0 : 0.0, count += counts;
    }
    *total = given ? dot_body(0, given, 0, weights, n) : (double)count;
    for (ptrdiff_t i = 0; given && i < n; i++)
        heaviest = given[i] * weights[i] > heaviest ? given[i] : heaviest;
    heaviest = heaviest > 0 ? heaviest : 1;
    for (ptrdiff_t i = 0; given && i < n; i++)
        weights[i] *= given[i] / heaviest;
    for (ptrdiff_t i = 0; i < n; i++)
        weighted[i] = kept[i] * weights[i];
    return heaviest;
}

#endif
