#include "motion.h"

#include "tuning.h"

#define SWING_TIME SD(0.5)        /* s: velocity over acceleration, until both have been measured */
#define GRAVITY_TIME SD(30)       /* s: memory of gravity's length */
#define RECENT_TIME SD(0.4)       /* s: lag of the recent force */
#define PLAINLY_TILTED_TIME SD(2) /* s for which gravity may lie off the vertical before the tilt is given up */
#define LONGEST_MANOEUVRE SD(10)  /* s for which an acceleration is believed */
#define FAST_TURN SD_DEGREES(120) /* rad/s at which the least of gyros clips */
#define VELOCITY_SIGMA SD(0.15)   /* m/s */
#define VELOCITY_LAG SD(0.1)      /* s by which a receiver's velocity may be late */
#define LONGEST_GLITCH SD(3)      /* s for which a receiver may jump about */

static sd_real level_norm2(sd_vec v) { return v.x * v.x + v.y * v.y; }

void sd_motion_start(sd_motion *motion, sd_kalman *filter, sd_real shake)
{
    sd_real speed2 = sd_square(SWING_TIME) * shake;
    *motion = (sd_motion){.recent = {0, 0, -SD_GRAVITY}, .sway2 = speed2, .speed2 = speed2, .gravity = SD_GRAVITY};
    sd_kalman_forget(filter, SD_VELOCITY, 2, SD(0.01) + speed2);
}

sd_real sd_motion_shake(const sd_motion *motion) { return motion->sway2 / sd_square(SWING_TIME); }

static void track(sd_real *mean, sd_real square, sd_real dt)
{
    *mean += sd_lag(dt, square > *mean ? ONSET_TIME : SPEED_TIME) * (square - *mean);
}

static void watch(sd_motion *motion, const sd_kalman *filter, const sd_span *span)
{
    sd_real dt = span->dt;
    sd_vec acceleration = sd_add(span->force, sd_vector(0, 0, motion->gravity));
    sd_real speed2 = sd_square(filter->state[SD_VELOCITY]) + sd_square(filter->state[SD_VELOCITY + 1]);
    motion->recent = sd_towards(motion->recent, sd_lag(dt, RECENT_TIME), span->force);
    motion->lasting = sd_towards(motion->lasting, sd_lag(dt, LASTING_TIME), acceleration);
    motion->enduring = sd_towards(motion->enduring, sd_lag(dt, LONGEST_MANOEUVRE), motion->lasting);

    sd_vec passing = sd_sub(acceleration, motion->lasting);
    motion->sway = sd_add_scaled(sd_scale(1 - sd_lag(dt, SWAY_TIME), motion->sway), dt, passing);
    track(&motion->sway2, level_norm2(motion->sway), dt);
    track(&motion->speed2, speed2, dt);
    motion->calm = span->spin > FAST_TURN ? 0 : sd_min(motion->calm + dt, LONGEST_MANOEUVRE);
    if (sd_norm2(sd_add(motion->recent, sd_vector(0, 0, SD_GRAVITY))) < 1) {
        motion->age = sd_min(motion->age + dt, GRAVITY_TIME);
        motion->gravity -= sd_lag(dt, 1 + motion->age) * (motion->recent.z + motion->gravity);
    }
}

/* A level acceleration lengthens the force; a tilt error only turns it. Where that is plain the filter
 * gives up, and sooner at rest or if the gyro may have clipped. Else it opens up once the force has leant the same
 * way for longer than any vehicle speeds up. Return the seconds of patience, or 0 if all is well. */
static sd_real patience(const sd_motion *motion, const sd_kalman *filter, const sd_span *span)
{
    sd_real explained = SD(0.05) + 4 * sd_square(SD_GRAVITY) * sd_kalman_variance(filter, SD_TILT, 2);
    sd_real off = sd_norm2(sd_add(motion->recent, sd_vector(0, 0, motion->gravity)));
    sd_real lengthened = sd_abs(sd_norm2(motion->recent) - sd_square(motion->gravity));
    if (off < explained || sd_norm2(motion->lasting) < explained) return 0;
    if (lengthened < sd_min(off / 3, 30)) {
        if (span->resting && off > SD(0.25)) return PLAINLY_TILTED_TIME;
        if (off > 4) return (sd_has_lasted(motion->calm, LONGEST_MANOEUVRE) ? 3 : 1) * PLAINLY_TILTED_TIME;
    }
    sd_real lasting = level_norm2(motion->lasting);
    sd_real enduring = motion->lasting.x * motion->enduring.x + motion->lasting.y * motion->enduring.y;
    return lasting > explained && enduring > lasting / 2 ? LONGEST_MANOEUVRE : 0;
}

static bool tilt_holds(sd_motion *motion, sd_kalman *filter, const sd_span *span)
{
    sd_real time = patience(motion, filter, span), dt = span->dt;
    motion->suspicion = sd_max(motion->suspicion + (time > 0 ? dt / time : -dt / (2 * PLAINLY_TILTED_TIME)), 0);
    if (!sd_has_lasted(motion->suspicion, 1)) return true;
    if (time < LONGEST_MANOEUVRE) return false;
    sd_real angle2 = level_norm2(motion->lasting) / sd_square(SD_GRAVITY);
    sd_kalman_widen(filter, SD_TILT, 2, angle2);
    sd_kalman_widen(filter, SD_GYRO_BIAS, 3, angle2 / sd_square(5 * LONGEST_MANOEUVRE));
    sd_motion_start(motion, filter, sd_motion_shake(motion));
    return true;
}

bool sd_motion_stay(sd_motion *motion, sd_kalman *filter, const sd_span *span)
{
    sd_real dt = span->dt;
    watch(motion, filter, span);
    sd_real tilted = sd_square(SD_GRAVITY) * sd_kalman_variance(filter, SD_TILT, 2);
    sd_real real = sd_max(level_norm2(motion->lasting) - tilted, 0);
    sd_kalman_widen(filter, SD_VELOCITY, 2, dt * LASTING_NOISE * real * (1 + real));

    sd_real noise = STILL_NOISE + SPEED_NOISE * motion->speed2 + SWAY_NOISE * motion->sway2;
    motion->axis = !motion->axis; /* north and east take turns, at twice the weight: half the work */
    int state = SD_VELOCITY + motion->axis;
    sd_kalman_measure(filter, &(sd_term){state, 1}, 1, -filter->state[state], noise / (2 * dt));
    return tilt_holds(motion, filter, span);
}

bool sd_motion_follow(sd_motion *motion, sd_kalman *filter, const sd_span *span, sd_vec velocity, sd_real interval)
{
    sd_real *x = &filter->state[SD_VELOCITY];
    sd_real variance = sd_square(VELOCITY_SIGMA) + sd_square(VELOCITY_LAG) * level_norm2(span->force);
    sd_real miss = sd_square(velocity.x - x[0]) + sd_square(velocity.y - x[1]);

    /* A reading far off is a jump of the receiver, and moves the velocity alone; unless they keep coming. */
    bool jump = miss > 16 * (2 * variance + sd_kalman_variance(filter, SD_VELOCITY, 2));
    if (jump) sd_kalman_widen(filter, SD_VELOCITY, 2, 100 * miss);
    motion->suspicion =
        sd_max(motion->suspicion + (jump ? sd_max(interval, SD(0.3)) : -interval / 4) / LONGEST_GLITCH, 0);

    sd_kalman_measure(filter, &(sd_term){SD_VELOCITY, 1}, 1, velocity.x - x[0], variance);
    sd_kalman_measure(filter, &(sd_term){SD_VELOCITY + 1, 1}, 1, velocity.y - x[1], variance);
    return !sd_has_lasted(motion->suspicion, 1);
}
