/* The rotation vector of one gyro step, with coning compensation.
 *
 * The rate is taken to be the polynomial through the last six samples. With a₀, a₁, … its Legendre coefficients over
 * a step h, the rotation is
 *
 *     φ = h a₀ + h² (a₀ × a₁ / 6 + a₁ × a₂ / 30 + …)
 *
 * and from step to step a₁ × a₂ adds up as −5 a₀ × a₃ does, so one cross product serves for both. Only past samples
 * are used, and on even steps each sample's weights add up to one, so white noise walks no faster.
 *
 * The first two differences are divided by the real times. The higher ones are too small for jitter to matter in them,
 * so the weights are constants and jitter costs nothing. Rough steps make a high order amplify noise, so it then falls.
 */
#ifndef SD_CONING_H
#define SD_CONING_H

#include "vector.h"

enum { SD_CONING_ORDER = 6 };

typedef struct {
    sd_vec difference[SD_CONING_ORDER - 1]; /* of the last sample: its rate, slope and curvature, and that's changes */
    sd_real step, step_before;              /* s */
    sd_real roughness;                      /* fading peak of how much a step differs from the one before */
    int order;                              /* samples in the polynomial */
} sd_coning;

/* Forget all samples but this one, whose step is not known. */
SD_INTERNAL void sd_coning_restart(sd_coning *coning, sd_vec rate, sd_gyro_kind kind);

/* Take in the rate of a step of h seconds, and return the step's rotation vector, with `extra` added. */
SD_INTERNAL sd_vec sd_coning_step(sd_coning *coning, sd_vec rate, sd_real h, sd_gyro_kind kind, sd_vec extra);

#endif
