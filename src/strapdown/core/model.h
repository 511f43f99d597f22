/* The sensors' error model: what their errors may be at first, and how they spread with time.
 *
 *     ε̇ = −D (δb + δS ω) − ω_vi × ε        δv̇ = g × ε + v × ε̇ − D δa
 *
 * with ε the attitude error, b the gyro's bias, S the symmetric matrix of its scale and skew, and a the accelerometer's
 * bias. The measured force is nowhere in it, so its noise cannot pass for evidence. */
#ifndef SD_MODEL_H
#define SD_MODEL_H

#include "bank.h"
#include "frame.h"

#define SD_UNDER_WAY SD(4) /* m/s from which a vehicle's course is its heading */

/* A bias about the vertical does not tilt a body that stays upright. Its wobbles do couple a little of it in, but
 * they come with a sway of their own, and a filter that believes them learns a false bias and spins. So while the
 * body keeps near one pose, the model has a fixed upright axis whose errors turn only the heading. */
typedef struct {
    sd_vec mean;  /* of down, in body axes */
    sd_vec usual; /* the same over longer, since the body was last put in another pose */
    sd_vec axis;  /* a unit vector near that, or zero while the body tumbles */
} sd_upright;

/* What is known at an epoch beside the readings. */
typedef struct {
    const sd_settings *settings;
    const sd_frame *frame;
    sd_gyro_errors applied; /* by the gyro loop */
    sd_upright upright;
    bool referenced; /* heading is from north */
    bool following;  /* the velocity states are the velocity over the ground */
    bool speed_read; /* a velocity is measured, whether or not it is followed */
    bool resting;
} sd_context;

/* Forget all that was learnt. Doubters start with the bias of a raw gyro, the others with that of a calibrated one. */
void sd_model_reset(sd_bank *bank, const sd_settings *settings);

/* Reopen what a new doubter has inherited. */
void sd_model_reopen(sd_bank *bank, int lane, const sd_context *context);

/* Add noise of this variance to each axis of the attitude. */
void sd_model_widen_attitude(sd_bank *bank, int lane, sd_real variance);

/* Carry every hypothesis and its covariance over an epoch, and give the view of each. */
void sd_model_predict(sd_bank *bank, const sd_epoch *epoch, const sd_context *context, sd_view views[SD_LANES]);

void sd_upright_update(sd_upright *upright, const sd_epoch *epoch);

#endif
