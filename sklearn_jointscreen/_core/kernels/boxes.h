/* Sums over a box of entries in arrays of three dimensions, each contiguous along its last. */
#ifndef JOINTSCREEN_BOXES_H
#define JOINTSCREEN_BOXES_H

#include "products.h"

typedef struct {
    double *first;        /* the box's corner; NULL stands for ones */
    ptrdiff_t plane, row; /* steps */
} Window;

#define LINE(w) ((w).first + z * (w).plane + y * (w).row)

INLINE double window_dot_body(int scaled, const ptrdiff_t *box, Window a, Window b, Window c)
{
#if VECTORS
    f64x4 low = {0}, high = {0};
#endif
    double tail = 0;
    for (ptrdiff_t z = 0; z < box[0]; z++)
        for (ptrdiff_t y = 0; y < box[1]; y++) {
            const double *p = LINE(a), *q = LINE(b), *s = scaled ? LINE(c) : NULL;
            ptrdiff_t x = 0;
#if VECTORS
            for (; x + 8 <= box[2]; x += 8) {
                f64x4 first = V4(p + x), second = V4(p + x + 4);
                if (scaled)
                    first *= V4(s + x), second *= V4(s + x + 4);
                low += first * V4(q + x), high += second * V4(q + x + 4);
            }
#endif
            FOR_REST(x, box[2], 8)
                tail += p[x] * (scaled ? s[x] : 1) * q[x];
        }
#if VECTORS
    low += high, tail += SUM4(low);
#endif
    return tail;
}

/* The sum of a * b * c. Only c may be ones. */
KERNEL double window_dot(const ptrdiff_t *box, Window a, Window b, Window c)
{
    return c.first ? window_dot_body(1, box, a, b, c) : window_dot_body(0, box, a, b, c);
}

/* b += share * a * c */
KERNEL void window_axpy(const ptrdiff_t *box, double share, Window a, Window b, Window c)
{
    for (ptrdiff_t z = 0; z < box[0]; z++)
        for (ptrdiff_t y = 0; y < box[1]; y++) {
            double *restrict out = LINE(b);
            const double *p = LINE(a);
            if (!c.first)
                axpy_body(0, p, 0, share, out, box[2]);
            for (ptrdiff_t x = 0; c.first && x < box[2]; x++)
                out[x] += share * (p[x] * LINE(c)[x]);
        }
}

#endif
