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

INLINE void multiply_rows_body(const double *rows, int height, int n, const double *atoms, int p,
                               double *restrict products)
{
    ptrdiff_t k = 0;
#if VECTORS
    for (; k + 4 <= height; k += 4, rows += 4 * n)
        for (ptrdiff_t j = 0; j < p; j += 2) { /* four signals meet two atoms */
            const ptrdiff_t other = j + 1 < p ? j + 1 : j;
            const double *a = atoms + j * n, *b = atoms + other * n;
            f64x4 with_a[4] = {{0}}, with_b[4] = {{0}};
            ptrdiff_t i = 0;
            for (; i + 4 <= n; i += 4) {
                PREFETCH(rows + 4 * (n + i)), PREFETCH(rows + 4 * (n + i) + 8); /* the next four */
                for (ptrdiff_t s = 0; s < 4; s++) {
                    const f64x4 samples = V4(rows + s * n + i);
                    with_a[s] += samples * V4(a + i), with_b[s] += samples * V4(b + i);
                }
            }
            f64x4 total_a = sum_each(with_a[0], with_a[1], with_a[2], with_a[3]);
            f64x4 total_b = sum_each(with_b[0], with_b[1], with_b[2], with_b[3]);
            FOR_REST(i, n, 4) {
                const f64x4 samples = {rows[i], rows[n + i], rows[2 * n + i], rows[3 * n + i]};
                total_a += samples * a[i], total_b += samples * b[i];
            }
            for (ptrdiff_t s = 0; s < 4; s++)
                products[(k + s) * p + j] = total_a[s], products[(k + s) * p + other] = total_b[s];
        }
#endif
    for (; k < height; k++, rows += n)
        for (ptrdiff_t j = 0; j < p; j++)
            products[k * p + j] = dot_body(0, atoms + j * n, 0, rows, n);
}

/* Write a row for each of some contiguous signals, with its products with p contiguous atoms. */
KERNEL void multiply_rows(const double *rows, int height, int n, const double *atoms, int p,
                          double *restrict products)
{
    multiply_rows_body(rows, height, n, atoms, p, products);
}

/* Add the squares of eight samples of each column. Eight streams keep the memory busy. */
INLINE void add_squares(const double *columns, ptrdiff_t ld, int height, double *restrict out)
{
    for (ptrdiff_t k = 0; k < height; k++)
        for (ptrdiff_t a = 0; a < 8; a++)
            out[k] += columns[a * ld + k] * columns[a * ld + k];
}

/* Add the products of those samples with eight entries of an atom. */
INLINE void add_products(const double *columns, ptrdiff_t ld, int height, const double *atom,
                         double *restrict out)
{
    for (ptrdiff_t k = 0; k < height; k++)
        for (ptrdiff_t a = 0; a < 8; a++)
            out[k] += atom[a] * columns[a * ld + k];
}

/* Write the squared norms of some columns of n samples, and a row for each with its products with
 * p contiguous atoms, in one reading. `sums` is scratch space of the size of `products`. */
KERNEL void multiply_columns(const double *columns, ptrdiff_t ld, int height, int n,
                             const double *atoms, int p, double *restrict sums,
                             double *restrict products, double *restrict squares)
{
    memset(squares, 0, sizeof(double) * height);
    memset(sums, 0, sizeof(double) * height * p);
    ptrdiff_t i = 0;
    for (; i + 8 <= n; i += 8, columns += 8 * ld) {
        add_squares(columns, ld, height, squares);
        for (ptrdiff_t j = 0; j < p; j++)
            add_products(columns, ld, height, atoms + j * n + i, sums + j * height);
    }
    for (; i < n; i++, columns += ld) {
        for (ptrdiff_t k = 0; k < height; k++)
            squares[k] += columns[k] * columns[k];
        for (ptrdiff_t j = 0; j < p; j++)
            for (ptrdiff_t k = 0; k < height; k++)
                sums[j * height + k] += atoms[j * n + i] * columns[k];
    }
    for (ptrdiff_t j = 0; j < p; j++)
        for (ptrdiff_t k = 0; k < height; k++)
            products[k * p + j] = sums[j * height + k];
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
