/* All that the gyro loop and the output know of the aiding: a copy, so that the aiding can run apart from them. */
#ifndef SD_FEEDBACK_H
#define SD_FEEDBACK_H

#include "vector.h"

/* A sensor's errors, as the gyro loop takes them out: rate = (reading − bias) (1 − scale). */
typedef struct {
    sd_vec bias; /* rad/s */
    sd_vec scale;
} sd_gyro_errors;

static inline sd_vec sd_corrected_rate(const sd_gyro_errors *errors, sd_vec rate)
{
    rate = sd_sub(rate, errors->bias);
    sd_vec excess = sd_times(errors->scale, rate);
    return sd_sub(rate, excess);
}

#define SD_NO_HEADING_SIGMA SD(1.8138) /* rad: of a heading that may be anything */

/* The phases of the aiding. It is called while the first force has been handed over and not yet answered. */
enum { SD_WAITING, SD_CALLED, SD_LEVELLING, SD_FILTERING };

typedef struct {
    sd_gyro_errors gyro;
#ifndef SD_NO_AIDING
    sd_vec iron, accel_bias;
    sd_real heading_sigma, tilt_sigma; /* rad; NaN while the filters do not run */
    uint16_t status;
    uint8_t phase;
    bool listening; /* force and field are wanted */
#endif
} sd_feedback;

#endif
