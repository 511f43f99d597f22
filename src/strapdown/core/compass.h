/* The magnetometer, for heading only, trusted as far as the field looks like the one it knows.
 *
 * A field that departs from the known one is weighed down at once. If the departure turns with the body,
 * it is iron and is taken out. If it stays put in the room for long, it becomes the known field. */
#ifndef SD_COMPASS_H
#define SD_COMPASS_H

#include "field_fit.h"
#include "kalman.h"
#include "window.h"

/* Fields are in units of the known field's strength, and in the axes magnetic north, east, down. */
typedef struct {
    sd_real unit; /* that strength, in the magnetometer's own unit; 0 until there is a field */
    sd_vec known;
    sd_vec recent;     /* the field less the known one, with a short lag */
    sd_real departure; /* fading peak of its square */
    sd_real known_for; /* s for which the known field has held */
    sd_real new_for;   /* s for which another has */
    sd_real silent;    /* s since the last reading */
    sd_field_fit fit;
} sd_compass;

typedef enum {
    SD_SAME_FIELD,
    SD_NEW_FIELD,    /* the field has changed for good, and north with it */
    SD_FIELD_MISREAD /* the field was misread all along, for iron; so was north */
} sd_field_news;

/* Take a field, in reference axes and the magnetometer's unit, as the undisturbed one. */
void sd_compass_start(sd_compass *compass, sd_vec field);

/* Measure heading by the mean field of a span. After any news, start again from the next field. */
sd_field_news sd_compass_update(sd_compass *compass, sd_kalman *filter, const sd_span *span, sd_vec field);

bool sd_compass_disturbed(const sd_compass *compass);

/* The variance that the tilt's error adds to a heading from this field. */
sd_real sd_compass_tilt_variance(const sd_compass *compass, const sd_kalman *filter);

#endif
