/* What goes into the estimator and what comes out. SI units, body axes FRD, reference frame NED. */
#ifndef SD_TYPES_H
#define SD_TYPES_H

#include "rotation.h"

/* The bits of a status word; status.py explains each. */
enum {
    SD_BAD_GYRO = 1 << 0,
    SD_BAD_AIDING = 1 << 1,
    SD_BAD_TIME = 1 << 2,
    SD_REPEATED_TIME = 1 << 3,
    SD_BACKWARD_TIME = 1 << 4,
    SD_GAP = 1 << 5,
    SD_GYRO_CLIPPED = 1 << 6,
    SD_ACCEL_CLIPPED = 1 << 7,
    SD_NEAR_VERTICAL = 1 << 8,
    SD_ALIGNING = 1 << 9,
    SD_HEADING_REFERENCED = 1 << 10,
    SD_REST = 1 << 11,
    SD_MAG_REJECTED = 1 << 12,
    SD_FREE_FALL = 1 << 13,
    SD_GYRO_DISTRUSTED = 1 << 14,
    SD_TARE = 1 << 15
};

static inline uint16_t sd_vertical_status(sd_quat q)
{
    return 2 * sd_abs(q.w * q.y - q.x * q.z) > SD(0.99619469809174553) /* sin 85° */ ? SD_NEAR_VERTICAL : 0;
}

typedef enum { SD_MEAN, SD_INSTANT, SD_INCREMENT } sd_gyro_kind;
typedef enum { SD_QUATERNION, SD_DCM, SD_BOTH } sd_propagator;
typedef enum { SD_MOTION_AUTO, SD_MOTION_FREE, SD_MOTION_WHEELED, SD_MOTION_FIXED_WING } sd_motion_kind;

static inline bool sd_stated_vehicle(sd_motion_kind kind) { return kind >= SD_MOTION_WHEELED; }

typedef struct {
    sd_gyro_kind gyro_kind;
    sd_propagator propagator;
    uint32_t attitude_every; /* samples to a turn of the attitude loop */
    bool gyro_only, no_mag, rest_detection;
    bool has_initial, has_latitude, has_declination;
    sd_real initial[3];  /* heading, elevation, bank: rad */
    sd_real latitude;    /* rad */
    sd_real declination; /* rad, east positive */
    sd_real slow_period; /* s */
    sd_real max_gap;     /* s; over a longer gap the attitude is held */
    sd_real latency;     /* s by which the readings are late */

    sd_real gyro_range;  /* rad/s; INFINITY if not known */
    sd_real accel_range; /* m/s²; INFINITY if not known */

    /* The datasheet: one sigma of each axis. */
    sd_real gyro_noise;       /* rad/√s */
    sd_real gyro_bias;        /* rad/s at turn-on */
    sd_real gyro_instability; /* rad/s */
    sd_real gyro_walk;        /* rad/s/√s */
    sd_real gyro_scale;       /* a fraction */
    sd_real accel_noise;      /* m/s/√s */
    sd_real accel_bias;       /* m/s² at turn-on */

    sd_motion_kind motion;   /* a vehicle moves along body x, give or take its mounting */
    sd_real heading_sigma;   /* rad, of an outside heading that brings none */
    sd_real correction_rate; /* rad/s at which corrections may reach the output; 0 for at once */
} sd_settings;

/* The core never sees absolute time, so single precision is as good after a year as after a second. */
typedef struct {
    sd_real dt;  /* s since the sample before, whatever became of that one; the first sample's is not used */
    sd_vec gyro; /* rad/s, or rad for SD_INCREMENT */

    /* NULL, or three NaNs, where there is no reading. */
    const sd_vec *accel;      /* specific force, m/s² */
    const sd_vec *mag;        /* any one unit */
    const sd_vec *velocity;   /* north, east, down: m/s */
    const sd_vec *frame_rate; /* the whole of Ω_vi, in reference axes: rad/s */

    uint16_t flags; /* what the driver knows: SD_GAP, SD_GYRO_CLIPPED, SD_ACCEL_CLIPPED; and SD_TARE */

    /* NULL, or NaN, where there is no reading. */
    const sd_real *speed;         /* m/s along body x, over the ground or through the air */
    const sd_real *heading;       /* rad from true north, from outside */
    const sd_real *heading_sigma; /* rad. With 0, the heading is no reading but the command of sd_set_heading */
} sd_sample;

/* What has been learnt of a sensor, in body axes. All zero is nothing. */
typedef struct {
    sd_vec gyro_bias;       /* rad/s */
    sd_vec gyro_scale;      /* a fraction */
    sd_vec gyro_skew;       /* rad by which the pairs of axes yz, zx and xy are out of square */
    sd_vec accel_bias;      /* m/s² */
    sd_vec iron;            /* in the magnetometer's unit */
    sd_real field_strength; /* with the iron taken out */
} sd_learnt;

/* What the aiding filter knows beside the attitude. NaN while it does not run. */
typedef struct {
    sd_real heading_sigma; /* rad */
    sd_real tilt_sigma;    /* rad, both level axes together */
    sd_vec gyro_bias;      /* rad/s */
} sd_quality;

typedef struct {
    sd_quat quaternion;
    uint16_t status;
} sd_attitude;

#endif
