/* Finding the attitude in closed form, and handing it to the filter: at the start, after a loss, and when
 * a field or the velocity first shows north. What returns a turn returns it in reference axes. */
#ifndef SD_ACQUIRE_H
#define SD_ACQUIRE_H

#include "aiding.h"

#define SD_LINEAR_LIMIT SD_DEGREES(12)  /* of the tilt's sigma, beyond which the filter gives way to closed form */
#define SD_LEVELLED_SIGMA SD_DEGREES(1) /* the least that levelling leaves */
#define SD_FIELD_SIGMA SD_DEGREES(10)   /* of one from the first field, and of a declination that is not known */
#define SD_USUAL_SHAKE SD(1)            /* (m/s²)², until it has been measured */
#define SD_UNDER_WAY SD(0.5)            /* m/s; below, a measured velocity is mostly its noise */
#define SD_FREE_FALL_FORCE SD(3)        /* m/s² */

static inline bool sd_has_field(sd_vec field) { return sd_norm2(field) > SD(1e-30); }

/* At the first force: level, or go on from the attitude that the caller gave. */
void sd_acquire_begin(sd_aiding *aiding, const sd_settings *settings);

/* Give the tilt up, and level again. */
void sd_acquire_again(sd_aiding *aiding);

/* Hand over to the filter, in a motion whose acceleration has about this mean square. */
void sd_acquire_end(sd_aiding *aiding, sd_real tilt_sigma, sd_real shake);

/* One step of levelling, which ends by itself. */
sd_vec sd_acquire_level(sd_aiding *aiding, const sd_settings *settings, const sd_window *window);

/* Take a first or a new field as north. If true north is known by other means, it is magnetic north that moves. */
sd_vec sd_acquire_field(sd_aiding *aiding, sd_vec field);

/* If the velocity's changes show north, and it is not known or is known wrongly, give the turn to it. */
bool sd_acquire_course(sd_aiding *aiding, sd_vec *turn);

#endif
