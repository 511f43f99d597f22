/* All that main.c asks of the hardware. For your own board, write these in place of board_qemu.c and sensor.c. */
#ifndef BOARD_H
#define BOARD_H

#include <strapdown.h>

enum { SAMPLE_HZ = 1000 };

void on_sample(void); /* in main.c: the interrupt's handler */

void board_start(void); /* from now on, on_sample is called SAMPLE_HZ times a second */
void board_mask_interrupts(void);
void board_unmask_interrupts(void);
void board_sleep(void); /* until the next interrupt */
void board_print(const char *text);

/* The latest readings in body axes: rad/s, m/s² and any unit. */
void sensor_read(sd_vec *gyro, sd_vec *accel, sd_vec *mag);

#endif
