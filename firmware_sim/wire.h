/* The earlier name of strapdown_hil.h. Where case is ignored, it would hide Arduino's Wire.h. */
#include "strapdown_hil.h"
