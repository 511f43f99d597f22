/* Every empirical constant of the aiding filter. */
#ifndef SD_TUNING_H
#define SD_TUNING_H

#include "real.h"

#ifdef SD_TUNABLE
extern double T[128];
#else
static const sd_real T[] = {
#include "t.inc"
};
#endif
#include "names.inc"

#endif
