#include "course.h"

#include "align.h"

#define SHORTEST_LEG SD(0.5) /* s: shorter ones are mostly the velocity's noise */
#define LONGEST_LEG SD(5)    /* s */
#define COURSE_MEMORY SD(5)  /* s: the gyro must hold the sums still for this long */
#define ENOUGH_CHANGE SD(1)  /* (m/s²)² s */
#define ENOUGH_LIKENESS SD(0.8)

static void end_leg(sd_course *course, sd_vec velocity)
{
    sd_real t = course->leg, keep = 1 - sd_lag(t, COURSE_MEMORY);
    sd_vec felt = sd_scale(1 / t, course->impulse);
    sd_vec expected = sd_add_scaled(sd_vector(0, 0, -SD_GRAVITY), 1 / t, sd_sub(velocity, course->velocity));
    course->expected = expected;
    course->weight = keep * course->weight + t;
    course->felt_sum = sd_add_scaled(sd_scale(keep, course->felt_sum), t, felt);
    course->expected_sum = sd_add_scaled(sd_scale(keep, course->expected_sum), t, expected);
    course->products.x = sd_add_scaled(sd_scale(keep, course->products.x), t * expected.x, felt);
    course->products.y = sd_add_scaled(sd_scale(keep, course->products.y), t * expected.y, felt);
    course->products.z = sd_add_scaled(sd_scale(keep, course->products.z), t * expected.z, felt);
    course->felt_power = keep * course->felt_power + t * sd_norm2(felt);
    course->expected_power = keep * course->expected_power + t * sd_norm2(expected);
}

void sd_course_add(sd_course *course, const sd_window *window, sd_vec force)
{
    bool ends =
        window->has_velocity && (!course->begun || sd_has_lasted(course->leg + window->velocity_time, SHORTEST_LEG));
    sd_real before = ends ? window->velocity_time : window->duration;
    course->impulse = sd_add_scaled(course->impulse, before, force);
    course->leg += before;
    if (sd_has_lasted(course->leg, LONGEST_LEG)) *course = (sd_course){0};
    if (!ends) return;
    if (course->begun) end_leg(course, window->velocity);
    course->begun = true;
    course->velocity = window->velocity;
    course->leg = window->duration - before;
    course->impulse = sd_scale(course->leg, force);
}

static sd_dcm turned_rows(const sd_dcm *turn, const sd_dcm *rows)
{
    return (sd_dcm){sd_apply(turn, rows->x), sd_apply(turn, rows->y), sd_apply(turn, rows->z)};
}

void sd_course_turn(sd_course *course, sd_vec rotation)
{
    sd_dcm turn = sd_dcm_exp(rotation);
    course->impulse = sd_apply(&turn, course->impulse);
    course->felt_sum = sd_apply(&turn, course->felt_sum);
    course->products = turned_rows(&turn, &course->products);
}

/* The mean forces fix all but the turn about their own line; what lies across that line fixes the rest. */
bool sd_course_solve(const sd_course *course, sd_quat *turn)
{
    sd_real length = sd_norm(course->expected_sum);
    if (!(length > SD_GRAVITY)) return false;
    sd_vec axis = sd_scale(1 / length, course->expected_sum);
    sd_quat level = sd_turn_onto(course->felt_sum, axis);
    sd_dcm dcm = sd_dcm_from_quat(level), b = turned_rows(&dcm, &course->products);
    sd_real sine = sd_dot(axis, sd_vector(b.z.y - b.y.z, b.x.z - b.z.x, b.y.x - b.x.y));
    sd_real cosine = b.x.x + b.y.y + b.z.z - sd_dot(axis, sd_apply(&b, axis));

    sd_real shared = sd_sqrt(sine * sine + cosine * cosine);
    sd_real felt = course->felt_power - sd_norm2(course->felt_sum) / course->weight;
    sd_real expected = course->expected_power - length * length / course->weight;
    if (!(shared > ENOUGH_CHANGE && shared > ENOUGH_LIKENESS * sd_sqrt(sd_max(felt * expected, 0)))) return false;
    *turn = sd_product(sd_quat_exp(sd_scale(sd_atan2(sine, cosine), axis)), level);
    return true;
}
