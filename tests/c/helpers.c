/* The small functions of strapdown.h against figures worked out by hand. It is good C and good C++. */
#include <stdio.h>

#include "strapdown.h"

static int failures;

static void check(bool holds, int line)
{
    if (!holds) failures++, printf("line %d\n", line);
}

static bool near(sd_vec v, double x, double y, double z, double limit)
{
    return fabs((double)v.x - x) < limit && fabs((double)v.y - y) < limit && fabs((double)v.z - z) < limit;
}

static sd_vec angles_of(sd_quat q)
{
    sd_angles_deg angles = sd_angles(q);
    return sd_vector(angles.heading, angles.elevation, angles.bank);
}

#define CHECK(holds) check(holds, __LINE__)
#define NEAR(v, x, y, z) check(near(v, x, y, z, 1e-3), __LINE__)

static void units(void)
{
    NEAR(sd_from_dps(sd_vector(180, -90, 0)), 3.14159, -1.57080, 0);
    NEAR(sd_from_g(sd_vector(0, 2, -1)), 0, 19.6133, -9.80665);
    NEAR(sd_gyro_from_counts(-32768, 16384, 131, 250), -4.36332, 2.18166, 0.01744);
    NEAR(sd_accel_from_counts(0, -4096, 32767, 8), 0, -9.80665, 78.4508);
    NEAR(sd_vector(sd_seconds_between(100, 350, 1000), sd_seconds_between(0xFFFFFF00u, 244, 1000),
                   sd_seconds_between(5, 0xFFFFFFFBu, 1000)),
         0.25, 0.5, -0.01);
}

static void mountings(void)
{
    sd_dcm to_body = {{0, 0, 0}, {0, 0, 0}, {0, 0, 0}};
    CHECK(sd_mounting(&to_body, "FLU", false));
    NEAR(sd_apply(&to_body, sd_vector(1, 2, 3)), 1, -2, -3);
    CHECK(sd_mounting(&to_body, "DBL", false));
    NEAR(sd_apply(&to_body, sd_vector(1, 2, 3)), -2, -3, 1);
    const char *refused[] = {"", "FL", "FLUD", "FFD", "FBD", "XYZ", "flu", "FRU"};
    for (int i = 0; i < 8; i++) CHECK(!sd_mounting(&to_body, refused[i], false));
    NEAR(sd_apply(&to_body, sd_vector(1, 2, 3)), -2, -3, 1);
    CHECK(sd_mounting(&to_body, "FRU", true));

    sd_calibration calibration = {{1, 1, 1}, {{2, 0, 0}, {0, 1, SD(0.5)}, {-1, 0, 1}}};
    NEAR(sd_calibrated(&calibration, sd_vector(2, 3, 5)), 2, 4, 3);
}

static void poses(void)
{
    sd_vec north_on_the_left = {0, -20, 40};
    NEAR(angles_of(sd_attitude_at_rest(sd_vector(0, 0, -1), &north_on_the_left)), 90, 0, 0);
    NEAR(sd_to_reference(sd_attitude_at_rest(sd_vector(1, 0, -1), NULL), sd_vector(1, 0, 0)), 0.70711, 0, -0.70711);
    sd_vec on_its_right_side = {-20, 40, 0};
    NEAR(angles_of(sd_attitude_at_rest(sd_vector(0, -1, 0), &on_its_right_side)), 180, 0, 90);
}

static void bad_settings(void)
{
    sd_settings settings = sd_default_settings();
    CHECK(!sd_bad_setting(&settings));
    settings.latitude = 48;
    CHECK(!strcmp(sd_bad_setting(&settings), "latitude"));
    settings.latitude = 0;
    settings.correction_rate = (sd_real)NAN;
    CHECK(!strcmp(sd_bad_setting(&settings), "correction_rate"));
    memset(&settings, 0, sizeof settings);
    CHECK(!strcmp(sd_bad_setting(&settings), "attitude_every"));
}

/* Heading east and level, it is pushed forward. */
static void linear_acceleration(void)
{
    static sd_estimator estimator;
    sd_settings settings = sd_default_settings();
    settings.has_initial = true;
    settings.initial[0] = SD_DEGREES(90);
    sd_init(&estimator, &settings);
    sd_vec force = {2, 0, -SD_GRAVITY};
    sd_sample sample = sd_imu_sample(SD(0.01), sd_vector(0, 0, 0), &force, NULL);
    sd_attitude attitude;
    CHECK(sd_update(&estimator, &sample, &attitude));
    NEAR(sd_get_acceleration(&estimator, force), 2, 0, 0);
    NEAR(sd_to_reference(attitude.quaternion, sd_get_acceleration(&estimator, force)), 0, 2, 0);
}

int main(void)
{
    units();
    mountings();
    poses();
    bad_settings();
    linear_acceleration();
    printf("%s %d.%d.%d\n", SD_VERSION, SD_VERSION_MAJOR, SD_VERSION_MINOR, SD_VERSION_PATCH);
    return failures;
}
