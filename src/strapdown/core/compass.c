#include "compass.h"

#include "tuning.h"

#define NEW_FIELD_TIME SD(20) /* s for which a new field must last while the body turns */
#define STILL_SHARE SD(1. / 3) /* of a second that counts while it does not */

static sd_vec in_meridian(sd_vec field)
{
    return sd_vector(sd_sqrt(field.x * field.x + field.y * field.y), 0, field.z);
}

void sd_compass_start(sd_compass *compass, sd_vec field)
{
    *compass = (sd_compass){.known = in_meridian(field), .recent = field, .known_for = SD(0.5), .started = true};
}

bool sd_compass_disturbed(const sd_compass *compass) { return compass->departure > sd_square(2 * MAG_TOL); }

sd_real sd_compass_tilt_variance(const sd_compass *compass, const sd_kalman *filter)
{
    sd_real tilt = (sd_kalman_variance(filter, SD_ATTITUDE) + sd_kalman_variance(filter, SD_ATTITUDE + 1)) / 2;
    return tilt * sd_square(compass->known.z) / (sd_square(compass->known.x) + SD(1e-3) * sd_norm2(compass->known));
}

static sd_real bearing_error(const sd_kalman *filter, sd_vec field)
{
    sd_real error = sd_atan2(field.y, field.x) - filter->state[SD_NORTH];
    return error > SD_PI ? error - 2 * SD_PI : error < -SD_PI ? error + 2 * SD_PI : error;
}

static void watch_for_new_field(sd_compass *compass, sd_kalman *filter, sd_real spin, sd_real dt)
{
    bool same = sd_norm2(sd_sub(compass->recent, compass->candidate)) < sd_square(2 * MAG_TOL) * sd_norm2(compass->candidate);
    if (!same || !sd_compass_disturbed(compass)) {
        compass->candidate = compass->recent;
        compass->candidate_for = 0;
        return;
    }
    compass->candidate = sd_towards(compass->candidate, sd_lag(dt, 2), compass->recent);
    compass->candidate_for += spin > SD_DEGREES(10) ? dt : STILL_SHARE * dt;
    if (compass->candidate_for < sd_min(NEW_FIELD_TIME, 1 + compass->known_for)) return;
    sd_kalman_widen(filter, SD_ATTITUDE + 2, 1, sd_square(bearing_error(filter, compass->candidate)));
    sd_compass_start(compass, compass->candidate);
}

void sd_compass_update(sd_compass *compass, sd_kalman *filter, sd_vec field, sd_real spin)
{
    sd_real dt = sd_min(compass->silent, 1);
    compass->silent = 0;
    compass->recent = sd_towards(compass->recent, sd_lag(dt, MAG_SMOOTH), field);

    sd_real error = bearing_error(filter, field), strength = sd_norm2(compass->known);
    sd_real level = sd_square(compass->known.x) / strength;
    sd_real tilt = sd_kalman_variance(filter, SD_ATTITUDE) + sd_kalman_variance(filter, SD_ATTITUDE + 1);
    sd_real unsure = sd_kalman_variance(filter, SD_ATTITUDE + 2);
    sd_real departure = sd_norm2(sd_sub(in_meridian(compass->recent), compass->known)) / strength +
                        MAG_HEAD * level * sd_max(error * error - 9 * unsure, 0) - tilt;
    compass->departure = sd_max(sd_min(departure, 1), (1 - sd_lag(dt, MAG_FADE)) * compass->departure);

    if (!sd_compass_disturbed(compass)) {
        compass->known = sd_towards(compass->known, sd_lag(dt, sd_min(compass->known_for, MAG_REF_TIME)), in_meridian(compass->recent));
        compass->known_for = sd_min(compass->known_for + dt, 1000);
    }
    sd_real excess = compass->departure / sd_square(MAG_TOL);
    sd_real noise = (sd_square(MAG_NOISE) + sd_square(MAG_SPIN * spin)) * (1 + MAG_DEPART * excess * (1 + excess * excess)) / (level + SD(1e-6));
    sd_term terms[] = {{SD_NORTH, 1}, {SD_DISTURBANCE, 1}, {SD_ATTITUDE + 2, -1}};
    sd_kalman_measure(filter, terms, 3, error + filter->state[SD_NORTH],
                      (noise + MAG_TILT * sd_compass_tilt_variance(compass, filter)) / dt);
    watch_for_new_field(compass, filter, spin, dt);
}
