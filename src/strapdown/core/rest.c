#include "rest.h"

#include "tuning.h"

#define MEAN_TIME SD(0.5)   /* s: lag of the means */
#define TREND_TIME SD(10)   /* s: memory of the trends */
#define BATCH_TIME SD(0.24) /* s of readings to one measurement */
#define SURE SD(4)          /* sigmas */
#define SLOWEST_TURN SD_DEGREES(0.08) /* rad/s; fields wander as fast as this by themselves */
#define BIAS_JUMP SD(50)    /* bias instabilities by which warmth or handling may have moved the bias */

static void trend_age(sd_trend *trend, sd_real dt)
{
    sd_real keep = 1 - sd_lag(dt, TREND_TIME);
    trend->time2 = keep * (trend->time2 - 2 * dt * trend->time + dt * dt * trend->count);
    trend->time = keep * (trend->time - dt * trend->count);
    trend->time_sum = sd_scale(keep, sd_add_scaled(trend->time_sum, -dt, trend->sum));
    trend->sum = sd_scale(keep, trend->sum);
    trend->power *= keep;
    trend->count *= keep;
}

static void trend_add(sd_trend *trend, sd_vec vector, sd_real dt)
{
    sd_real length = sd_norm(vector);
    trend_age(trend, dt);
    if (!(length > SD(1e-18))) return;
    sd_vec unit = sd_scale(1 / length, vector);
    if (trend->count < SD(0.01)) *trend = (sd_trend){.origin = unit};
    sd_vec moved = sd_sub(unit, trend->origin);
    trend->sum = sd_add(trend->sum, moved);
    trend->power += sd_norm2(moved);
    trend->count += 1;
}

/* What a trend shows of the body's rate: the part across its vector, and that part's variance. */
typedef struct {
    sd_vec along, rate;
    sd_real variance;
} witness;

static bool trend_testify(const sd_trend *trend, witness *seen)
{
    if (trend->count < 6) return false;
    sd_real mean_time = trend->time / trend->count, spread = trend->time2 - mean_time * trend->time;
    if (!(spread > SD(1e-6))) return false;
    sd_vec slope = sd_scale(1 / spread, sd_add_scaled(trend->time_sum, -mean_time, trend->sum));
    sd_real scatter = trend->power - sd_norm2(trend->sum) / trend->count - sd_norm2(slope) * spread;
    seen->along = sd_add_scaled(trend->origin, 1 / trend->count, trend->sum);
    seen->rate = sd_cross(slope, seen->along);
    seen->variance = sd_max(scatter, 0) / (trend->count - 2) / spread;
    return true;
}

static bool keeps_steady(sd_rest *rest, const sd_rest_input *input)
{
    sd_real share = sd_lag(input->dt, sd_min(MEAN_TIME, rest->steady));
    sd_real departure = sd_norm2(sd_sub(input->rate, rest->rate));
    bool steady = rest->steady == 0 || (departure < sd_square(REST_RATE) &&
                                        sd_norm2(sd_sub(input->force, rest->force)) < sd_square(REST_FORCE));
    if (rest->steady > 0) rest->jitter += share * (departure - rest->jitter);
    rest->rate = sd_towards(rest->rate, share, input->rate);
    rest->force = sd_towards(rest->force, share, input->force);
    return steady && !input->disturbed;
}

static sd_vec bias_of(const sd_kalman *filter)
{
    const sd_real *bias = &filter->state[SD_GYRO_BIAS];
    return sd_vector(bias[0], bias[1], bias[2]);
}

static sd_real bias_variance(const sd_kalman *filter)
{
    return sd_kalman_variance(filter, SD_GYRO_BIAS) + sd_kalman_variance(filter, SD_GYRO_BIAS + 1) +
           sd_kalman_variance(filter, SD_GYRO_BIAS + 2);
}

/* Whether the gyro or a witness shows a turn. Where they show that the bias was wrong, widen it. */
static bool turns(sd_rest *rest, sd_kalman *filter, const sd_settings *settings)
{
    sd_vec unexplained = sd_sub(rest->rate, bias_of(filter));
    sd_real slack = sd_square(BIAS_JUMP * settings->gyro_instability) + rest->jitter;
    bool gyro_turns = sd_norm2(unexplained) > SURE * SURE * bias_variance(filter) + slack;
    if (rest->resting == 0) rest->bias_variance = bias_variance(filter);

    const sd_trend *trends[] = {&rest->force_trend, &rest->field_trend};
    bool denied = false;
    for (int i = 0; i < 2; i++) {
        witness seen;
        if (!trend_testify(trends[i], &seen)) continue;
        sd_real speed2 = sd_norm2(seen.rate), doubt = SURE * SURE * seen.variance + sd_square(SLOWEST_TURN / 3);
        if (speed2 > doubt) {
            /* A turn faster than the gyro could have hidden is a field or a force that moves by itself. */
            if (speed2 > SURE * SURE * rest->bias_variance + 4 * slack && !gyro_turns) continue;
            if (rest->resting > 0) {
                sd_kalman_widen(filter, SD_GYRO_BIAS, 3, 9 * speed2);
                sd_kalman_widen(filter, SD_ATTITUDE, 3, 9 * speed2 * sd_square(sd_min(rest->resting, TREND_TIME)));
            }
            return true;
        }
        denied |= sd_norm2(sd_cross(unexplained, seen.along)) > 4 * doubt;
    }
    if (gyro_turns && denied) sd_kalman_widen(filter, SD_GYRO_BIAS, 3, sd_norm2(unexplained));
    return gyro_turns;
}

static void measure_bias(const sd_rest *rest, sd_kalman *filter, const sd_settings *settings, const sd_rest_input *input)
{
    sd_real variance = sd_max(sd_square(settings->gyro_noise), REST_NOISE * input->dt * rest->jitter / 3) / rest->batch;
    sd_real reading[] = {rest->held.x, rest->held.y, rest->held.z}, east[] = {input->east.x, input->east.y, input->east.z};
    for (int i = 0; i < 3; i++) {
        sd_term terms[] = {{SD_GYRO_BIAS + i, 1}, {SD_ATTITUDE + 2, east[i]}};
        sd_kalman_measure(filter, terms, 2, reading[i], variance + SD(1e-20));
    }
}

bool sd_rest_update(sd_rest *rest, sd_kalman *filter, const sd_settings *settings, const sd_rest_input *input)
{
    if (!keeps_steady(rest, input)) {
        if (rest->steady > 0) *rest = (sd_rest){0};
        return false;
    }
    rest->steady = sd_min(rest->steady + input->dt, 2 * TREND_TIME);
    trend_add(&rest->force_trend, input->force, input->dt);
    trend_add(&rest->field_trend, input->field, input->dt);
    rest->angle = sd_add_scaled(rest->angle, input->dt, input->rate);
    rest->batch += input->dt;
    if (rest->batch >= BATCH_TIME) {
        /* A batch is used only once the next has been steady too: motion starts before it shows. */
        bool at_rest = rest->has_held && rest->steady >= REST_TIME && !turns(rest, filter, settings);
        if (at_rest) measure_bias(rest, filter, settings, input);
        rest->resting = at_rest ? rest->resting + rest->batch : 0;
        rest->held = sd_scale(1 / rest->batch, rest->angle);
        rest->has_held = true;
        rest->angle = sd_zero();
        rest->batch = 0;
    }
    return rest->resting > 0;
}
