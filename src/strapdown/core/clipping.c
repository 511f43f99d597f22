#include "clipping.h"

#define COUPLING SD(0.02)     /* the share of the other axes' change that a calibration may leak onto a rail */
#define STEEP SD(0.005)       /* of the reading, in one step; a crest is reached more gently */
#define LONGEST_CREST SD(0.6) /* s; a longer stay is a spin, of which the slopes say nothing */
#define FULLNESS SD(0.55)     /* of the parabola: real crests are flatter, and a guess is best made short */
#define CREST_DOUBT SD(0.4)   /* of the guess's square, for its variance */

/* Ranges double from 125°/s. Some parts stop 2 % short of theirs, and some run 14.7 % over. */
static bool usual_range(sd_real rate)
{
    while (rate >= 2 * SD_LEAST_RANGE) rate /= 2;
    return rate <= SD_DEGREES(125.5) || sd_abs(rate - SD_DEGREES(143.4)) < SD_DEGREES(0.5);
}

/* The angle under a crest, which cannot have risen to more than twice the rail. */
SD_SHARED sd_real crest(sd_real slope, sd_real seconds, sd_real rail)
{
    return FULLNESS * seconds * sd_min(slope * seconds / 6, SD(2. / 3) * rail);
}

/* The reading has left the rail. Its first step was only partly off it, so the slope is that of the second. */
static sd_real make_good(sd_rail *rail, sd_real value, sd_real slope)
{
    sd_real mean = 2 * rail->slope * slope / (rail->slope + slope + SD(1e-9));
    sd_real angle = (rail->elapsed < LONGEST_CREST ? crest(mean, rail->elapsed, sd_abs(value)) : 0) - rail->added;
    *rail = (sd_rail){0};
    return value < 0 ? -angle : angle;
}

/* One axis's reading, in rad/s. */
typedef struct {
    sd_real now, before_last;
    sd_real step, earlier_step, others; /* the sizes of its last two changes, and of the other axes' last */
    bool flagged;
} rail_reading;

/* Return the angle that is now known to have been cut off, and give the variance that this sample adds. */
SD_APART static sd_real examine_rail(sd_clip_watch *watch, sd_rail *rail, const rail_reading *reading, sd_real h,
                                     sd_real range, sd_real *doubt)
{
    sd_real size = sd_abs(reading->now), step = reading->step, others = reading->others;
    sd_real slope = h > 0 ? sd_max(step, reading->earlier_step) / h : 0;
    sd_real missed = rail->leaving ? make_good(rail, reading->before_last, slope) : 0;

    bool stated = size >= SD_CLIP_SHARE * range || reading->flagged, near = size >= sd_rail_zone(watch, range);
    bool flat = near && step <= (rail->clipped ? 2 * COUPLING * others + STEEP * size : COUPLING * others);
    if (rail->clipped && !stated && !flat) {
        rail->clipped = false;
        watch->alert = rail->leaving = true;
        return missed;
    }
    if (!rail->clipped && !flat) *rail = (sd_rail){.slope = slope};
    if (!near && !stated) return missed;

    watch->alert = true;
    if (flat && rail->flats < 2) rail->flats++;
    bool steep = rail->slope * h > STEEP * size + 20 * step && others > 0;
    bool stuck = step == 0 && size >= SD_CLIP_SHARE * watch->peak && usual_range(size);
    bool possible = watch->varied && (range > 2 * SD_MAX_RATE || size >= SD(0.9) * range);
    sd_real before = rail->clipped ? crest(rail->slope, rail->elapsed, size) : 0;
    rail->elapsed += h;
    rail->clipped |= stated || (rail->flats == 2 && possible && (steep || stuck));
    if (!rail->clipped) return missed;

    /* What a run of clipped samples misses adds up as an angle, not as a variance. */
    sd_real cut = crest(rail->slope, rail->elapsed, size);
    sd_real more = (rail->elapsed < LONGEST_CREST ? cut : 0) - rail->added;
    *doubt = CREST_DOUBT * (sd_square(cut) - sd_square(before));
    rail->added += more;
    return missed + (reading->now < 0 ? -more : more);
}

SD_APART sd_clipping sd_clip_examine(sd_clip_watch *watch, sd_vec rate, sd_real h, sd_real range, bool flagged)
{
    sd_real largest = sd_largest(rate), steps2 = sd_norm2(sd_sub(rate, watch->last)), missed[3], doubt[3] = {0};
    bool clipped = false;
    watch->varied |= steps2 > 0 && sd_norm2(watch->last) > 0;
    watch->peak = sd_max(watch->peak, largest);
    watch->alert = false;
    for (int i = 0; i < 3; i++) {
        sd_real last = sd_part(watch->last, i);
        rail_reading reading = {.now = sd_part(rate, i), .before_last = sd_part(watch->before_last, i)};
        reading.step = sd_abs(reading.now - last);
        reading.earlier_step = sd_abs(last - reading.before_last);
        reading.others = sd_sqrt(sd_max(steps2 - sd_square(reading.step), 0));
        reading.flagged = flagged && sd_abs(reading.now) >= SD(0.9) * largest;
        missed[i] = examine_rail(watch, &watch->rails[i], &reading, h, range, &doubt[i]);
        clipped |= watch->rails[i].clipped;
    }
    return (sd_clipping){clipped, {missed[0], missed[1], missed[2]}, {doubt[0], doubt[1], doubt[2]}};
}
