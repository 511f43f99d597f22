/* What is done for every sample. The usual one runs straight through sd_advance; all else is in functions apart. */
#include "../strapdown.h"

#include "gather.h"

#define LARGEST_PENDING SD(0.02) /* rad²: of a turn that waits for its loop; beyond, the series lose accuracy */
#if defined(__OPTIMIZE_SIZE__) && !defined(SD_NO_AIDING)
#define SD_SHARED_STEP SD_APART /* one copy serves sd_update and sd_split_update */
#else
#define SD_SHARED_STEP
#endif

#define SOURCE_FLAGS (SD_GAP | SD_GYRO_CLIPPED | SD_ACCEL_CLIPPED | SD_TARE)

/* A step that is not plain, and the turn that it brings beside that of its rate. */
typedef struct {
    sd_step step;
    sd_vec extra;
} stride;

/* An increment needs no clock: keep its angle, unless the whole sample merely came twice. */
static void keep_increment(sd_estimator *e, const sd_vec *reading, stride *now)
{
    if (!sd_believable(reading)) now->step.status |= SD_BAD_GYRO;
    else if (sd_differ(*reading, e->reading)) now->extra = e->reading = *reading;
}

/* The length that comes back is what is left to integrate. */
SD_APART static void take_unusual_step(sd_estimator *e, sd_window *window, const sd_sample *sample, stride *now)
{
    sd_gyro_kind kind = e->settings.gyro_kind;
    sd_step step = now->step = sd_clock_unusual(&e->clock, sample->dt, e->settings.max_gap);
    now->extra = sd_zero();
    if (step.verdict == SD_STEP && !(sample->flags & SD_GAP)) return;
    if (step.verdict == SD_STEP || step.verdict == SD_BRIDGE) {
        now->extra = sd_gather_gap(e, window, sample->gyro, step.length);
        sd_coning_restart(&e->coning, e->rate, kind);
        return;
    }
    now->step.length = 0;
    if (step.verdict == SD_HOLD) sd_gather_hold(window);
    if (step.verdict == SD_RETRACT) {
        if (kind != SD_INCREMENT) now->extra = sd_scale(step.length, e->rate);
        sd_frame_step(&e->frame, step.length);
    }
    if (kind == SD_INCREMENT && e->clock.started && step.verdict != SD_BEGIN) keep_increment(e, &sample->gyro, now);
}

/* Note a good reading and its rate, and return that corrected. */
static inline sd_vec keep_rate(sd_estimator *e, sd_vec reading, sd_vec rate)
{
    e->reading = reading;
    sd_gather_rate(e, rate);
    return e->rate = sd_corrected_rate(&e->feedback.gyro, rate);
}

/* Return the corrected rate of a reading that covers h seconds. After a bad one the last rate stands. */
SD_BULKY sd_vec take_rate(sd_estimator *e, sd_window *window, const sd_vec *gyro, sd_real h, sd_vec *extra,
                          unsigned *status)
{
    sd_vec reading = {gyro->x, gyro->y, gyro->z};
    sd_vec rate = sd_scale(e->settings.gyro_kind == SD_INCREMENT ? 1 / h : 1, reading);
    bool calm = sd_norm2(rate) < e->calm2 && !(*status & SD_GYRO_CLIPPED);
    if (!calm && !sd_believable(&reading)) {
        sd_gather_blind(e, window, h);
        *status |= SD_BAD_GYRO;
        return e->rate;
    }
    if (!calm) {
        sd_vec missed = sd_gather_rails(e, window, rate, h, status);
        *extra = sd_add(*extra, missed);
    }
    return keep_rate(e, reading, rate);
}

/* Add a turn to the one that waits for the attitude loop, and run that if it is due. */
SD_BULKY void add_rotation(sd_estimator *e, sd_vec rotation)
{
    if (sd_length2(&e->rotation) + sd_length2(&rotation) < LARGEST_PENDING)
        rotation = sd_compose(e->rotation, rotation);
    else sd_pose_turn_body(&e->pose, e->settings.propagator, e->rotation);
    e->rotation = rotation;
    if (--e->countdown > 0) return;
    sd_pose_turn_body(&e->pose, e->settings.propagator, rotation);
    e->rotation = sd_zero();
}

/* The attitude, with the turn that waits. */
static sd_quat attitude_now(const sd_estimator *e) { return sd_turned_in_body(&e->pose.quaternion, e->rotation); }

/* Turn a pose that has a DCM, or a loop of its own rate. Give the attitude before and after. */
SD_APART static void turn_any_pose(sd_estimator *e, sd_vec turned, sd_quat ends[2])
{
    bool at_once = e->settings.attitude_every == 1;
    ends[0] = at_once ? e->pose.quaternion : attitude_now(e);
    if (at_once) sd_pose_turn_body(&e->pose, e->settings.propagator, turned);
    else add_rotation(e, turned);
    ends[1] = at_once ? e->pose.quaternion : attitude_now(e);
}

/* A heading from outside with a sigma of 0 is a command. */
static inline void take_heading(sd_estimator *e, sd_window *window, const sd_sample *sample, sd_quat attitude,
                                unsigned *status)
{
    bool own_sigma = sample->heading_sigma && !isnan(*sample->heading_sigma);
    if (!sd_usable_number(sample->heading, -SD_MAX_ANGLE, SD_MAX_ANGLE, status)) return;
    if (own_sigma && !sd_usable_number(sample->heading_sigma, 0, SD_MAX_ANGLE, status)) return;
    if (own_sigma && *sample->heading_sigma == 0) sd_set_heading(e, *sample->heading);
    else
        sd_gather_heading(window, *sample->heading, own_sigma ? *sample->heading_sigma : e->settings.heading_sigma,
                          attitude);
}

/* All that is not an IMU's reading. */
SD_APART SD_FLAT static unsigned take_others(sd_estimator *e, sd_window *window, const sd_sample *sample, sd_real h,
                                             sd_quat attitude, unsigned status)
{
    if (sd_usable(sample->frame_rate, SD_MAX_RATE, &status)) sd_frame_give_rate(&e->frame, *sample->frame_rate);
    if (sd_usable(sample->velocity, SD_MAX_VELOCITY, &status)) {
        e->frame.velocity = *sample->velocity;
        sd_gather_velocity(window);
    }
    if (sd_usable_number(sample->speed, -SD_MAX_VELOCITY, SD_MAX_VELOCITY, &status))
        sd_gather_speed(window, *sample->speed);
    if (status & SD_TARE) sd_tare(e);
    if (sample->heading) take_heading(e, window, sample, attitude, &status);
    if (e->datum.holding) sd_datum_release(&e->datum, h * e->settings.correction_rate);
    if (e->frame.turning) {
        sd_frame_step(&e->frame, h);
        if (sd_length2(&e->frame.turn) > LARGEST_PENDING) sd_turn_frame(e);
    }
    return status;
}

static inline bool has_others(const sd_estimator *e, const sd_sample *sample, unsigned status)
{
    uintptr_t readings = (uintptr_t)sample->frame_rate | (uintptr_t)sample->velocity | (uintptr_t)sample->speed |
                         (uintptr_t)sample->heading;
    return readings || status & SD_TARE || e->datum.holding || e->frame.turning;
}

SD_SHARED_STEP SD_FLAT uint32_t sd_advance(sd_estimator *e, sd_window *window, const sd_sample *sample)
{
    sd_gyro_kind kind = e->settings.gyro_kind;
    sd_real h = sample->dt;
    sd_vec turned = sd_zero();
    unsigned status = sample->flags & SOURCE_FLAGS;
    bool skipped = false, lasts = true;
    if (status & SD_GAP || !sd_clock_plain(&e->clock, h)) {
        stride now;
        take_unusual_step(e, window, sample, &now);
        h = now.step.length;
        turned = now.extra;
        status |= now.step.status;
        skipped = now.step.verdict == SD_SKIP;
        lasts = h > 0;
    }
    if (lasts || (!skipped && kind != SD_INCREMENT)) {
        sd_vec rate = take_rate(e, window, &sample->gyro, h, &turned, &status);
        if (lasts) {
            sd_coning_terms terms = sd_coning_step(&e->coning, rate, h, kind);
            sd_vec step = sd_coning_rotation(&terms);
            turned = sd_add(turned, step);
        }
    }
    if (!lasts && !skipped) sd_coning_restart(&e->coning, e->rate, kind);
    window->duration += h;

    sd_quat before = sd_load(&e->pose.quaternion), after;
    bool every_sample = e->settings.attitude_every == 1;
    if (every_sample && e->settings.propagator == SD_QUATERNION) {
        e->pose.quaternion = after = sd_product(before, sd_quat_exp(turned));
    } else {
        sd_quat ends[2];
        SD_ON_USE(SD_TURN_ANY_POSE, turn_any_pose)(e, turned, ends);
        before = sd_load(&ends[0]);
        after = sd_load(&ends[1]);
    }
    if (!skipped) status = sd_gather(e, window, sample, h, turned, before, after, status);
    if (has_others(e, sample, status)) status = take_others(e, window, sample, h, after, status);
    if (every_sample) return status;

    status |= e->status;
    e->status = (uint16_t)(e->countdown ? status : 0);
    if (e->countdown) return SD_HELD_BACK;
    e->countdown = e->settings.attitude_every;
    return status;
}
