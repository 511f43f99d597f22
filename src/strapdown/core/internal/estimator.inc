#include "../strapdown.h"

#include "estimator.h"

static void set_pose(sd_estimator *e, sd_quat attitude) { e->pose = (sd_pose){attitude, sd_dcm_from_quat(attitude)}; }

/* ---- What differs without the aiding ---- */

#ifdef SD_NO_AIDING
static void start_aiding(sd_estimator *e) { (void)e; }
static void restart_aiding(sd_estimator *e, sd_real heading_sigma) { (void)e, (void)heading_sigma; }
static void aid(sd_estimator *e) { (void)e; }
static bool aiding_waits(const sd_estimator *e, const sd_window *window) { return (void)e, (void)window, false; }
static unsigned aiding_status(sd_estimator *e) { return (void)e, 0; }
static sd_vec accel_bias(const sd_estimator *e) { return (void)e, sd_zero(); }

sd_quality sd_get_quality(const sd_estimator *e)
{
    const sd_real none = (sd_real)NAN;
    return (void)e, (sd_quality){none, none, {none, none, none}};
}

sd_learnt sd_get_learnt(const sd_estimator *e)
{
    return (sd_learnt){.gyro_bias = e->feedback.gyro.bias, .gyro_scale = e->feedback.gyro.scale};
}

void sd_set_learnt(sd_estimator *e, const sd_learnt *learnt)
{
    e->feedback.gyro = (sd_gyro_errors){learnt->gyro_bias, learnt->gyro_scale};
}
#else
static void start_aiding(sd_estimator *e)
{
    sd_aiding_init(&e->aiding, &e->settings);
    sd_aiding_feed_back(&e->aiding, &e->feedback);
}

static void restart_aiding(sd_estimator *e, sd_real heading_sigma)
{
    sd_aiding_restart(&e->aiding, &e->settings, e->pose.quaternion, heading_sigma);
    sd_aiding_feed_back(&e->aiding, &e->feedback);
}

void sd_correct(sd_estimator *e, sd_quat turn, const sd_quat *north)
{
    sd_pose_turn_frame(&e->pose, e->settings.propagator, turn);
    bool limited = e->settings.correction_rate > 0 && e->feedback.phase > SD_CALLED;
    if (limited || north) sd_datum_follow(&e->datum, turn, north, limited);
}

SD_APART static void aid(sd_estimator *e)
{
    if (!e->feedback.listening) return;
    sd_quat turn = sd_aiding_update(&e->aiding, &e->settings, &e->window, &e->frame, e->pose.quaternion);
    if (turn.x != 0 || turn.y != 0 || turn.z != 0) sd_correct(e, turn, e->aiding.renewed ? &turn : NULL);
    sd_aiding_feed_back(&e->aiding, &e->feedback);
    e->window = (sd_window){0};
}

/* To level the very first row, and to own up in the first row after a loss. */
static bool aiding_waits(const sd_estimator *e, const sd_window *window)
{
    return e->feedback.phase == SD_WAITING ? window->force.weight > 0
                                           : sd_window_broken(window) && e->feedback.listening;
}

static unsigned aiding_status(sd_estimator *e)
{
    unsigned status = e->feedback.status;
    e->feedback.status &= (uint16_t)~SD_BAD_AIDING; /* said once */
    return status;
}

static sd_vec accel_bias(const sd_estimator *e) { return e->feedback.accel_bias; }

sd_quality sd_get_quality(const sd_estimator *e)
{
    sd_quality quality = sd_quality_of(e->feedback.heading_sigma, e->feedback.tilt_sigma, e->feedback.gyro.bias);
    if (!e->datum.holding) return quality;
    sd_vec held = sd_quat_log(e->datum.held);
    quality.heading_sigma = sd_sqrt(sd_square(quality.heading_sigma) + sd_square(held.z));
    quality.tilt_sigma = sd_sqrt(sd_square(quality.tilt_sigma) + sd_norm2(sd_level(held)));
    return quality;
}

sd_learnt sd_get_learnt(const sd_estimator *e)
{
    const sd_aiding *aiding = &e->aiding;
    const sd_hypothesis *own = &aiding->bank.lanes[aiding->bank.leader];
    sd_real strength = sd_max(aiding->iron_check, sd_norm(aiding->compass.known.field));
    return (sd_learnt){own->gyro.bias,  own->gyro.scale,      own->gyro_skew,
                       own->accel_bias, aiding->compass.iron, strength};
}

void sd_set_learnt(sd_estimator *e, const sd_learnt *learnt)
{
    sd_model_warm(&e->aiding.bank, learnt);
    e->aiding.compass.iron = learnt->iron;
    e->aiding.iron_check = sd_max(learnt->field_strength, SD(1e-15));
    sd_aiding_feed_back(&e->aiding, &e->feedback);
}
#endif

/* ---- Starting ---- */

void sd_init(sd_estimator *e, const sd_settings *settings)
{
    const sd_real *initial = settings->initial;
    memset(e, 0, sizeof *e);
    sd_copy(&e->settings, settings, sizeof *settings);
    e->countdown = 1;
    set_pose(e, settings->has_initial ? sd_quat_from_angles(initial[0], initial[1], initial[2]) : sd_identity());
    sd_frame_init(&e->frame, settings);
    start_aiding(e);
}

void sd_set_attitude(sd_estimator *e, sd_quat attitude, sd_real heading_sigma)
{
    set_pose(e, sd_quat_scale(sd_quat_dot(attitude, e->pose.quaternion) < 0 ? -1 : 1, attitude));
    e->rotation = e->frame.turn = sd_zero();
    e->window = (sd_window){0};
    e->datum.holding = false;
    restart_aiding(e, heading_sigma);
}

/* ---- The slow loop ---- */

SD_APART void sd_turn_frame(sd_estimator *e)
{
    sd_pose_turn_frame(&e->pose, e->settings.propagator, sd_quat_exp(sd_scale(-1, e->frame.turn)));
    e->frame.turn = sd_zero();
}

static inline void slow_loop(sd_estimator *e)
{
    if (e->frame.turning) {
        sd_turn_frame(e);
        sd_frame_travel(&e->frame, e->window.duration);
    }
    aid(e);
    e->window.duration = 0;
    sd_pose_renormalise(&e->pose, e->settings.propagator);
}

bool sd_slow_loop_due(const sd_estimator *e, const sd_window *window)
{
    return sd_period_over(&e->clock, window->duration, e->settings.slow_period) || aiding_waits(e, window);
}

/* ---- The way out ---- */

static bool shown_as_it_is(const sd_estimator *e)
{
    return !e->frame.turning && !e->datum.active && e->settings.latency == 0;
}

/* The attitude at this instant: with the frame's turn that the slow loop has yet to apply, and the latency. */
SD_APART static sd_quat present(const sd_estimator *e)
{
    sd_quat q = e->pose.quaternion;
    if (e->frame.turning) q = sd_turned_in_frame(&q, sd_scale(-1, e->frame.turn));
    return e->settings.latency == 0 ? q : sd_turned_in_body(&q, sd_scale(e->settings.latency, e->rate));
}

SD_APART static sd_quat shown(sd_estimator *e)
{
    sd_quat q = present(e);
    if (e->datum.set_due) sd_datum_obey(&e->datum, q);
    return e->datum.active ? sd_datum_apply(&e->datum, q) : q;
}

void sd_put_out(sd_estimator *e, unsigned status, sd_attitude *attitude)
{
    sd_quat q = shown_as_it_is(e) ? sd_load(&e->pose.quaternion) : shown(e);
    *attitude = (sd_attitude){q, (uint16_t)(status | aiding_status(e) | sd_vertical_status(q))};
}

/* With the aiding, a call that must be short is sd_split_update's. */
#if defined(SD_NO_AIDING) || !defined(__OPTIMIZE_SIZE__)
SD_FLAT
#endif
bool sd_update(sd_estimator *e, const sd_sample *sample, sd_attitude *attitude)
{
    uint32_t status = sd_advance(e, &e->window, sample);
    if (status & SD_HELD_BACK) return false;
    if (sd_slow_loop_due(e, &e->window)) slow_loop(e);
    sd_put_out(e, (unsigned)status, attitude);
    return true;
}

sd_dcm sd_get_dcm(const sd_estimator *e)
{
    return shown_as_it_is(e) ? e->pose.dcm : sd_pose_dcm_at(&e->pose, sd_datum_apply(&e->datum, present(e)));
}

SD_APART sd_vec sd_get_rate(const sd_estimator *e) { return sd_datum_to_body(&e->datum, e->rate); }

SD_APART sd_vec sd_get_acceleration(const sd_estimator *e, sd_vec force)
{
    sd_real back = e->settings.gyro_kind == SD_INSTANT ? 0 : -e->clock.typical / 2; /* to the middle of the step */
    sd_dcm d = sd_dcm_from_quat(sd_turned_in_body(&e->pose.quaternion, sd_scale(back, e->rate)));
    sd_gain(&force, -1, accel_bias(e));
    sd_gain_from(&force, SD_GRAVITY, &d.z);
    return sd_datum_to_body(&e->datum, force);
}
