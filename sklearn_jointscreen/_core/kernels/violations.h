/* The sweep of the active-set method on a Gram matrix.
 *
 * `up` and `down` are the right and left derivatives of each atom's penalty. An atom at rest
 * should rise if its product with the residual is above the first, and fall if it is below the
 * second. Its KKT violation is by how much, for a unit atom. */
#ifndef JOINTSCREEN_VIOLATIONS_H
#define JOINTSCREEN_VIOLATIONS_H

#include "products.h"

typedef struct {
    const double *const *rows; /* the free atoms' rows of the Gram matrix */
    const double *values;      /* their coefficients */
    int count;
    const double *base; /* the products with what the atoms at rest leave of y */
    double multiplier;  /* the sum's Lagrange multiplier */
    const double *up, *down, *inverse_norms; /* `down` is NULL if no atom at rest can fall */
    double *products, *violations;
} Sweep;

INLINE void note_violation(const Sweep *s, ptrdiff_t j, double product, ptrdiff_t *best,
                           double *top)
{
    double rise = product - s->up[j], fall = s->down ? s->down[j] - product : rise;
    s->products[j] = product, s->violations[j] = (rise > fall ? rise : fall) * s->inverse_norms[j];
    if (s->violations[j] > *top)
        *best = j, *top = s->violations[j];
}

#if VECTORS

INLINE f64x4 sweep_block(const Sweep *s, ptrdiff_t j, int vectors)
{
    f64x4 products[4], top = SPLAT(-INFINITY);
    for (ptrdiff_t v = 0; v < vectors; v++)
        products[v] = V4(s->base + j + 4 * v) - s->multiplier;
    for (ptrdiff_t k = 0; k < s->count; k++)
        for (ptrdiff_t v = 0; v < vectors; v++)
            products[v] -= s->values[k] * V4(s->rows[k] + j + 4 * v);
    for (ptrdiff_t v = 0, at = j; v < vectors; v++, at += 4) {
        f64x4 violation = products[v] - V4(s->up + at);
        if (s->down)
            violation = larger(violation, V4(s->down + at) - products[v]);
        violation *= V4(s->inverse_norms + at);
        *(f64x4 *)(s->products + at) = products[v], *(f64x4 *)(s->violations + at) = violation;
        top = larger(top, violation);
    }
    return top;
}

/* Sweep p atoms, a multiple of four. Return the one with the largest violation, and write that. */
INLINE ptrdiff_t sweep_vectors(const Sweep *s, ptrdiff_t p, double *largest)
{
    f64x4 tops = SPLAT(-INFINITY), places = {0};
    ptrdiff_t j = 0, best = 0;
    while (j < p) {
        int whole = j + 16 <= p;
        f64x4 top = whole ? sweep_block(s, j, 4) : sweep_block(s, j, 1);
        places = choose(top > tops, SPLAT(j), places), tops = larger(tops, top);
        j += whole ? 16 : 4;
    }
    for (ptrdiff_t lane = 1; lane < 4; lane++)
        best = tops[lane] > tops[best] ? lane : best;
    *largest = tops[best];
    for (best += (int)places[best]; best + 4 < p && s->violations[best] != *largest;)
        best += 4;
    return best;
}

#endif

/* Fill in the products and violations of p atoms, and return the worst violator. */
KERNEL int sweep(const Sweep *given, int p)
{
    const Sweep s = *given;
    ptrdiff_t j = 0, best = 0;
    double top = -INFINITY;
#if VECTORS
    j = p & ~3, best = sweep_vectors(&s, j, &top);
#else
    for (; j + 8 <= p; j += 8) { /* along the rows, which the loop below would cross */
        double products[8];
        for (int a = 0; a < 8; a++)
            products[a] = s.base[j + a] - s.multiplier;
        for (ptrdiff_t k = 0; k < s.count; k++)
            for (int a = 0; a < 8; a++)
                products[a] -= s.values[k] * s.rows[k][j + a];
        for (int a = 0; a < 8; a++)
            note_violation(&s, j + a, products[a], &best, &top);
    }
#endif
    for (; j < p; j++) {
        double product = s.base[j] - s.multiplier;
        for (ptrdiff_t k = 0; k < s.count; k++)
            product -= s.values[k] * s.rows[k][j];
        note_violation(&s, j, product, &best, &top);
    }
    return (int)best;
}

#endif
