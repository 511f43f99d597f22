#include "estimator.h"

#define LARGEST_PENDING SD(0.02) /* rad²: of a turn that waits for its loop; beyond, the series lose accuracy */
#define SOURCE_FLAGS (SD_GAP | SD_GYRO_CLIPPED | SD_ACCEL_CLIPPED | SD_TARE)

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
        .heading_sigma = SD_DEGREES(2),
    };
}

static void set_pose(sd_estimator *e, sd_quat attitude) { e->pose = (sd_pose){attitude, sd_dcm_from_quat(attitude)}; }

void sd_init(sd_estimator *e, const sd_settings *settings)
{
    const sd_real *initial = settings->initial;
    memset(e, 0, sizeof *e);
    sd_copy(&e->settings, settings, sizeof *settings);
    e->countdown = 1;
    set_pose(e, settings->has_initial ? sd_quat_from_angles(initial[0], initial[1], initial[2]) : sd_identity());
    sd_frame_init(&e->frame, settings);
    sd_aiding_init(&e->aiding, settings);
}

/* ---- The gyro loop ---- */

/* Add a turn to the one that waits for the attitude loop. */
SD_APART static void add_rotation(sd_estimator *e, sd_vec rotation)
{
    if (e->rotation_pending && sd_norm2(e->rotation) + sd_norm2(rotation) < LARGEST_PENDING)
        rotation = sd_compose(e->rotation, rotation);
    else if (e->rotation_pending) sd_pose_turn_body(&e->pose, e->settings.propagator, e->rotation);
    e->rotation = rotation;
    e->rotation_pending = true;
}

static inline bool believable(sd_vec gyro) { return sd_norm2(gyro) <= SD_MAX_RATE * SD_MAX_RATE; }

/* What a gap or a rail has cut off is guessed only where the filter can mend a wrong guess. */
static bool filtering(const sd_estimator *e) { return e->aiding.phase == SD_FILTERING && e->aiding.listening; }

/* Allow for seconds `from` to `to` of a stretch in which nothing is read, and over which the rate made this change.
 * A body that turns about the vertical, as a car does, will mostly go on doing so. */
SD_RARE static void doubt_unread(sd_estimator *e, sd_real from, sd_real to, sd_vec change)
{
    sd_dcm d = sd_dcm_from_quat(e->pose.quaternion);
    sd_vec rate = sd_apply(&d, e->rate);
    change = sd_apply(&d, change);
    sd_real bend = sd_square(SD(0.3)) * (sd_square(to * to) - sd_square(from * from)),
            step = (to * to - from * from) / 16;
    e->window.doubt2 += bend * (sd_square(SD(0.05)) + sd_norm2(sd_level(rate))) + step * sd_norm2(sd_level(change));
    e->window.axial_doubt.z += bend * (sd_square(SD(0.1)) + sd_square(rate.z)) + step * sd_square(change.z);
}

SD_RARE static sd_vec stand_in(sd_estimator *e, sd_real h, unsigned *status)
{
    sd_real before = e->blind;
    e->blind = sd_min(before + h, 10);
    doubt_unread(e, before, e->blind, sd_zero());
    *status |= SD_BAD_GYRO;
    return e->rate;
}

SD_APART static void watch_rails(sd_estimator *e, sd_vec rate, sd_real h, unsigned *status)
{
    sd_clipping found = sd_clip_examine(&e->clip_watch, rate, h, e->settings.gyro_range, *status & SD_GYRO_CLIPPED);
    if (found.clipped) *status |= SD_GYRO_CLIPPED;
    if (found.clipped) {
        sd_dcm d = sd_dcm_from_quat(e->pose.quaternion);
        sd_vec axial = sd_apply(&d, found.doubt);
        e->window.doubt2 += sd_norm(axial) / 10; /* the axis moves */
        e->window.axial_doubt =
            sd_add_scaled(e->window.axial_doubt, sd_dot(axial, e->window.axial_doubt) < 0 ? -1 : 1, axial);
    }
    if (filtering(e) && sd_norm2(found.missed) > 0) add_rotation(e, found.missed);
}

/* The corrected rate of a reading that covers h seconds. After a bad reading the last rate stands. */
static inline sd_vec take_rate(sd_estimator *e, sd_vec reading, sd_real h, unsigned *status)
{
    if (!believable(reading)) return stand_in(e, h, status);
    e->blind = 0;
    sd_vec rate = reading;
    if (e->settings.gyro_kind == SD_INCREMENT) {
        e->increment = reading;
        rate = sd_scale(1 / h, reading);
    }
    if (*status & SD_GYRO_CLIPPED || sd_near_rail(&e->clip_watch, rate, e->settings.gyro_range))
        watch_rails(e, rate, h, status);
    sd_clip_remember(&e->clip_watch, rate);
    const sd_gyro_errors *errors = sd_aiding_gyro(&e->aiding);
    rate = sd_sub(rate, errors->bias);
    return e->rate = sd_sub(rate, sd_times(errors->scale, rate));
}

/* An increment needs no clock: keep its angle, unless the whole sample merely came twice. */
static void keep_increment(sd_estimator *e, sd_vec reading, unsigned *status)
{
    if (!believable(reading)) *status |= SD_BAD_GYRO;
    else if (sd_norm2(sd_sub(reading, e->increment)) > 0) add_rotation(e, e->increment = reading);
}

/* Treat any step but a plain one. The step that comes back is what is left to integrate. */
SD_RARE static sd_step unusual_step(sd_estimator *e, const sd_sample *sample)
{
    sd_step step = sd_clock_unusual(&e->clock, sample->dt, e->settings.max_gap);
    sd_gyro_kind kind = e->settings.gyro_kind;
    if (step.verdict == SD_STEP && !(sample->flags & SD_GAP)) return step;

    if (step.verdict == SD_STEP || step.verdict == SD_BRIDGE) {
        /* The rate may have changed in the meantime, and a lost increment is gone for good. */
        sd_real gap = step.length;
        sd_vec change = kind == SD_INCREMENT ? sd_scale(2, e->rate) : sd_sub(sample->gyro, e->clip_watch.last);
        if (!believable(change)) change = sd_zero();
        doubt_unread(e, 0, gap, change);
        /* The reading covers a usual step at the gap's end; before that, the last one has an equal say. */
        if (kind == SD_MEAN && filtering(e)) add_rotation(e, sd_scale(-sd_max(gap - e->clock.typical, 0) / 2, change));
        sd_coning_restart(&e->coning, e->rate, kind);
        return step;
    }
    if (step.verdict == SD_HOLD) e->window.doubt2 += sd_square(SD_PI);
    if (step.verdict == SD_RETRACT) {
        if (kind != SD_INCREMENT) add_rotation(e, sd_scale(step.length, e->rate));
        sd_frame_step(&e->frame, step.length);
    }
    if (kind == SD_INCREMENT && e->clock.started && step.verdict != SD_BEGIN)
        keep_increment(e, sample->gyro, &step.status);
    if (step.verdict != SD_SKIP) {
        if (kind != SD_INCREMENT) take_rate(e, sample->gyro, 0, &step.status);
        sd_coning_restart(&e->coning, e->rate, kind);
    }
    step.length = 0;
    return step;
}

/* Keep a warm start's iron only if it gives the field the strength that it had. */
SD_RARE static void check_iron(sd_estimator *e, sd_vec field)
{
    sd_vec *iron = &e->aiding.compass.iron;
    sd_real with = sd_abs(sd_norm(sd_sub(field, *iron)) - e->iron_check);
    if (with > sd_min(SD(0.15) * e->iron_check, sd_abs(sd_norm(field) - e->iron_check))) *iron = sd_zero();
    e->iron_check = 0;
}

/* A heading from outside is that of body x, and says ever less as that points up. */
SD_APART static void take_heading(sd_estimator *e, const sd_sample *sample, sd_vec turned, unsigned *status)
{
    sd_real sigma = e->settings.heading_sigma;
    if (!sd_usable_number(sample->heading, -SD_MAX_ANGLE, SD_MAX_ANGLE, status)) return;
    if (sample->heading_sigma && !isnan(*sample->heading_sigma)) {
        if (!sd_usable_number(sample->heading_sigma, 0, SD_MAX_ANGLE, status)) return;
        if ((sigma = *sample->heading_sigma) == 0) {
            sd_set_heading(e, *sample->heading);
            return;
        }
    }
    if (e->rotation_pending) turned = sd_compose(e->rotation, turned);
    sd_dcm d = sd_dcm_from_quat(sd_turned_in_body(&e->pose.quaternion, turned));
    sd_real level2 = 1 - sd_square(d.z.x), tipped = sd_square(e->aiding.tilt_sigma * d.z.x) / 2;
    sd_real variance = (sd_square(sigma) + tipped) / level2 + SD(1e-10);
    if (level2 > 0 && variance < 1)
        e->window.heading = (sd_sighting){*sample->heading - sd_atan2(d.y.x, d.x.x), variance};
}

/* Turn force and field into the reference frame and add them to the window. The body has turned by
 * `turned` over this step, and the pose has yet to. */
static inline void gather(sd_estimator *e, const sd_sample *sample, sd_vec turned, sd_real h, unsigned *status)
{
    const sd_settings *settings = &e->settings;
    sd_window *window = &e->window;

    /* Readings that come with a mean rate are means too, and belong to the middle of the step. */
    sd_vec ahead = settings->gyro_kind == SD_INSTANT ? turned : sd_scale(SD(0.5), turned);
    if (e->rotation_pending) ahead = sd_compose(e->rotation, ahead);
    sd_dcm attitude = sd_dcm_from_quat(sd_turned_in_body(&e->pose.quaternion, ahead));
    window->angle = sd_add(window->angle, turned);
    sd_dcm_gain(&window->attitude, h, &attitude);

    sd_real weight = h > 0 ? h : SD(1e-6);
    if (sd_usable(sample->accel, SD_MAX_FORCE, status)) {
        if (sd_largest(*sample->accel) >= SD_CLIP_SHARE * settings->accel_range) *status |= SD_ACCEL_CLIPPED;
        sd_mean_add(&window->force, sd_apply(&attitude, *sample->accel), weight);
        window->force_power += weight * sd_norm2(*sample->accel);
    }
    if (!settings->no_mag && sd_usable(sample->mag, SD_MAX_FIELD, status) &&
        sd_field_fresh(&e->field_watch, *sample->mag, e->rate, h, &window->field_frozen)) {
        if (e->iron_check > 0) check_iron(e, *sample->mag);
        sd_mean_add(&window->field, sd_apply(&attitude, sd_sub(*sample->mag, e->aiding.compass.iron)), weight);
    }
    if (sd_usable_number(sample->speed, -SD_MAX_VELOCITY, SD_MAX_VELOCITY, status))
        window->speeds = (sd_tally){window->speeds.sum + *sample->speed, window->speeds.count + 1};
    if (*status & SD_ACCEL_CLIPPED) window->force_clipped = true;
}

SD_APART static void turn_frame(sd_estimator *e)
{
    sd_pose_turn_frame(&e->pose, e->settings.propagator, e->frame.turn);
    e->frame.turn = sd_zero();
}

static inline void take_frame_readings(sd_estimator *e, const sd_sample *sample, sd_real h, unsigned *status)
{
    if (sd_usable(sample->frame_rate, SD_MAX_RATE, status)) sd_frame_give_rate(&e->frame, *sample->frame_rate);
    if (e->frame.turning) {
        sd_frame_step(&e->frame, h);
        if (sd_norm2(e->frame.turn) > LARGEST_PENDING) turn_frame(e);
    }
    if (sd_usable(sample->velocity, SD_MAX_VELOCITY, status)) {
        e->frame.velocity = e->window.velocity = *sample->velocity;
        e->window.velocity_time = e->window.duration;
        e->window.has_velocity = true;
    }
}

/* Return the body's turn over the sample's step. */
static inline sd_vec gyro_loop(sd_estimator *e, const sd_sample *sample, unsigned *status)
{
    sd_step step = {SD_STEP, sample->dt, 0};
    if (sample->flags & SD_GAP || !sd_clock_plain(&e->clock, sample->dt)) step = unusual_step(e, sample);
    *status = step.status | (sample->flags & SOURCE_FLAGS);

    sd_real h = step.length;
    sd_vec turned = sd_zero();
    if (h > 0) turned = sd_coning_step(&e->coning, take_rate(e, sample->gyro, h, status), h, e->settings.gyro_kind);
    e->window.duration += h;
    take_frame_readings(e, sample, h, status);
    if (e->datum.active) sd_datum_release(&e->datum, h * e->settings.correction_rate);
    if (sample->flags & SD_TARE) sd_tare(e);
    if (sample->heading) take_heading(e, sample, turned, status);
    bool wanted = e->aiding.listening && (sample->accel || e->aiding.phase != SD_WAITING);
    if (wanted && step.verdict != SD_SKIP) gather(e, sample, turned, h, status);
    return turned;
}

/* ---- The slow loop ---- */

static void aid(sd_estimator *e)
{
    bool limited = e->settings.correction_rate > 0 && e->aiding.phase != SD_WAITING;
    sd_vec correction = sd_aiding_update(&e->aiding, &e->settings, &e->window, &e->frame, e->pose.quaternion);
    e->window = (sd_window){0};
    if (!(sd_norm2(correction) > 0)) return;
    sd_pose_turn_frame(&e->pose, e->settings.propagator, sd_scale(-1, correction));
    if (limited || e->datum.set) sd_datum_follow(&e->datum, correction, limited, e->aiding.renewed);
}

SD_APART static void slow_loop(sd_estimator *e)
{
    sd_propagator which = e->settings.propagator;
    if (e->frame.turning) {
        turn_frame(e);
        sd_frame_travel(&e->frame, e->window.duration);
    }
    if (e->aiding.listening) aid(e);
    e->window.duration = 0;
    sd_pose_renormalise(&e->pose, which);
}

static inline bool slow_loop_due(const sd_estimator *e)
{
    /* At the nearest sample. Not quite a half, which would be a tie at 50 Hz. */
    if (e->window.duration + SD(0.4637) * e->clock.typical >= e->settings.slow_period) return true;
    /* At once, to level the very first row, and to own up in the first row after a loss. */
    return e->aiding.phase == SD_WAITING ? e->window.force.weight > 0
                                         : e->window.doubt2 > sd_square(SD_DEGREES(1)) && e->aiding.listening;
}

/* ---- The attitude loop ---- */

/* The pose at this instant: with the frame's turn that the slow loop has yet to apply, and the latency. */
static inline sd_pose present_pose(const sd_estimator *e, sd_propagator which)
{
    sd_pose pose = e->pose;
    if (e->frame.turning) sd_pose_turn_frame(&pose, which, e->frame.turn);
    if (e->settings.latency != 0) sd_pose_turn_body(&pose, which, sd_scale(e->settings.latency, e->rate));
    return pose;
}

/* The same as it is put out. */
SD_APART static sd_pose shown_pose(const sd_estimator *e, sd_propagator which)
{
    sd_pose pose = present_pose(e, which);
    if (e->datum.active) sd_datum_apply(&e->datum, &pose, which);
    return pose;
}

static inline sd_quat shown_quaternion(sd_estimator *e)
{
    if (!e->frame.turning && e->settings.latency == 0 && !e->datum.active) return e->pose.quaternion;
    sd_propagator which = e->settings.propagator == SD_DCM ? SD_DCM : SD_QUATERNION;
    if (e->datum.set_due) sd_datum_obey(&e->datum, present_pose(e, which).quaternion);
    return shown_pose(e, which).quaternion;
}

bool sd_update(sd_estimator *e, const sd_sample *sample, sd_attitude *attitude)
{
    unsigned status;
    sd_vec turned = gyro_loop(e, sample, &status);
    if (e->rotation_pending || e->countdown > 1) {
        add_rotation(e, turned);
        status |= e->status;
        e->status = (uint16_t)status;
        if (--e->countdown > 0) return false;
        turned = e->rotation;
        e->rotation_pending = false;
        e->status = 0;
    }
    e->countdown = e->settings.attitude_every;

    sd_pose_turn_body(&e->pose, e->settings.propagator, turned);
    if (slow_loop_due(e)) {
        slow_loop(e);
        status |= e->aiding.status;
        e->aiding.status &= (uint16_t)~SD_BAD_AIDING; /* said once */
    }
    sd_quat q = shown_quaternion(e);
    *attitude = (sd_attitude){q, (uint16_t)(status | e->aiding.status | sd_vertical_status(q))};
    return true;
}

sd_dcm sd_get_dcm(const sd_estimator *e) { return shown_pose(e, SD_DCM).dcm; }

SD_APART sd_vec sd_get_rate(const sd_estimator *e) { return sd_datum_to_body(&e->datum, e->rate); }

SD_APART sd_vec sd_get_acceleration(const sd_estimator *e, sd_vec force)
{
    sd_real back = e->settings.gyro_kind == SD_INSTANT ? 0 : -e->clock.typical / 2; /* to the middle of the step */
    sd_dcm d = sd_dcm_from_quat(sd_turned_in_body(&e->pose.quaternion, sd_scale(back, e->rate)));
    force = sd_sub(force, e->aiding.bank.lanes[e->aiding.bank.leader].accel_bias);
    return sd_datum_to_body(&e->datum, sd_add_scaled(force, SD_GRAVITY, d.z));
}

sd_learnt sd_get_learnt(const sd_estimator *e)
{
    const sd_aiding *aiding = &e->aiding;
    const sd_hypothesis *own = &aiding->bank.lanes[aiding->bank.leader];
    sd_real strength = sd_max(e->iron_check, sd_norm(aiding->compass.known.field));
    return (sd_learnt){own->gyro.bias,  own->gyro.scale,      own->gyro_skew,
                       own->accel_bias, aiding->compass.iron, strength};
}

void sd_set_learnt(sd_estimator *e, const sd_learnt *learnt)
{
    sd_model_warm(&e->aiding.bank, learnt);
    e->aiding.compass.iron = learnt->iron;
    e->iron_check = sd_max(learnt->field_strength, SD(1e-15));
}

void sd_set_attitude(sd_estimator *e, sd_quat attitude, sd_real heading_sigma)
{
    set_pose(e, sd_quat_dot(attitude, e->pose.quaternion) < 0 ? sd_quat_scale(-1, attitude) : attitude);
    e->rotation = e->frame.turn = sd_zero();
    e->window = (sd_window){0};
    e->datum.held = sd_zero();
    sd_aiding_restart(&e->aiding, &e->settings, e->pose.quaternion, heading_sigma);
}
