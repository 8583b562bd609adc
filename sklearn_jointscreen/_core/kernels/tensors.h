/* Small sums for continuous dictionaries: interpolation, and the scores of an atom. */
#ifndef JOINTSCREEN_TENSORS_H
#define JOINTSCREEN_TENSORS_H

#include "products.h"

enum { PROXIES = 24 }; /* Chebyshev nodes that stand in for the samples of a panel */

/* Write the Lagrange polynomials of the nodes at x, times their sum's inverse, which is returned.
 * This is the barycentric formula. The tiny shift lets x be a node. */
INLINE double lagrange(const double *restrict nodes, const double *restrict signs, double x,
                       double *restrict out)
{
    double sums[4] = {0, 0, 0, 0};
    for (int j = 0; j < PROXIES; j++)
        out[j] = signs[j] / ((x - nodes[j]) + 1e-150);
    for (int j = 0; j < PROXIES; j += 4)
        for (int lane = 0; lane < 4; lane++)
            sums[lane] += out[j + lane];
    return 1 / SUM4(sums);
}

/* Give the nodes weights whose sum with any polynomial is that of the weights at x. */
KERNEL void gather_on_nodes(const double *nodes, const double *signs, const double *x,
                            const double *weights, int count, double *restrict out)
{
    double shares[PROXIES];
    memset(out, 0, sizeof shares);
    for (int i = 0; i < count; i++) {
        double scale = weights[i] * lagrange(nodes, signs, x[i], shares);
        for (int j = 0; j < PROXIES; j++)
            out[j] += scale * shares[j];
    }
}

/* The transpose: add to each of `out` the polynomial through the values at the nodes. */
KERNEL void spread_from_nodes(const double *nodes, const double *signs, const double *x,
                              const double *values, int count, double *restrict out)
{
    double shares[PROXIES];
    for (int i = 0; i < count; i++) {
        double scale = lagrange(nodes, signs, x[i], shares), sums[4] = {0, 0, 0, 0};
        for (int j = 0; j < PROXIES; j += 4)
            for (int lane = 0; lane < 4; lane++)
                sums[lane] += shares[j + lane] * values[j + lane];
        out[i] += scale * SUM4(sums);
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
