#include "rest.h"

#define STEADY_RATE SD_DEGREES(1.5)   /* rad/s from its mean */
#define STEADY_FORCE SD(0.3)          /* m/s² from its mean */
#define QUICK_TIME SD(0.15)           /* s: lag that hides vibration */
#define MEAN_TIME SD(0.5)             /* s: lag of those means */
#define REST_TIME SD(1.5)             /* s of steadiness that make a rest */
#define FIRST_REST_TIME SD(0.75)      /* s that will do while the bias is all but unknown */
#define BATCH_TIME SD(0.25)           /* s of readings to one measurement */
#define TREND_TIME SD(10)             /* s: memory of the trends */
#define SURE SD(4)                    /* sigmas */
#define SLOWEST_TURN SD_DEGREES(0.03) /* rad/s; fields wander as fast as this by themselves */
#define BIAS_JUMP SD(50)              /* bias instabilities by which warmth or handling may have moved the bias */
#define WOBBLE_WEIGHT SD(300)         /* a slow sway is far larger than its change from batch to batch, and lasts */

static void trend_add(sd_trend *trend, sd_vec vector, sd_real dt)
{
    sd_real keep = 1 - sd_lag(dt, TREND_TIME), length = sd_norm(vector);
    trend->time2 = keep * (trend->time2 - 2 * dt * trend->time + dt * dt * trend->count);
    trend->time = keep * (trend->time - dt * trend->count);
    trend->time_sum = sd_scale(keep, sd_add_scaled(trend->time_sum, -dt, trend->sum));
    trend->sum = sd_scale(keep, trend->sum);
    trend->power *= keep;
    trend->count *= keep;
    if (trend->count < SD(0.01)) *trend = (sd_trend){0};
    if (!(length > SD(1e-15))) return;

    sd_vec unit = sd_scale(1 / length, vector);
    if (trend->count == 0) trend->origin = unit;
    sd_vec moved = sd_sub(unit, trend->origin);
    trend->sum = sd_add(trend->sum, moved);
    trend->power += sd_norm2(moved);
    trend->count += 1;
}

/* What a trend shows of the body's rate across its vector. */
typedef struct {
    sd_vec along;
    sd_real speed2; /* (rad/s)² */
    sd_real doubt;  /* the least of that which it could tell from none */
} witness;

static witness testimony(const sd_trend *trend)
{
    witness seen = {.doubt = SD(1e6)};
    if (trend->count < 6) return seen;
    sd_real mean_time = trend->time / trend->count, spread = trend->time2 - mean_time * trend->time;
    if (!(spread > SD(1e-6))) return seen;
    seen.along = sd_add_scaled(trend->origin, 1 / trend->count, trend->sum);
    seen.speed2 = sd_norm2(sd_add_scaled(trend->time_sum, -mean_time, trend->sum)) / sd_square(spread);
    sd_real scatter = trend->power - sd_norm2(trend->sum) / trend->count - seen.speed2 * spread;
    if (scatter > trend->count * sd_square(SD(0.1))) return (witness){.doubt = SD(1e6)}; /* no straight line */
    seen.doubt = SURE * SURE * sd_max(scatter, 0) / (trend->count - 2) / spread + sd_square(SLOWEST_TURN);
    return seen;
}

static bool denies(witness seen, sd_vec rate)
{
    return seen.speed2 <= seen.doubt && sd_norm2(sd_cross(rate, seen.along)) > 4 * seen.doubt;
}

static bool keeps_steady(sd_rest *rest, const sd_rest_input *input)
{
    bool first = sd_norm2(rest->force) == 0;
    sd_real quick = first ? 1 : sd_lag(input->dt, QUICK_TIME);
    rest->quick_rate = sd_towards(rest->quick_rate, quick, input->rate);
    rest->quick_force = sd_towards(rest->quick_force, quick, input->force);
    bool near = first || (sd_norm2(sd_sub(rest->quick_rate, rest->rate)) < sd_square(STEADY_RATE) &&
                          sd_norm2(sd_sub(rest->quick_force, rest->force)) < sd_square(STEADY_FORCE));
    sd_real share = sd_lag(input->dt, sd_min(MEAN_TIME, rest->steady));
    rest->rate = sd_towards(rest->rate, share, rest->quick_rate);
    rest->lasting_rate =
        sd_towards(rest->lasting_rate, sd_lag(input->dt, sd_min(TREND_TIME, rest->steady)), input->rate);
    rest->force = sd_towards(rest->force, share, rest->quick_force);
    return near && !input->disturbed;
}

/* The bias has been wrong by about this much for this long, and the heading has drifted by it. */
static void reopen(sd_kalman *filter, sd_real rate2, sd_real time)
{
    sd_kalman_widen(filter, SD_GYRO_BIAS, 3, rate2);
    sd_kalman_widen(filter, SD_HEADING, 1, rate2 * sd_square(sd_min(time, TREND_TIME)));
}

/* Whether the gyro or a witness shows a turn. Where the witnesses show that the bias was wrong, widen it. */
static bool turns(sd_rest *rest, sd_kalman *filter, const sd_settings *settings)
{
    sd_vec unexplained = sd_sub(rest->rate, sd_kalman_vector(filter, SD_GYRO_BIAS));
    sd_real hidden2 = SURE * SURE * sd_kalman_variance(filter, SD_GYRO_BIAS, 3); /* what the bias could hide */
    sd_real shown2 = sd_norm2(unexplained) - 3 * rest->wobble;
    sd_real jump = (rest->has_rested ? BIAS_JUMP / 2 : BIAS_JUMP) * settings->gyro_instability;
    bool gyro_turns = shown2 > hidden2 + sd_square(jump);
    witness force = testimony(&rest->force_trend), field = testimony(&rest->field_trend);
    if (force.speed2 > force.doubt) return true;

    /* A field that turns is believed if the gyro agrees, or could have hidden the turn from the start.
     * One that begins to turn only later moves by itself. */
    if (rest->resting == 0) rest->fastest_turn2 = hidden2;
    if (field.speed2 > field.doubt) {
        if (gyro_turns || shown2 > field.speed2) return true;
        if (field.speed2 < rest->fastest_turn2 && !sd_has_lasted(rest->resting, TREND_TIME)) {
            /* The rest so far was this turn, of which a field that dips shows only a part. */
            if (rest->resting > 0) reopen(filter, 9 * field.speed2, rest->resting + REST_TIME);
            return true;
        }
    }
    rest->fastest_turn2 = sd_min(rest->fastest_turn2, 2 * (field.speed2 + field.doubt));

    /* The force alone cannot deny a fast turn: it stands still in a banked one. */
    bool denied =
        denies(field, unexplained) || (denies(force, unexplained) && sd_norm2(unexplained) < sd_square(STEADY_RATE));
    bool lasts = sd_has_lasted(rest->steady, 3 * REST_TIME) &&
                 sd_norm2(sd_sub(rest->rate, rest->lasting_rate)) < sd_norm2(unexplained) / 9;
    if (gyro_turns && denied && lasts)
        reopen(filter, sd_norm2(unexplained), denies(field, unexplained) ? rest->steady : 0);
    return gyro_turns;
}

static void measure_bias(const sd_rest *rest, sd_kalman *filter, const sd_settings *settings, sd_vec east)
{
    sd_real white = sd_square(settings->gyro_noise) / rest->batch + SD(1e-20);
    sd_real variance = sd_max(white, rest->wobble) + WOBBLE_WEIGHT * sd_max(rest->wobble - 4 * white, 0);
    sd_real reading[] = {rest->held.x, rest->held.y, rest->held.z}, by[] = {east.x, east.y, east.z};
    for (int i = 0; i < 3; i++) {
        sd_term terms[] = {{SD_GYRO_BIAS + i, 1}, {SD_HEADING, by[i]}};
        sd_real predicted = filter->state[SD_GYRO_BIAS + i] + by[i] * filter->state[SD_HEADING];
        sd_kalman_measure(filter, terms, 2, reading[i] - predicted, variance);
    }
}

/* A batch is used only once the next has been steady too, because motion starts before it shows. */
static void end_batch(sd_rest *rest, sd_kalman *filter, const sd_settings *settings, sd_vec east)
{
    sd_vec mean = sd_scale(1 / rest->batch, rest->angle);
    sd_real before = rest->steady - rest->batch;
    bool second = before > BATCH_TIME / 2;
    if (second) {
        sd_real share = sd_min(rest->batch / sd_min(before, REST_TIME), 1);
        rest->wobble += share * (sd_norm2(sd_sub(mean, rest->held)) / 6 - rest->wobble);
    }
    bool eager = rest->resting > 0 || sd_kalman_variance(filter, SD_GYRO_BIAS, 3) > sd_square(STEADY_RATE / 2);
    bool at_rest =
        second && sd_has_lasted(rest->steady, eager ? FIRST_REST_TIME : REST_TIME) && !turns(rest, filter, settings);
    if (at_rest) measure_bias(rest, filter, settings, east);
    rest->resting = at_rest ? sd_min(rest->resting + rest->batch, TREND_TIME) : 0;
    rest->has_rested |= at_rest;
    rest->held = mean;
    rest->angle = sd_zero();
    rest->batch = 0;
}

bool sd_rest_update(sd_rest *rest, sd_kalman *filter, const sd_settings *settings, const sd_rest_input *input)
{
    if (!keeps_steady(rest, input)) {
        sd_vec rate = rest->quick_rate, force = rest->quick_force;
        if (rest->steady > 0) *rest = (sd_rest){.quick_rate = rate, .quick_force = force, .rate = rate, .force = force};
        return false;
    }
    rest->steady = sd_min(rest->steady + input->dt, 100);
    trend_add(&rest->force_trend, input->force, input->dt);
    trend_add(&rest->field_trend, input->field, input->dt);
    rest->angle = sd_add_scaled(rest->angle, input->dt, rest->quick_rate);
    rest->batch += input->dt;
    if (sd_has_lasted(rest->batch, BATCH_TIME)) end_batch(rest, filter, settings, input->east);
    return rest->resting > 0;
}
