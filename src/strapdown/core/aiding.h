/* The aiding filter of the slow loop: alignment in closed form, then an error-state Kalman filter. */
#ifndef SD_AIDING_H
#define SD_AIDING_H

#include "align.h"
#include "compass.h"
#include "course.h"
#include "model.h"
#include "motion.h"
#include "rest.h"

typedef enum { SD_WAITING, SD_LEVELLING, SD_FILTERING } sd_phase;

typedef struct {
    /* For the gyro loop and the output */
    bool listening; /* force and field are wanted */
    uint16_t status;
    sd_quality quality;
    sd_vec gyro_bias; /* rad/s */
    sd_dcm gyro_gain; /* takes the reading, less its bias, to the rate */
    sd_vec iron;      /* in the magnetometer's unit */

    sd_phase phase;
    sd_bearings bearings;
    bool field_wanted;               /* the next field is to be taken as north */
    bool new_tilt, new_heading;      /* closed form has just replaced it; for the smoother */
    sd_vec force;                    /* m/s²: the last mean, in reference axes */
    sd_vec posture[2];               /* see sd_model_predict */
    sd_real force_age, velocity_age; /* s */
    sd_real light_for;               /* s without gravity */
    sd_real shaken;                  /* s until the force is believed again */
    sd_real doubt;                   /* rad missed in the run of bad samples that is going on */
    union {
        sd_alignment alignment; /* while levelling */
        sd_motion motion;       /* while filtering */
    } tilt;
    sd_course course;
    sd_compass compass;
    sd_rest rest;
    sd_kalman filter;
} sd_aiding;

void sd_aiding_init(sd_aiding *aiding, const sd_settings *settings);

/* Take in a window. Return the turn, in reference axes, that corrects the attitude. */
sd_vec sd_aiding_update(sd_aiding *aiding, const sd_settings *settings, const sd_window *window, const sd_frame *frame);

/* Go on from a level attitude whose heading is good to this sigma from true north. */
void sd_aiding_restart(sd_aiding *aiding, const sd_settings *settings, sd_real heading_sigma);

#endif
