/* What the Python binding is built from: the core, and the two parts that only a host needs. */
#define SD_SMOOTHING
#include "../strapdown.c"

#include "batch.inc"
#include "smoother.inc"
