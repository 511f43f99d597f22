/* A Kalman filter with a sparse transition and scalar measurements: no matrix is ever inverted. */
#ifndef SD_KALMAN_H
#define SD_KALMAN_H

#include "real.h"

/* The states. The first SD_MOVING of them have dynamics; the others only wander. */
enum {
    SD_ATTITUDE = 0,    /* 3, rad: the turn in reference axes from the estimate to the truth */
    SD_VELOCITY = 3,    /* 2, m/s: north, east */
    SD_POSITION = 5,    /* 2, m: from the place about which the body moves */
    SD_DISTURBANCE = 7, /* 1, rad: passing error of magnetic north */
    SD_MOVING = 8,
    SD_GYRO_BIAS = 8,   /* 3, rad/s */
    SD_GYRO_SCALE = 11, /* 3 */
    SD_ACCEL_BIAS = 14, /* 3, m/s² */
    SD_NORTH = 17,      /* 1, rad: where magnetic north lies */
    SD_STATES = 18
};

/* One entry of the transition less the identity: over the step, state `to` gains `by` times `from`. */
typedef struct {
    int16_t to, from;
    sd_real by;
} sd_coupling;

/* One entry of a measurement's row. */
typedef struct {
    int state;
    sd_real by;
} sd_term;

/* A record of the filter's steps for the smoother, in memory that the caller owns. */
typedef struct sd_tape sd_tape;

typedef struct {
    sd_real covariance[SD_STATES][SD_STATES];
    sd_real state[SD_STATES];
    sd_tape *tape; /* or NULL */
} sd_kalman;

/* P ← F P Fᵀ. The caller moves the states themselves, by their full equations. */
void sd_kalman_transition(sd_kalman *filter, const sd_coupling *couplings, int count);

/* Take in a reading of the sum of these terms, with noise of this variance. */
void sd_kalman_measure(sd_kalman *filter, const sd_term *terms, int count, sd_real reading, sd_real variance);

/* Cut `count` moving states loose from all that was known, and give them this variance. */
void sd_kalman_forget(sd_kalman *filter, int first, int count, sd_real variance);

/* Add process noise to `count` states. */
static inline void sd_kalman_widen(sd_kalman *filter, int first, int count, sd_real variance)
{
    for (int i = first; i < first + count; i++) filter->covariance[i][i] += variance;
}

static inline sd_real sd_kalman_variance(const sd_kalman *filter, int state)
{
    return sd_max(filter->covariance[state][state], 0);
}

#endif
