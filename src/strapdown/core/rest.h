/* Rest: when the gyro's reading is its bias.
 *
 * A steady gyro is not enough, as a slow steady turn looks the same. So the directions of force and
 * field in the body are watched too. They can take longer to show a turn than rest takes to be
 * declared, so a rest can be withdrawn. */
#ifndef SD_REST_H
#define SD_REST_H

#include "kalman.h"
#include "types.h"

/* A straight line through the recent directions of a vector, with time counted back from now. */
typedef struct {
    sd_vec origin, sum, time_sum;
    sd_real count, time, time2, power;
} sd_trend;

typedef struct {
    sd_vec rate, force;     /* lagging means, in body axes */
    sd_real jitter;         /* rad²/s²: mean square of the rate about its mean */
    sd_real steady;         /* s for which both have kept near their means */
    sd_trend force_trend, field_trend;
    sd_vec angle, held;     /* the rate's integral over this batch, and its mean over the last */
    sd_real batch;          /* s in this batch */
    sd_real resting;        /* s for which rest has been declared */
    sd_real bias_variance;  /* before that */
    bool has_held;
} sd_rest;

/* One turn of the slow loop, in body axes. */
typedef struct {
    sd_real dt;
    sd_vec rate;       /* uncorrected, less what a body at rest would feel */
    sd_vec force;
    sd_vec field;      /* zero if there is none, or it is disturbed */
    sd_vec east;       /* how that rate depends on the heading error */
    bool disturbed;    /* a sample was bad, clipped or missing */
} sd_rest_input;

/* Return whether the body is at rest, and if so measure the bias. */
bool sd_rest_update(sd_rest *rest, sd_kalman *filter, const sd_settings *settings, const sd_rest_input *input);

#endif
