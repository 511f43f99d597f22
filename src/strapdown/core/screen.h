/* Checks on readings: nothing that passes can overflow what follows, even in single precision. */
#ifndef SD_SCREEN_H
#define SD_SCREEN_H

#include "types.h"

/* No real sensor reads more than these. */
#define SD_MAX_RATE SD(1e3)     /* rad/s */
#define SD_MAX_FORCE SD(1e4)    /* m/s² */
#define SD_MAX_FIELD SD(1e12)   /* any unit */
#define SD_MAX_VELOCITY SD(2e4) /* m/s */

/* A reading this near to a stated range counts as clipped: calibration moves the limit a little. */
#define SD_CLIP_SHARE SD(0.98)

/* The least of the usual gyro ranges, less a margin. */
#define SD_LEAST_RANGE SD_DEGREES(120)

/* Watches the largest of the three components, while that is near its peak. */
typedef struct {
    sd_real peak, last, before_last;
    sd_real norm2;   /* of the last reading */
    uint8_t repeats; /* of `last` */
    bool steep;      /* `last` was reached at a slope */
    bool varied;     /* the readings have not all been the same */
} sd_clip_watch;

static inline sd_real sd_largest(sd_vec v) { return sd_max(sd_max(sd_abs(v.x), sd_abs(v.y)), sd_abs(v.z)); }

/* Whether a reading is there and usable. One that is there but not usable sets SD_BAD_AIDING. */
static inline bool sd_usable(const sd_vec *reading, sd_real limit, unsigned *status)
{
    if (!reading) return false;
    if (sd_norm2(*reading) <= limit * limit) return true;
    if (!(isnan(reading->x) && isnan(reading->y) && isnan(reading->z))) *status |= SD_BAD_AIDING;
    return false;
}

/* For a gyro of unknown range: whether an axis sticks, to the bit, at the largest value yet seen. That
 * value must be a usual full scale, or else have been run into while the other axes move on. */
bool sd_sticks_at_full_scale(sd_clip_watch *watch, sd_vec rate, sd_real largest);

static inline bool sd_gyro_clipped(sd_clip_watch *watch, sd_vec rate, sd_real range)
{
    sd_real largest = sd_largest(rate);
    if (range <= SD_MAX_RATE * 2) return largest >= SD_CLIP_SHARE * range;
    if (largest >= SD_LEAST_RANGE && largest >= SD_CLIP_SHARE * watch->peak)
        return sd_sticks_at_full_scale(watch, rate, largest);
    watch->varied = true;
    watch->last = 0;
    return false;
}

#endif
