/* strapdown: by sd_update, or with SPLIT in two halves. */
#include "filter.h"
#include "strapdown.h"

static sd_estimator estimator;
static sd_sample sample;
static sd_attitude attitude;

#ifdef SPLIT
static sd_split split;
const uint32_t filter_state_bytes = sizeof estimator + sizeof split;

void filter_update(void) { sd_split_update(&split, &sample, &attitude); }
void filter_background(void) { sd_split_aid(&split); }
#else
const uint32_t filter_state_bytes = sizeof estimator;

void filter_update(void) { sd_update(&estimator, &sample, &attitude); }
void filter_background(void) {}
#endif

void filter_start(const run *given)
{
    sd_settings settings = sd_default_settings();
    settings.gyro_kind = (sd_gyro_kind)given->gyro_kind;
    settings.propagator = (sd_propagator)given->propagator;
    settings.has_latitude = given->latitude != 0;
    settings.latitude = given->latitude;
    settings.correction_rate = given->correction_rate;
    sd_init(&estimator, &settings);
#ifdef SPLIT
    sd_split_init(&split, &estimator);
#endif
}

static const void *if_read(const float *reading) { return isnan(*reading) ? NULL : reading; }

void filter_prepare(const row *in)
{
    sample.dt = in->dt;
    sample.gyro = sd_vector(in->gyro[0], in->gyro[1], in->gyro[2]);
    sample.accel = if_read(in->accel);
    sample.mag = if_read(in->mag);
    sample.velocity = if_read(in->velocity);
    sample.speed = if_read(&in->speed);
    sample.heading = if_read(&in->heading);
    sample.flags = (uint16_t)in->flags;
}

void filter_attitude(float q[4]) { *(sd_quat *)q = attitude.quaternion; }
