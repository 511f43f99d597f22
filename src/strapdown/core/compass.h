/* The magnetometer, for heading only, trusted as far as the field looks like the one it knows. */
#ifndef SD_COMPASS_H
#define SD_COMPASS_H

#include "kalman.h"
#include "vector.h"

typedef struct {
    sd_vec known;      /* the undisturbed field: level part, 0, down part */
    sd_vec recent;     /* the field in reference axes, with a short lag */
    sd_vec candidate;  /* a field that differs from the known one and may be here to stay */
    sd_real departure; /* fading peak of |recent − known|² / |known|² */
    sd_real known_for, candidate_for; /* s */
    sd_real silent;    /* s since the last reading */
    bool started;
} sd_compass;

void sd_compass_start(sd_compass *compass, sd_vec field);

/* Take in the mean field in reference axes. `spin` is the body's rate in rad/s. */
void sd_compass_update(sd_compass *compass, sd_kalman *filter, sd_vec field, sd_real spin);

bool sd_compass_disturbed(const sd_compass *compass);

/* The variance that a tilt error adds to a heading from this field. */
sd_real sd_compass_tilt_variance(const sd_compass *compass, const sd_kalman *filter);

#endif
