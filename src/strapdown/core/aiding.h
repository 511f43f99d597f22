/* The aiding filter of the slow loop: alignment in closed form, then an error-state Kalman filter. */
#ifndef SD_AIDING_H
#define SD_AIDING_H

#include "align.h"
#include "compass.h"
#include "course.h"
#include "frame.h"
#include "kalman.h"
#include "rest.h"

typedef enum { SD_WAITING, SD_LEVELLING, SD_FILTERING } sd_phase;

typedef struct {
    sd_vec lasting;   /* m/s²: the force with a lag of a second or so */
    sd_real shake;    /* (m/s²)²: mean square of the acceleration */
    sd_real speed2;   /* (m/s)²: mean square of the velocity */
    sd_real gravity;
    sd_real off_level; /* s */
} sd_motion;

typedef struct {
    /* For the gyro loop and the output */
    bool listening; /* force and field are wanted */
    sd_vec gyro_bias, gyro_gain;
    uint16_t status;
    sd_quality quality;

    sd_phase phase;
    sd_alignment alignment;
    sd_course course;
    sd_kalman filter;
    sd_motion motion;
    sd_compass compass;
    sd_rest rest;
    sd_vec force;          /* m/s²: the last mean, in reference axes */
    sd_real force_age, velocity_age; /* s */
    sd_real doubt;         /* rad missed in the run of bad samples that is going on */
    bool referenced;       /* heading is from north */
    bool true_north;       /* and not merely from magnetic north */
    bool following;        /* the velocity states are real velocities */
    bool new_tilt, new_heading;
} sd_aiding;

void sd_aiding_init(sd_aiding *aiding, const sd_settings *settings);

/* Take in a window. Return the turn, in reference axes, that corrects the attitude. */
sd_vec sd_aiding_update(sd_aiding *aiding, const sd_settings *settings, const sd_window *window, const sd_frame *frame,
                        sd_vec frame_turn);

/* Go on from an attitude that is known to these sigmas from true north. */
void sd_aiding_restart(sd_aiding *aiding, const sd_settings *settings, sd_real heading_sigma);

/* The angle, in rad, that may be lost over a gap or with a bad or clipped reading. */
static inline sd_real sd_gap_doubt(sd_vec rate, sd_real gap) { return gap * gap * (1 + 2 * sd_norm(rate)); }

static inline sd_real sd_reading_doubt(uint16_t status, sd_vec rate, sd_real h)
{
    return h * (status & SD_GYRO_CLIPPED ? SD(0.5) * sd_norm(rate) : SD(0.3) * (1 + sd_norm(rate)));
}

#endif
