/* What the attitude is counted from, on its way out. The filter knows nothing of this, and keeps its own north.
 *
 *     put out = (turn about the vertical) ⊗ (corrections still held back)⁻¹ ⊗ attitude ⊗ (tare)⁻¹ */
#ifndef SD_DATUM_H
#define SD_DATUM_H

#include "propagator.h"

/* All zero changes nothing. */
typedef struct {
    sd_real turn;   /* rad */
    sd_vec held;    /* rad, in reference axes */
    sd_vec tare;    /* rad: from the level pose to the one that was tared, in body axes */
    sd_real wanted; /* rad: the heading that the next attitude is to have, if `set_due` */
    bool set_due, tare_due;
    bool set;    /* the heading is the user's */
    bool active; /* any of the above is not zero */
} sd_datum;

/* Let the next attitude have this heading, or be level and head north. */
static inline void sd_datum_set_heading(sd_datum *datum, sd_real heading)
{
    datum->wanted = heading;
    datum->set_due = datum->active = true;
}

static inline void sd_datum_tare(sd_datum *datum)
{
    if (!datum->set_due) sd_datum_set_heading(datum, 0);
    datum->tare_due = true;
}

/* Carry out whichever of those is due, at this attitude. */
void sd_datum_obey(sd_datum *datum, sd_quat attitude);

/* The attitude has been given a correction. If `limited`, hold it back. If `renewed`, the filter has moved its own
 * north, which a heading that the user has set does not follow. */
void sd_datum_follow(sd_datum *datum, sd_vec correction, bool limited, bool renewed);

/* Let up to this angle of what is held through. */
void sd_datum_release(sd_datum *datum, sd_real angle);

void sd_datum_apply(const sd_datum *datum, sd_pose *pose, sd_propagator which);

/* Turn a vector from the sensor's body axes into the tared ones. */
sd_vec sd_datum_to_body(const sd_datum *datum, sd_vec vector);

#endif
