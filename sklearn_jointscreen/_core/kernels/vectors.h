/* What depends on the compiler: vector types, and hints.
 *
 * With GCC and Clang, VECTORS is 1. Any other C11 compiler gets the plain path, as does
 * -DJOINTSCREEN_PLAIN. In most kernels that is the scalar loop which finishes the vector loop. */
#ifndef JOINTSCREEN_VECTORS_H
#define JOINTSCREEN_VECTORS_H

#include "levels.h"

#ifndef LEVEL
#define LEVEL BASELINE
#endif

#ifdef _MSC_VER
#define THREAD_LOCAL __declspec(thread)
#else
#define THREAD_LOCAL _Thread_local
#endif

#if VECTORS

#pragma GCC diagnostic ignored "-Wunused-function" /* no module uses every kernel */

#define KERNEL static
#define INLINE static inline __attribute__((always_inline))

#define UNROLL(times) PRAGMA(GCC unroll times)
#define PREFETCH(address) __builtin_prefetch(address)
#define PREFETCH_FAR(address) __builtin_prefetch(address, 0, 2) /* short of the first cache */
#define lowest_bit __builtin_ctzll

/* Go on from i to n, after a loop that took `step` at a time. The bound keeps the compiler from
 * vectorising the rest as well. */
#define FOR_REST(i, n, step) for (int left = 1; left < step && i < n; left++, i++)

typedef double f64x4 __attribute__((vector_size(32), aligned(8), may_alias));
typedef double f64x8 __attribute__((vector_size(64), aligned(8), may_alias));
typedef float f32x4 __attribute__((vector_size(16), aligned(4), may_alias));
typedef float f32x8 __attribute__((vector_size(32), aligned(4), may_alias));
typedef int32_t i32x8 __attribute__((vector_size(32), aligned(4), may_alias));
typedef uint32_t u32x8 __attribute__((vector_size(32), aligned(4), may_alias));
typedef __typeof__((f64x4){0} < (f64x4){0}) mask4; /* all bits of a lane, or none */

#define V4(v) (*(const f64x4 *)(v))
#define V8(v) (*(const f32x8 *)(v))
#define SPLAT(x) ((f64x4){x, x, x, x})

INLINE f64x4 choose(mask4 where, f64x4 then, f64x4 otherwise)
{
    return (f64x4)(((mask4)then & where) | ((mask4)otherwise & ~where));
}

INLINE f64x4 larger(f64x4 a, f64x4 b)
{
    return choose(a > b, a, b);
}

/* The sums of four vectors, as one. */
INLINE f64x4 sum_each(f64x4 a, f64x4 b, f64x4 c, f64x4 d)
{
    f64x4 ab = (f64x4){a[0], b[0], a[2], b[2]} + (f64x4){a[1], b[1], a[3], b[3]};
    f64x4 cd = (f64x4){c[0], d[0], c[2], d[2]} + (f64x4){c[1], d[1], c[3], d[3]};
    return (f64x4){ab[0], ab[1], cd[0], cd[1]} + (f64x4){ab[2], ab[3], cd[2], cd[3]};
}

#else

#define KERNEL static inline
#ifdef _MSC_VER
#define INLINE static __forceinline
#else
#define INLINE static inline
#endif

#define UNROLL(times)
#define PREFETCH(address) ((void)(address))
#define PREFETCH_FAR PREFETCH
#define FOR_REST(i, n, step) for (; i < n; i++)

/* The place of the lowest bit that is set. As a double, that bit has it for its exponent. */
INLINE int lowest_bit(uint64_t mask)
{
    double bit = (double)(mask & (~mask + 1));
    memcpy(&mask, &bit, sizeof mask);
    return (int)(mask >> 52) - 1023;
}

#endif

#define SUM4(s) (((s)[0] + (s)[2]) + ((s)[1] + (s)[3]))

#endif
