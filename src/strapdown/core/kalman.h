/* A Kalman filter with a sparse transition and scalar measurements: no matrix is ever inverted. */
#ifndef SD_KALMAN_H
#define SD_KALMAN_H

#include "vector.h"

/* The states. The first SD_MOVING of them have dynamics; the others only wander. */
enum {
    SD_TILT = 0,     /* 2, rad: the turn about north and east from the estimate to the truth */
    SD_HEADING = 2,  /* 1, rad: and about down. These three are zeroed as the attitude takes them in */
    SD_VELOCITY = 3, /* 2, m/s: north, east */
    SD_NORTH = 5,    /* 1, rad: where magnetic north lies, here and now */
    SD_MOVING = 6,
    SD_GYRO_BIAS = 6,   /* 3, rad/s */
    SD_GYRO_SCALE = 9,  /* 9: the gyro's scale and misalignment matrix less the identity, row by row */
    SD_ACCEL_BIAS = 18, /* 3, m/s² */
    SD_ACCEL_LAG = 21,  /* 1, s behind the gyro */
    SD_IRON = 22,       /* 3: hard iron, in units of the field's strength */
    SD_MAG_LAG = 25,    /* 1, s behind the gyro */
    SD_STATES = 26
};

/* One entry of a sparse row: `by` times a state. */
typedef struct {
    int state;
    sd_real by;
} sd_term;

/* The transition less the identity. Over the step, moving state i gains the terms from end[i − 1] to end[i]. */
enum { SD_MOST_COUPLINGS = 3 * 15 + 2 * 6 + 1 };

typedef struct {
    int end[SD_MOVING];
    sd_term terms[SD_MOST_COUPLINGS];
} sd_transition;

/* A record of the filter's steps for the smoother, in memory that the caller owns. */
typedef struct sd_tape sd_tape;

typedef struct {
    sd_real covariance[SD_STATES][SD_STATES];
    sd_real state[SD_STATES];
    sd_tape *tape; /* or NULL */
} sd_kalman;

/* P ← F P Fᵀ. The caller moves the states themselves, by their full equations. */
void sd_kalman_transition(sd_kalman *filter, const sd_transition *transition);

/* Take in a measurement of the sum of these terms. The innovation is the reading less what the states predict. */
void sd_kalman_measure(sd_kalman *filter, const sd_term *terms, int count, sd_real innovation, sd_real variance);

/* As sd_kalman_measure, but only the heading, the magnetometer's own states and the gyro bias along `vertical` (a unit
 * vector in body axes) may move. The covariance allows for that, as in Schmidt's filter. */
void sd_kalman_measure_heading(sd_kalman *filter, const sd_term *terms, int count, sd_real innovation, sd_real variance,
                               sd_vec vertical);

/* Cut `count` moving states loose from all that was known, zero them, and give them this variance. */
void sd_kalman_forget(sd_kalman *filter, int first, int count, sd_real variance);

/* Turn the tilt and velocity states along with an attitude that is given this turn about the vertical. */
void sd_kalman_turn(sd_kalman *filter, sd_real angle);

/* Add process noise to `count` states. */
static inline void sd_kalman_widen(sd_kalman *filter, int first, int count, sd_real variance)
{
    for (int i = first; i < first + count; i++) filter->covariance[i][i] += variance;
}

/* The variances of `count` states, added up. */
static inline sd_real sd_kalman_variance(const sd_kalman *filter, int first, int count)
{
    sd_real sum = 0;
    for (int i = first; i < first + count; i++) sum += filter->covariance[i][i];
    return sd_max(sum, 0);
}

static inline sd_vec sd_kalman_vector(const sd_kalman *filter, int first)
{
    return sd_vector(filter->state[first], filter->state[first + 1], filter->state[first + 2]);
}

static inline void sd_kalman_set_vector(sd_kalman *filter, int first, sd_vec v)
{
    filter->state[first] = v.x;
    filter->state[first + 1] = v.y;
    filter->state[first + 2] = v.z;
}

/* to ← to + by · from */
static inline void sd_add_row(sd_real *restrict to, sd_real by, const sd_real *restrict from, int count)
{
    SD_UNROLLED
    for (int j = 0; j < count; j++) to[j] += by * from[j];
}

#endif
