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
    sd_real duration; /* s */
    sd_mean force;    /* m/s², in reference axes */
    sd_mean field;    /* in reference axes */
    sd_vec angle;     /* ∫ ω dt, in body axes */
    sd_dcm attitude;  /* ∫ D dt: how a gyro bias turns the attitude */
    sd_dcm swept;     /* ∫ D diag(ω) dt: how a scale error does */
    sd_vec velocity;  /* m/s: the last reading */
    sd_real velocity_time; /* s into the window at which it came */
    bool has_velocity;
    sd_real doubt;    /* rad that the gyro may have missed */
    uint16_t status;  /* of all its samples together */
} sd_window;

static inline void sd_mean_add(sd_mean *mean, sd_vec reading, sd_real weight)
{
    mean->sum = sd_add_scaled(mean->sum, weight, reading);
    mean->weight += weight;
}

static inline sd_vec sd_mean_value(const sd_mean *mean) { return sd_scale(1 / mean->weight, mean->sum); }

static inline sd_vec sd_each_times(sd_vec a, sd_vec b) { return sd_vector(a.x * b.x, a.y * b.y, a.z * b.z); }

static inline void sd_window_add_turn(sd_window *window, const sd_dcm *d, sd_vec angle, sd_real h)
{
    window->angle = sd_add(window->angle, angle);
    window->attitude.x = sd_add_scaled(window->attitude.x, h, d->x);
    window->attitude.y = sd_add_scaled(window->attitude.y, h, d->y);
    window->attitude.z = sd_add_scaled(window->attitude.z, h, d->z);
    window->swept.x = sd_add(window->swept.x, sd_each_times(d->x, angle));
    window->swept.y = sd_add(window->swept.y, sd_each_times(d->y, angle));
    window->swept.z = sd_add(window->swept.z, sd_each_times(d->z, angle));
}

#endif
