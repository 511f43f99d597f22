#include "compass.h"

#include "tuning.h"

#define TOLERANCE SD(0.05)        /* departure from which the variance rises; twice this is "disturbed" */
#define BEARING_SHARE SD(0.3)     /* weight of a departure to the side, which may be the gyro's own fault */
#define RECENT_FIELD_TIME SD(0.1) /* s */
#define KNOWN_FIELD_TIME SD(60)   /* s in which the known field follows an undisturbed one */
#define NEW_FIELD_TIME SD(20)     /* s for which a new field must last while the body turns */
#define STILL_SHARE SD(0.4)       /* of a second that counts towards that while it does not */
#define IRON_FIT_TIME SD(2)       /* s of readings that can show iron; three times that if north moves too */
#define LARGEST_FIELD SD(100)
#define LEAST_LEVEL SD(0.02) /* of the field's level part, which vanishes at a magnetic pole */

static sd_vec in_meridian(sd_vec field)
{
    return sd_vector(sd_sqrt(field.x * field.x + field.y * field.y), 0, field.z);
}

void sd_compass_start(sd_compass *compass, sd_vec field)
{
    sd_real unit = sd_norm(field);
    *compass = (sd_compass){.unit = unit, .known = in_meridian(sd_scale(1 / unit, field))};
}

bool sd_compass_disturbed(const sd_compass *compass) { return compass->departure > sd_square(2 * TOLERANCE); }

sd_real sd_compass_tilt_variance(const sd_compass *compass, const sd_kalman *filter)
{
    return sd_kalman_variance(filter, SD_TILT, 2) / 2 *
           sd_square(compass->known.z / sd_max(compass->known.x, LEAST_LEVEL));
}

/* Renew the departure, leaving out what the attitude's own sigma explains. */
static void compare_field(sd_compass *compass, const sd_kalman *filter, sd_vec field, sd_real bearing, sd_real dt)
{
    sd_vec off = sd_sub(in_meridian(field), compass->known);
    off.y = bearing * compass->known.x;
    sd_vec recent = compass->recent = sd_towards(compass->recent, sd_lag(dt, RECENT_FIELD_TIME), off);
    sd_real unsure = 9 * sd_kalman_variance(filter, SD_HEADING, 1) * sd_square(compass->known.x);
    sd_real departure = sd_square(recent.x) + sd_square(recent.z) - sd_kalman_variance(filter, SD_TILT, 2) +
                        BEARING_SHARE * sd_max(sd_square(recent.y) - unsure, 0);
    sd_real remembered = (1 - sd_lag(dt, DEPARTURE_TIME)) * sd_min(compass->departure, sd_square(3 * TOLERANCE));
    compass->departure = sd_max(sd_min(departure, 1), remembered);
    if (compass->departure < SD(1e-12)) compass->departure = 0;
    if (sd_compass_disturbed(compass)) return;
    compass->known_for = sd_min(compass->known_for + dt, KNOWN_FIELD_TIME);
    compass->known = sd_towards(compass->known, sd_lag(dt, compass->known_for + SD(0.5)), in_meridian(field));
}

static sd_field_news explain_disturbance(sd_compass *compass, sd_kalman *filter, sd_real spin, sd_real dt)
{
    const sd_field_fit *fit = &compass->fit;
    sd_real in_room = sd_field_fit_room_scatter(fit), slack = sd_square(2 * TOLERANCE);
    if (in_room < slack * sd_norm2(sd_add(compass->known, fit->outer))) {
        compass->new_for += spin > SD_DEGREES(10) ? dt : STILL_SHARE * dt;
        if (sd_has_lasted(compass->new_for, sd_min(NEW_FIELD_TIME, 1 + 2 * compass->known_for))) return SD_NEW_FIELD;
    } else {
        compass->new_for = 0;
    }
    if (!sd_has_lasted(fit->time, IRON_FIT_TIME) || in_room < sd_square(TOLERANCE)) return SD_SAME_FIELD;

    sd_field_parts parts = sd_field_fit_solve(fit);
    bool fits = parts.scatter < SD(0.15) * in_room && parts.scatter < slack * (1 + sd_norm2(parts.iron));
    bool north_moves = sd_norm2(parts.room) > slack;
    if (!fits || (north_moves && (!sd_has_lasted(fit->time, 3 * IRON_FIT_TIME) || parts.variety < SD(0.4)))) {
        if (!fits && parts.scatter > in_room / 2 && compass->new_for == 0) compass->fit = (sd_field_fit){0};
        return SD_SAME_FIELD;
    }
    sd_kalman_set_vector(filter, SD_IRON, sd_add(sd_kalman_vector(filter, SD_IRON), parts.iron));
    sd_kalman_widen(filter, SD_IRON, 3, parts.scatter + sd_norm2(parts.room) / 4);
    compass->fit = (sd_field_fit){0};
    compass->recent = sd_zero();
    compass->departure = sd_min(parts.scatter, slack);
    return north_moves ? SD_FIELD_MISREAD : SD_SAME_FIELD;
}

static sd_vec turned_about_down(sd_vec v, sd_real cosine, sd_real sine)
{
    return sd_vector(cosine * v.x + sine * v.y, cosine * v.y - sine * v.x, v.z);
}

sd_field_news sd_compass_update(sd_compass *compass, sd_kalman *filter, const sd_span *span, sd_vec field)
{
    const sd_real *x = filter->state;
    sd_real dt = sd_min(compass->silent, 1), cosine = sd_cos(x[SD_NORTH]), sine = sd_sin(x[SD_NORTH]);
    compass->silent = 0;
    const sd_dcm *d = &span->attitude;
    sd_dcm attitude = {sd_add_scaled(sd_scale(cosine, d->x), sine, d->y),
                       sd_add_scaled(sd_scale(cosine, d->y), -sine, d->x), d->z};

    /* A late reading has turned along with the body. */
    sd_vec late = sd_cross(sd_apply(&attitude, span->rate), compass->known);
    field = sd_scale(1 / sd_max(compass->unit, sd_norm(field) / LARGEST_FIELD), turned_about_down(field, cosine, sine));
    field = sd_add_scaled(field, -x[SD_MAG_LAG], late);
    sd_real bearing = sd_atan2(field.y, field.x);
    compare_field(compass, filter, field, bearing, dt);

    sd_real per_level = 1 / sd_max(compass->known.x, LEAST_LEVEL), excess = compass->departure / sd_square(TOLERANCE);
    sd_real noise = sd_square(FIELD_NOISE) + sd_square(FIELD_MOTION_NOISE * sd_liveliness(span)) +
                    sd_square(FIELD_TURN_NOISE * span->spin);
    noise *= sd_square(per_level) * (1 + DEPARTURE_NOISE * excess * (1 + excess * excess));
    noise += sd_compass_tilt_variance(compass, filter);
    sd_vec east = sd_scale(per_level, attitude.y);
    sd_term terms[] = {{SD_NORTH, 1},     {SD_HEADING, -1},      {SD_MAG_LAG, per_level * late.y},
                       {SD_IRON, east.x}, {SD_IRON + 1, east.y}, {SD_IRON + 2, east.z}};
    sd_kalman_measure_heading(filter, terms, 6, bearing + x[SD_HEADING], noise / dt, attitude.z);

    if (!sd_compass_disturbed(compass)) {
        compass->fit.time = compass->new_for = 0;
        return SD_SAME_FIELD;
    }
    sd_field_fit_add(&compass->fit, sd_sub(field, compass->known), &attitude, dt);
    return explain_disturbance(compass, filter, span->spin, dt);
}
