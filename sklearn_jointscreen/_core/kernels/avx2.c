/* The kernels for processors with AVX2 and FMA. */
#include "levels.h"

#if HAS_LEVELS
#include <immintrin.h>
#define LEVEL AVX2

BEGIN_TARGET("avx2,fma,bmi,bmi2,popcnt")
#include "all.h"
END_TARGET

void offer_avx2(Kernel *table)
{
    EACH_KERNEL(OFFER)
}
#endif
