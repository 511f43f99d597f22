/* The gyro loop's part of the aiding: it adds each sample to the window, and says there what the gyro has missed. */
#ifndef SD_GATHER_H
#define SD_GATHER_H

#include "estimator.h"

#ifndef SD_NO_AIDING
/* The gyro has given no usable reading for this step of h seconds. */
SD_INTERNAL void sd_gather_blind(sd_estimator *e, sd_window *window, sd_real h);

/* Samples are missing before this one, for `gap` seconds. Return the turn that its reading does not account for. */
SD_INTERNAL sd_vec sd_gather_gap(sd_estimator *e, sd_window *window, sd_vec reading, sd_real gap);

/* For too long to guess at. */
static inline void sd_gather_hold(sd_window *window) { window->doubt2 += sd_square(SD_PI); }

/* Watch a rate that is not calm for rails. Return the turn that is now known to have been cut off. */
SD_INTERNAL sd_vec sd_gather_watch(sd_estimator *e, sd_window *window, sd_vec rate, sd_real h, bool flagged);

static inline sd_vec sd_gather_rails(sd_estimator *e, sd_window *window, sd_vec rate, sd_real h, unsigned *status)
{
    sd_vec missed = sd_gather_watch(e, window, rate, h, *status & SD_GYRO_CLIPPED);
    if (e->clip_watch.clipped) *status |= SD_GYRO_CLIPPED;
    return missed;
}

/* Every good rate ends here. */
static inline void sd_gather_rate(sd_estimator *e, sd_vec rate)
{
    e->blind = 0;
    sd_clip_remember(&e->clip_watch, rate);
}

/* Add the force and the field of a step that has turned the body from `before` to `after`. Return the status. */
SD_INTERNAL unsigned sd_gather(sd_estimator *e, sd_window *window, const sd_sample *sample, sd_real h, sd_vec turned,
                               sd_quat before, sd_quat after, unsigned status);

/* A velocity has been given to the frame. */
static inline void sd_gather_velocity(sd_window *window)
{
    window->velocity_time = window->duration;
    window->has_velocity = true;
}

static inline void sd_gather_speed(sd_window *window, sd_real speed)
{
    window->speeds.sum += speed;
    window->speeds.count++;
}

static inline void sd_gather_heading(sd_window *window, sd_real heading, sd_real sigma, sd_quat attitude)
{
    sd_dcm d = sd_dcm_from_quat(attitude);
    window->heading = (sd_outside_heading){heading, sigma, {d.x.x, d.y.x, d.z.x}};
}
#else
#define sd_gather_blind(e, window, h) ((void)(window))
#define sd_gather_gap(e, window, reading, gap) ((void)(window), sd_zero())
#define sd_gather_hold(window) ((void)0)
#define sd_gather_rate(e, rate) ((void)0)
#define sd_gather(e, window, sample, h, turned, before, after, status) ((void)(before), (status))
#define sd_gather_velocity(window) ((void)(window))
#define sd_gather_speed(window, speed) ((void)(window))
#define sd_gather_heading(window, heading, sigma, attitude) ((void)(window), (void)(attitude))

/* Only a stated range is watched. */
static inline sd_vec sd_gather_rails(sd_estimator *e, sd_window *window, sd_vec rate, sd_real h, unsigned *status)
{
    sd_real rail = sd_lesser(SD_CLIP_SHARE * e->settings.gyro_range, SD_MAX_RATE);
    if (sd_largest(rate) >= rail) *status |= SD_GYRO_CLIPPED;
    e->calm2 = rail * rail;
    return (void)window, (void)h, sd_zero();
}
#endif

#endif
