/* What holds the tilt. A tilt error makes the integrated force run away; a real motion does not.
 *
 * With a measured velocity, the two are compared. Without, the measurement is that velocity stays near
 * its own recent mean, with a variance that follows how lively the motion is. An acceleration that lasts,
 * and is more than the tilt's sigma can explain, is taken to move that mean instead. */
#ifndef SD_MOTION_H
#define SD_MOTION_H

#include "kalman.h"
#include "window.h"

typedef struct {
    sd_vec lasting;    /* m/s²: the acceleration, with a lag */
    sd_vec enduring;   /* m/s²: the same with a long lag */
    sd_vec sway;       /* m/s: a fading integral of the acceleration about `lasting`, which no tilt error feeds */
    sd_real sway2;     /* its mean square */
    sd_real calm;      /* s since the body last turned fast enough for the gyro to have missed some of it */
    sd_vec recent;     /* m/s²: the force, with a short lag */
    sd_real speed2;    /* (m/s)²: mean square of the velocity */
    sd_real gravity;   /* m/s², as this accelerometer reads it */
    sd_real age;       /* s over which that has been averaged */
    sd_real suspicion; /* rises to 1 while the tilt looks wrong */
    int axis;          /* the one measured last */
} sd_motion;

/* Begin anew, velocity states and all, in a motion whose acceleration has about this mean square. */
void sd_motion_start(sd_motion *motion, sd_kalman *filter, sd_real shake);

/* That mean square, as it has lately been. */
sd_real sd_motion_shake(const sd_motion *motion);

/* Each returns false if the tilt is too far off for the filter to mend. */
bool sd_motion_stay(sd_motion *motion, sd_kalman *filter, const sd_span *span);
bool sd_motion_follow(sd_motion *motion, sd_kalman *filter, const sd_span *span, sd_vec velocity, sd_real interval);

#endif
