/* A program as the first release had it written. It must always build, and find a quarter turn. */
#include "estimator.h"
#include "types.h"

int main(void)
{
    static sd_estimator estimator;
    sd_settings settings = sd_default_settings();
    settings.propagator = SD_BOTH;
    sd_init(&estimator, &settings);
    sd_set_attitude(&estimator, sd_quat_from_angles(SD_DEGREES(10), 0, 0), SD_DEGREES(1));

    sd_vec force = sd_scale(-SD_GRAVITY, sd_vector(0, 0, 1));
    sd_sample sample = {.dt = SD(0.01), .gyro = {0, 0, SD_PI / 2}, .accel = &force};
    sd_attitude attitude = {sd_identity(), 0};
    for (int i = 0; i <= 100; i++) sd_update(&estimator, &sample, &attitude);

    sd_dcm dcm = sd_dcm_scale(1, sd_get_dcm(&estimator));
    sd_vec apart = sd_quat_log(sd_product(sd_conjugate(sd_quat_from_dcm(&dcm, sd_identity())), attitude.quaternion));
    bool turned = sd_abs(sd_angles(attitude.quaternion).heading - 100) < SD(0.1) && sd_norm(sd_compose(apart, apart)) < SD(1e-4);
    return !(turned && sd_get_quality(&estimator).tilt_sigma > 0 && estimator.settings.attitude_every == 1);
}
