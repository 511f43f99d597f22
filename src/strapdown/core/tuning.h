/* The constants of the aiding filter that were fitted to data, by benchmarks/tune.py. All others follow
 * from the datasheet or are stated where they are used. */
#ifndef SD_TUNING_H
#define SD_TUNING_H

#include "real.h"

#ifdef SD_TUNABLE
#define TUNED(name, value) sd_real name = value
#else
#define TUNED(name, value) static const sd_real name = SD(value)
#endif

/* The gyro */
TUNED(TURN_NOISE, 0.5);        /* √s: attitude noise for each rad/s of rate and unit of scale error */
TUNED(MOTION_NOISE, 10);       /* √s: and for each rad/s of bias instability, while the body moves at all */
TUNED(INSTABILITY_TIME, 30);   /* s in which the bias wanders by its instability */

/* Velocity, where it is not measured */
TUNED(SPEED_NOISE, 1);         /* s: how long a velocity lasts */
TUNED(SWAY_NOISE, 0.5);
TUNED(SWAY_TIME, 2);
TUNED(SHAKE_NOISE, 0.002);     /* s³: the same for the velocity that shaking hides */
TUNED(STILL_NOISE, 0.0001);    /* m²/s, when all is still */
TUNED(SPEED_TIME, 1.5);        /* s: memory of the mean square velocity */
TUNED(SHAKE_TIME, 5);          /* s: and of the mean square acceleration */
TUNED(LASTING_TIME, 2);        /* s: lag that picks out an acceleration that lasts */
TUNED(LASTING_NOISE, 0.1);     /* s: how much of that goes into a new cruising velocity */
TUNED(LASTING_GATE, 1);        /* tilt sigmas up to which it is put down to tilt */

/* The magnetic field, in units of its strength */
TUNED(FIELD_NOISE, 0.01);      /* √s */
TUNED(FIELD_TURN_NOISE, 0.02); /* √s for each rad/s of rate */
TUNED(DEPARTURE_NOISE, 1);     /* how steeply the variance rises as the field departs from the known one */
TUNED(DEPARTURE_TIME, 1);      /* s in which it falls again */
TUNED(IRON_SIGMA, 0.005);      /* hard iron that calibration has left */
TUNED(NORTH_SIGMA, 0.01);      /* rad by which magnetic north differs from place to place */
TUNED(NORTH_TIME, 30);         /* s of motion in which that changes */

#endif
