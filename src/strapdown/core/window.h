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
    sd_real sum, count;
} sd_tally;

/* A heading from outside. */
typedef struct {
    sd_real miss;     /* rad: the reading less the output's heading at the time */
    sd_real variance; /* rad²; 0 if there is no reading */
} sd_sighting;

typedef struct {
    sd_real duration;      /* s */
    sd_mean force;         /* m/s², in reference axes */
    sd_real force_power;   /* ∫ |f|² dt */
    sd_mean field;         /* in reference axes */
    sd_vec angle;          /* ∫ ω dt, in body axes */
    sd_dcm attitude;       /* ∫ D dt */
    sd_vec velocity;       /* m/s: the last reading */
    sd_real velocity_time; /* s into the window at which it came */
    sd_tally speeds;       /* m/s */
    sd_sighting heading;   /* the last */
    sd_real doubt2;        /* rad²: the variance of what the gyro has missed */
    sd_vec axial_doubt;    /* more of that about one reference axis; its length is the variance */
    bool has_velocity;
    bool force_clipped;
    bool field_frozen; /* the only reading of the field so far has outlasted a plain turn */
} sd_window;

static inline void sd_mean_add(sd_mean *mean, sd_vec reading, sd_real weight)
{
    sd_gain(&mean->sum, weight, reading);
    mean->weight += weight;
}

SD_SHARED void sd_mean_merge(sd_mean *total, const sd_mean *part)
{
    sd_gain(&total->sum, 1, part->sum);
    total->weight += part->weight;
}

static inline sd_vec sd_mean_value(const sd_mean *mean)
{
    return mean->weight > 0 ? sd_scale(1 / mean->weight, mean->sum) : sd_zero();
}

#endif
