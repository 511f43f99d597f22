/* The estimator's state, and the steps that sd_update and sd_split share. Each sample goes through three loops:
 *
 *     the gyro loop       clock, rate, coning, and the sums for the aiding      gyro_loop, gather
 *     the attitude loop   the propagators, and the way out                      estimator
 *     the slow loop       the frame's rate, the aiding, renormalisation         estimator, or split */
#ifndef SD_ESTIMATOR_H
#define SD_ESTIMATOR_H

#include "clock.h"
#include "coning.h"
#include "datum.h"
#include "feedback.h"
#include "frame.h"
#include "propagator.h"
#include "screen.h"
#include "window.h"
#ifndef SD_NO_AIDING
#include "aiding.h"
#include "clipping.h"
#endif

struct sd_estimator {
    sd_settings settings;

    /* The gyro loop */
    sd_clock clock;
    sd_coning coning;
    sd_real calm2;      /* (rad/s)²: a smaller reading is neither absurd nor near a rail */
    sd_vec reading;     /* the last good one, as it came */
    sd_vec rate;        /* rad/s: the last rate, corrected */
    sd_vec rotation;    /* rad: the body's turn since the attitude loop last ran */
    uint32_t countdown; /* samples until the attitude loop runs */
    uint16_t status;    /* of the samples since it last did */
    sd_feedback feedback;

    /* The attitude loop */
    sd_pose pose;
    sd_datum datum;

    /* The slow loop */
    sd_frame frame;
    sd_window window;

#ifndef SD_NO_AIDING
    sd_clip_watch clip_watch;
    sd_field_watch field_watch;
    sd_real blind; /* s for which the last rate has stood in for bad readings */
    sd_aiding aiding;
#endif
};

/* Take a sample through the gyro loop and, if it is due, turn the pose. Return its status, with SD_HELD_BACK if not. */
#define SD_HELD_BACK 0x10000UL
SD_INTERNAL uint32_t sd_advance(sd_estimator *estimator, sd_window *window, const sd_sample *sample);

SD_INTERNAL bool sd_slow_loop_due(const sd_estimator *estimator, const sd_window *window);

/* Give the pose the turn that the frame has made since this was last done. */
SD_INTERNAL void sd_turn_frame(sd_estimator *estimator);

#ifndef SD_NO_AIDING
/* Give the pose a correction in reference axes, of which `north` is the part that closed form has moved north by. */
SD_INTERNAL void sd_correct(sd_estimator *estimator, sd_quat turn, const sd_quat *north);
#endif

SD_INTERNAL void sd_put_out(sd_estimator *estimator, unsigned status, sd_attitude *attitude);

SD_SEEN_THROUGH static inline sd_settings sd_default_settings(void)
{
    sd_settings settings;
    memset(&settings, 0, sizeof settings);
    settings.gyro_kind = SD_MEAN;
    settings.propagator = SD_QUATERNION;
    settings.attitude_every = 1;
    settings.rest_detection = true;
    settings.slow_period = SD(0.05);
    settings.max_gap = 2;
    settings.gyro_range = SD(INFINITY);
    settings.accel_range = SD(INFINITY);
    settings.gyro_noise = SD_DEGREES(0.5 / 60);
    settings.gyro_bias = SD_DEGREES(1);
    settings.gyro_instability = SD_DEGREES(15. / 3600);
    settings.gyro_walk = SD_DEGREES(50. / 3600 / 60);
    settings.gyro_scale = SD(0.003);
    settings.accel_noise = SD(200e-6) * SD_GRAVITY;
    settings.accel_bias = SD(5e-3) * SD_GRAVITY;
    settings.heading_sigma = SD_DEGREES(2);
    return settings;
}

/* On an AVR the DCM and a slower attitude loop take 4 kB of 32, so they are linked only where the compiler cannot see
 * that the settings do without them. See SD_ON_USE. */
#if defined(__AVR__) && !defined(SD_LIBRARY)
SD_SEEN_THROUGH static inline void sd_init_on_avr(sd_estimator *estimator, const sd_settings *settings)
{
    if (settings->propagator != SD_QUATERNION || settings->attitude_every != 1) sd_link_any_pose();
    sd_init(estimator, settings);
}
#undef sd_init
#define sd_init sd_init_on_avr
#endif

static inline sd_sample sd_imu_sample(sd_real dt, sd_vec gyro, const sd_vec *accel, const sd_vec *mag)
{
    sd_sample sample = {dt, gyro, accel, mag, NULL, NULL, 0, NULL, NULL, NULL};
    return sample;
}

static inline void sd_set_heading(sd_estimator *estimator, sd_real heading)
{
    sd_datum_set_heading(&estimator->datum, heading);
}

static inline void sd_tare(sd_estimator *estimator) { sd_datum_tare(&estimator->datum); }

#endif
