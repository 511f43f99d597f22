/* What the gyro loop hands to the slow loop: sums over the samples since that last ran. Force and field
 * are turned into the reference frame sample by sample, so that vibration and fast turns average out. */
#ifndef SD_WINDOW_H
#define SD_WINDOW_H

#include "rotation.h"

typedef struct {
    sd_vec sum;     /* of readings, each times its step */
    sd_real weight; /* s: the sum of those steps */
} sd_mean;

typedef struct {
    sd_real duration;      /* s */
    sd_mean force;         /* m/s², in reference axes */
    sd_mean field;         /* in reference axes */
    sd_vec angle;          /* ∫ ω dt, in body axes */
    sd_dcm attitude;       /* ∫ D dt */
    sd_vec velocity;       /* m/s: the last reading */
    sd_real velocity_time; /* s into the window at which it came */
    sd_real doubt;         /* rad that the gyro may have missed */
    bool has_velocity;
    bool force_clipped;
} sd_window;

/* The same as means, which is how the filter's parts take it. */
typedef struct {
    sd_real dt;      /* s, above zero */
    sd_dcm attitude; /* the mean of the DCM, which is shorter than a rotation if the body turned */
    sd_vec rate;     /* rad/s, in body axes */
    sd_real spin;    /* its length */
    sd_vec force;    /* m/s², in reference axes, less the bias; held over if this window had none */
    bool has_force, falling, resting;
} sd_span;

/* From 0 at rest to 1 in any real motion. */
static inline sd_real sd_liveliness(const sd_span *span) { return sd_min(span->spin / SD_DEGREES(20), 1); }

static inline void sd_mean_add(sd_mean *mean, sd_vec reading, sd_real weight)
{
    mean->sum = sd_add_scaled(mean->sum, weight, reading);
    mean->weight += weight;
}

static inline sd_vec sd_mean_value(const sd_mean *mean)
{
    return mean->weight > 0 ? sd_scale(1 / mean->weight, mean->sum) : sd_zero();
}

#endif
