/* Arithmetic on several signals at once, one in each lane of a vector.
 *
 * Every lane takes the same path through the code, and masks stand in for its branches. The plain
 * path has one lane. An array holds the LANES numbers of each entry side by side. */
#ifndef JOINTSCREEN_LANES_H
#define JOINTSCREEN_LANES_H

#include "vectors.h"

#define MOST_LANES 8

/* A mask is kept in an array by a cast to `lanes`, and read by a cast back. */
#if VECTORS

#define LANES (LEVEL == AVX512 ? 8 : LEVEL == AVX2 || !HAS_LEVELS ? 4 : 2)
typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef __typeof__((lanes){0} < (lanes){0}) mask;

#define ALL(x) ((double)(x) - (lanes){0})
#define NOT(m) (~(m))
#define where(m, values) ((lanes)((mask)(values) & (m)))
#define magnitude(values) where(NOT((mask)ALL(-0.0)), values)

INLINE lanes pick(mask m, lanes then, lanes otherwise)
{
    return (lanes)(((mask)then & m) | ((mask)otherwise & ~m));
}

INLINE int any(mask m)
{
    int64_t bits = 0;
    for (int k = 0; k < LANES; k++)
        bits |= m[k];
    return bits != 0;
}

/* One number for each lane, from places that are `apart`. */
INLINE lanes collect(const double *first, ptrdiff_t apart)
{
#if LANES == 8
    return (lanes){first[0], first[apart], first[2 * apart], first[3 * apart],
                   first[4 * apart], first[5 * apart], first[6 * apart], first[7 * apart]};
#elif LANES == 4
    return (lanes){first[0], first[apart], first[2 * apart], first[3 * apart]};
#else
    return (lanes){first[0], first[apart]};
#endif
}

#else

#define LANES 1
typedef double lanes;
typedef int mask;

#define ALL(x) ((double)(x))
#define NOT(m) (!(m))
#define where(m, values) pick(m, values, 0.0)
#define magnitude fabs
#define pick(m, then, otherwise) ((m) ? (then) : (otherwise))
#define any(m) (m)
#define collect(first, apart) (*(first))

#endif

#define EACH(v) ((lanes *)(v))
#define GET(v) (*(const lanes *)(v))

/* GCC would take three instructions for each of these, where x86 has one that does the same. */
#if LEVEL == AVX512
#define higher(a, b) ((lanes)_mm512_max_pd(a, b))
#define lower(a, b) ((lanes)_mm512_min_pd(a, b))
#elif LEVEL == AVX2
#define higher(a, b) ((lanes)_mm256_max_pd(a, b))
#define lower(a, b) ((lanes)_mm256_min_pd(a, b))
#else
INLINE lanes higher(lanes a, lanes b)
{
    return pick(a > b, a, b);
}

INLINE lanes lower(lanes a, lanes b)
{
    return pick(a < b, a, b);
}
#endif

KERNEL int lanes_in_a_vector(void)
{
    return LANES;
}

#endif
