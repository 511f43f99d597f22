#include "motion.h"

#include "tuning.h"

#define GRAVITY_TIME SD(30)      /* s */
#define RECENT_TIME SD(0.4)      /* s */
#define PLAINLY_TILTED_TIME SD(2) /* s for which gravity may lie off the vertical before the tilt is given up */
#define LONGEST_MANOEUVRE SD(10) /* s for which an acceleration is believed */
#define FAST_TURN SD_DEGREES(120) /* rad/s at which the least of gyros clips */
#define VELOCITY_SIGMA SD(0.15)  /* m/s */
#define VELOCITY_LAG SD(0.1)     /* s by which a receiver's velocity may be late */
#define LONGEST_GLITCH SD(3)     /* s */

static sd_real level_norm2(sd_vec v) { return v.x * v.x + v.y * v.y; }

void sd_motion_start(sd_motion *motion, sd_real gravity)
{
    *motion = (sd_motion){.gravity = gravity, .recent = {0, 0, -gravity}, .age = 1};
}

/* A level acceleration lengthens the force and leaves its down part alone; a tilt error does the reverse.
 * Where that is plain the filter gives up soon. Else it opens up once the force has pointed the same
 * way for longer than any vehicle speeds up. */
static bool tilt_holds(sd_motion *motion, sd_kalman *filter, const sd_span *span)
{
    sd_real dt = span->dt, level = level_norm2(motion->recent), lasting = level_norm2(motion->lasting);
    sd_real explained = SD(0.05) + 4 * sd_square(SD_GRAVITY) * sd_kalman_variance(filter, SD_TILT, 2);
    motion->calm = span->spin > FAST_TURN ? 0 : sd_min(motion->calm + dt, LONGEST_MANOEUVRE);
    motion->enduring = sd_towards(motion->enduring, sd_lag(dt, LONGEST_MANOEUVRE), motion->lasting);

    bool plain = level > 4 && sd_abs(sd_norm2(motion->recent) - sd_square(motion->gravity)) < level / 3;
    bool endures = motion->lasting.x * motion->enduring.x + motion->lasting.y * motion->enduring.y > lasting / 2;
    if (sd_min(level, lasting) < explained || !(plain || endures)) {
        motion->suspicion = sd_max(motion->suspicion - dt / PLAINLY_TILTED_TIME, 0);
        return true;
    }
    sd_real patience = !plain ? LONGEST_MANOEUVRE : (sd_has_lasted(motion->calm, LONGEST_MANOEUVRE) ? 3 : 1) * PLAINLY_TILTED_TIME;
    motion->suspicion += dt / patience;
    if (!sd_has_lasted(motion->suspicion, 1)) return true;
    sd_real angle2 = lasting / sd_square(SD_GRAVITY);
    sd_kalman_widen(filter, SD_TILT, 2, angle2);
    sd_kalman_widen(filter, SD_GYRO_BIAS, 3, angle2 / sd_square(5 * LONGEST_MANOEUVRE));
    motion->suspicion = 0;
    return !plain;
}

bool sd_motion_stay(sd_motion *motion, sd_kalman *filter, const sd_span *span)
{
    sd_real dt = span->dt;
    sd_vec acceleration = sd_add(span->force, sd_vector(0, 0, motion->gravity));
    sd_vec velocity = sd_vector(filter->state[SD_VELOCITY], filter->state[SD_VELOCITY + 1], 0);
    motion->recent = sd_towards(motion->recent, sd_lag(dt, RECENT_TIME), span->force);
    motion->lasting = sd_towards(motion->lasting, sd_lag(dt, LASTING_TIME), acceleration);
    motion->shake += sd_lag(dt, SHAKE_TIME) * (sd_norm2(sd_sub(acceleration, motion->lasting)) - motion->shake);
    motion->speed2 += sd_lag(dt, SPEED_TIME) * (sd_norm2(velocity) - motion->speed2);
    motion->sway = sd_add_scaled(sd_scale(1 - sd_lag(dt, SWAY_TIME), motion->sway), dt, sd_sub(acceleration, motion->lasting));
    motion->sway2 += sd_lag(dt, SPEED_TIME) * (level_norm2(motion->sway) - motion->sway2);
    if (motion->suspicion == 0) {
        motion->age = sd_min(motion->age + dt, GRAVITY_TIME);
        motion->gravity -= sd_lag(dt, motion->age) * acceleration.z;
    }

    sd_real tilted = sd_square(LASTING_GATE * SD_GRAVITY) * sd_kalman_variance(filter, SD_TILT, 2);
    sd_real real = sd_max(level_norm2(motion->lasting) - tilted, 0);
    sd_kalman_widen(filter, SD_VELOCITY, 2, dt * LASTING_NOISE * real * (1 + real));
    sd_real variance = (STILL_NOISE + SPEED_NOISE * motion->speed2 + SWAY_NOISE * motion->sway2 + SHAKE_NOISE * motion->shake) / dt;
    motion->axis = !motion->axis; /* north and east take turns, at twice the weight: half the work */
    int state = SD_VELOCITY + motion->axis;
    sd_kalman_measure(filter, &(sd_term){state, 1}, 1, -filter->state[state], variance / 2);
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
    motion->suspicion = sd_max(motion->suspicion + (jump ? sd_max(interval, SD(0.3)) : -interval / 4) / LONGEST_GLITCH, 0);

    sd_kalman_measure(filter, &(sd_term){SD_VELOCITY, 1}, 1, velocity.x - x[0], variance);
    sd_kalman_measure(filter, &(sd_term){SD_VELOCITY + 1, 1}, 1, velocity.y - x[1], variance);
    return !sd_has_lasted(motion->suspicion, 1);
}
