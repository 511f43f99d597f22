/* The rotation vector of one gyro step, with coning compensation.
 *
 * The rate is taken to be the polynomial through the last six samples, at their real times, held as
 * scaled backward differences. Its first three moments over the step give the rotation vector by the
 * sixth-order Magnus formula with three commutators (Blanes, Casas and Ros). Only past samples are
 * used, and on even steps each sample's weights add up to one, so white noise walks no faster.
 * Uneven steps make a high order amplify noise, so the order falls as they get rougher, down to one
 * exponential a sample. */
#ifndef SD_CONING_H
#define SD_CONING_H

#include "vector.h"

enum { SD_CONING_ORDER = 6 };

/* How one backward difference is renewed, and what it adds to each moment. */
typedef struct {
    sd_real carry, mean, slope, curve;
} sd_coning_weights;

typedef struct {
    sd_vec difference[SD_CONING_ORDER - 1];
    sd_coning_weights weights[SD_CONING_ORDER];
    sd_real step[SD_CONING_ORDER]; /* s, the latest first */
    sd_real settled_step;          /* s: the even step that the weights are for; 0 if there is none */
    sd_real roughness;             /* fading peak of how much a step differs from the one before */
    int order;                     /* samples in the polynomial */
    int even_steps;
} sd_coning;

/* Steps that differ by less than this share count as even. */
#define SD_EVEN SD(1e-3)

/* `instant` says that samples are rates at the end of their step, and not means over it. */

/* Forget all samples but this one, whose step is not known. */
void sd_coning_restart(sd_coning *coning, sd_vec rate, bool instant);

/* Choose the order, and work out the weights, for a step of h seconds. */
void sd_coning_plan(sd_coning *coning, sd_real h, bool instant);

static inline sd_vec sd_magnus(sd_vec angle, sd_vec slope, sd_vec curve)
{
    /* The series holds for small steps only; beyond, the samples say nothing of what lay between. */
    if (!(sd_norm2(angle) + sd_norm2(slope) < 4)) return angle;
    sd_vec middle = sd_add_scaled(angle, SD(-1. / 12), curve);
    sd_vec first = sd_cross(slope, middle);
    sd_vec second = sd_cross(middle, sd_add_scaled(first, 2, curve));
    sd_vec left = sd_add_scaled(sd_sub(curve, first), 20, middle);
    sd_vec right = sd_add_scaled(slope, SD(1. / 60), second);
    return sd_add_scaled(angle, SD(1. / 240), sd_cross(left, right));
}

static inline sd_vec sd_coning_step(sd_coning *coning, sd_vec rate, sd_real h, bool instant)
{
    if (!(sd_abs(h - coning->settled_step) < SD_EVEN * h)) sd_coning_plan(coning, h, instant);
    sd_vec difference = rate, mean = rate, slope = sd_zero(), curve = sd_zero();
    for (int j = 1; j < SD_CONING_ORDER; j++) {
        const sd_coning_weights *weight = &coning->weights[j];
        sd_vec older = coning->difference[j - 1];
        coning->difference[j - 1] = difference;
        difference = sd_add_scaled(difference, -weight->carry, older);
        if (instant) mean = sd_add_scaled(mean, weight->mean, difference);
        slope = sd_add_scaled(slope, weight->slope, difference);
        curve = sd_add_scaled(curve, weight->curve, difference);
    }
    return sd_magnus(sd_scale(h, mean), sd_scale(h, slope), sd_scale(h, curve));
}

#endif
