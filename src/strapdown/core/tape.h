/* The record that the forward filter leaves for the smoother: a stack of entries, each followed by
 * its size and kind so that it can be read from the end. */
#ifndef SD_TAPE_H
#define SD_TAPE_H

#include "kalman.h"
#include "types.h"

typedef enum { SD_TAPE_TRANSITION, SD_TAPE_MEASUREMENT, SD_TAPE_TICK } sd_tape_kind;

typedef struct {
    uint32_t kind, size;
} sd_tape_label;

enum { SD_MOST_TERMS = 6 };

typedef struct {
    sd_real gain[SD_STATES];
    sd_real innovation, information; /* the latter is one over the innovation's variance */
    sd_term terms[SD_MOST_TERMS];
    int count;
} sd_tape_measurement;

/* The end of one turn of the slow loop. */
typedef struct {
    size_t row;        /* the first row of output that holds its correction */
    sd_vec correction; /* the turn it gave the attitude, in reference axes */
    sd_quality quality;
    uint16_t status;
    bool filtering;   /* there is a covariance; if not, the attitude was found in closed form */
    bool new_tilt;    /* closed form replaced the tilt, ... */
    bool new_heading; /* ... or the heading, of a running filter */
    sd_real attitude_rows[3][SD_STATES], bias_rows[3][SD_STATES]; /* of the covariance */
} sd_tape_tick;

struct sd_tape {
    unsigned char *bytes;
    size_t used, capacity;
    size_t row; /* the next row of output; the caller keeps this up */
};

/* The caller leaves this many bytes free before each sample. */
enum { SD_TAPE_MARGIN = 16384 };

static inline void sd_tape_push(sd_tape *tape, sd_tape_kind kind, const void *entry, size_t size)
{
    sd_tape_label label = {kind, (uint32_t)size};
    memcpy(tape->bytes + tape->used, entry, size);
    memcpy(tape->bytes + tape->used + size, &label, sizeof label);
    tape->used += size + sizeof label;
}

#endif
