/* The strapdown attitude estimator: C99, no heap, no I/O, no globals; the caller owns the state.
 *
 *     sd_settings settings = sd_default_settings();
 *     sd_estimator estimator;
 *     sd_init(&estimator, &settings);
 *     for (;;)
 *         if (sd_update(&estimator, &sample, &attitude)) use(sd_angles(attitude.quaternion));
 */
#ifndef SD_ESTIMATOR_H
#define SD_ESTIMATOR_H

#include "aiding.h"
#include "clipping.h"
#include "clock.h"
#include "coning.h"
#include "datum.h"
#include "frame.h"
#include "propagator.h"

/* Raised in each release that changes any result, so that the rig knows firmware from another release. */
#define SD_REVISION 2

typedef struct {
    sd_settings settings;

    /* The gyro loop */
    sd_clock clock;
    sd_clip_watch clip_watch;
    sd_field_watch field_watch;
    sd_real iron_check; /* the strength that the first field must have for a warm start's iron to be kept */
    sd_coning coning;
    sd_vec increment;   /* rad: the last good one, as it came */
    sd_vec rate;        /* rad/s: the last rate, corrected */
    sd_real blind;      /* s for which that has stood in for bad readings */
    sd_vec rotation;    /* rad: the body's turn since the attitude loop last ran */
    uint32_t countdown; /* samples until the attitude loop runs */
    uint16_t status;    /* of the samples since it last did */
    bool rotation_pending;

    /* The attitude loop */
    sd_pose pose;
    sd_datum datum;

    /* The slow loop */
    sd_frame frame;
    sd_window window;
    sd_aiding aiding;
} sd_estimator;

sd_settings sd_default_settings(void);

/* Settings must be finite (but for the ranges) and within the limits that settings.py gives. */
void sd_init(sd_estimator *estimator, const sd_settings *settings);

/* Take in one sample, whatever it holds. Return whether an attitude was put out: it is for the first
 * sample, and for every `attitude_every`th after that. */
bool sd_update(sd_estimator *estimator, const sd_sample *sample, sd_attitude *attitude);

/* The sigmas hold whatever a limit on the rate of corrections has not yet let through. */
static inline sd_quality sd_get_quality(const sd_estimator *estimator)
{
    sd_quality quality = sd_aiding_quality(&estimator->aiding);
    if (!estimator->datum.active) return quality;
    sd_vec held = estimator->datum.held;
    quality.heading_sigma = sd_sqrt(sd_square(quality.heading_sigma) + sd_square(held.z));
    quality.tilt_sigma = sd_sqrt(sd_square(quality.tilt_sigma) + sd_norm2(sd_level(held)));
    return quality;
}

/* The last rate, with bias and scale error taken out: rad/s against inertial space, in the attitude's body axes. */
sd_vec sd_get_rate(const sd_estimator *estimator);

/* The acceleration of the last sample, given its specific force: less bias and gravity, in m/s² and those axes. */
sd_vec sd_get_acceleration(const sd_estimator *estimator, sd_vec force);

/* From the next attitude on, the heading counts from this value (rad). */
static inline void sd_set_heading(sd_estimator *estimator, sd_real heading)
{
    sd_datum_set_heading(&estimator->datum, heading);
}

/* The next attitude reads 0, 0, 0, as if the sensor had been mounted level and the body headed north. */
static inline void sd_tare(sd_estimator *estimator) { sd_datum_tare(&estimator->datum); }

sd_learnt sd_get_learnt(const sd_estimator *estimator);

/* Start warm: call it after sd_init and before the first sample. What no longer holds is unlearnt. */
void sd_set_learnt(sd_estimator *estimator, const sd_learnt *learnt);

/* The DCM propagator's own counterpart of the last attitude. Not for SD_QUATERNION. */
sd_dcm sd_get_dcm(const sd_estimator *estimator);

/* Replace the attitude with one found by other means, at rest, whose heading is good to this sigma (rad). */
void sd_set_attitude(sd_estimator *estimator, sd_quat attitude, sd_real heading_sigma);

#endif
