/* Small sums for continuous dictionaries: interpolation, and the scores of an atom. */
#ifndef JOINTSCREEN_TENSORS_H
#define JOINTSCREEN_TENSORS_H

#include "products.h"

enum { PROXIES = 24 }; /* Chebyshev nodes that stand in for the samples of a panel */

/* The samples that are interpolated side by side. */
#if VECTORS
typedef f64x4 beside;
#define SAME(x) SPLAT(x)
#define TOTAL(v) SUM4(v)
#else
typedef double beside;
#define SAME(x) (x)
#define TOTAL(v) (v)
#endif
enum { BESIDE = sizeof(beside) / sizeof(double) };

/* Both directions use the barycentric formula, with its two sums multiplied by the product of all
 * the distances to the nodes. So a sample needs one division, and may be a node. The distances are
 * in half lengths of the panel, so that their product cannot underflow. */

INLINE void gather_beside(const double *nodes, const double *signs, const double *x,
                          const double *weights, beside *restrict sums)
{
    /* These are the products of the distances to the nodes before a node, and after it. */
    beside before[PROXIES], after, distances[PROXIES], product = SAME(1), total = SAME(0);
    double unit = 2 / (nodes[PROXIES - 1] - nodes[0]);
    for (int j = 0; j < PROXIES; j++) {
        distances[j] = (*(const beside *)x - nodes[j]) * unit;
        before[j] = signs[j] * product;
        total = total * distances[j] + before[j];
        product *= distances[j];
    }
    after = *(const beside *)weights / total;
    for (int j = PROXIES - 1; j >= 0; j--) {
        sums[j] += before[j] * after;
        after *= distances[j];
    }
}

/* Give the nodes weights whose sum with any polynomial is that of the weights at x. */
KERNEL void gather_on_nodes(const double *nodes, const double *signs, const double *x,
                            const double *weights, int count, double *restrict out)
{
    beside sums[PROXIES];
    int i = 0;
    memset(sums, 0, sizeof sums);
    for (; i + BESIDE <= count; i += BESIDE)
        gather_beside(nodes, signs, x + i, weights + i, sums);
    if (i < count) {
        double last_x[BESIDE], last_weights[BESIDE];
        for (int k = 0; k < BESIDE; k++) {
            last_x[k] = x[i + k < count ? i + k : i];
            last_weights[k] = i + k < count ? weights[i + k] : 0;
        }
        gather_beside(nodes, signs, last_x, last_weights, sums);
    }
    for (int j = 0; j < PROXIES; j++)
        out[j] = TOTAL(sums[j]);
}

INLINE void spread_beside(const double *nodes, const double *signs, const double *x,
                          const double *values, double *restrict out)
{
    beside product = SAME(1), total = SAME(0), sum = SAME(0);
    double unit = 2 / (nodes[PROXIES - 1] - nodes[0]);
    for (int j = 0; j < PROXIES; j++) {
        beside distance = (*(const beside *)x - nodes[j]) * unit, before = signs[j] * product;
        total = total * distance + before;
        sum = sum * distance + before * values[j];
        product *= distance;
    }
    *(beside *)out += sum / total;
}

/* The transpose: add to each of `out` the polynomial through the values at the nodes. */
KERNEL void spread_from_nodes(const double *nodes, const double *signs, const double *x,
                              const double *values, int count, double *restrict out)
{
    int i = 0;
    for (; i + BESIDE <= count; i += BESIDE)
        spread_beside(nodes, signs, x + i, values, out + i);
    if (i < count) {
        double last_x[BESIDE], last[BESIDE] = {0};
        for (int k = 0; k < BESIDE; k++)
            last_x[k] = x[i + k < count ? i + k : i];
        spread_beside(nodes, signs, last_x, values, last);
        for (int k = 0; i + k < count; k++)
            out[i + k] += last[k];
    }
}

/* Add to `out` the products of a vector with some rows, which are `stride` apart. */
KERNEL void add_dots(const double *restrict v, const double *restrict rows, int n_rows,
                     ptrdiff_t stride, int count, double *restrict out)
{
    int row = 0;
#if VECTORS
    /* Most of these rows are short, so four share their loads and their last sums. */
    for (; row + 4 <= n_rows; row += 4) {
        const double *own = rows + row * stride;
        f64x4 a = {0}, b = {0}, c = {0}, d = {0};
        int i = 0;
        for (; i + 4 <= count; i += 4) {
            a += V4(v + i) * V4(own + i);
            b += V4(v + i) * V4(own + stride + i);
            c += V4(v + i) * V4(own + 2 * stride + i);
            d += V4(v + i) * V4(own + 3 * stride + i);
        }
        a = sum_each(a, b, c, d);
        FOR_REST(i, count, 4)
            a += v[i] * (f64x4){own[i], own[stride + i], own[2 * stride + i], own[3 * stride + i]};
        *(f64x4 *)(out + row) += a;
    }
#endif
    for (; row < n_rows; row++)
        out[row] += dot_body(0, rows + row * stride, 0, v, count);
}

enum { ROWS_TOGETHER = 8 }; /* the rows of a Cholesky factor that are found side by side */

/* Solve with the rows `start` to `stop` of a lower triangle, for several right-hand sides. Row j
 * begins at column first[j], and its entry k is at base[j] + k. `sides` has ROWS_TOGETHER values
 * for each row. An unknown whose `inverse_diagonal` is zero stays zero. */
KERNEL void solve_side_by_side(const double *factor, const ptrdiff_t *base, const int *first,
                               const double *inverse_diagonal, int start, int stop,
                               double *restrict sides)
{
    enum { PARTS = ROWS_TOGETHER / BESIDE };
    beside *solved = (beside *)sides;
    for (int j = start; j < stop; j++) {
        const double *row = factor + base[j];
        int k = first[j] > start ? first[j] : start;
        beside even[PARTS], odd[PARTS];
        if (inverse_diagonal[j] == 0)
            k = j;
        for (int part = 0; part < PARTS; part++)
            even[part] = solved[j * PARTS + part], odd[part] = SAME(0);
        for (; k + 2 <= j; k += 2)
            for (int part = 0; part < PARTS; part++) {
                even[part] -= row[k] * solved[k * PARTS + part];
                odd[part] -= row[k + 1] * solved[(k + 1) * PARTS + part];
            }
        for (int part = 0; part < PARTS; part++) {
            if (k < j)
                even[part] -= row[k] * solved[k * PARTS + part];
            solved[j * PARTS + part] = (even[part] + odd[part]) * inverse_diagonal[j];
        }
    }
}

/* Write the sum of a^2 times the first row, and then the sums of a times each other row.
 * There are two rows or more, `stride` apart. `count` must be a multiple of four. */
KERNEL void atom_sums(const double *restrict a, const double *restrict rows, int n_rows,
                      ptrdiff_t stride, int count, double *restrict out)
{
    /* One pass serves the squares and two rows, for those are all that most fits have. */
    for (int row = 1; row < n_rows; row += 2) {
        int next = row + 1 < n_rows ? row + 1 : row;
        const double *one = rows + row * stride, *other = rows + next * stride;
#if VECTORS
        f64x4 squares = {0}, first = {0}, second = {0};
        for (int i = 0; i < count; i += 4) {
            squares += V4(a + i) * V4(a + i) * V4(rows + i);
            first += V4(a + i) * V4(one + i);
            second += V4(a + i) * V4(other + i);
        }
#else
        double squares[4] = {0}, first[4] = {0}, second[4] = {0};
        for (int i = 0; i < count; i++) {
            squares[i % 4] += a[i] * a[i] * rows[i];
            first[i % 4] += a[i] * one[i];
            second[i % 4] += a[i] * other[i];
        }
#endif
        out[0] = SUM4(squares), out[row] = SUM4(first), out[next] = SUM4(second);
    }
}

/* Multiply the middle axis of a tensor (outer, length, inner) by a square matrix. */
KERNEL void along_axis(const double *restrict matrix, const double *restrict in, int outer,
                       int length, int inner, double *restrict out)
{
    for (int block = 0; block < outer; block++, in += length * inner)
        for (int i = 0; i < length; i++, out += inner) {
            const double *row = matrix + i * length;
            int k = 0;
#if VECTORS
            for (; k + 4 <= inner; k += 4) {
                f64x4 sum = {0};
                for (int j = 0; j < length; j++)
                    sum += row[j] * V4(in + j * inner + k);
                *(f64x4 *)(out + k) = sum;
            }
#endif
            for (; k < inner; k++) {
                double sum = 0;
                for (int j = 0; j < length; j++)
                    sum += row[j] * in[j * inner + k];
                out[k] = sum;
            }
        }
}

enum { ACROSS = 12 }; /* the most centres of a spot along each side of a cell */

/* Write the sum of the weights of some samples times their factors, or the squares of those.
 * Each column of the image has a row of ACROSS factors. */
KERNEL void sum_along_row(const double *restrict factors, const int *columns,
                          const double *restrict weights, int count, int squared,
                          double *restrict sums)
{
    double own[ACROSS] = {0};
    for (int i = 0; i < count; i++) {
        const double *row = factors + (ptrdiff_t)columns[i] * ACROSS;
#if VECTORS
        for (int j = 0; j < ACROSS; j += 4) {
            f64x4 term = weights[i] * V4(row + j);
            if (squared)
                term *= V4(row + j);
            *(f64x4 *)(own + j) += term;
        }
#else
        for (int j = 0; j < ACROSS; j++)
            own[j] += weights[i] * (squared ? row[j] * row[j] : row[j]);
#endif
    }
    memcpy(sums, own, sizeof own);
}

/* Add the outer product of `count` factors, or of their squares, and ACROSS sums. */
KERNEL void add_outer(const double *restrict factors, int count, int squared,
                      const double *restrict sums, double *restrict out)
{
    for (int i = 0; i < count; i++) {
        double factor = squared ? factors[i] * factors[i] : factors[i];
        for (int j = 0; j < ACROSS; j++)
            out[i * ACROSS + j] += factor * sums[j];
    }
}

#endif
