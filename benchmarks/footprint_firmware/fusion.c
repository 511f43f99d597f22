/* x-io's Fusion as its advanced example has it: the bias algorithm, and the AHRS with its rejections on. */
#include "FusionAhrs.h"
#include "FusionBias.h"
#include "filter.h"

static FusionAhrs ahrs;
static FusionBias bias;
static FusionVector gyro, accel, mag;
static FusionQuaternion attitude;
const uint32_t filter_state_bytes = sizeof ahrs + sizeof bias;

void filter_start(const run *given)
{
    FusionAhrsSettings settings = {1 / given->step, FusionConventionNed, 0.5f, 2000, 10, 10, 5};
    FusionAhrsInitialise(&ahrs);
    FusionAhrsSetSettings(&ahrs, &settings);
    FusionBiasSettings bias_settings = fusionBiasDefaultSettings;
    bias_settings.sampleRate = settings.sampleRate;
    FusionBiasInitialise(&bias);
    FusionBiasSetSettings(&bias, &bias_settings);
}

void filter_prepare(const row *in)
{
    for (int i = 0; i < 3; i++) {
        gyro.array[i] = 57.29578f * in->gyro[i];
        accel.array[i] = in->accel[i] / 9.80665f;
        mag.array[i] = in->mag[i];
    }
}

void filter_update(void)
{
    FusionAhrsUpdate(&ahrs, FusionBiasUpdate(&bias, gyro), accel, mag);
    attitude = FusionAhrsGetQuaternion(&ahrs);
}

void filter_background(void) {}
void filter_attitude(float q[4]) { *(FusionQuaternion *)q = attitude; }
