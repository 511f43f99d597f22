/* The attitude in closed form, from any pose and in motion.
 *
 * The gyro holds the sums still while the body turns. Their mean force is then turned onto the force
 * expected (gravity, and the acceleration if velocity is known), and the turn about that line is taken
 * from the magnetic field or from how the acceleration changed. */
#ifndef SD_ALIGN_H
#define SD_ALIGN_H

#include "window.h"

typedef struct {
    sd_mean force, field; /* in the reference frame as it is now believed to lie */
    sd_real force_power;  /* ∫ |f|² dt */
    sd_real elapsed;      /* s since the first force */
} sd_alignment;

void sd_alignment_add(sd_alignment *alignment, const sd_window *window, bool with_field);

/* Return the rotation that levels the attitude and, with a field, turns magnetic north to `north` rad.
 * The sums are turned along with it. */
sd_quat sd_alignment_solve(sd_alignment *alignment, sd_vec expected_force, sd_real north);

/* The mean square, in (m/s²)², by which the force varied. */
sd_real sd_alignment_shake(const sd_alignment *alignment);

/* The tilt error to expect, in rad, from how much the force varied and how far its length is off. */
sd_real sd_alignment_sigma(const sd_alignment *alignment, sd_real expected_force);

/* The shortest rotation that takes one direction to another. */
sd_quat sd_turn_onto(sd_vec from, sd_vec to);

#endif
