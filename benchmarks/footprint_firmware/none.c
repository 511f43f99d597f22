/* No filter: what counter.c itself costs, which is taken off the others' figures. */
#include "filter.h"

const uint32_t filter_state_bytes = 0;

void filter_start(const run *settings) { (void)settings; }
void filter_prepare(const row *sample) { (void)sample; }
void filter_update(void) {}
void filter_background(void) {}
void filter_attitude(float q[4]) { q[0] = q[1] = q[2] = q[3] = 0; }
