#include "aiding.h"

#include "tape.h"
#include "tuning.h"

#define SHORTEST_ALIGNMENT SD(0.5) /* s */
#define LONGEST_ALIGNMENT SD(3)    /* s */
#define LINEAR_LIMIT SD_DEGREES(12) /* of tilt sigma, beyond which the filter gives way to closed form */
#define UNKNOWN_HEADING (SD_PI * SD_PI / 3)
#define UNKNOWN_DECLINATION SD_DEGREES(10)
#define LONGEST_FORCE_AGE SD(0.5)
#define LONGEST_VELOCITY_AGE SD(3)
#define FAULTS (SD_BAD_GYRO | SD_GAP | SD_GYRO_CLIPPED)

static sd_vec state_vector(const sd_kalman *filter, int first)
{
    return sd_vector(filter->state[first], filter->state[first + 1], filter->state[first + 2]);
}

static sd_real tilt_variance(const sd_kalman *filter)
{
    return sd_kalman_variance(filter, SD_ATTITUDE) + sd_kalman_variance(filter, SD_ATTITUDE + 1);
}

static void reset_sensor_states(sd_aiding *aiding, const sd_settings *settings)
{
    sd_kalman *filter = &aiding->filter;
    *filter = (sd_kalman){.tape = filter->tape};
    sd_kalman_widen(filter, SD_GYRO_BIAS, 3, sd_square(settings->gyro_bias) + (settings->has_latitude ? 0 : SD(5e-9)));
    sd_kalman_widen(filter, SD_GYRO_SCALE, 3, sd_square(settings->gyro_scale));
    sd_kalman_widen(filter, SD_ACCEL_BIAS, 3, sd_square(settings->accel_bias));
    sd_kalman_widen(filter, SD_DISTURBANCE, 1, sd_square(DIST_SIGMA));
    sd_kalman_widen(filter, SD_NORTH, 1, sd_square(NORTH_SIGMA));
    filter->state[SD_NORTH] = settings->declination;
}

void sd_aiding_init(sd_aiding *aiding, const sd_settings *settings)
{
    const sd_real unknown = (sd_real)NAN;
    *aiding = (sd_aiding){
        .listening = !(settings->gyro_only && settings->has_initial),
        .gyro_gain = {1, 1, 1},
        .quality = {unknown, unknown, {unknown, unknown, unknown}},
        .force_age = LONGEST_FORCE_AGE,
        .velocity_age = LONGEST_VELOCITY_AGE,
        .true_north = settings->has_declination,
    };
    reset_sensor_states(aiding, settings);
}

static void start_filter(sd_aiding *aiding, sd_real tilt_sigma)
{
    sd_kalman_forget(&aiding->filter, SD_ATTITUDE, 2, sd_square(tilt_sigma));
    sd_kalman_forget(&aiding->filter, SD_VELOCITY, 4, sd_square(START_SPEED + SD(0.5) * SD_GRAVITY * tilt_sigma));
    aiding->motion = (sd_motion){.gravity = aiding->motion.gravity > 0 ? aiding->motion.gravity : SD_GRAVITY};
    aiding->alignment = (sd_alignment){0};
    aiding->following = false;
    aiding->phase = SD_FILTERING;
}

static void start_levelling(sd_aiding *aiding)
{
    aiding->alignment = (sd_alignment){0};
    aiding->course = (sd_course){0};
    aiding->rest = (sd_rest){0};
    aiding->phase = SD_LEVELLING;
}

void sd_aiding_restart(sd_aiding *aiding, const sd_settings *settings, sd_real heading_sigma)
{
    reset_sensor_states(aiding, settings);
    start_filter(aiding, SD_DEGREES(0.1));
    sd_kalman_forget(&aiding->filter, SD_ATTITUDE + 2, 1, sd_square(heading_sigma));
    aiding->compass = (sd_compass){0};
    aiding->rest = (sd_rest){0};
    aiding->gyro_bias = sd_zero();
    aiding->gyro_gain = sd_vector(1, 1, 1);
    aiding->referenced = aiding->true_north = true;
    aiding->listening = !settings->gyro_only;
    aiding->status = SD_HEADING_REFERENCED;
}

/* Heading has just been set from the field, so its error is that of magnetic north, and more. */
static void tie_heading_to_field(sd_aiding *aiding, sd_vec field, sd_real sigma)
{
    sd_kalman *filter = &aiding->filter;
    sd_coupling tie[] = {{SD_ATTITUDE + 2, SD_ATTITUDE + 2, -1}, {SD_ATTITUDE + 2, SD_NORTH, 1}};
    sd_kalman_transition(filter, tie, 2);
    sd_kalman_widen(filter, SD_ATTITUDE + 2, 1, sd_square(sigma) + sd_square(DIST_SIGMA));
    sd_compass before = aiding->compass;
    sd_compass_start(&aiding->compass, field);
    if (before.started) {
        aiding->compass.known = before.known;
        aiding->compass.known_for = before.known_for;
    }
    aiding->referenced = true;
}

static sd_vec level(sd_aiding *aiding, const sd_settings *settings, const sd_window *window)
{
    sd_alignment *alignment = &aiding->alignment;
    const sd_course *course = &aiding->course;
    if (window->status & FAULTS && window->doubt > SD_DEGREES(1)) *alignment = (sd_alignment){0};
    sd_alignment_add(alignment, window);
    if (alignment->force.weight == 0) return sd_zero();

    bool accelerated = course->weight > 0 && !settings->gyro_only;
    sd_vec expected = accelerated ? course->expected_sum : sd_vector(0, 0, -1);
    sd_vec turn = sd_quat_log(sd_alignment_solve(alignment, expected, aiding->filter.state[SD_NORTH]));
    sd_real sigma = START_TILT + sd_alignment_sigma(alignment);
    bool waits = sigma > LINEAR_LIMIT / 2 || (course->begun && !accelerated);
    if (settings->gyro_only) {
        aiding->listening = alignment->elapsed < SHORTEST_ALIGNMENT;
    } else if (alignment->elapsed >= (waits ? LONGEST_ALIGNMENT : SHORTEST_ALIGNMENT)) {
        sigma = sd_min(sigma, LINEAR_LIMIT / 2);
        if (sd_norm2(alignment->field.sum) > SD(1e-30))
            tie_heading_to_field(aiding, sd_mean_value(&alignment->field), 3 * sigma);
        start_filter(aiding, sigma);
    }
    return turn;
}

static void predict(sd_aiding *aiding, const sd_settings *settings, const sd_window *window, const sd_frame *frame,
                    sd_vec frame_turn, sd_real spin)
{
    sd_kalman *filter = &aiding->filter;
    sd_real dt = window->duration, *x = filter->state;
    sd_coupling f[SD_MOST_COUPLINGS];
    int n = 0;
#define COUPLE(to, from, by) f[n++] = (sd_coupling){(int16_t)(to), (int16_t)(from), by}
#define COUPLE3(to, from, k, v) (COUPLE(to, from, (k) * (v).x), COUPLE(to, from + 1, (k) * (v).y), COUPLE(to, from + 2, (k) * (v).z))
    const sd_vec *d[] = {&window->attitude.x, &window->attitude.y, &window->attitude.z};
    const sd_vec *s[] = {&window->swept.x, &window->swept.y, &window->swept.z};
    for (int i = 0; i < 3; i++) {
        COUPLE3(SD_ATTITUDE + i, SD_GYRO_BIAS, -1, *d[i]);
        COUPLE3(SD_ATTITUDE + i, SD_GYRO_SCALE, -1, *s[i]);
    }
    if (frame->turning && aiding->referenced) {
        COUPLE(SD_ATTITUDE, SD_ATTITUDE + 1, frame_turn.z), COUPLE(SD_ATTITUDE, SD_ATTITUDE + 2, -frame_turn.y);
        COUPLE(SD_ATTITUDE + 1, SD_ATTITUDE + 2, frame_turn.x), COUPLE(SD_ATTITUDE + 1, SD_ATTITUDE, -frame_turn.z);
        COUPLE(SD_ATTITUDE + 2, SD_ATTITUDE, frame_turn.y), COUPLE(SD_ATTITUDE + 2, SD_ATTITUDE + 1, -frame_turn.x);
    }
    if (aiding->force_age < LONGEST_FORCE_AGE) {
        sd_vec gained = sd_sub(sd_scale(dt, aiding->force), sd_apply(&window->attitude, state_vector(filter, SD_ACCEL_BIAS)));
        COUPLE(SD_VELOCITY, SD_ATTITUDE + 1, gained.z), COUPLE(SD_VELOCITY + 1, SD_ATTITUDE, -gained.z);
        if (aiding->following) {
            COUPLE(SD_VELOCITY, SD_ATTITUDE + 2, -gained.y), COUPLE(SD_VELOCITY + 1, SD_ATTITUDE + 2, gained.x);
            if (frame->on_earth) gained = sd_add_scaled(gained, -dt, sd_cross(sd_add(frame->earth_rate, frame->rate), frame->velocity));
        } else {
            COUPLE(SD_POSITION, SD_VELOCITY, dt), COUPLE(SD_POSITION + 1, SD_VELOCITY + 1, dt);
            x[SD_POSITION] += dt * (x[SD_VELOCITY] + gained.x / 2);
            x[SD_POSITION + 1] += dt * (x[SD_VELOCITY + 1] + gained.y / 2);
        }
        COUPLE3(SD_VELOCITY, SD_ACCEL_BIAS, -1, *d[0]);
        COUPLE3(SD_VELOCITY + 1, SD_ACCEL_BIAS, -1, *d[1]);
        x[SD_VELOCITY] += gained.x;
        x[SD_VELOCITY + 1] += gained.y;
    }
    sd_real moving = DIST_STILL + (1 - DIST_STILL) * sd_min(spin * 3 + aiding->motion.shake, 1);
    sd_real fade = sd_lag(dt * moving, DIST_TIME);
    COUPLE(SD_DISTURBANCE, SD_DISTURBANCE, -fade);
    x[SD_DISTURBANCE] *= 1 - fade;
    sd_kalman_transition(filter, f, n);

    sd_real bias_walk = sd_square(settings->gyro_walk) + sd_square(settings->gyro_instability) / INSTABILITY_TIME + sd_square(MOTION_BIAS * settings->gyro_scale / SD(0.003)) * spin;
    sd_real k = settings->gyro_scale / SD(0.003);
    sd_kalman_widen(filter, SD_ATTITUDE, 3, dt * (sd_square(settings->gyro_noise) + sd_square(k * TURN_NOISE * spin) + sd_square(k * SPIN_NOISE * spin * spin)));
    sd_kalman_widen(filter, SD_GYRO_BIAS, 3, dt * bias_walk);
    sd_kalman_widen(filter, SD_ACCEL_BIAS, 3, dt * sd_square(ACCEL_WALK));
    sd_kalman_widen(filter, SD_VELOCITY, 2, dt * sd_square(settings->accel_noise));
    sd_kalman_widen(filter, SD_DISTURBANCE, 1, fade * (2 - fade) * sd_square(DIST_SIGMA));
}

static void stay_in_place(sd_aiding *aiding, sd_real dt)
{
    sd_kalman *filter = &aiding->filter;
    sd_motion *m = &aiding->motion;
    sd_real *x = filter->state;
    sd_vec a = aiding->force;
    a.z += m->gravity;
    m->lasting = sd_towards(m->lasting, sd_lag(dt, LASTING_TIME), a);
    m->shake += sd_lag(dt, SHAKE_TIME) * (sd_norm2(sd_sub(a, m->lasting)) - m->shake);
    m->speed2 += sd_lag(dt, SPEED_TIME) * (sd_square(x[SD_VELOCITY]) + sd_square(x[SD_VELOCITY + 1]) - m->speed2);
    sd_real lasting = sd_max(sd_square(m->lasting.x) + sd_square(m->lasting.y) - sd_square(LASTING_GATE * SD_GRAVITY) * tilt_variance(filter), 0);
    sd_kalman_widen(filter, SD_VELOCITY, 2, dt * (QV_SHAKE * m->shake + (QV_LASTING + QV_LASTING4 * lasting) * lasting));
    sd_kalman_widen(filter, SD_POSITION, 2, dt * (QP_FLOOR + QP_SPEED * m->speed2 + QP_SHAKE * m->shake));
    sd_real variance = (RP_FLOOR + RP_SPEED * m->speed2 + RP_SHAKE * m->shake) / dt;
    for (int i = 0; i < 2; i++) sd_kalman_measure(filter, &(sd_term){SD_POSITION + i, 1}, 1, 0, variance);
}

static void follow_velocity(sd_aiding *aiding, const sd_window *window)
{
    sd_kalman *filter = &aiding->filter;
    sd_vec velocity = sd_add_scaled(window->velocity, window->duration - window->velocity_time, aiding->force);
    sd_real reading[] = {velocity.x, velocity.y};
    sd_real variance = SD(0.02) + SD(0.01) * (sd_square(aiding->force.x) + sd_square(aiding->force.y));
    if (!aiding->following) {
        sd_kalman_forget(filter, SD_VELOCITY, 4, variance);
        memcpy(&filter->state[SD_VELOCITY], reading, sizeof reading);
        aiding->following = true;
        return;
    }
    for (int i = 0; i < 2; i++) sd_kalman_measure(filter, &(sd_term){SD_VELOCITY + i, 1}, 1, reading[i], variance);
}

static bool healthy(const sd_kalman *filter)
{
    sd_real sum = 0;
    for (int i = 0; i < SD_STATES; i++) sum += filter->covariance[i][i] + sd_abs(filter->state[i]) + (filter->covariance[i][i] < 0 ? SD(1e20) : 0);
    return sum < SD(1e15) && sd_norm2(state_vector(filter, SD_GYRO_BIAS)) < 1 && sd_norm2(state_vector(filter, SD_GYRO_SCALE)) < SD(0.25) && sd_norm2(state_vector(filter, SD_ATTITUDE)) < 10;
}

static sd_vec run_filter(sd_aiding *aiding, const sd_settings *settings, const sd_window *window, const sd_frame *frame,
                         sd_vec frame_turn)
{
    sd_kalman *filter = &aiding->filter;
    sd_real dt = window->duration, spin = sd_norm(window->angle) / dt;
    predict(aiding, settings, window, frame, frame_turn, spin);

    if (aiding->following && aiding->velocity_age >= LONGEST_VELOCITY_AGE) {
        sd_kalman_forget(filter, SD_VELOCITY, 4, 1);
        aiding->following = false;
    }
    if (window->has_velocity && aiding->referenced) follow_velocity(aiding, window);
    if (!aiding->following && aiding->force_age < LONGEST_FORCE_AGE) stay_in_place(aiding, dt);

    aiding->compass.silent += dt;
    sd_vec field = window->field.weight > 0 ? sd_mean_value(&window->field) : sd_zero();
    if (aiding->compass.started && sd_norm2(field) > SD(1e-30)) sd_compass_update(&aiding->compass, filter, field, spin);
    bool disturbed = sd_compass_disturbed(&aiding->compass);
    if (disturbed) aiding->status |= SD_MAG_REJECTED;

    if (settings->rest_detection) {
        sd_vec rate = sd_sub(window->angle, sd_apply_inverse(&window->attitude, frame->rate));
        sd_rest_input input = {
            dt, sd_add_scaled(aiding->gyro_bias, 1 / dt, rate),
            sd_scale(1 / dt, sd_apply_inverse(&window->attitude, aiding->force)),
            disturbed ? sd_zero() : sd_apply_inverse(&window->attitude, field),
            sd_scale(1 / dt, sd_apply_inverse(&window->attitude, sd_cross(frame->rate, sd_vector(0, 0, 1)))),
            window->status & FAULTS || aiding->force_age >= LONGEST_FORCE_AGE};
        if (sd_rest_update(&aiding->rest, filter, settings, &input)) aiding->status |= SD_REST;
    }
    if (!healthy(filter)) {
        reset_sensor_states(aiding, settings);
        start_levelling(aiding);
    }
    sd_vec correction = state_vector(filter, SD_ATTITUDE);
    memset(&filter->state[SD_ATTITUDE], 0, 3 * sizeof(sd_real));
    return correction;
}

static void record_tick(const sd_aiding *aiding, sd_vec correction)
{
    const sd_kalman *filter = &aiding->filter;
    sd_tape_tick tick = {.row = filter->tape->row, .correction = correction, .quality = aiding->quality, .status = aiding->status,
                         .filtering = aiding->phase == SD_FILTERING, .new_tilt = aiding->new_tilt, .new_heading = aiding->new_heading};
    memcpy(tick.attitude_rows, filter->covariance[SD_ATTITUDE], sizeof tick.attitude_rows);
    memcpy(tick.bias_rows, filter->covariance[SD_GYRO_BIAS], sizeof tick.bias_rows);
    sd_tape_push(filter->tape, SD_TAPE_TICK, &tick, sizeof tick);
}

sd_vec sd_aiding_update(sd_aiding *aiding, const sd_settings *settings, const sd_window *window, const sd_frame *frame,
                        sd_vec frame_turn)
{
    sd_kalman *filter = &aiding->filter;
    if (aiding->phase == SD_WAITING) {
        if (window->force.weight == 0) return sd_zero();
        if (settings->has_initial) start_filter(aiding, START_TILT);
        else start_levelling(aiding);
    }
    aiding->force_age = window->force.weight > 0 ? 0 : aiding->force_age + window->duration;
    aiding->velocity_age = window->has_velocity ? 0 : aiding->velocity_age + window->duration;
    if (window->force.weight > 0) aiding->force = sd_mean_value(&window->force);
    aiding->status = 0;

    sd_real before = aiding->doubt;
    aiding->doubt = window->doubt > 0 ? sd_min(before + window->doubt, SD_PI) : 0;
    if (aiding->doubt > 0) sd_kalman_widen(filter, SD_ATTITUDE, 3, sd_square(aiding->doubt) - sd_square(before));
    if (aiding->phase == SD_FILTERING && tilt_variance(filter) > sd_square(LINEAR_LIMIT)) start_levelling(aiding);

    sd_vec correction = sd_zero();
    if (aiding->phase == SD_LEVELLING) {
        sd_course_add(&aiding->course, window, aiding->force);
        correction = level(aiding, settings, window);
    } else if (window->duration > 0) {
        correction = run_filter(aiding, settings, window, frame, frame_turn);
    }
    if (aiding->phase == SD_LEVELLING && aiding->listening) aiding->status |= SD_ALIGNING;
    if (settings->gyro_only) return correction;

    if (aiding->referenced) aiding->status |= SD_HEADING_REFERENCED;
    aiding->gyro_bias = state_vector(filter, SD_GYRO_BIAS);
    aiding->gyro_gain = sd_sub(sd_vector(1, 1, 1), state_vector(filter, SD_GYRO_SCALE));
    sd_real heading = sd_kalman_variance(filter, SD_ATTITUDE + 2);
    if (aiding->compass.started) heading += sd_compass_tilt_variance(&aiding->compass, filter);
    aiding->quality = (sd_quality){sd_sqrt(sd_min(heading, UNKNOWN_HEADING)), sd_sqrt(tilt_variance(filter)), aiding->gyro_bias};
    if (filter->tape) record_tick(aiding, correction);
    return correction;
}
