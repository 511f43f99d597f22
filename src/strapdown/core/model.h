/* The filter's model of the sensors: what their errors may be at first, and how they spread with time.
 *
 *     ε̇ = −D (δb + δS ω) − ω_vi × ε        δv̇ = ε × f − D δa − δτ (D ω) × f
 *
 * with ε the attitude error, b and S the gyro's bias and scale, a and τ the accelerometer's bias and lag. */
#ifndef SD_MODEL_H
#define SD_MODEL_H

#include "frame.h"
#include "kalman.h"
#include "window.h"

/* What is known of directions. */
typedef struct {
    bool referenced; /* heading is from north */
    bool following;  /* the velocity states are the velocity over the ground */
    bool free_north; /* magnetic north is being found against true north, for want of a declination */
} sd_bearings;

/* Forget all that was learnt. */
void sd_model_reset(sd_kalman *filter, const sd_settings *settings);

/* Carry the states and their covariance over a span. `posture` is north and east in body axes, with a lag,
 * and is kept up here. The accelerometer's bias is tied to it and not to each quick turn, where it would
 * look just like a lever arm. */
void sd_model_predict(sd_kalman *filter, const sd_settings *settings, const sd_span *span, const sd_frame *frame,
                      sd_bearings bearings, sd_vec posture[2]);

/* Whether the states and variances are numbers that a real sensor could have. */
bool sd_model_sound(const sd_kalman *filter);

#endif
