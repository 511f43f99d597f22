#include "frame.h"

#define EQUATORIAL_RADIUS SD(6378137) /* m */
#define ECCENTRICITY2 SD(6.69437999014e-3)
#define LEAST_COSINE SD(1e-3) /* within 6 km of a pole, north turns too fast to follow */

static void renew_rate(sd_frame *frame, sd_real dt)
{
    sd_real latitude = frame->start_latitude + frame->northing;
    sd_real sine = sd_sin(latitude), cosine = sd_cos(latitude);
    sd_real flattening = 1 - ECCENTRICITY2 * sine * sine;
    sd_real east_curvature = sd_sqrt(flattening) / EQUATORIAL_RADIUS;
    sd_real north_curvature = east_curvature * flattening / (1 - ECCENTRICITY2);
    sd_real north = frame->velocity.x * north_curvature, east = frame->velocity.y * east_curvature;

    frame->earth_rate = sd_vector(SD_EARTH_RATE * cosine, 0, -SD_EARTH_RATE * sine);
    frame->rate = sd_add(frame->earth_rate, sd_vector(east, -north, -east * sine / sd_max(cosine, LEAST_COSINE)));
    if (sd_abs(latitude + north * dt) <= SD_PI / 2) frame->northing += north * dt;
}

void sd_frame_init(sd_frame *frame, const sd_settings *settings)
{
    *frame = (sd_frame){.start_latitude = settings->latitude};
    frame->on_earth = frame->turning = settings->has_latitude;
    if (frame->on_earth) renew_rate(frame, 0);
}

void sd_frame_travel(sd_frame *frame, sd_real dt)
{
    bool moves = sd_norm2(frame->velocity) > 0 || sd_norm2(sd_sub(frame->rate, frame->earth_rate)) > 0;
    if (frame->on_earth && moves) renew_rate(frame, dt);
}
