/* The earlier name of strapdown_hil.c, for builds that still give it. Compile one of the two. */
#include "strapdown_hil.c"
