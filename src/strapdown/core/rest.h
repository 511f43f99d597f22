/* Rest: when the gyro's reading is its bias.
 *
 * A steady gyro is not enough, as a slow steady turn looks the same. So the directions of force and
 * field in the body are watched too. They can take longer to show a turn than rest takes to be
 * declared, so a rest can be withdrawn. */
#ifndef SD_REST_H
#define SD_REST_H

#include "kalman.h"
#include "types.h"

/* A straight line through the recent directions of a vector: fading sums, with time counted back from now. */
typedef struct {
    sd_vec origin, sum, time_sum;
    sd_real count, time, time2, power;
} sd_trend;

typedef struct {
    sd_vec quick_rate, quick_force; /* in body axes, with just enough lag to hide a rotor's vibration */
    sd_vec rate, force;             /* their means */
    sd_vec lasting_rate;            /* the rate's mean over as long as the trends */
    sd_real steady;                 /* s for which both have kept near their means */
    sd_trend force_trend, field_trend;
    sd_vec angle;          /* rad over this batch of readings */
    sd_real batch;         /* s in it */
    sd_vec held;           /* rad/s: the mean of the batch before */
    sd_real wobble;        /* (rad/s)²: an axis's variance from batch to batch */
    sd_real resting;       /* s for which rest has been declared */
    sd_real fastest_turn2; /* (rad/s)²: the fastest steady turn that it may yet prove to be */
    bool has_rested;       /* since it was last handled, so that only warmth can have moved the bias */
} sd_rest;

/* The means of one turn of the slow loop, in body axes. */
typedef struct {
    sd_real dt;
    sd_vec rate; /* with its bias, but less the Earth's rate */
    sd_vec force;
    sd_vec field;   /* zero if there is none */
    sd_vec east;    /* what one radian of heading error would add to the rate */
    bool disturbed; /* the readings cannot be those of a body at rest */
} sd_rest_input;

/* Return whether the body is at rest, and if so measure the bias. */
bool sd_rest_update(sd_rest *rest, sd_kalman *filter, const sd_settings *settings, const sd_rest_input *input);

#endif
