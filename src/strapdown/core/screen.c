#include "screen.h"

/* Ranges double from 125°/s. Some parts stop 2 % short of theirs, and some run 14.7 % over. */
static bool usual_range(sd_real rate)
{
    while (rate >= 2 * SD_LEAST_RANGE) rate /= 2;
    return rate <= SD_DEGREES(125.5) || sd_abs(rate - SD_DEGREES(143.4)) < SD_DEGREES(0.5);
}

SD_APART bool sd_sticks_at_full_scale(sd_clip_watch *watch, sd_vec rate, sd_real largest)
{
    bool others_move = sd_norm2(rate) != watch->norm2;
    watch->norm2 = sd_norm2(rate);
    if (largest != watch->last) {
        watch->varied |= watch->peak > 0;
        watch->steep = largest - watch->before_last > SD(0.005) * largest; /* a crest is reached gently */
        watch->peak = sd_max(watch->peak, largest);
        watch->before_last = watch->last;
        watch->last = largest;
        watch->repeats = 0;
        return false;
    }
    if (watch->repeats < 2) watch->repeats++;
    return watch->repeats == 2 && watch->varied && (usual_range(largest) || (watch->steep && others_move));
}
