#include "aiding.h"

#include "acquire.h"
#include "tape.h"

#define LONGEST_FORCE_AGE SD(0.5)   /* s for which a slow accelerometer's reading is held */
#define LONGEST_VELOCITY_AGE SD(3)  /* s after which a velocity has stopped coming */
#define NO_HEADING_SIGMA SD(1.8138) /* of a heading that may be anything */
#define SHORTEST_FALL SD(0.25)      /* s; a swinging hand is weightless for less */
#define FIELD_PERIOD SD(0.1)        /* s; a field's errors last far longer, so more readings add nothing */
#define SHOCK_TIME SD(0.3)          /* s after a fall or a mishap for which the force is not believed */

static const sd_dcm unit_gain = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};

void sd_aiding_init(sd_aiding *aiding, const sd_settings *settings)
{
    const sd_real unknown = (sd_real)NAN;
    sd_tape *tape = aiding->filter.tape;
    memset(aiding, 0, sizeof *aiding);
    aiding->listening = !(settings->gyro_only && settings->has_initial);
    aiding->quality = (sd_quality){unknown, unknown, {unknown, unknown, unknown}};
    aiding->gyro_gain = unit_gain;
    aiding->field_wanted = true;
    aiding->force_age = LONGEST_FORCE_AGE;
    aiding->velocity_age = LONGEST_VELOCITY_AGE;
    aiding->filter.tape = tape;
    sd_model_reset(&aiding->filter, settings);
}

void sd_aiding_restart(sd_aiding *aiding, const sd_settings *settings, sd_real heading_sigma)
{
    sd_aiding_init(aiding, settings);
    sd_acquire_end(aiding, settings->accel_bias / SD_GRAVITY, 0);
    sd_kalman_forget(&aiding->filter, SD_HEADING, 1, sd_square(heading_sigma));
    sd_kalman_widen(&aiding->filter, SD_GYRO_BIAS, 3, sd_square(heading_sigma * SD_EARTH_RATE)); /* its cause */
    aiding->bearings = (sd_bearings){.referenced = true, .free_north = !settings->has_declination};
    aiding->listening = !settings->gyro_only;
    aiding->status = SD_HEADING_REFERENCED;
    if (aiding->listening) aiding->quality = (sd_quality){heading_sigma, settings->accel_bias / SD_GRAVITY, sd_zero()};
}

static bool has_force(const sd_aiding *aiding) { return !sd_has_lasted(aiding->force_age, LONGEST_FORCE_AGE); }

/* ---- The filter ---- */

static void start_following(sd_aiding *aiding, const sd_settings *settings, sd_vec velocity)
{
    sd_kalman *filter = &aiding->filter;
    sd_kalman_forget(filter, SD_VELOCITY, 2, 1);
    filter->state[SD_VELOCITY] = velocity.x;
    filter->state[SD_VELOCITY + 1] = velocity.y;
    if (!settings->has_declination && !aiding->bearings.free_north) {
        /* Velocity is from true north, so heading and magnetic north are both out by the declination. */
        sd_real unknown = sd_square(SD_FIELD_SIGMA);
        sd_kalman_widen(filter, SD_HEADING, 1, unknown);
        sd_kalman_widen(filter, SD_NORTH, 1, unknown);
        filter->covariance[SD_HEADING][SD_NORTH] += unknown;
        filter->covariance[SD_NORTH][SD_HEADING] += unknown;
        aiding->bearings.free_north = true;
    }
    aiding->bearings.following = true;
}

static bool hold_tilt(sd_aiding *aiding, const sd_settings *settings, const sd_window *window, const sd_span *span)
{
    sd_motion *motion = &aiding->tilt.motion;
    if (aiding->shaken > 0) {
        aiding->shaken = sd_has_lasted(span->dt, aiding->shaken) ? 0 : aiding->shaken - span->dt;
        aiding->bearings.following = false;
        sd_motion_start(motion, &aiding->filter, sd_max(sd_motion_shake(motion), SD_USUAL_SHAKE));
        return true;
    }
    bool under_way = aiding->bearings.following || sd_norm2(window->velocity) > sd_square(SD_UNDER_WAY);
    if (window->has_velocity && aiding->bearings.referenced && under_way) {
        sd_vec velocity = sd_add_scaled(window->velocity, window->duration - window->velocity_time, span->force);
        if (!aiding->bearings.following) start_following(aiding, settings, velocity);
        return sd_motion_follow(motion, &aiding->filter, span, velocity, aiding->velocity_age);
    }
    if (aiding->bearings.following && sd_has_lasted(aiding->velocity_age, LONGEST_VELOCITY_AGE)) {
        sd_motion_start(motion, &aiding->filter, SD_USUAL_SHAKE);
        aiding->bearings.following = false;
    }
    return aiding->bearings.following || sd_motion_stay(motion, &aiding->filter, span);
}

static void hold_heading(sd_aiding *aiding, const sd_span *span, sd_vec field)
{
    aiding->compass.silent += span->dt;
    if (aiding->field_wanted || !sd_has_field(field) || !sd_has_lasted(aiding->compass.silent, FIELD_PERIOD)) return;
    sd_field_news news = sd_compass_update(&aiding->compass, &aiding->filter, span, field);
    aiding->field_wanted = news != SD_SAME_FIELD;
    if (news == SD_FIELD_MISREAD && !aiding->bearings.free_north) aiding->bearings.referenced = false;
}

static void watch_for_rest(sd_aiding *aiding, const sd_settings *settings, const sd_window *window, const sd_span *span,
                           const sd_frame *frame)
{
    bool disturbed = !span->has_force || aiding->light_for > 0 || window->doubt > SD_DEGREES(0.1);
    sd_vec field = sd_mean_value(&window->field);
    const sd_dcm *d = &span->attitude;
    sd_vec raw_field = sd_add(sd_apply_inverse(d, field), aiding->iron);
    sd_rest_input input = {
        .dt = span->dt,
        .rate = sd_add(aiding->gyro_bias, sd_sub(span->rate, sd_apply_inverse(d, frame->rate))),
        .force = sd_apply_inverse(d, aiding->force),
        .field = sd_has_field(field) ? raw_field : sd_zero(),
        .east =
            aiding->bearings.referenced ? sd_apply_inverse(d, sd_vector(frame->rate.y, -frame->rate.x, 0)) : sd_zero(),
        .disturbed = disturbed || (aiding->bearings.following && sd_norm2(frame->velocity) > sd_square(SD_UNDER_WAY)),
    };
    if (sd_rest_update(&aiding->rest, &aiding->filter, settings, &input)) aiding->status |= SD_REST;
}

static sd_span span_of(const sd_aiding *aiding, const sd_window *window)
{
    sd_real per_second = 1 / window->duration;
    sd_vec rate = sd_scale(per_second, window->angle);
    sd_dcm attitude = sd_dcm_scale(per_second, window->attitude);
    return (sd_span){
        .dt = window->duration,
        .attitude = attitude,
        .rate = rate,
        .spin = sd_norm(rate),
        .force = sd_sub(aiding->force, sd_apply(&attitude, sd_kalman_vector(&aiding->filter, SD_ACCEL_BIAS))),
        .has_force = has_force(aiding),
        .falling = aiding->status & SD_FREE_FALL,
        .resting = aiding->rest.resting > 0,
    };
}

static sd_vec filter(sd_aiding *aiding, const sd_settings *settings, const sd_window *window, const sd_frame *frame)
{
    sd_kalman *kalman = &aiding->filter;
    sd_span span = span_of(aiding, window);
    sd_vec field = sd_mean_value(&window->field);
    bool falling = span.falling, weighed = span.has_force && !falling, holds = true;

    sd_model_predict(kalman, settings, &span, frame, aiding->bearings, aiding->posture);
    if (window->force_clipped || window->doubt > 0)
        sd_kalman_widen(kalman, SD_VELOCITY, 2, sd_square(span.dt) * sd_norm2(span.force));
    if (aiding->field_wanted && sd_has_field(field) && aiding->light_for == 0) return sd_acquire_field(aiding, field);

    if (weighed) holds = hold_tilt(aiding, settings, window, &span);
    if (!falling) hold_heading(aiding, &span, field);
    if (settings->rest_detection) watch_for_rest(aiding, settings, window, &span, frame);

    if (!sd_model_sound(kalman)) {
        sd_model_reset(kalman, settings);
        aiding->bearings = (sd_bearings){0};
        aiding->compass = (sd_compass){0};
        aiding->field_wanted = true;
        holds = false;
    }
    if (!holds) sd_acquire_again(aiding);
    sd_vec correction = sd_kalman_vector(kalman, SD_TILT);
    sd_kalman_set_vector(kalman, SD_TILT, sd_zero());
    return correction;
}

/* ---- One turn of the slow loop ---- */

static void take_window(sd_aiding *aiding, const sd_window *window)
{
    bool felt = window->force.weight > 0;
    if (felt) aiding->force = sd_mean_value(&window->force);
    aiding->force_age = felt ? 0 : sd_min(aiding->force_age + window->duration, LONGEST_FORCE_AGE);
    aiding->velocity_age = sd_min(aiding->velocity_age + window->duration, LONGEST_VELOCITY_AGE);
    bool light = has_force(aiding) && sd_norm2(aiding->force) < sd_square(SD_FREE_FALL_FORCE);
    aiding->light_for = light ? sd_min(aiding->light_for + window->duration, SHORTEST_FALL) : 0;
    bool falling = sd_has_lasted(aiding->light_for, SHORTEST_FALL);
    aiding->status = falling ? SD_FREE_FALL : 0;
    aiding->new_tilt = aiding->new_heading = false;
    if (window->has_velocity || aiding->course.begun) sd_course_add(&aiding->course, window, aiding->force);

    /* What a run of bad samples misses adds up as an angle, not as a variance. */
    sd_real before = aiding->doubt;
    aiding->doubt = window->doubt > 0 ? sd_min(before + window->doubt, SD_PI) : 0;
    if (aiding->doubt > 0) sd_kalman_widen(&aiding->filter, SD_TILT, 3, sd_square(aiding->doubt) - sd_square(before));
    if (falling || aiding->doubt > SD_LEVELLED_SIGMA) aiding->shaken = SHOCK_TIME;

    /* A sigma that has grown by itself comes with what the filter knows of its causes, so more is borne. */
    sd_real limit = aiding->shaken > 0 ? SD_LINEAR_LIMIT : 3 * SD_LINEAR_LIMIT;
    bool lost = sd_kalman_variance(&aiding->filter, SD_TILT, 2) > sd_square(limit);
    if (aiding->phase == SD_FILTERING && lost && felt && !light) sd_acquire_again(aiding);
}

static void publish(sd_aiding *aiding)
{
    const sd_kalman *kalman = &aiding->filter;
    sd_dcm scale = {sd_kalman_vector(kalman, SD_GYRO_SCALE), sd_kalman_vector(kalman, SD_GYRO_SCALE + 3),
                    sd_kalman_vector(kalman, SD_GYRO_SCALE + 6)};
    aiding->gyro_gain = sd_dcm_add_scaled(unit_gain, -1, scale);
    aiding->gyro_bias = sd_kalman_vector(kalman, SD_GYRO_BIAS);
    aiding->iron = sd_scale(aiding->compass.unit, sd_kalman_vector(kalman, SD_IRON));
    if (aiding->bearings.referenced) aiding->status |= SD_HEADING_REFERENCED;
    if (sd_compass_disturbed(&aiding->compass)) aiding->status |= SD_MAG_REJECTED;

    sd_real heading = sd_kalman_variance(kalman, SD_HEADING, 1), tilt = sd_kalman_variance(kalman, SD_TILT, 2);
    if (!aiding->bearings.free_north) heading += sd_compass_tilt_variance(&aiding->compass, kalman);
    aiding->quality =
        (sd_quality){sd_min(sd_sqrt(heading), NO_HEADING_SIGMA), sd_min(sd_sqrt(tilt), SD_PI / 2), aiding->gyro_bias};
}

static void record_tick(const sd_aiding *aiding, sd_vec correction)
{
    const sd_kalman *kalman = &aiding->filter;
    sd_tape_tick tick = {
        .row = kalman->tape->row,
        .correction = correction,
        .quality = aiding->quality,
        .status = aiding->status,
        .filtering = aiding->phase == SD_FILTERING,
        .new_tilt = aiding->new_tilt,
        .new_heading = aiding->new_heading,
    };
    memcpy(tick.attitude_rows, kalman->covariance[SD_TILT], sizeof tick.attitude_rows);
    memcpy(tick.bias_rows, kalman->covariance[SD_GYRO_BIAS], sizeof tick.bias_rows);
    sd_tape_push(kalman->tape, SD_TAPE_TICK, &tick, sizeof tick);
}

sd_vec sd_aiding_update(sd_aiding *aiding, const sd_settings *settings, const sd_window *window, const sd_frame *frame)
{
    if (aiding->phase == SD_WAITING) {
        if (window->force.weight == 0) return sd_zero();
        sd_acquire_begin(aiding, settings);
    }
    take_window(aiding, window);

    sd_vec correction = sd_zero();
    bool turned = window->has_velocity && !settings->gyro_only && sd_acquire_course(aiding, &correction);
    if (!turned && aiding->phase == SD_LEVELLING) {
        if (settings->rest_detection && !settings->gyro_only && window->duration > 0) {
            sd_span span = span_of(aiding, window);
            watch_for_rest(aiding, settings, window, &span, frame);
        }
        correction = sd_acquire_level(aiding, settings, window);
    } else if (!turned && window->duration > 0) {
        correction = filter(aiding, settings, window, frame);
    }
    if (window->has_velocity) aiding->velocity_age = 0;
    if (aiding->course.begun) sd_course_turn(&aiding->course, correction);
    if (aiding->phase == SD_LEVELLING) aiding->status |= SD_ALIGNING;
    if (!aiding->listening) aiding->status = 0;

    if (!settings->gyro_only) publish(aiding);
    if (aiding->filter.tape) record_tick(aiding, correction);
    return correction;
}
