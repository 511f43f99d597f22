/* A stand-in for a sensor's driver. The body lies at heading 40°, elevation 20° and bank 0 for 2 s. Then heading rises
 * by 120° and bank by 60°, and they fall back, as (1 − cos) / 2 with a period of 4 s. The gyro has a bias. */
#include "board.h"

/* From north, east and down into the axes of a body at these angles. */
static sd_vec in_body(sd_vec v, float heading, float elevation, float bank)
{
    float c = cosf(heading), s = sinf(heading);
    v = sd_vector(c * v.x + s * v.y, c * v.y - s * v.x, v.z);
    c = cosf(elevation), s = sinf(elevation);
    v = sd_vector(c * v.x - s * v.z, v.y, c * v.z + s * v.x);
    c = cosf(bank), s = sinf(bank);
    return sd_vector(v.x, c * v.y + s * v.z, c * v.z - s * v.y);
}

void sensor_read(sd_vec *gyro, sd_vec *accel, sd_vec *mag)
{
    static uint32_t samples;
    float time = (float)++samples / SAMPLE_HZ, frequency = SD_PI / 2, phase = time < 2 ? 0 : frequency * (time - 2);
    float swing = (1 - cosf(phase)) / 2, swing_rate = frequency * sinf(phase) / 2;
    float heading = SD_DEGREES(40) + SD_DEGREES(120) * swing, elevation = SD_DEGREES(20), bank = SD_DEGREES(60) * swing;

    sd_vec turn = in_body(sd_vector(0, 0, SD_DEGREES(120) * swing_rate), 0, elevation, bank);
    sd_vec bias = sd_from_dps(sd_vector(0.5f, -0.8f, 0.6f));
    *gyro = sd_vector(turn.x + SD_DEGREES(60) * swing_rate + bias.x, turn.y + bias.y, turn.z + bias.z);
    *accel = in_body(sd_vector(0, 0, -SD_GRAVITY), heading, elevation, bank);
    *mag = in_body(sd_vector(20, 0, 44), heading, elevation, bank);
}
