#include "../strapdown.h"

#include "gather.h"

/* What a gap or a rail has cut off is guessed only where the filter can mend a wrong guess. */
static bool filtering(const sd_estimator *e) { return e->feedback.phase == SD_FILTERING && e->feedback.listening; }

/* Allow for seconds `from` to `to` of a stretch in which nothing is read, and over which the rate made this change.
 * A body that turns about the vertical, as a car does, will mostly go on doing so. */
SD_APART SD_FLAT static void doubt_unread(const sd_estimator *e, sd_window *window, sd_real from, sd_real to,
                                          sd_vec change)
{
    sd_vec down = sd_dcm_from_quat(e->pose.quaternion).z;
    sd_real yaw2 = sd_square(sd_dot(down, e->rate)), swerve2 = sd_square(sd_dot(down, change));
    sd_real bend = sd_square(SD(0.3)) * (sd_square(to * to) - sd_square(from * from));
    sd_real step = (to * to - from * from) / 16;
    window->doubt2 +=
        bend * (sd_square(SD(0.05)) + sd_abs(sd_norm2(e->rate) - yaw2)) + step * sd_abs(sd_norm2(change) - swerve2);
    window->yaw_doubt2 += bend * (sd_square(SD(0.1)) + yaw2) + step * swerve2;
}

void sd_gather_blind(sd_estimator *e, sd_window *window, sd_real h)
{
    sd_real before = e->blind;
    e->blind = sd_lesser(before + h, 10);
    doubt_unread(e, window, before, e->blind, sd_zero());
}

sd_vec sd_gather_gap(sd_estimator *e, sd_window *window, sd_vec reading, sd_real gap)
{
    /* The rate may have changed in the meantime, and a lost increment is gone for good. */
    sd_gyro_kind kind = e->settings.gyro_kind;
    sd_vec change = kind == SD_INCREMENT ? e->rate : reading;
    if (kind == SD_INCREMENT) sd_rescale(&change, 2);
    else sd_gain(&change, -1, sd_clip_last(&e->clip_watch));
    if (!sd_believable(&change)) change = sd_zero();
    doubt_unread(e, window, 0, gap, change);
    /* The reading covers a usual step at the gap's end; before that, the last one has an equal say. */
    sd_rescale(&change, kind == SD_MEAN && filtering(e) ? -sd_max(gap - e->clock.typical, 0) / 2 : 0);
    return change;
}

SD_APART SD_FLAT sd_vec sd_gather_watch(sd_estimator *e, sd_window *window, sd_vec rate, sd_real h, bool flagged)
{
    sd_clip_watch *watch = &e->clip_watch;
    sd_axis_loss losses[3];
    sd_clip_examine(watch, rate, h, e->settings.gyro_range, flagged, losses);
    e->calm2 = watch->alert ? 0 : sd_square(watch->zone);
    if (watch->clipped) {
        sd_vec doubt = sd_vector(losses[0].variance, losses[1].variance, losses[2].variance);
        window->doubt2 += sd_norm(doubt) / 10; /* the axis moves */
        window->rail_doubt = sd_add(window->rail_doubt, doubt);
    }
    return filtering(e) ? sd_vector(losses[0].angle, losses[1].angle, losses[2].angle) : sd_zero();
}

/* Readings that come with a mean rate are means too, and belong to the middle of the step. */
static inline sd_dcm attitude_of_readings(sd_quat before, sd_quat after, sd_gyro_kind kind)
{
    sd_quat q = {before.w + after.w, before.x + after.x, before.y + after.y, before.z + after.z};
    sd_real length2 = sd_quat_dot(q, q);
    if (kind != SD_INSTANT && length2 > 1) after = q;
    else length2 = 1;
    return sd_dcm_from_long_quat(after, 2 / length2);
}

unsigned sd_gather(sd_estimator *e, sd_window *window, const sd_sample *sample, sd_real h, sd_vec turned,
                   sd_quat before, sd_quat after, unsigned status)
{
    if (!e->feedback.listening || (!sample->accel && e->feedback.phase == SD_WAITING)) return status;
    sd_dcm attitude = attitude_of_readings(before, after, e->settings.gyro_kind);
    sd_real weight = h > 0 ? h : SD(1e-6);
    window->angle = sd_add(window->angle, turned);
    window->attitude = sd_dcm_add_scaled(&window->attitude, h, &attitude);

    if (sd_usable(sample->accel, SD_MAX_FORCE, &status)) {
        sd_vec force = *sample->accel;
        sd_real power = sd_norm2(force), rail = SD_CLIP_SHARE * e->settings.accel_range;
        if (power >= rail * rail && sd_largest(force) >= rail) status |= SD_ACCEL_CLIPPED;
        sd_mean_add(&window->force, sd_apply(&attitude, force), weight);
        window->force_power += weight * power;
    }
    if (status & SD_ACCEL_CLIPPED) window->force_clipped = true;
    if (!e->settings.no_mag && sd_usable(sample->mag, SD_MAX_FIELD, &status)) {
        sd_vec field = *sample->mag;
        if (sd_field_fresh(&e->field_watch, field, e->rate, h, &window->field_frozen))
            sd_mean_add(&window->field, sd_apply(&attitude, sd_sub(field, e->feedback.iron)), weight);
    }
    return status;
}
