#include "screen.h"

/* Ranges double from 125°/s. Some parts stop 2 % short of theirs, and some run 15 % over. */
static bool near_usual_range(sd_real rate)
{
    while (rate >= 2 * SD_LEAST_RANGE) rate /= 2;
    return rate <= SD_DEGREES(145);
}

static bool axis_sticks(sd_real now, sd_real before, sd_real peak)
{
    return now == before && sd_abs(now) >= SD_CLIP_SHARE * peak;
}

SD_APART bool sd_sticks_at_full_scale(sd_clip_watch *watch, sd_vec rate, sd_real largest)
{
    sd_vec before = watch->previous;
    if (watch->peak > 0 && sd_abs(largest - watch->peak) > SD(0.01) * largest) watch->varied = true;
    watch->previous = rate;
    watch->peak = sd_max(watch->peak, largest);
    bool sticks = axis_sticks(rate.x, before.x, watch->peak) || axis_sticks(rate.y, before.y, watch->peak) ||
                  axis_sticks(rate.z, before.z, watch->peak);
    return sticks && watch->varied && near_usual_range(largest);
}
