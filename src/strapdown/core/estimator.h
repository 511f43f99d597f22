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
    sd_coning coning;
    sd_vec increment; /* rad: the last good one, as it came */
    sd_vec rate;      /* rad/s: the last rate, corrected */
    sd_real blind;    /* s for which that has stood in for bad readings */
    sd_vec rotation;  /* rad: the body's turn since the attitude loop last ran */
    bool rotation_pending;
    uint32_t countdown; /* samples until the attitude loop runs */
    uint16_t status;    /* of the samples since it last did */

    /* The attitude loop */
    sd_pose pose;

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

static inline sd_quality sd_get_quality(const sd_estimator *estimator) { return estimator->aiding.quality; }

/* The DCM propagator's own counterpart of the last attitude. Not for SD_QUATERNION. */
sd_dcm sd_get_dcm(const sd_estimator *estimator);

/* Replace the attitude with one found by other means, at rest, whose heading is good to this sigma (rad). */
void sd_set_attitude(sd_estimator *estimator, sd_quat attitude, sd_real heading_sigma);

#endif
