/* All that the firmware needs of a board. A port is one file that defines these. */
#ifndef BOARD_H
#define BOARD_H

#include "strapdown.h"

/* One sample: SI units, body axes (x forward, y right, z down). */
typedef struct {
    int64_t time_ns;
    sd_gyro_kind gyro_kind;
    sd_vec gyro, accel, mag;
    bool has_accel, has_mag;
    uint16_t flags; /* SD_GAP, SD_GYRO_CLIPPED, SD_ACCEL_CLIPPED; and SD_TARE */

    bool has_speed, has_heading;
    sd_real speed;                  /* m/s along x */
    sd_real heading, heading_sigma; /* rad from true north. The sigma may be NaN; 0 sets the heading */
} board_reading;

extern const char board_name[];
extern const uint16_t board_buffer_bytes; /* how many received bytes can wait for board_read */

void board_init(void);
void board_reset(void); /* restart the processor; if it returns, the firmware starts afresh by itself */
void board_idle(void);  /* may sleep until a byte arrives, but for no more than a millisecond */

size_t board_read(uint8_t *bytes, size_t capacity); /* what has arrived; never waits */
void board_write(const uint8_t *bytes, size_t count);

int64_t board_time_ns(void); /* since the start; called at least once a turn of the main loop */

bool board_sensor_start(float rate_hz);         /* false if the sensor has no such rate */
bool board_sensor_read(board_reading *reading); /* fills in a reading of zeros; false if there is none; never waits */

uint32_t board_stack_bytes(void); /* the deepest that the stack has been, or 0 if not known */

#endif
