/* Vector types and run-time dispatch, for GCC and Clang.
 *
 * A KERNEL is compiled twice on x86-64 with glibc: for the baseline and for AVX2.
 * The loader picks one, so a wheel runs on any CPU of its architecture. */
#ifndef JOINTSCREEN_DISPATCH_H
#define JOINTSCREEN_DISPATCH_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#if __GNUC__ >= 12
#define CLONES __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define CLONES __attribute__((target_clones("avx2", "default")))
#endif
#else
#define CLONES
#endif

#define KERNEL static __attribute__((unused)) CLONES
#define INLINE static inline __attribute__((always_inline))

typedef double f64x4 __attribute__((vector_size(32), aligned(8), may_alias));
typedef float f32x4 __attribute__((vector_size(16), aligned(4), may_alias));
typedef float f32x8 __attribute__((vector_size(32), aligned(4), may_alias));
typedef int32_t i32x8 __attribute__((vector_size(32), aligned(4), may_alias));
typedef uint32_t u32x8 __attribute__((vector_size(32), aligned(4), may_alias));
typedef __typeof__((f64x4){0} < (f64x4){0}) mask4; /* all bits of a lane, or none */

#define SPLAT(x) ((f64x4){x, x, x, x})

INLINE f64x4 choose(mask4 where, f64x4 then, f64x4 otherwise)
{
    return (f64x4)(((mask4)then & where) | ((mask4)otherwise & ~where));
}

INLINE f64x4 larger(f64x4 a, f64x4 b)
{
    return choose(a > b, a, b);
}

#endif
