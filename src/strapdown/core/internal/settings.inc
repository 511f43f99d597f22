#include "../strapdown.h"

/* Each range is the Python package's, rounded outwards. */
#define RANGE(name, low, high)                                                                                         \
    {                                                                                                                  \
#name, offsetof(sd_settings, name), SD(low), SD(high)                                                          \
    }

const char *sd_bad_setting(const sd_settings *settings)
{
    static const struct {
        const char *name;
        size_t offset;
        sd_real low, high;
    } ranges[] = {
        RANGE(initial[0], -6.2832, 6.2832),
        RANGE(initial[1], -1.5708, 1.5708),
        RANGE(initial[2], -6.2832, 6.2832),
        RANGE(latitude, -1.5708, 1.5708),
        RANGE(declination, -3.1416, 3.1416),
        RANGE(slow_period, 1e-5, 10),
        RANGE(max_gap, 0, 3600),
        RANGE(latency, -1, 1),
        RANGE(gyro_range, 1e-5, INFINITY),
        RANGE(accel_range, 9.8, INFINITY),
        RANGE(gyro_noise, 0, 0.03),
        RANGE(gyro_bias, 0, 0.53),
        RANGE(gyro_instability, 0, 0.05),
        RANGE(gyro_walk, 0, 0.01),
        RANGE(gyro_scale, 0, 0.2),
        RANGE(accel_noise, 0, 1),
        RANGE(accel_bias, 0, 3),
        RANGE(heading_sigma, 1e-5, 0.79),
        RANGE(correction_rate, 0, 1750),
    };
    if ((unsigned)settings->gyro_kind > SD_INCREMENT) return "gyro_kind";
    if ((unsigned)settings->propagator > SD_BOTH) return "propagator";
    if ((unsigned)settings->motion > SD_MOTION_FIXED_WING) return "motion";
    if (settings->attitude_every < 1 || settings->attitude_every > 100000) return "attitude_every";
    for (size_t i = 0; i < sizeof ranges / sizeof *ranges; i++) {
        sd_real value = *(const sd_real *)(const void *)((const char *)settings + ranges[i].offset);
        if (!(value >= ranges[i].low && value <= ranges[i].high)) return ranges[i].name; /* NaN too */
    }
    return NULL;
}
