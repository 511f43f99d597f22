#include "model.h"

#include "tuning.h"

#define BIAS_MARGIN SD(2.5)       /* parts are often far off their datasheets, and a wide start costs little */
#define ACCEL_LAG_SIGMA SD(0.003) /* s */
#define MAG_LAG_SIGMA SD(0.01)    /* s; magnetometers are slow, and their readings are often held */
#define IRON_SIGMA SD(0.004)      /* of the field: what a calibration leaves */
#define ACCEL_BIAS_TIME SD(1e5)   /* s in which it wanders by its turn-on sigma */
#define IRON_TIME SD(1e4)         /* s, likewise */
#define POSTURE_TIME SD(0.5)      /* s */
#define FALL_NOISE SD(20)         /* rad/√s for each unit of scale error: a fall ends in a shock */
#define STILL_NORTH SD(0.1)       /* the share of time that counts for north's wandering when nothing moves */

void sd_model_reset(sd_kalman *filter, const sd_settings *settings)
{
    sd_real unknown_earth_rate = settings->has_latitude ? 0 : SD_EARTH_RATE;
    sd_real misaligned_gravity = settings->gyro_scale * SD_GRAVITY;
    sd_kalman_forget(filter, 0, SD_MOVING, 0);
    memset(filter->covariance, 0, sizeof filter->covariance);
    memset(filter->state, 0, sizeof filter->state);
    filter->state[SD_NORTH] = settings->declination;
    sd_kalman_widen(filter, SD_NORTH, 1, sd_square(NORTH_SIGMA));
    sd_kalman_widen(filter, SD_GYRO_BIAS, 3, sd_square(BIAS_MARGIN * settings->gyro_bias + unknown_earth_rate));
    sd_kalman_widen(filter, SD_GYRO_SCALE, 9, sd_square(settings->gyro_scale));
    sd_kalman_widen(filter, SD_ACCEL_BIAS, 3, sd_square(settings->accel_bias) + sd_square(misaligned_gravity));
    sd_kalman_widen(filter, SD_ACCEL_LAG, 1, sd_square(ACCEL_LAG_SIGMA));
    sd_kalman_widen(filter, SD_IRON, 3, sd_square(IRON_SIGMA));
    sd_kalman_widen(filter, SD_MAG_LAG, 1, sd_square(MAG_LAG_SIGMA));
}

static inline sd_term *add_term(sd_term *next, int state, sd_real by)
{
    *next = (sd_term){state, by};
    return next + 1;
}

static inline sd_term *add_terms(sd_term *next, int first, sd_vec by)
{
    return add_term(add_term(add_term(next, first, by.x), first + 1, by.y), first + 2, by.z);
}

/* `axis` is a reference axis in body axes, times −dt; `turn` is that row of −[ω_vi×] dt. */
static inline sd_term *attitude_row(sd_term *next, sd_vec axis, sd_vec rate, const sd_vec *turn)
{
    next = add_terms(next, SD_GYRO_BIAS, axis);
    next = add_terms(next, SD_GYRO_SCALE, sd_scale(axis.x, rate));
    next = add_terms(next, SD_GYRO_SCALE + 3, sd_scale(axis.y, rate));
    next = add_terms(next, SD_GYRO_SCALE + 6, sd_scale(axis.z, rate));
    return turn ? add_terms(next, SD_TILT, *turn) : next;
}

static void add_noise(sd_kalman *filter, const sd_settings *settings, const sd_span *span, bool earth_rate_known)
{
    /* Earth rate that cannot be taken out is a bias that changes as the body turns. */
    sd_real instability2 =
        sd_square(settings->gyro_instability) + (earth_rate_known ? 0 : sd_square(SD_EARTH_RATE / 2));
    sd_real turning = TURN_NOISE * settings->gyro_scale * span->spin, dt = span->dt;
    sd_real moving = MOTION_NOISE * settings->gyro_instability * sd_liveliness(span);
    sd_kalman_widen(filter, SD_TILT, 3,
                    dt * (sd_square(settings->gyro_noise) + sd_square(turning) + sd_square(moving)));
    if (span->falling) sd_kalman_widen(filter, SD_TILT, 3, dt * sd_square(FALL_NOISE * settings->gyro_scale));
    sd_kalman_widen(filter, SD_VELOCITY, 2, dt * sd_square(settings->accel_noise));
    sd_kalman_widen(filter, SD_GYRO_BIAS, 3, dt * (sd_square(settings->gyro_walk) + instability2 / INSTABILITY_TIME));
    sd_kalman_widen(filter, SD_ACCEL_BIAS, 3, dt * sd_square(settings->accel_bias) / ACCEL_BIAS_TIME);
    sd_kalman_widen(filter, SD_IRON, 3, dt * sd_square(IRON_SIGMA) / IRON_TIME);
}

void sd_model_predict(sd_kalman *filter, const sd_settings *settings, const sd_span *span, const sd_frame *frame,
                      sd_bearings bearings, sd_vec posture[2])
{
    sd_real dt = span->dt, *x = filter->state;
    sd_vec axes[] = {sd_scale(-dt, span->attitude.x), sd_scale(-dt, span->attitude.y), sd_scale(-dt, span->attitude.z)};
    sd_transition f;
    sd_term *next = f.terms;

    sd_vec z = sd_scale(dt, frame->rate), turn[] = {{0, z.z, -z.y}, {-z.z, 0, z.x}, {z.y, -z.x, 0}};
    bool turning = frame->turning && bearings.referenced;
    for (int i = 0; i < 3; i++) {
        next = attitude_row(next, axes[i], span->rate, turning ? &turn[i] : NULL);
        f.end[SD_TILT + i] = (int)(next - f.terms);
    }

    /* Without a real velocity, nothing says which way an acceleration points, so heading is left out. */
    sd_vec late = sd_scale(dt, sd_cross(sd_apply(&span->attitude, span->rate), span->force));
    sd_vec change = sd_add_scaled(sd_scale(dt, span->force), -x[SD_ACCEL_LAG], late);
    for (int i = 0; i < 2; i++) {
        posture[i] = sd_towards(posture[i], sd_lag(dt, POSTURE_TIME), i ? span->attitude.y : span->attitude.x);
        if (span->has_force) {
            next = add_term(next, SD_TILT + 1 - i, i ? -change.z : change.z);
            if (bearings.following) next = add_term(next, SD_HEADING, i ? change.x : -change.y);
            next = add_terms(next, SD_ACCEL_BIAS, sd_scale(-dt, posture[i]));
            next = add_term(next, SD_ACCEL_LAG, i ? -late.y : -late.x);
        }
        f.end[SD_VELOCITY + i] = (int)(next - f.terms);
    }
    if (bearings.following && frame->on_earth) /* Coriolis */
        change = sd_add_scaled(change, -dt, sd_cross(sd_add(frame->earth_rate, frame->rate), frame->velocity));
    if (span->has_force) {
        x[SD_VELOCITY] += change.x;
        x[SD_VELOCITY + 1] += change.y;
    }

    /* Magnetic north strays as the body moves, and comes back to the declination if that is known. */
    sd_real stray = sd_lag(dt * sd_max(STILL_NORTH, sd_liveliness(span)), NORTH_TIME);
    sd_real back = bearings.free_north ? 0 : stray;
    f.end[SD_NORTH] = (int)(add_term(next, SD_NORTH, -back) - f.terms);
    x[SD_NORTH] += back * (settings->declination - x[SD_NORTH]);

    sd_kalman_transition(filter, &f);
    sd_kalman_widen(filter, SD_NORTH, 1, stray * (2 - stray) * sd_square(NORTH_SIGMA));
    add_noise(filter, settings, span, frame->turning && (bearings.referenced || settings->has_initial));
}

bool sd_model_sound(const sd_kalman *filter)
{
    sd_real size = 0, least = 0, scale = 0;
    for (int i = 0; i < SD_STATES; i++) {
        size += filter->covariance[i][i] + sd_abs(filter->state[i]);
        least = sd_min(least, filter->covariance[i][i]);
    }
    for (int i = 0; i < 9; i++) scale += sd_square(filter->state[SD_GYRO_SCALE + i]);
    return size < SD(1e12) && least == 0 && scale < SD(0.5) && sd_norm2(sd_kalman_vector(filter, SD_TILT)) < 16 &&
           sd_norm2(sd_kalman_vector(filter, SD_GYRO_BIAS)) < 4 &&
           sd_norm2(sd_kalman_vector(filter, SD_IRON)) < SD(1e8) && sd_abs(filter->state[SD_NORTH]) < 3 * SD_PI;
}
