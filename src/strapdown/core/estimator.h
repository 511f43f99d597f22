/* An older name of strapdown.h. */
#include "strapdown.h"
