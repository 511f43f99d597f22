/* The backward pass over a recorded run, for the host. Not part of the firmware.
 *
 * This is the modified Bryson–Frazier smoother. It gives what Rauch–Tung–Striebel would, but inverts no
 * covariance: it carries back only what later measurements say of each state's error. It follows the hypotheses that
 * are alive at the end back through their ancestors, so hindsight chooses the model too. A long run can be taken a
 * piece at a time, the last piece first, with the same result. */
#ifndef SD_SMOOTHER_H
#define SD_SMOOTHER_H

#include "batch.h"

/* What is known of the rows from one tick up to the next. */
typedef struct {
    size_t first, end;     /* rows */
    sd_quat start, finish; /* the corrections at those two */
    sd_quality quality;
    uint16_t status;
} sd_stretch;

/* The smoothed error is P λ, and its covariance P − P Λ P. */
typedef struct {
    sd_real weight;
    sd_real pull[SD_STATES];                   /* λ */
    sd_real information[SD_STATES][SD_STATES]; /* Λ */
} sd_adjoint;

typedef struct {
    sd_adjoint lanes[SD_LANES];
    sd_stretch later; /* the stretch that was made last */
    sd_quat turn;     /* the correction just before its tick */
    unsigned breaks;  /* of that tick */
    bool begun;
    /* A north that was found later holds back to here: */
    sd_real north;          /* rad: its turn */
    sd_real north_variance; /* its own variance, and the relative heading's when it was found; 0 if there is none */
} sd_smoother;

void sd_smoother_init(sd_smoother *smoother, size_t rows);

/* The most stretches that this tape can make. */
static inline size_t sd_most_stretches(const sd_tape *tape) { return tape->used / sizeof(sd_tape_tick); }

/* Use a tape up, and write its stretches, the latest first. Return how many they are. */
size_t sd_smooth(sd_smoother *smoother, sd_tape *tape, sd_stretch *stretches);

/* The stretch of the rows before the first tick, once all tapes are used up. */
sd_stretch sd_opening_stretch(const sd_smoother *smoother);

/* After that, correct the rows of a forward run, of which `out` holds those from `first_row` on, and their sigmas and
 * bias. */
void sd_correct_rows(const sd_smoother *smoother, const sd_stretch *stretch, const sd_outputs *out, size_t first_row);

#endif
