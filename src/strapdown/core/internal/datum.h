/* What the attitude is counted from, on its way out. The filter knows nothing of this, and keeps its own north.
 *
 *     put out = (turn about the vertical) ⊗ (corrections still held back)⁻¹ ⊗ attitude ⊗ (tare)⁻¹ */
#ifndef SD_DATUM_H
#define SD_DATUM_H

#include "rotation.h"

/* All zero changes nothing. */
typedef struct {
    sd_quat turn, tare; /* if `set`. The tare leads from the level pose to the one that was tared */
    sd_quat held;       /* if `holding` */
    sd_real wanted;     /* rad: the heading that the next attitude is to have, if `set_due` */
    bool holding, active;
    bool set : 1; /* the heading is the user's */
    bool set_due : 1, tare_due : 1;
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
SD_INTERNAL void sd_datum_obey(sd_datum *datum, sd_quat attitude);

#ifndef SD_NO_AIDING
/* The attitude has been given a correction. If `limited`, hold it back. If there is a `north`, the filter has moved its
 * own by the part of that about the vertical, which a heading that the user has set does not follow. */
SD_INTERNAL void sd_datum_follow(sd_datum *datum, sd_quat correction, const sd_quat *north, bool limited);

/* Let up to this angle of what is held through. */
SD_INTERNAL void sd_datum_release(sd_datum *datum, sd_real angle);
#else
#define sd_datum_release(datum, angle) ((void)0)
#endif

SD_INTERNAL sd_quat sd_datum_apply(const sd_datum *datum, sd_quat attitude);

/* Turn a vector from the sensor's body axes into the tared ones. */
SD_INTERNAL sd_vec sd_datum_to_body(const sd_datum *datum, sd_vec vector);

#endif
