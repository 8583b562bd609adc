/* Sweeps over the slots of a working set. Few slots are of interest and no branch could
 * predict which, so each sweep marks them in a mask, 64 at a time. */
#ifndef JOINTSCREEN_SLOTS_H
#define JOINTSCREEN_SLOTS_H

#include "vectors.h"

INLINE uint64_t mark_above(const double *values, int count, double least)
{
    uint64_t mask = 0;
    for (int64_t k = 0; k < count; k++)
        mask |= (uint64_t)!(fabs(values[k]) <= least) << k;
    return mask;
}

KERNEL int count_nonzero(const double *w, int size)
{
    int64_t count = 0;
    for (int slot = 0; slot < size; slot++)
        count += w[slot] != 0;
    return (int)count;
}

/* The sum, with each addition's rounding carried along (Neumaier). */
INLINE double exact_sum(const double *w, int size)
{
    double sum = 0, lost = 0;
    for (int slot = 0; slot < size; slot++)
        if (w[slot] != 0) {
            double next = sum + w[slot];
            lost += fabs(sum) >= fabs(w[slot]) ? (sum - next) + w[slot] : (w[slot] - next) + sum;
            sum = next;
        }
    return sum + lost;
}

/* Write the nonzero slots and minus their values; return how many there are. */
KERNEL int list_nonzero(const double *w, int size, int *restrict slots, double *restrict negated)
{
    int count = 0;
    for (int start = 0; start < size; start += 64) {
        uint64_t mask = mark_above(w + start, size - start < 64 ? size - start : 64, 0);
        for (; mask; mask &= mask - 1, count++) {
            slots[count] = start + lowest_bit(mask);
            negated[count] = -w[slots[count]];
        }
    }
    return count;
}

/* By how much a zero coefficient fails to be optimal, for a unit atom. */
INLINE double violation(int both_signs, double correlation, double penalty, double norm, double w)
{
    double excess = ((both_signs ? fabs(correlation) : correlation) - penalty) / norm;
    return ((excess > 0) & (w == 0)) ? excess : 0;
}

/* Write the slots whose violation exceeds `least`, and by how much they violate. */
KERNEL int list_violators(int both_signs, const double *correlations, const double *penalties,
                          const double *norms, const double *w, int size, double least,
                          int *restrict slots, double *restrict violations)
{
    int count = 0;
    for (int start = 0; start < size; start += 64) {
        int width = size - start < 64 ? size - start : 64;
        double values[64];
        for (int k = 0, slot = start; k < width; k++, slot++)
            values[k] = violation(both_signs, correlations[slot], penalties[slot], norms[slot],
                                  w[slot]);
        for (uint64_t mask = mark_above(values, width, least); mask; mask &= mask - 1, count++) {
            slots[count] = start + lowest_bit(mask);
            violations[count] = values[slots[count] - start];
        }
    }
    return count;
}

#endif
