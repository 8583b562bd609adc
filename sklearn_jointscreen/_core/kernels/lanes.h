/* Block principal pivoting for four signals at once, one in each lane of a vector.
 *
 * The penalty on each coefficient is one smooth piece between two ends; see `Pieces`. A coefficient
 * is free, or fixed at an end. A step solves for the free ones, and then all that are beyond an end
 * or should move change sides. The factor is L D L', and a fixed coefficient gets 0 for 1 / D. So
 * every lane takes the same path through the code.
 * The plain path runs that code on one lane after another. */
#ifndef JOINTSCREEN_LANES_H
#define JOINTSCREEN_LANES_H

#include "products.h"

typedef struct {
    int p, most_steps;
    /* These two are p x p, and three more numbers. The second has `row_squared` added. */
    const double *gram, *factored;
    const double *norms, *inverse_norms;
    const double *slopes, *curvatures, *low, *high; /* the pieces of the penalty */
    int shifts;                /* some finite end is not zero */
    double row_squared, total; /* as in GramSolver; the first is 0 if there is no sum */
    double *scratch;      /* LANE_SCRATCH(p) doubles */
    double unit_l1, unit_l2;
    /* The rest has four numbers each, and the first four of them have four for each atom. */
    double *targets, *w, *products, *violations;
    double l1[4], l2[4], y_squared[4];
    double multiplier[4], worst[4], scaled_l1_norm[4], squares[4], objective[4];
} Lanes;

#define LANE_SCRATCH(p) (4 * (((p) + 4) * ((p) + 11) / 2 + 9 * (p)))
#define FACTOR_ROW(L, i) ((L) + ((size_t)(i) * ((i) + 7) >> 1)) /* i + 4 entries */
#define EACH(v) ((lanes *)(v))
#define GET(v) (*(const lanes *)(v))

/* A mask is kept in the scratch by a cast to `lanes`, and read by a cast back. */
#if VECTORS

typedef f64x4 lanes;
typedef mask4 mask;
#define NOT(m) (~(m))
#define ANY(m) (((m)[0] | (m)[1]) | ((m)[2] | (m)[3]))
#define where(m, values) ((lanes)((mask)(values) & (m)))
#define magnitude(values) where(NOT((mask)SPLAT(-0.0)), values)

#else

typedef double lanes;
typedef int mask;
#define NOT(m) (!(m))
#define ANY(m) (m)
#define SPLAT(x) ((double)(x))
#define choose(m, then, otherwise) ((m) ? (then) : (otherwise))
#define where(m, values) choose(m, values, 0.0)
#define magnitude fabs

INLINE double larger(double a, double b)
{
    return a > b ? a : b;
}

#endif

/* Factor four rows at a time, whose sums are independent. `rows` holds them as L D. */
INLINE void factor_lanes(const Lanes *s, ptrdiff_t p, const lanes *free, lanes *restrict L,
                         lanes *restrict inverse, lanes *restrict rows)
{
    for (ptrdiff_t i = 0; i < p; i += 4)
        for (ptrdiff_t j = 0; j < i + 4 && j < p; j++) {
            const lanes *other = FACTOR_ROW(L, j);
            lanes sums[4];
            for (ptrdiff_t a = 0; a < 4; a++)
                sums[a] = SPLAT(s->factored[j * p + i + a]);
            for (ptrdiff_t k = 0; k < j; k++)
                for (ptrdiff_t a = 0; a < 4; a++)
                    sums[a] -= rows[4 * k + a] * other[k];
            for (ptrdiff_t a = 0; a < 4; a++)
                rows[4 * j + a] = sums[a];
            if (j >= i)
                inverse[j] = where((mask)free[j],
                                   1 / (rows[5 * j - i] + GET(s->l2) * s->curvatures[j]));
            for (ptrdiff_t a = 0; a < 4; a++) /* the rows' ends are padding */
                FACTOR_ROW(L, i + a)[j] = sums[a] * inverse[j];
        }
}

INLINE void forward_lanes(const lanes *L, ptrdiff_t p, lanes *restrict v)
{
    for (ptrdiff_t i = 1; i < p; i++) {
        lanes sum = v[i];
        for (ptrdiff_t k = 0; k < i; k++)
            sum -= FACTOR_ROW(L, i)[k] * v[k];
        v[i] = sum;
    }
}

/* out = targets - gram w */
INLINE void correlate_lanes(const Lanes *s, ptrdiff_t p, const lanes *w, lanes *restrict out)
{
    for (ptrdiff_t i = 0; i < p; i += 4) {
        lanes sums[4] = {SPLAT(0)};
        for (ptrdiff_t j = 0; j < p; j++)
            for (ptrdiff_t a = 0; a < 4; a++)
                sums[a] += s->gram[j * p + i + a] * w[j];
        for (ptrdiff_t a = 0; a < 4; a++)
            if (i + a < p)
                out[i + a] = EACH(s->targets)[i + a] - sums[a];
    }
}

/* Solve for the free coefficients, which are zero in w on entry; return the multiplier. */
INLINE lanes minimise_lanes(const Lanes *s, ptrdiff_t p, const lanes *free, lanes *restrict w,
                            lanes *scratch)
{
    lanes *z = scratch, *ones = z + p, *inverse = ones + p, *rows = inverse + p, *L = rows + 4 * p;
    lanes multiplier = {0};
    factor_lanes(s, p, free, L, inverse, rows);
    if (s->shifts)
        correlate_lanes(s, p, w, z);
    for (ptrdiff_t j = 0; j < p; j++)
        z[j] = (s->shifts ? z[j] : EACH(s->targets)[j]) - GET(s->l1) * s->slopes[j];
    forward_lanes(L, p, z);
    if (s->row_squared) {
        lanes remaining = SPLAT(s->total), sum = {0}, length = {0};
        for (ptrdiff_t j = 0; j < p; j++)
            ones[j] = SPLAT(1), remaining -= w[j];
        forward_lanes(L, p, ones);
        for (ptrdiff_t j = 0; j < p; j++)
            sum += ones[j] * inverse[j] * z[j], length += ones[j] * inverse[j] * ones[j];
        lanes share = (sum - remaining) / length;
        for (ptrdiff_t j = 0; j < p; j++)
            z[j] -= share * ones[j];
        multiplier = share + s->row_squared * remaining;
    }
    for (ptrdiff_t j = 0; j < p; j++)
        z[j] *= inverse[j];
    for (ptrdiff_t i = p - 1; i >= 0; i--) {
        lanes value = z[i];
        w[i] += value;
        for (ptrdiff_t k = 0; k < i; k++)
            z[k] -= FACTOR_ROW(L, i)[k] * value;
    }
    if (s->row_squared) { /* scaling the free coefficients mends the rounding of the sum */
        lanes miss = SPLAT(s->total), size = SPLAT(1e-300);
        for (ptrdiff_t j = 0; j < p; j++)
            miss -= w[j], size += where((mask)free[j], magnitude(w[j]));
        miss /= size;
        for (ptrdiff_t j = 0; j < p; j++)
            w[j] += where((mask)free[j], magnitude(w[j]) * miss);
    }
    return multiplier;
}

INLINE void pivot_body(Lanes *restrict s, const ptrdiff_t p, lanes *restrict scratch)
{
    lanes *free = scratch, *wrong = free + p;
    lanes *restrict w = EACH(s->w), *restrict products = EACH(s->products);
    lanes *restrict violations = EACH(s->violations);
    lanes fewest = SPLAT(INFINITY), tries = {0}, multiplier, count;
    const lanes noise = 1e-30 * GET(s->y_squared); /* the square of a violation that is rounding */
    for (ptrdiff_t j = 0; j < p; j++) {
        free[j] = (lanes)(SPLAT(s->low[j]) < SPLAT(s->high[j]));
        w[j] = where(NOT((mask)free[j]), SPLAT(s->low[j]));
    }
    for (int step = 1;; step++) {
        multiplier = minimise_lanes(s, p, free, w, wrong + p);
        correlate_lanes(s, p, w, products);
        count = SPLAT(0);
        for (ptrdiff_t j = 0; j < p; j++) {
            lanes low = SPLAT(s->low[j]), high = SPLAT(s->high[j]);
            products[j] -= multiplier;
            lanes descent = s->inverse_norms[j] * (products[j] - GET(s->l1) * s->slopes[j]
                                                   - GET(s->l2) * s->curvatures[j] * w[j]);
            violations[j] = larger(choose(w[j] < high, descent, SPLAT(-INFINITY)),
                                   choose(w[j] > low, -descent, SPLAT(-INFINITY)));
            wrong[j] = (lanes)(NOT((w[j] >= low) & (w[j] <= high))
                               | (NOT((mask)free[j])
                                  & (violations[j] * magnitude(violations[j]) > noise)));
            count += where((mask)wrong[j], SPLAT(1));
        }
        /* NaN counts as wrong for ever, so such a lane is given up at once. */
        if (!ANY((count > 0) & (w[0] == w[0])) || step == s->most_steps)
            break;
        /* After three steps with no fewer wrong, only the last turns, which cannot cycle. */
        tries = choose(count < fewest, SPLAT(3), tries - 1), fewest = -larger(-fewest, -count);
        mask may = SPLAT(0) == 0, single = tries < 0;
        for (ptrdiff_t j = p - 1; j >= 0; j--) {
            mask turns = (mask)wrong[j] & may;
            may &= NOT(turns & single);
            free[j] = (lanes)((mask)free[j] ^ turns);
            lanes inside = -larger(-larger(w[j], SPLAT(s->low[j])), SPLAT(-s->high[j]));
            w[j] = where(NOT((mask)free[j]), inside);
        }
    }
    lanes worst = where(count > 0, SPLAT(INFINITY)), scaled_l1_norm = {0}, penalty = {0};
    lanes squares = GET(s->y_squared);
    for (ptrdiff_t j = 0; j < p; j++) {
        lanes size = magnitude(w[j]);
        worst = larger(violations[j], worst), scaled_l1_norm += size * s->norms[j];
        squares -= w[j] * (EACH(s->targets)[j] + products[j] + multiplier);
        penalty += w[j] * (GET(s->l1) * s->slopes[j] + GET(s->l2) * s->curvatures[j] * w[j] / 2);
    }
    squares = larger(squares, SPLAT(0));
    *EACH(s->multiplier) = multiplier, *EACH(s->worst) = worst;
    *EACH(s->scaled_l1_norm) = scaled_l1_norm;
    *EACH(s->squares) = squares, *EACH(s->objective) = squares / 2 + penalty;
}

/* Solve and measure four signals, from a row of targets for each and a factor on its penalty.
 * A lane that has not ended gets an infinite `worst`. */
KERNEL void pivot_lanes(Lanes *s, const double *targets, const double *y_squared,
                        const double *scales)
{
    const ptrdiff_t p = s->p;
#if VECTORS
    for (ptrdiff_t j = 0; j < p; j++)
        EACH(s->targets)[j] =
            (f64x4){targets[j], targets[p + j], targets[2 * p + j], targets[3 * p + j]};
    *EACH(s->y_squared) = V4(y_squared);
    *EACH(s->l1) = s->unit_l1 * V4(scales), *EACH(s->l2) = s->unit_l2 * V4(scales);
    f64x4 scratch[LANE_SCRATCH(6) / 4]; /* with so few atoms, loops cost more than their bodies */
    switch (p) {
    case 2: pivot_body(s, 2, scratch); break;
    case 3: pivot_body(s, 3, scratch); break;
    case 4: pivot_body(s, 4, scratch); break;
    case 5: pivot_body(s, 5, scratch); break;
    case 6: pivot_body(s, 6, scratch); break;
    default: pivot_body(s, p, EACH(s->scratch));
    }
#else
    Lanes one = *s; /* it needs a quarter of the scratch, and keeps its arrays at the start */
    one.targets = s->scratch, one.w = one.targets + p;
    one.products = one.w + p, one.violations = one.products + p;
    for (int k = 0; k < 4; k++) {
        memcpy(one.targets, targets + k * p, p * sizeof(double));
        one.y_squared[0] = s->y_squared[k] = y_squared[k];
        one.l1[0] = s->l1[k] = s->unit_l1 * scales[k];
        one.l2[0] = s->l2[k] = s->unit_l2 * scales[k];
        pivot_body(&one, p, one.violations + p);
        for (ptrdiff_t j = 0; j < p; j++) {
            s->targets[4 * j + k] = one.targets[j], s->w[4 * j + k] = one.w[j];
            s->products[4 * j + k] = one.products[j], s->violations[4 * j + k] = one.violations[j];
        }
        s->multiplier[k] = one.multiplier[0], s->worst[k] = one.worst[0];
        s->scaled_l1_norm[k] = one.scaled_l1_norm[0];
        s->squares[k] = one.squares[0], s->objective[k] = one.objective[0];
    }
#endif
}

#endif
