/* The constants of the aiding filter that were fitted to data, by benchmarks/tune.py. All others follow
 * from the datasheet or are stated where they are used. */
#ifndef SD_TUNING_H
#define SD_TUNING_H

#include "real.h"

#ifdef SD_TUNABLE
#define TUNED(name, value) __attribute__((visibility("default"))) sd_real name = value
#else
#define TUNED(name, value) static const sd_real name = SD(value)
#endif

/* The gyro */
TUNED(TURN_NOISE, 0.26);      /* √s: attitude noise for each rad/s of rate and unit of scale error */
TUNED(MOTION_NOISE, 30);      /* √s: and for each rad/s of bias instability, while the body moves at all */
TUNED(INSTABILITY_TIME, 100); /* s in which the bias wanders by its instability */

/* Velocity, where it is not measured */
TUNED(SPEED_NOISE, 0.33);    /* s: how long a velocity lasts */
TUNED(SWAY_NOISE, 0.33);     /* s: the same for the sway, a velocity from the acceleration alone */
TUNED(SWAY_TIME, 2);         /* s in which the sway fades */
TUNED(STILL_NOISE, 0.0003);  /* m²/s, when all is still */
TUNED(SPEED_TIME, 2);        /* s: memory of the mean square velocity */
TUNED(ONSET_TIME, 0.5);      /* s: and their memory while they rise */
TUNED(LASTING_TIME, 2);      /* s: lag that picks out an acceleration that lasts */
TUNED(LASTING_NOISE, 0.033); /* s: how much of that goes into a new cruising velocity */

/* The magnetic field, in units of its strength */
TUNED(FIELD_NOISE, 0.0033);      /* √s */
TUNED(FIELD_MOTION_NOISE, 0.03); /* √s more while the body moves through it */
TUNED(FIELD_TURN_NOISE, 0.0016); /* √s for each rad/s of rate */
TUNED(DEPARTURE_NOISE, 0.5);     /* how steeply the variance rises as the field departs from the known one */
TUNED(DEPARTURE_TIME, 3);        /* s in which it falls again */
TUNED(NORTH_SIGMA, 0.0033);      /* rad by which magnetic north differs from place to place */
TUNED(NORTH_TIME, 30);           /* s of motion in which that changes */

#endif
