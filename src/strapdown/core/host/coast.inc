/* A quicker way through arrays while nothing but the gyro has a say. It calls the steps that sd_update calls, but a
 * loop at a time, and gives the same bits. */
#include "batch.h"

enum { STRETCH = 200 }; /* samples at a time */

static inline sd_vec rate_at(const sd_inputs *in, size_t i, sd_real h, sd_gyro_kind kind)
{
    return kind == SD_INCREMENT ? sd_scale(1 / h, in->gyro[i]) : in->gyro[i];
}

typedef struct {
    sd_real terms[6][STRETCH]; /* of coning, laid out for the processor's vectors */
    bool ends_period[STRETCH];
} coasted;

static inline sd_vec rotation_at(const coasted *steps, size_t i)
{
    const sd_real(*t)[STRETCH] = steps->terms;
    return sd_coning_rotation(&(sd_coning_terms){{t[0][i], t[1][i], t[2][i]}, {t[3][i], t[4][i], t[5][i]}});
}

/* What the gyro loop comes to with no other reading, bit for bit, for as long as steps are plain and rates calm. With
 * nothing else to call, its state stays in registers. Return the number of samples taken. */
static inline size_t coast_gyro_loop(sd_estimator *e, const sd_inputs *in, size_t first, size_t most,
                                     coasted *restrict steps, sd_gyro_kind kind)
{
    const sd_gyro_errors errors = e->feedback.gyro;
    const sd_real calm2 = e->calm2, period = e->settings.slow_period;
    sd_clock clock = e->clock;
    sd_coning coning = e->coning;
    sd_real duration = e->window.duration;
    size_t count = 0;
    bool ended = false;
    for (; count < most; count++) {
        sd_real h = in->time[first + count] - in->time[first + count - 1];
        sd_vec rate = rate_at(in, first + count, h, kind);
        if (!(sd_norm2(rate) < calm2) || !sd_clock_plain(&clock, h)) break;
        sd_coning_terms terms = sd_coning_step(&coning, sd_corrected_rate(&errors, rate), h, kind);
        const sd_real parts[] = {terms.angle.x, terms.angle.y, terms.angle.z,
                                 terms.twist.x, terms.twist.y, terms.twist.z};
        for (int k = 0; k < 6; k++) steps->terms[k][count] = parts[k];
        if ((steps->ends_period[count] = sd_period_over(&clock, duration += h, period))) duration = 0, ended = true;
    }
    for (size_t i = count > 2 ? first + count - 2 : first; i < first + count; i++) /* all that is remembered */
        keep_rate(e, in->gyro[i], rate_at(in, i, in->time[i] - in->time[i - 1], kind));
    e->clock = clock;
    e->coning = coning;
    if (ended && e->feedback.listening) e->window = (sd_window){0};
    e->window.duration = duration;
    return count;
}

/* Coast over up to a stretch of samples, and return their number. Each loop by itself has short chains of operations,
 * which the processor can overlap. */
SD_WIDE SD_APART static size_t coast(sd_estimator *e, const sd_inputs *in, size_t first, size_t most, sd_outputs *out)
{
    coasted steps;
    sd_gyro_kind kind = e->settings.gyro_kind;
    size_t count = kind == SD_MEAN      ? coast_gyro_loop(e, in, first, most, &steps, SD_MEAN)
                   : kind == SD_INSTANT ? coast_gyro_loop(e, in, first, most, &steps, SD_INSTANT)
                                        : coast_gyro_loop(e, in, first, most, &steps, SD_INCREMENT);
    sd_quat q = e->pose.quaternion, *restrict attitudes = out->quaternion + out->rows;
    uint16_t standing = e->feedback.status, *restrict status = out->status + out->rows;
    sd_real turns[5][STRETCH];
    for (size_t i = 0; i < count; i++) {
        sd_vec rotation = rotation_at(&steps, i);
        sd_quat turn = sd_quat_exp_small(rotation, turns[4][i] = sd_norm2(rotation));
        turns[0][i] = turn.w, turns[1][i] = turn.x, turns[2][i] = turn.y, turns[3][i] = turn.z;
    }
    for (size_t i = 0; i < count; i++) {
        bool large = turns[4][i] > SD_SERIES_LIMIT;
        q = sd_product(q, large ? sd_quat_exp_large(rotation_at(&steps, i))
                                : sd_quaternion(turns[0][i], turns[1][i], turns[2][i], turns[3][i]));
        if (steps.ends_period[i]) q = sd_quat_renormalised(q);
        attitudes[i] = q;
        status[i] = standing | sd_vertical_status(q);
    }
    e->pose.quaternion = q;
    out->rows += count;
    return count;
}

/* Whether nothing but the gyro has a say in the rows to come. */
static bool coasts(const sd_estimator *e, const sd_inputs *in)
{
    const sd_settings *settings = &e->settings;
    bool deaf = !e->feedback.listening || (!in->accel && e->feedback.phase == SD_WAITING);
    return deaf && settings->propagator == SD_QUATERNION && settings->attitude_every == 1 && shown_as_it_is(e);
}
