/* Newton's method for the Poisson loss on a few atoms, with one signal in each lane.
 *
 * "Counts" in docs/mathematics.md has the terms. A step minimises the quadratic model over
 * nonnegative coefficients, and is cut short so that no mean with a count falls by more than
 * `most_fall`. Up to a fall of two thirds, that alone proves that the objective is lowered. So
 * there is no line search, and no logarithm.
 *
 * A lane that has finished stands still, so its answer does not depend on its neighbours. */
#ifndef JOINTSCREEN_COUNTS_H
#define JOINTSCREEN_COUNTS_H

#include "lanes.h"

#define STRIP 4 /* the columns of a table that stand side by side */
#define IN_STRIPS(count) (((count) + STRIP - 1) / STRIP * STRIP)
#define TRIANGLE(i) ((i) * ((i) + 1) / 2)
#define COUNT_SCRATCH(n, p) ((n) + 2 * IN_STRIPS(TRIANGLE(p)) + 7 * (p))

typedef struct {
    int n, p, most_steps;
    double precision; /* a lane has finished once no product misses its mark by this share */
    double most_fall, damping;
    const double *rows;  /* n x p */
    const double *atoms; /* the same, in strips */
    const double *pairs; /* in strips, the product of atoms i and j <= i at TRIANGLE(i) + j */
    double *scratch;     /* COUNT_SCRATCH(n, p) vectors */
    /* The rest are in lanes. First those with an entry for each sample; the second may be NULL. */
    double *counts, *background, *ratios;
    /* These have one for each atom. A threshold is zero for an atom that may not be used. */
    double *thresholds, *ridges, *w, *products;
    double total[MOST_LANES], least_mean[MOST_LANES];
    double steps[MOST_LANES]; /* how many it took; infinite if a count was left with no mean */
} CountLanes;

/* The products of v with some columns of a table. `out` has room for whole strips. */
INLINE void multiply_strips(const double *table, ptrdiff_t n, ptrdiff_t count, const lanes *v,
                            lanes *restrict out)
{
    for (ptrdiff_t first = 0; first < count; first += STRIP, table += STRIP * n) {
        lanes even[STRIP] = {0}, odd[STRIP] = {0}; /* eight sums hide each other's latency */
        ptrdiff_t i = 0;
        for (; i + 2 <= n; i += 2)
            for (int k = 0; k < STRIP; k++) {
                even[k] += table[STRIP * i + k] * v[i];
                odd[k] += table[STRIP * (i + 1) + k] * v[i + 1];
            }
        for (int k = 0; k < STRIP; k++) {
            if (i < n)
                even[k] += table[STRIP * i + k] * v[i];
            out[first + k] = even[k] + odd[k];
        }
    }
}

KERNEL void multiply_in_lanes(const double *table, int n, int count, const double *v, double *out)
{
    multiply_strips(table, n, count, (const lanes *)v, EACH(out));
}

INLINE lanes combined(const double *row, ptrdiff_t p, const lanes *w, lanes sum)
{
    for (ptrdiff_t j = 0; j < p; j++)
        sum += row[j] * w[j];
    return sum;
}

/* Find the ratios and their products. `inverses` is 1 / mean where there is a count, and
 * 0 elsewhere. Return the largest of them. */
INLINE lanes measure_counts(const CountLanes *s, ptrdiff_t p, const lanes *restrict w,
                            lanes *restrict inverses)
{
    const lanes least = GET(s->least_mean), *counts = EACH(s->counts);
    const lanes *background = EACH(s->background);
    const double *rows = s->rows;
    lanes *restrict ratios = EACH(s->ratios), top = {0};
    for (ptrdiff_t i = 0, n = s->n; i < n; i++) {
        lanes mean = {0};
        if (background)
            mean = background[i];
        mean = higher(combined(rows + i * p, p, w, mean), least);
        lanes inverse = where(counts[i] > 0, 1 / mean);
        inverses[i] = inverse, ratios[i] = counts[i] * inverse;
        top = higher(top, inverse);
    }
    multiply_strips(s->atoms, s->n, p, ratios, EACH(s->products));
    return top;
}

/* Solve H e = g on the free atoms, in the place of g; e is zero for the others. As in pivoting.h,
 * the factor is L D L', and an atom that is not free gets 0 for 1 / D. */
INLINE void solve_free(const lanes *H, ptrdiff_t p, const lanes *free, lanes *restrict e,
                       lanes *restrict L, lanes *restrict inverse, lanes *restrict row)
{
    for (ptrdiff_t i = 0; i < p; i++) {
        lanes pivot = H[TRIANGLE(i) + i];
        for (ptrdiff_t j = 0; j < i; j++) {
            lanes sum = H[TRIANGLE(i) + j];
            for (ptrdiff_t k = 0; k < j; k++)
                sum -= row[k] * L[TRIANGLE(j) + k];
            row[j] = sum, L[TRIANGLE(i) + j] = sum * inverse[j];
            pivot -= sum * L[TRIANGLE(i) + j], e[i] -= L[TRIANGLE(i) + j] * e[j];
        }
        inverse[i] = where((mask)free[i], 1 / pivot);
    }
    for (ptrdiff_t i = 0; i < p; i++)
        e[i] *= inverse[i];
    for (ptrdiff_t i = p - 1; i > 0; i--)
        for (ptrdiff_t k = 0; k < i; k++)
            e[k] -= L[TRIANGLE(i) + k] * e[i];
}

/* Free the atom at rest that would rise fastest, in the lanes that `may`; return where one did. */
INLINE mask free_the_best(const CountLanes *s, ptrdiff_t p, const lanes *slopes, mask may,
                          lanes *restrict free)
{
    lanes best = ALL(s->precision / 2), place = ALL(-1);
    for (ptrdiff_t j = 0; j < p; j++) {
        lanes threshold = EACH(s->thresholds)[j], rate = slopes[j] / threshold;
        mask is_better = may & NOT((mask)free[j]) & (threshold > 0) & (rate > best);
        best = pick(is_better, rate, best), place = pick(is_better, ALL(j), place);
    }
    for (ptrdiff_t j = 0; j < p; j++)
        free[j] = (lanes)((mask)free[j] | (place == ALL(j)));
    return place >= 0;
}

/* The change that minimises d'Hd / 2 - descent . d over w + d >= 0, in the lanes that are `going`.
 * This is the active-set method, which gains at every step however dependent the atoms are. */
INLINE void minimise_model(const CountLanes *s, ptrdiff_t p, const lanes *H, const lanes *descent,
                           const lanes *w, mask going, lanes *restrict d, lanes *scratch)
{
    lanes *free = scratch, *e = free + p, *inverse = e + p, *row = inverse + p, *L = row + p;
    mask has_arrived = ALL(0) > 0; /* at the optimum on its free atoms */
    for (ptrdiff_t j = 0; j < p; j++)
        d[j] = ALL(0), free[j] = (lanes)(w[j] > 0);
    for (int step = 0; step < 3 * p + 2; step++) {
        for (ptrdiff_t i = 0; i < p; i++) {
            lanes slope = descent[i];
            for (ptrdiff_t j = 0; j < p; j++)
                slope -= H[j <= i ? TRIANGLE(i) + j : TRIANGLE(j) + i] * d[j];
            e[i] = slope;
        }
        going &= NOT(has_arrived) | free_the_best(s, p, e, going & has_arrived, free);
        if (!any(going))
            return;
        solve_free(H, p, free, e, L, inverse, row);
        lanes length = ALL(1), *room = row;
        for (ptrdiff_t j = 0; j < p; j++) {
            room[j] = pick(e[j] < 0, higher(w[j] + d[j], ALL(0)) / -e[j], ALL(2));
            length = lower(room[j], length);
        }
        for (ptrdiff_t j = 0; j < p; j++) {
            mask stops = going & (room[j] <= length);
            d[j] = pick(stops, -w[j], d[j] + where(going, length * e[j]));
            free[j] = (lanes)((mask)free[j] & NOT(stops));
        }
        has_arrived = length == 1;
    }
}

/* Write how fast the objective falls as each atom rises, and return the lanes that must go on. */
INLINE mask find_descent(const CountLanes *s, ptrdiff_t p, const lanes *w, lanes *restrict descent)
{
    mask going = ALL(0) > 0;
    for (ptrdiff_t j = 0; j < p; j++) {
        lanes mark = EACH(s->thresholds)[j] + EACH(s->ridges)[j] * w[j];
        descent[j] = where(mark > 0, EACH(s->products)[j] - mark);
        going |= pick(w[j] > 0, magnitude(descent[j]), descent[j]) > s->precision * mark;
    }
    return going;
}

/* Damping keeps the Hessian definite where there are fewer counts than atoms. */
INLINE void form_hessian(const CountLanes *s, ptrdiff_t p, const lanes *inverses, lanes *restrict H)
{
    lanes *restrict curvatures = EACH(s->ratios); /* they take the place of the ratios */
    for (ptrdiff_t i = 0, n = s->n; i < n; i++)
        curvatures[i] *= inverses[i];
    multiply_strips(s->pairs, s->n, TRIANGLE(p), curvatures, H);
    for (ptrdiff_t j = 0; j < p; j++) {
        lanes own = H[TRIANGLE(j) + j], threshold = EACH(s->thresholds)[j];
        H[TRIANGLE(j) + j] = own + EACH(s->ridges)[j]
                             + s->damping * higher(own, threshold * threshold / GET(s->total));
    }
}

INLINE void newton_body(CountLanes *s, const ptrdiff_t p, lanes *restrict small)
{
    lanes *inverses = EACH(s->scratch);
    lanes *w = small, *d = w + p, *descent = d + p, *H = descent + p;
    lanes steps = {0}, top;
    for (ptrdiff_t j = 0; j < p; j++) { /* each atom starts with an equal share of the counts */
        lanes threshold = EACH(s->thresholds)[j];
        w[j] = where(threshold > 0, GET(s->total) / ((double)p * threshold));
    }
    for (int step = 0;; step++) {
        top = measure_counts(s, p, w, inverses);
        mask going = find_descent(s, p, w, descent);
        if (!any(going) || step == s->most_steps)
            break;
        form_hessian(s, p, inverses, H);
        minimise_model(s, p, H, descent, w, going, d, H + IN_STRIPS(TRIANGLE(p)));
        lanes change = ALL(-s->most_fall); /* the most negative, as a share of the mean */
        for (ptrdiff_t i = 0, n = s->n; i < n; i++)
            change = lower(change, combined(s->rows + i * p, p, d, ALL(0)) * inverses[i]);
        for (ptrdiff_t j = 0; j < p; j++)
            w[j] = pick(going, higher(ALL(0), w[j] - s->most_fall / change * d[j]), w[j]);
        steps += where(going, ALL(1));
    }
    for (ptrdiff_t j = 0; j < p; j++)
        EACH(s->w)[j] = w[j];
    *EACH(s->steps) = pick(top * GET(s->least_mean) < 0.5, steps, ALL(INFINITY));
}

/* Solve for LANES signals. The ratios and products are left as those of w. */
KERNEL void newton_in_lanes(CountLanes *s)
{
    lanes small[COUNT_SCRATCH(0, 4)]; /* with so few atoms, loops cost more than their bodies */
    switch (s->p) {
    case 2: newton_body(s, 2, small); break;
    case 3: newton_body(s, 3, small); break;
    case 4: newton_body(s, 4, small); break;
    default: newton_body(s, s->p, EACH(s->scratch) + s->n);
    }
}

#endif
