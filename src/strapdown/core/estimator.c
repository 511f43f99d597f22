#include "estimator.h"

#define LARGEST_PENDING SD(0.02)              /* rad²: beyond, sd_compose would lose accuracy */
#define SOURCE_FLAGS (SD_GAP | SD_GYRO_CLIPPED | SD_ACCEL_CLIPPED)

sd_settings sd_default_settings(void)
{
    return (sd_settings){
        .gyro_kind = SD_MEAN,
        .propagator = SD_QUATERNION,
        .attitude_every = 1,
        .rest_detection = true,
        .slow_period = SD(0.05),
        .max_gap = 2,
        .gyro_range = (sd_real)INFINITY,
        .accel_range = (sd_real)INFINITY,
        .gyro_noise = SD_DEGREES(0.5 / 60),
        .gyro_bias = SD_DEGREES(1),
        .gyro_instability = SD_DEGREES(15. / 3600),
        .gyro_walk = SD_DEGREES(50. / 3600 / 60),
        .gyro_scale = SD(0.003),
        .accel_noise = SD(200e-6) * SD_GRAVITY,
        .accel_bias = SD(5e-3) * SD_GRAVITY,
    };
}

static void set_pose(sd_estimator *e, sd_quat attitude) { e->pose = (sd_pose){attitude, sd_dcm_from_quat(attitude)}; }

void sd_init(sd_estimator *e, const sd_settings *settings)
{
    const sd_real *initial = settings->initial;
    *e = (sd_estimator){.settings = *settings, .countdown = 1};
    set_pose(e, settings->has_initial ? sd_quat_from_angles(initial[0], initial[1], initial[2]) : sd_identity());
    sd_frame_init(&e->frame, settings);
    sd_aiding_init(&e->aiding, settings);
}

/* ---- The gyro loop ---- */

static void add_rotation(sd_estimator *e, sd_vec rotation)
{
    if (e->rotation_pending) {
        if (sd_norm2(e->rotation) + sd_norm2(rotation) < LARGEST_PENDING)
            rotation = sd_compose(e->rotation, rotation);
        else
            sd_pose_turn_body(&e->pose, e->settings.propagator, e->rotation);
    }
    e->rotation = rotation;
    e->rotation_pending = true;
}

/* Renew the rate from a reading that covers h seconds. After a bad reading the last rate stands. */
static inline void take_rate(sd_estimator *e, sd_vec reading, sd_real h)
{
    if (!(sd_norm2(reading) <= SD_MAX_RATE * SD_MAX_RATE)) {
        e->status |= SD_BAD_GYRO;
        return;
    }
    e->reading = reading;
    sd_vec rate = e->settings.gyro_kind == SD_INCREMENT ? sd_scale(1 / h, reading) : reading;
    if (sd_gyro_clipped(&e->clip_watch, rate, e->settings.gyro_range)) e->status |= SD_GYRO_CLIPPED;
    e->rate = e->settings.gyro_only ? rate : sd_apply(&e->aiding.gyro_gain, sd_sub(rate, e->aiding.gyro_bias));
}

/* An increment needs no clock: keep its angle, unless the whole sample merely came twice. */
static void keep_increment(sd_estimator *e, sd_vec reading)
{
    bool repeated = sd_norm2(sd_sub(reading, e->reading)) == 0;
    if (repeated || !(sd_norm2(reading) <= SD_MAX_RATE * SD_MAX_RATE)) return;
    e->reading = reading;
    add_rotation(e, reading);
}

/* Treat a step that is not a plain one. Return the seconds that are left to integrate. */
static sd_real unusual_step(sd_estimator *e, const sd_sample *sample, sd_step step)
{
    bool increments = e->settings.gyro_kind == SD_INCREMENT, instant = e->settings.gyro_kind == SD_INSTANT;
    switch (step.verdict) {
    case SD_STEP:
        return step.length;
    case SD_BRIDGE:
        e->window.doubt += step.length * step.length * (1 + 2 * sd_norm(e->rate));
        sd_coning_restart(&e->coning, e->rate, instant);
        return step.length;
    case SD_SKIP:
        if (increments && e->clock.started) keep_increment(e, sample->gyro);
        return 0;
    case SD_RETRACT:
        if (!increments) add_rotation(e, sd_scale(step.length, e->rate));
        sd_frame_step(&e->frame, step.length);
        /* fall through */
    case SD_HOLD:
        if (increments) keep_increment(e, sample->gyro);
        if (step.verdict == SD_HOLD) e->window.doubt += SD_PI;
        /* fall through */
    case SD_BEGIN:
        if (!increments) take_rate(e, sample->gyro, 0);
        sd_coning_restart(&e->coning, e->rate, instant);
        return 0;
    }
    return 0;
}

/* Turn force and field into the reference frame and add them to the window, with this weight. */
static inline void gather(sd_estimator *e, const sd_sample *sample, sd_vec turned, sd_real h)
{
    const sd_settings *settings = &e->settings;
    sd_real weight = h > 0 ? h : SD(1e-6);

    /* A reading that is a mean belongs to the middle of its step. */
    sd_dcm attitude;
    sd_vec ahead = settings->gyro_kind == SD_INSTANT ? e->rotation : sd_add_scaled(e->rotation, SD(-0.5), turned);
    sd_quat q = e->pose.quaternion;
    attitude = sd_dcm_from_quat(e->rotation_pending ? sd_product(q, sd_quat_exp(ahead)) : q);

    e->window.angle = sd_add(e->window.angle, turned);
    e->window.attitude = sd_dcm_add_scaled(e->window.attitude, h, attitude);
    if (sd_usable(sample->accel, SD_MAX_FORCE, &e->status)) {
        if (sd_largest(*sample->accel) >= SD_CLIP_SHARE * settings->accel_range) e->status |= SD_ACCEL_CLIPPED;
        sd_mean_add(&e->window.force, sd_apply(&attitude, *sample->accel), weight);
    }
    if (!settings->no_mag && sd_usable(sample->mag, SD_MAX_FIELD, &e->status))
        sd_mean_add(&e->window.field, sd_apply(&attitude, sd_sub(*sample->mag, e->aiding.iron)), weight);
    if (e->status & (SD_GYRO_CLIPPED | SD_BAD_GYRO)) e->window.doubt += h * SD(0.5) * (1 + sd_norm(e->rate));
}

static inline void gyro_loop(sd_estimator *e, const sd_sample *sample)
{
    uint16_t earlier = e->status;
    sd_step step = sd_clock_advance(&e->clock, sample->dt, e->settings.max_gap);
    e->status = (uint16_t)(step.status | (sample->flags & SOURCE_FLAGS));

    sd_real h = step.verdict == SD_STEP ? step.length : unusual_step(e, sample, step);
    sd_vec turned = sd_zero();
    if (sd_usable(sample->frame_rate, SD_MAX_RATE, &e->status)) sd_frame_give_rate(&e->frame, *sample->frame_rate);
    if (h > 0) {
        take_rate(e, sample->gyro, h);
        turned = sd_coning_step(&e->coning, e->rate, h, e->settings.gyro_kind == SD_INSTANT);
        add_rotation(e, turned);
        if (e->frame.turning) sd_frame_step(&e->frame, h);
        e->window.duration += h;
    }
    if (sd_usable(sample->velocity, SD_MAX_VELOCITY, &e->status)) {
        e->frame.velocity = e->window.velocity = *sample->velocity;
        e->window.velocity_time = e->window.duration;
        e->window.has_velocity = true;
    }
    if (e->aiding.listening && step.verdict != SD_SKIP && (sample->accel || sample->mag || e->aiding.phase != SD_WAITING))
        gather(e, sample, turned, h);
    e->status |= earlier;
}

/* ---- The slow loop ---- */

static void turn_frame(sd_estimator *e)
{
    sd_pose_turn_frame(&e->pose, e->settings.propagator, e->frame.turn);
    e->frame.turn = sd_zero();
}

static void slow_loop(sd_estimator *e)
{
    sd_propagator which = e->settings.propagator;
    if (e->frame.turning) {
        turn_frame(e);
        sd_frame_travel(&e->frame, e->window.duration);
    }
    if (e->aiding.listening) {
        sd_vec correction = sd_aiding_update(&e->aiding, &e->settings, &e->window, &e->frame);
        sd_pose_turn_frame(&e->pose, which, sd_scale(-1, correction));
        e->window = (sd_window){0};
    }
    e->window.duration = 0;
    sd_pose_renormalise(&e->pose, which);
}

static inline bool slow_loop_due(const sd_estimator *e)
{
    if (e->window.duration + SD(0.4637) * e->clock.typical >= e->settings.slow_period) return true;
    return e->aiding.phase == SD_WAITING && e->window.force.weight > 0; /* level the very first row */
}

/* ---- The attitude loop ---- */

/* The pose at this instant: with the frame's turn that the slow loop has yet to apply, and the latency. */
static sd_pose present_pose(const sd_estimator *e)
{
    sd_pose pose = e->pose;
    if (e->frame.turning) sd_pose_turn_frame(&pose, e->settings.propagator, e->frame.turn);
    if (e->settings.latency != 0)
        sd_pose_turn_body(&pose, e->settings.propagator, sd_scale(e->settings.latency, e->rate));
    return pose;
}

static inline void put_out(sd_estimator *e, sd_attitude *attitude)
{
    sd_quat q = e->frame.turning || e->settings.latency != 0 ? present_pose(e).quaternion : e->pose.quaternion;
    attitude->quaternion = q;
    attitude->status = (uint16_t)(e->status | e->aiding.status | sd_vertical_status(q));
    e->status = 0;
}

bool sd_update(sd_estimator *e, const sd_sample *sample, sd_attitude *attitude)
{
    gyro_loop(e, sample);
    if (--e->countdown) return false;
    e->countdown = e->settings.attitude_every;

    if (e->rotation_pending) sd_pose_turn_body(&e->pose, e->settings.propagator, e->rotation);
    e->rotation_pending = false;
    if (slow_loop_due(e)) slow_loop(e);
    put_out(e, attitude);
    return true;
}

sd_dcm sd_get_dcm(const sd_estimator *e) { return present_pose(e).dcm; }

void sd_set_attitude(sd_estimator *e, sd_quat attitude, sd_real heading_sigma)
{
    set_pose(e, sd_quat_dot(attitude, e->pose.quaternion) < 0 ? sd_quat_scale(-1, attitude) : attitude);
    e->rotation_pending = false;
    e->frame.turn = sd_zero();
    e->window = (sd_window){0};
    sd_aiding_restart(&e->aiding, &e->settings, heading_sigma);
}
