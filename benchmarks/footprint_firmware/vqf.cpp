// VQF with its defaults, built with VQF_SINGLE_PRECISION. Its low-pass filters stay in double.
#include <new>

#include "filter.h"
#include "vqf.hpp"

alignas(VQF) static unsigned char memory[sizeof(VQF)];
static VQF *filter;
static const row *sample;
static float in_enu[4];
const uint32_t filter_state_bytes = sizeof(VQF);

void filter_start(const run *given) { filter = new (memory) VQF(given->step); }
void filter_prepare(const row *in) { sample = in; }

void filter_update()
{
    filter->update(sample->gyro, sample->accel, sample->mag);
    filter->getQuat9D(in_enu);
}

void filter_background() {}

void filter_attitude(float q[4])
{
    static const float enu_to_ned[4] = {0, 0.70710678f, 0.70710678f, 0};
    VQF::quatMultiply(enu_to_ned, in_enu, q);
}
