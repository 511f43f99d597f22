/* The rotation vector of one gyro step, with coning compensation.
 *
 * The rate is taken to be the polynomial through the last six samples, at their real times, held as
 * scaled backward differences. With a₀, a₁, … its Legendre coefficients over a step h, the rotation is
 *
 *     φ = h a₀ + h² (a₀ × a₁ / 6 + a₁ × a₂ / 30 + …)
 *
 * and from step to step a₁ × a₂ adds up as −5 a₀ × a₃ does, so one cross product serves for both.
 * Only past samples are used, and on even steps each sample's weights add up to one, so white noise
 * walks no faster. Uneven steps make a high order amplify noise, so the order falls as they get rougher. */
#ifndef SD_CONING_H
#define SD_CONING_H

#include "types.h"

enum { SD_CONING_ORDER = 6 };

/* How one backward difference is renewed, and what it adds to a₀ and to (a₁ − a₃) / 6. */
typedef struct {
    sd_real carry, mean, twist;
} sd_coning_weights;

typedef struct {
    sd_vec difference[SD_CONING_ORDER - 1];
    sd_coning_weights weights[SD_CONING_ORDER - 1]; /* of the first difference, the second, … */
    sd_real step[SD_CONING_ORDER];                  /* s, the latest first */
    sd_real settled_step;                           /* s: the even step that the weights are for; 0 if there is none */
    sd_real roughness;                              /* fading peak of how much a step differs from the one before */
    int order;                                      /* samples in the polynomial */
    int even_steps;
} sd_coning;

/* Steps that differ by less than this share count as even. */
#define SD_EVEN SD(1e-3)

/* Forget all samples but this one, whose step is not known. */
void sd_coning_restart(sd_coning *coning, sd_vec rate, sd_gyro_kind kind);

/* Choose the order, and work out the weights, for a step of h seconds. */
void sd_coning_plan(sd_coning *coning, sd_real h, sd_gyro_kind kind);

/* Take in the rate of a step of h seconds, and return the step's rotation vector. */
static inline sd_vec sd_coning_step(sd_coning *coning, sd_vec rate, sd_real h, sd_gyro_kind kind)
{
    if (!(sd_abs(h - coning->settled_step) < SD_EVEN * h)) sd_coning_plan(coning, h, kind);
    sd_vec difference = rate, mean = rate, twist = sd_zero();
    for (int j = 0; j < SD_CONING_ORDER - 1; j++) {
        sd_coning_weights weight = coning->weights[j];
        sd_vec older = coning->difference[j];
        coning->difference[j] = difference;
        difference = sd_add_scaled(difference, -weight.carry, older);
        twist = sd_add_scaled(twist, weight.twist, difference);
        if (kind == SD_INSTANT) mean = sd_add_scaled(mean, weight.mean, difference);
    }
    sd_vec angle = sd_scale(h, mean);

    /* The series holds for small steps only; of a large one, the samples do not say what lay between. */
    sd_vec bend = sd_scale(h, sd_cross(angle, twist));
    return sd_norm2(bend) < SD(0.1) ? sd_add(angle, bend) : angle;
}

#endif
