/* Ω_vi, the reference frame's rate against inertial space: Earth rate and transport rate on WGS 84,
 * or whatever the caller gives. */
#ifndef SD_FRAME_H
#define SD_FRAME_H

#include "rotation.h"

#define SD_EARTH_RATE SD(7.292115e-5) /* rad/s */

typedef struct {
    sd_vec rate;            /* rad/s, in reference axes */
    sd_vec turn;            /* rad turned since the slow loop last ran */
    sd_vec earth_rate;      /* rad/s; zero without a latitude */
    sd_vec velocity;        /* m/s, the last reading */
    sd_real start_latitude; /* rad */
    sd_real northing;       /* rad since then; kept apart so that single precision sees small steps */
    bool on_earth;          /* the rate comes from latitude and velocity */
    bool turning;           /* there is a rate at all */
} sd_frame;

SD_INTERNAL void sd_frame_init(sd_frame *frame, const sd_settings *settings);

/* From here on the caller's rate holds, until the next. */
static inline void sd_frame_give_rate(sd_frame *frame, sd_vec rate)
{
    frame->rate = rate;
    frame->earth_rate = sd_zero();
    frame->on_earth = false;
    frame->turning = true;
}

/* Add h seconds to the turn. */
SD_INTERNAL void sd_frame_step(sd_frame *frame, sd_real h);

/* Move over the Earth for dt seconds at the last velocity, and renew the rate. */
SD_INTERNAL void sd_frame_travel(sd_frame *frame, sd_real dt);

#endif
