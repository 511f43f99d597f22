/* The attitude from velocity readings: Wahba's problem between the force that the accelerometer felt
 * and the force that the changes of velocity call for. It gives north without a magnetometer, once the
 * acceleration has changed enough. */
#ifndef SD_COURSE_H
#define SD_COURSE_H

#include "window.h"

typedef struct {
    sd_vec velocity; /* m/s at the start of this leg */
    sd_vec impulse;  /* ∫ f dt over this leg */
    sd_real leg;     /* s; it runs from one reading to another, half a second or more later */
    bool begun;
    sd_vec expected; /* m/s²: the force that the last leg called for */
    sd_real weight;  /* s. This and the rest are fading sums over the legs */
    sd_vec felt_sum, expected_sum;
    sd_dcm products; /* of expected feltᵀ */
    sd_real felt_power, expected_power;
} sd_course;

void sd_course_add(sd_course *course, const sd_window *window, sd_vec force);

/* Keep the sums with the attitude when that is given this turn. */
void sd_course_turn(sd_course *course, sd_vec rotation);

/* If the legs settle the whole attitude, give the turn that brings it there. */
bool sd_course_solve(const sd_course *course, sd_quat *turn);

#endif
