/* A gyro at the end of its range: how to know it, and what it has missed.
 *
 * A calibration moves each rail, and tilts it by the other axes. So besides a stated range, a rail is known by its
 * shape: a reading near the largest yet seen that runs steeply into a flat, or sticks at a usual full scale.
 *
 * A swing that clips is a crest with its top cut off. A parabola that leaves the rail and comes back to it at the
 * slopes that were read shows the missing angle, and a cautious part of that is made good. */
#ifndef SD_CLIPPING_H
#define SD_CLIPPING_H

#include "screen.h"

/* The least of the usual gyro ranges, less a margin. */
#define SD_LEAST_RANGE SD_DEGREES(120)

typedef struct {
    sd_real slope;   /* rad/s² at which the reading ran in */
    sd_real elapsed; /* s on the rail; 0 if it is not there */
    sd_real added;   /* rad that have been made good so far */
    uint8_t flats;   /* steps since it last moved, up to two */
    bool clipped, leaving;
} sd_rail;

typedef struct {
    sd_vec last, before_last; /* rad/s */
    sd_real peak;             /* the largest that any axis has read */
    sd_rail rails[3];
    bool alert;  /* some axis is near the rail, or has just left it */
    bool varied; /* the readings have not all been the same */
} sd_clip_watch;

typedef struct {
    bool clipped;
    sd_vec missed; /* rad that are now known to have been cut off */
    sd_vec doubt;  /* rad² that this sample adds to the variance about each axis */
} sd_clipping;

/* For a reading near a rail. */
sd_clipping sd_clip_examine(sd_clip_watch *watch, sd_vec rate, sd_real h, sd_real range, bool flagged);

/* From this size on, a reading may be at a rail. */
static inline sd_real sd_rail_zone(const sd_clip_watch *watch, sd_real range)
{
    return sd_min(sd_max(SD_LEAST_RANGE, SD(0.9) * watch->peak), SD(0.9) * range);
}

static inline bool sd_near_rail(const sd_clip_watch *watch, sd_vec rate, sd_real range)
{
    return watch->alert || sd_largest(rate) >= sd_rail_zone(watch, range);
}

/* Every reading ends here. */
static inline void sd_clip_remember(sd_clip_watch *watch, sd_vec rate)
{
    watch->before_last = watch->last;
    watch->last = rate;
}

#endif
