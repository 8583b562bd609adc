/* Block principal pivoting for several signals at once, one in each lane of a vector.
 *
 * The penalty on each coefficient is one smooth piece between two ends; see `Pieces`. A coefficient
 * is free, or fixed at an end. A step solves for the free ones, and then all that are beyond an end
 * or should move change sides. The factor is L D L', and a fixed coefficient gets 0 for 1 / D. So
 * every lane takes the same path through the code. */
#ifndef JOINTSCREEN_PIVOTING_H
#define JOINTSCREEN_PIVOTING_H

#include "lanes.h"

typedef struct {
    int p, most_steps;
    /* These two are p x p, and three more numbers. The second has `row_squared` added. */
    const double *gram, *factored;
    const double *norms, *inverse_norms;
    const double *slopes, *curvatures, *low, *high; /* the pieces of the penalty */
    int shifts;                /* some finite end is not zero */
    double row_squared, total; /* as in GramSolver; the first is 0 if there is no sum */
    double *scratch;      /* LANE_SCRATCH(p) vectors */
    double unit_l1, unit_l2;
    /* The rest has a number for each lane, and these four have that for each atom. */
    double *targets, *w, *products, *violations;
    double l1[MOST_LANES], l2[MOST_LANES], y_squared[MOST_LANES], multiplier[MOST_LANES];
    double worst[MOST_LANES], scaled_l1_norm[MOST_LANES], squares[MOST_LANES];
    double objective[MOST_LANES];
} Lanes;

#define LANE_SCRATCH(p) (((p) + 4) * ((p) + 11) / 2 + 9 * (p))
#define FACTOR_ROW(L, i) ((L) + ((size_t)(i) * ((i) + 7) >> 1)) /* i + 4 entries */

/* Factor four rows at a time, whose sums are independent. `rows` holds them as L D. */
INLINE void factor_lanes(const Lanes *s, ptrdiff_t p, const lanes *free, lanes *restrict L,
                         lanes *restrict inverse, lanes *restrict rows)
{
    for (ptrdiff_t i = 0; i < p; i += 4)
        for (ptrdiff_t j = 0; j < i + 4 && j < p; j++) {
            const lanes *other = FACTOR_ROW(L, j);
            lanes sums[4];
            for (ptrdiff_t a = 0; a < 4; a++)
                sums[a] = ALL(s->factored[j * p + i + a]);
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
        lanes sums[4] = {ALL(0)};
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
        lanes remaining = ALL(s->total), sum = {0}, length = {0};
        for (ptrdiff_t j = 0; j < p; j++)
            ones[j] = ALL(1), remaining -= w[j];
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
        lanes miss = ALL(s->total), size = ALL(1e-300);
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
    lanes fewest = ALL(INFINITY), tries = {0}, multiplier, count;
    const lanes noise = 1e-30 * GET(s->y_squared); /* the square of a violation that is rounding */
    for (ptrdiff_t j = 0; j < p; j++) {
        free[j] = (lanes)(ALL(s->low[j]) < ALL(s->high[j]));
        w[j] = where(NOT((mask)free[j]), ALL(s->low[j]));
    }
    for (int step = 1;; step++) {
        multiplier = minimise_lanes(s, p, free, w, wrong + p);
        correlate_lanes(s, p, w, products);
        count = ALL(0);
        for (ptrdiff_t j = 0; j < p; j++) {
            lanes low = ALL(s->low[j]), high = ALL(s->high[j]);
            products[j] -= multiplier;
            lanes descent = s->inverse_norms[j] * (products[j] - GET(s->l1) * s->slopes[j]
                                                   - GET(s->l2) * s->curvatures[j] * w[j]);
            violations[j] = higher(pick(w[j] < high, descent, ALL(-INFINITY)),
                                   pick(w[j] > low, -descent, ALL(-INFINITY)));
            wrong[j] = (lanes)(NOT((w[j] >= low) & (w[j] <= high))
                               | (NOT((mask)free[j])
                                  & (violations[j] * magnitude(violations[j]) > noise)));
            count += where((mask)wrong[j], ALL(1));
        }
        /* NaN counts as wrong for ever, so such a lane is given up at once. */
        if (!any((count > 0) & (w[0] == w[0])) || step == s->most_steps)
            break;
        /* After three steps with no fewer wrong, only the last turns, which cannot cycle. */
        tries = pick(count < fewest, ALL(3), tries - 1), fewest = lower(fewest, count);
        mask may = ALL(0) == 0, single = tries < 0;
        for (ptrdiff_t j = p - 1; j >= 0; j--) {
            mask turns = (mask)wrong[j] & may;
            may &= NOT(turns & single);
            free[j] = (lanes)((mask)free[j] ^ turns);
            lanes inside = lower(higher(w[j], ALL(s->low[j])), ALL(s->high[j]));
            w[j] = where(NOT((mask)free[j]), inside);
        }
    }
    lanes worst = where(count > 0, ALL(INFINITY)), scaled_l1_norm = {0}, penalty = {0};
    lanes squares = GET(s->y_squared);
    for (ptrdiff_t j = 0; j < p; j++) {
        lanes size = magnitude(w[j]);
        worst = higher(violations[j], worst), scaled_l1_norm += size * s->norms[j];
        squares -= w[j] * (EACH(s->targets)[j] + products[j] + multiplier);
        penalty += w[j] * (GET(s->l1) * s->slopes[j] + GET(s->l2) * s->curvatures[j] * w[j] / 2);
    }
    squares = higher(squares, ALL(0));
    *EACH(s->multiplier) = multiplier, *EACH(s->worst) = worst;
    *EACH(s->scaled_l1_norm) = scaled_l1_norm;
    *EACH(s->squares) = squares, *EACH(s->objective) = squares / 2 + penalty;
}

/* Solve and measure LANES signals, from a row of targets for each and a factor on its penalty.
 * A lane that has not ended gets an infinite `worst`. */
KERNEL void pivot_lanes(Lanes *s, const double *targets, const double *y_squared,
                        const double *scales)
{
    const ptrdiff_t p = s->p;
    for (ptrdiff_t j = 0; j < p; j++)
        EACH(s->targets)[j] = collect(targets + j, p);
    *EACH(s->y_squared) = GET(y_squared);
    *EACH(s->l1) = s->unit_l1 * GET(scales), *EACH(s->l2) = s->unit_l2 * GET(scales);
    lanes scratch[LANE_SCRATCH(6)]; /* with so few atoms, loops cost more than their bodies */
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
