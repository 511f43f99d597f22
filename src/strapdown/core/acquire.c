#include "acquire.h"

#define SHORTEST_ALIGNMENT SD(0.5)  /* s */
#define LONGEST_ALIGNMENT SD(3)     /* s */
#define GIVEN_SIGMA SD_DEGREES(2)   /* of a starting attitude that the caller gives */
#define COURSE_SIGMA SD_DEGREES(15) /* of a heading from velocity */

/* Drop what the filter knew of the tilt, as after a large turn of the attitude. */
static void forget_tilt(sd_aiding *aiding, sd_real sigma)
{
    sd_kalman_forget(&aiding->filter, SD_TILT, 2, sd_square(sigma));
    aiding->bearings.following = false;
}

void sd_acquire_end(sd_aiding *aiding, sd_real tilt_sigma, sd_real shake)
{
    forget_tilt(aiding, tilt_sigma);
    sd_motion_start(&aiding->tilt.motion, &aiding->filter, shake);
    aiding->shaken = 0;
    aiding->phase = SD_FILTERING;
}

void sd_acquire_again(sd_aiding *aiding)
{
    aiding->tilt.alignment = (sd_alignment){0};
    aiding->course = (sd_course){0};
    aiding->rest = (sd_rest){0};
    aiding->new_tilt = true;
    aiding->phase = SD_LEVELLING;
}

void sd_acquire_begin(sd_aiding *aiding, const sd_settings *settings)
{
    sd_acquire_again(aiding);
    forget_tilt(aiding, SD_PI / 2);
    if (settings->has_initial) sd_acquire_end(aiding, GIVEN_SIGMA, SD_USUAL_SHAKE);
}

/* Take this field as the undisturbed one. Iron is counted in units of its strength. */
static void adopt_field(sd_aiding *aiding, sd_vec field)
{
    sd_real old_unit = aiding->compass.unit;
    sd_compass_start(&aiding->compass, field);
    sd_vec iron = sd_kalman_vector(&aiding->filter, SD_IRON);
    sd_kalman_set_vector(&aiding->filter, SD_IRON, sd_scale(sd_min(old_unit / aiding->compass.unit, 10), iron));
    aiding->field_wanted = false;
}

sd_vec sd_acquire_level(sd_aiding *aiding, const sd_settings *settings, const sd_window *window)
{
    sd_alignment *alignment = &aiding->tilt.alignment;
    const sd_course *course = &aiding->course;
    bool weightless = sd_norm2(sd_mean_value(&alignment->force)) < sd_square(SD_FREE_FALL_FORCE);
    if (window->doubt > SD_LEVELLED_SIGMA || (weightless && sd_has_lasted(alignment->elapsed, SHORTEST_ALIGNMENT)))
        *alignment = (sd_alignment){0};
    if (window->doubt <= SD_LEVELLED_SIGMA)
        sd_alignment_add(alignment, window, !sd_compass_disturbed(&aiding->compass));
    sd_real gravity = sd_norm(sd_mean_value(&alignment->force));
    if (gravity < (settings->gyro_only ? SD(1e-3) : SD_FREE_FALL_FORCE)) return sd_zero();

    bool under_way = course->begun && sd_norm2(course->velocity) > sd_square(SD_UNDER_WAY) && !settings->gyro_only;
    bool accelerated = under_way && course->weight > 0;
    sd_vec expected = accelerated ? sd_scale(1 / course->weight, course->expected_sum) : sd_vector(0, 0, -SD_GRAVITY);
    sd_vec turn = sd_quat_log(sd_alignment_solve(alignment, expected, aiding->filter.state[SD_NORTH]));
    aiding->new_tilt = true;
    if (settings->gyro_only) {
        aiding->listening = !sd_has_lasted(alignment->elapsed, SHORTEST_ALIGNMENT);
        return turn;
    }

    sd_real sigma = SD_LEVELLED_SIGMA + sd_alignment_sigma(alignment, sd_norm(expected));
    bool field = sd_has_field(alignment->field.sum);
    if (accelerated) sigma += sd_norm(sd_vector(expected.x, expected.y, 0)) / SD_GRAVITY * (field ? SD_FIELD_SIGMA : 1);
    forget_tilt(aiding, sd_min(sigma, 1));
    if (field) sd_kalman_forget(&aiding->filter, SD_HEADING, 1, sd_square(SD_FIELD_SIGMA + 2 * sigma));
    aiding->bearings.referenced |= field;

    bool waits = sigma > SD_LINEAR_LIMIT / 2 || (under_way && !accelerated);
    if (sd_has_lasted(alignment->elapsed, waits ? LONGEST_ALIGNMENT : SHORTEST_ALIGNMENT)) {
        if (field && aiding->field_wanted) adopt_field(aiding, sd_mean_value(&alignment->field));
        sd_acquire_end(aiding, sd_min(sigma, SD_LINEAR_LIMIT * SD(0.6)), sd_alignment_shake(alignment));
    }
    return turn;
}

sd_vec sd_acquire_field(sd_aiding *aiding, sd_vec field)
{
    sd_kalman *filter = &aiding->filter;
    sd_real bearing = sd_atan2(field.y, field.x), north = filter->state[SD_NORTH];
    adopt_field(aiding, field);
    if (aiding->bearings.free_north) {
        sd_kalman_forget(filter, SD_NORTH, 1, sd_square(SD_FIELD_SIGMA));
        filter->state[SD_NORTH] = bearing;
        return sd_zero();
    }
    aiding->new_heading = !aiding->bearings.referenced;
    aiding->bearings.referenced = true;
    aiding->course = (sd_course){0};
    sd_kalman_forget(filter, SD_HEADING, 1, sd_square(SD_FIELD_SIGMA));
    sd_kalman_turn(filter, north - bearing);
    aiding->bearings.following = false;
    return sd_quat_log(sd_quat_exp(sd_vector(0, 0, north - bearing)));
}

bool sd_acquire_course(sd_aiding *aiding, sd_vec *turn)
{
    sd_quat found;
    if (!sd_course_solve(&aiding->course, &found)) return false;
    sd_vec whole = sd_quat_log(found);
    if (aiding->bearings.referenced && sd_abs(whole.z) < 3 * COURSE_SIGMA) return false;
    *turn = whole;
    aiding->new_heading = !aiding->bearings.referenced;
    aiding->new_tilt = sd_norm2(sd_vector(turn->x, turn->y, 0)) > sd_square(SD_LINEAR_LIMIT / 2);
    aiding->bearings = (sd_bearings){.referenced = true, .free_north = true};
    aiding->field_wanted = true;
    aiding->course = (sd_course){0};
    if (aiding->new_tilt || aiding->phase != SD_FILTERING) {
        sd_acquire_end(aiding, SD_LINEAR_LIMIT / 2, SD_USUAL_SHAKE);
    } else { /* the filter's tilt is better than this one */
        *turn = sd_vector(0, 0, turn->z);
        sd_kalman_turn(&aiding->filter, turn->z);
    }
    sd_kalman_forget(&aiding->filter, SD_HEADING, 1, sd_square(COURSE_SIGMA));
    return true;
}
