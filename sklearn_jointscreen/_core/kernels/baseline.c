/* The kernels for any x86-64 processor. */
#include "levels.h"

#if HAS_LEVELS
#include "all.h"

void offer_baseline(Kernel *table)
{
    EACH_KERNEL(OFFER)
}
#endif
