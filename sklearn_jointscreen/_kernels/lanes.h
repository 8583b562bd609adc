/* Block principal pivoting for four signals at once, one in each lane of a vector.
 *
 * Each coefficient is free, or fixed at a bound. A step solves for the free ones, and then all
 * that are out of bounds or want to move change sides. The factor is L D L', and a fixed
 * coefficient gets 0 for 1 / D. So every lane takes the same path through the code. */
#ifndef JOINTSCREEN_LANES_H
#define JOINTSCREEN_LANES_H

#include "products.h"

typedef struct {
    int p, most_steps;
    const double *gram, *lifted; /* p x p, and three more numbers; the second includes `lift` */
    const double *norms, *inverse_norms, *weights, *lower, *upper;
    const double *slopes; /* of the l1 penalty within the bounds, over l1 */
    int shifts;           /* some finite bound is not zero */
    double lift, total;   /* see GramSolver; `lift` is 0 if there is no sum */
    double *scratch;      /* LANE_SCRATCH(p) doubles */
    double unit_l1, unit_l2;
    /* The rest has four numbers each, and the first four of them have four for each atom. */
    double *targets, *w, *products, *urges;
    double l1[4], l2[4], y_squared[4];
    double multiplier[4], worst[4], mass[4], squares[4], objective[4];
} Lanes;

#define LANE_SCRATCH(p) (4 * (((p) + 4) * ((p) + 11) / 2 + 9 * (p)))
#define EACH(v) ((f64x4 *)(v))
#define ROW(L, i) ((L) + ((size_t)(i) * ((i) + 7) >> 1)) /* i + 4 entries */
#define ANY(mask) (((mask)[0] | (mask)[1]) | ((mask)[2] | (mask)[3]))

INLINE f64x4 where(mask4 mask, f64x4 values)
{
    return (f64x4)((mask4)values & mask);
}

INLINE f64x4 magnitude(f64x4 values)
{
    return (f64x4)((mask4)values & ~(mask4)SPLAT(-0.0));
}

/* Factor four rows at a time, whose sums are independent. `rows` holds them as L D. */
INLINE void factor_lanes(const Lanes *s, ptrdiff_t p, const f64x4 *free, f64x4 *restrict L,
                         f64x4 *restrict inverse, f64x4 *restrict rows)
{
    for (ptrdiff_t i = 0; i < p; i += 4)
        for (ptrdiff_t j = 0; j < i + 4 && j < p; j++) {
            const f64x4 *other = ROW(L, j);
            f64x4 sums[4];
            for (ptrdiff_t a = 0; a < 4; a++)
                sums[a] = SPLAT(s->lifted[j * p + i + a]);
            for (ptrdiff_t k = 0; k < j; k++)
                for (ptrdiff_t a = 0; a < 4; a++)
                    sums[a] -= rows[4 * k + a] * other[k];
            for (ptrdiff_t a = 0; a < 4; a++)
                rows[4 * j + a] = sums[a];
            if (j >= i)
                inverse[j] = where((mask4)free[j],
                                   1 / (rows[5 * j - i] + V4(s->l2) * s->weights[j]));
            for (ptrdiff_t a = 0; a < 4; a++) /* the rows' ends are padding */
                ROW(L, i + a)[j] = sums[a] * inverse[j];
        }
}

INLINE void forward_lanes(const f64x4 *L, ptrdiff_t p, f64x4 *restrict v)
{
    for (ptrdiff_t i = 1; i < p; i++) {
        f64x4 sum = v[i];
        for (ptrdiff_t k = 0; k < i; k++)
            sum -= ROW(L, i)[k] * v[k];
        v[i] = sum;
    }
}

/* out = targets - gram w */
INLINE void correlate_lanes(const Lanes *s, ptrdiff_t p, const f64x4 *w, f64x4 *restrict out)
{
    for (ptrdiff_t i = 0; i < p; i += 4) {
        f64x4 sums[4] = {{0}};
        for (ptrdiff_t j = 0; j < p; j++)
            for (ptrdiff_t a = 0; a < 4; a++)
                sums[a] += s->gram[j * p + i + a] * w[j];
        for (ptrdiff_t a = 0; a < 4; a++)
            if (i + a < p)
                out[i + a] = EACH(s->targets)[i + a] - sums[a];
    }
}

/* Solve for the free coefficients, which are zero in w on entry; return the multiplier. */
INLINE f64x4 settle_lanes(const Lanes *s, ptrdiff_t p, const f64x4 *free, f64x4 *restrict w,
                          f64x4 *scratch)
{
    f64x4 *z = scratch, *ones = z + p, *inverse = ones + p, *rows = inverse + p, *L = rows + 4 * p;
    f64x4 multiplier = {0};
    factor_lanes(s, p, free, L, inverse, rows);
    if (s->shifts)
        correlate_lanes(s, p, w, z);
    for (ptrdiff_t j = 0; j < p; j++)
        z[j] = (s->shifts ? z[j] : EACH(s->targets)[j]) - V4(s->l1) * s->slopes[j];
    forward_lanes(L, p, z);
    if (s->lift) {
        f64x4 remaining = SPLAT(s->total), sum = {0}, length = {0};
        for (ptrdiff_t j = 0; j < p; j++)
            ones[j] = SPLAT(1), remaining -= w[j];
        forward_lanes(L, p, ones);
        for (ptrdiff_t j = 0; j < p; j++)
            sum += ones[j] * inverse[j] * z[j], length += ones[j] * inverse[j] * ones[j];
        f64x4 pull = (sum - remaining) / length;
        for (ptrdiff_t j = 0; j < p; j++)
            z[j] -= pull * ones[j];
        multiplier = pull + s->lift * remaining;
    }
    for (ptrdiff_t j = 0; j < p; j++)
        z[j] *= inverse[j];
    for (ptrdiff_t i = p - 1; i >= 0; i--) {
        f64x4 value = z[i];
        w[i] += value;
        for (ptrdiff_t k = 0; k < i; k++)
            z[k] -= ROW(L, i)[k] * value;
    }
    if (s->lift) { /* scaling the free coefficients mends the rounding of the sum */
        f64x4 miss = SPLAT(s->total), size = SPLAT(1e-300);
        for (ptrdiff_t j = 0; j < p; j++)
            miss -= w[j], size += where((mask4)free[j], magnitude(w[j]));
        miss /= size;
        for (ptrdiff_t j = 0; j < p; j++)
            w[j] += where((mask4)free[j], magnitude(w[j]) * miss);
    }
    return multiplier;
}

INLINE void pivot_body(Lanes *restrict s, const ptrdiff_t p, f64x4 *restrict scratch)
{
    f64x4 *free = scratch, *wrong = free + p;
    f64x4 *restrict w = EACH(s->w), *restrict products = EACH(s->products);
    f64x4 *restrict urges = EACH(s->urges);
    f64x4 fewest = SPLAT(INFINITY), tries = {0}, multiplier, count;
    const f64x4 noise = 1e-30 * V4(s->y_squared); /* the square of an urge that is rounding */
    for (ptrdiff_t j = 0; j < p; j++) {
        free[j] = (f64x4)(SPLAT(s->lower[j]) < SPLAT(s->upper[j]));
        w[j] = where(~(mask4)free[j], SPLAT(s->lower[j]));
    }
    for (int step = 1;; step++) {
        multiplier = settle_lanes(s, p, free, w, wrong + p);
        correlate_lanes(s, p, w, products);
        count = SPLAT(0);
        for (ptrdiff_t j = 0; j < p; j++) {
            f64x4 lower = SPLAT(s->lower[j]), upper = SPLAT(s->upper[j]);
            products[j] -= multiplier;
            f64x4 descent = s->inverse_norms[j] * (products[j] - V4(s->l1) * s->slopes[j]
                                                   - V4(s->l2) * s->weights[j] * w[j]);
            urges[j] = larger(choose(w[j] < upper, descent, SPLAT(-INFINITY)),
                              choose(w[j] > lower, -descent, SPLAT(-INFINITY)));
            wrong[j] = (f64x4)(~((w[j] >= lower) & (w[j] <= upper))
                               | (~(mask4)free[j] & (urges[j] * magnitude(urges[j]) > noise)));
            count += where((mask4)wrong[j], SPLAT(1));
        }
        /* NaN counts as wrong for ever, so such a lane is given up at once. */
        if (!ANY((count > 0) & (w[0] == w[0])) || step == s->most_steps)
            break;
        /* After three steps with no fewer wrong, only the last turns, which cannot cycle. */
        tries = choose(count < fewest, SPLAT(3), tries - 1), fewest = -larger(-fewest, -count);
        mask4 may = SPLAT(0) == 0, single = tries < 0;
        for (ptrdiff_t j = p - 1; j >= 0; j--) {
            mask4 turns = (mask4)wrong[j] & may;
            may &= ~(turns & single);
            free[j] = (f64x4)((mask4)free[j] ^ turns);
            f64x4 bounded = -larger(-larger(w[j], SPLAT(s->lower[j])), SPLAT(-s->upper[j]));
            w[j] = where(~(mask4)free[j], bounded);
        }
    }
    f64x4 worst = where(count > 0, SPLAT(INFINITY)), mass = {0}, penalty = {0};
    f64x4 squares = V4(s->y_squared);
    for (ptrdiff_t j = 0; j < p; j++) {
        f64x4 size = magnitude(w[j]);
        worst = larger(urges[j], worst), mass += size * s->norms[j];
        squares -= w[j] * (EACH(s->targets)[j] + products[j] + multiplier);
        penalty += s->weights[j] * size * (V4(s->l1) + V4(s->l2) * size / 2);
    }
    squares = larger(squares, SPLAT(0));
    *EACH(s->multiplier) = multiplier, *EACH(s->worst) = worst, *EACH(s->mass) = mass;
    *EACH(s->squares) = squares, *EACH(s->objective) = squares / 2 + penalty;
}

/* Solve and measure four signals, from a row of targets for each and a factor on its penalty.
 * A lane that has not ended gets an infinite `worst`. */
KERNEL void pivot_lanes(Lanes *s, const double *targets, const double *y_squared,
                        const double *levels)
{
    const ptrdiff_t p = s->p;
    for (ptrdiff_t j = 0; j < p; j++)
        EACH(s->targets)[j] =
            (f64x4){targets[j], targets[p + j], targets[2 * p + j], targets[3 * p + j]};
    *EACH(s->y_squared) = V4(y_squared);
    *EACH(s->l1) = s->unit_l1 * V4(levels), *EACH(s->l2) = s->unit_l2 * V4(levels);
    f64x4 scratch[LANE_SCRATCH(6) / 4]; /* with so few atoms, loops cost more than their bodies */
    switch (p) {
    case 2: pivot_body(s, 2, scratch); break;
    case 3: pivot_body(s, 3, scratch); break;
    case 4: pivot_body(s, 4, scratch); break;
    case 5: pivot_body(s, 5, scratch); break;
    case 6: pivot_body(s, 6, scratch); break;
    default: pivot_body(s, p, EACH(s->scratch));
    }
}

#endif
