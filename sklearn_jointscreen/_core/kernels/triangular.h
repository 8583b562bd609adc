/* Solves with a lower triangular matrix, four rows at a time. Its rows are `ld` apart,
 * and `inverse` holds the reciprocals of its diagonal. */
#ifndef JOINTSCREEN_TRIANGULAR_H
#define JOINTSCREEN_TRIANGULAR_H

#include "products.h"

INLINE void lower_body(const double *L, ptrdiff_t ld, const double *inverse, int size, double *v)
{
    int i = 0;
#if VECTORS
    for (; i + 4 <= size; i += 4) {
        const double *rows = L + i * ld;
        f64x4 sums[4] = {{0}};
        double x[4];
        for (int j = 0; j < i; j += 4)
            for (int a = 0; a < 4; a++)
                sums[a] += V4(rows + a * ld + j) * V4(v + j);
        f64x4 rest = V4(v + i) - sum_each(sums[0], sums[1], sums[2], sums[3]);
        for (int a = 0; a < 4; a++) {
            x[a] = rest[a];
            for (int b = 0; b < a; b++)
                x[a] -= rows[a * ld + i + b] * x[b];
            x[a] *= inverse[i + a];
        }
        *(f64x4 *)(v + i) = (f64x4){x[0], x[1], x[2], x[3]};
    }
#endif
    for (; i < size; i++)
        v[i] = (v[i] - dot_body(0, L + i * ld, 0, v, i)) * inverse[i];
}

/* Replace v by the solution of L x = v. */
KERNEL void solve_lower(const double *L, ptrdiff_t ld, const double *inverse, int size, double *v)
{
    lower_body(L, ld, inverse, size, v);
}

/* Replace v by the solution of L' x = v. */
KERNEL void solve_upper(const double *L, ptrdiff_t ld, const double *inverse, int size, double *v)
{
    int i = size;
    while (VECTORS ? i % 4 : i) {
        i--;
        v[i] *= inverse[i];
        axpy_body(0, L + i * ld, 0, -v[i], v, i);
    }
#if VECTORS
    for (i -= 4; i >= 0; i -= 4) {
        const double *rows = L + i * ld;
        double x[4];
        for (int a = 3; a >= 0; a--) {
            x[a] = v[i + a];
            for (int b = 3; b > a; b--)
                x[a] -= rows[b * ld + i + a] * x[b];
            v[i + a] = x[a] *= inverse[i + a];
        }
        for (int j = i - 4; j >= 0; j -= 4) {
            f64x4 rest = V4(v + j);
            for (int a = 3; a >= 0; a--)
                rest -= x[a] * V4(rows + a * ld + j);
            *(f64x4 *)(v + j) = rest;
        }
    }
#endif
}

#endif
