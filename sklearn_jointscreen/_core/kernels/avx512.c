/* The kernels that work in lanes, eight signals at a time. The others stay those of AVX2: in wider
 * vectors, neither the first pass nor the packed scans make a call 1.25 times as fast. */
#include "levels.h"

#if HAS_LEVELS
#include <immintrin.h>
#define LEVEL AVX512

BEGIN_TARGET("avx2,fma,bmi,bmi2,popcnt,avx512f,avx512dq,avx512bw,avx512vl")
#include "all.h"
END_TARGET

void offer_avx512(Kernel *table)
{
    OFFER(lanes_in_a_vector) OFFER(pivot_lanes) OFFER(multiply_in_lanes) OFFER(newton_in_lanes)
}
#endif
