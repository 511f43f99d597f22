/* What the Python binding is built from: the core, and the parts that only a host needs. */
#define SD_HOST
#include "../strapdown.c"

#include "coast.inc"

#include "batch.inc"
#include "smoother.inc"
