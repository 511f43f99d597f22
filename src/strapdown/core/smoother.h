/* The backward pass over a recorded run, for the host. Not part of the firmware.
 *
 * This is the modified Bryson–Frazier smoother. It gives what Rauch–Tung–Striebel would, but inverts no
 * covariance: it carries back only what later measurements say of each state's error. */
#ifndef SD_SMOOTHER_H
#define SD_SMOOTHER_H

#include "batch.h"

/* Correct the rows that the forward run wrote, and their sigmas and bias. The tape is used up. */
void sd_smooth(sd_tape *tape, const sd_outputs *rows);

#endif
