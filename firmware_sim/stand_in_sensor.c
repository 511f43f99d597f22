/* The sensor of a board that has none: a consumer IMU at rest, at heading 30°, elevation 10°, bank −20°. */
#include "board.h"

#define GYRO_NOISE 1.45e-4f /* rad/√s: 0.5°/√h */
#define ACCEL_NOISE 2e-3f   /* m/s/√s: 200 µg/√Hz */
#define MAG_NOISE 0.3f      /* µT */
#define FIFO_NS 2000000000  /* readings older than this are lost, as from a full FIFO */

static struct {
    int64_t next_ns;
    uint32_t period_ns, random;
    float root_rate;
} sensor = {.random = 1};

/* Nearly normal, of unit variance: the sum of the four bytes of a xorshift generator. */
static float noise(void)
{
    uint32_t x = sensor.random;
    x ^= x << 13;
    x ^= x >> 17;
    x ^= x << 5;
    sensor.random = x;
    return ((float)((x & 255) + (x >> 8 & 255) + (x >> 16 & 255) + (x >> 24)) - 510) / 147.8f;
}

static sd_vec noisy(sd_vec v, float sigma)
{
    v.x += sigma * noise();
    v.y += sigma * noise();
    v.z += sigma * noise();
    return v;
}

bool board_sensor_start(float rate_hz)
{
    if (!(rate_hz >= 1 && rate_hz <= 8000)) return false;
    sensor.period_ns = (uint32_t)(1e9f / rate_hz + 0.5f);
    sensor.next_ns = board_time_ns() + sensor.period_ns;
    sensor.root_rate = sqrtf(rate_hz);
    return true;
}

bool board_sensor_read(board_reading *reading)
{
    int64_t now = board_time_ns();
    if (now < sensor.next_ns) return false;
    bool overflowed = now - sensor.next_ns > FIFO_NS;
    if (overflowed) sensor.next_ns = now;

    sd_dcm pose = sd_dcm_from_quat(sd_quat_from_angles(SD_DEGREES(30), SD_DEGREES(10), SD_DEGREES(-20)));
    *reading = (board_reading){
        .time_ns = sensor.next_ns, .gyro_kind = SD_MEAN, .has_accel = true, .has_mag = true,
        .flags = overflowed ? SD_GAP : 0,
    };
    reading->gyro = noisy(sd_vector(0.003f, -0.002f, 0.001f), GYRO_NOISE * sensor.root_rate);
    reading->accel = noisy(sd_apply_inverse(&pose, sd_vector(0, 0, -SD_GRAVITY)), ACCEL_NOISE * sensor.root_rate);
    reading->mag = noisy(sd_apply_inverse(&pose, sd_vector(20, 0, 44)), MAG_NOISE);
    sensor.next_ns += sensor.period_ns;
    return true;
}
